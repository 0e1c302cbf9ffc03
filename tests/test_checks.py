"""Arrays as people hold them: reused, masked, labelled, nullable, or in the wrong unit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relaycore as rc
from relaycore.errors import InputWarning
from relaycore.support import checks

pytestmark = pytest.mark.filterwarnings("error::relaycore.errors.InputWarning")

CELL = rc.Cell(1, 1, [(0, 1), (1, 2)], [[30, 50], [70, 20]], [0.2, 1])


def test_a_cell_keeps_its_own_arrays():
    given = {name: getattr(CELL, name).copy() for name in ("links", "gain_to_noise", "max_power_w")}
    cell = replace(CELL, **given)
    assert not any(np.shares_memory(array, getattr(cell, name)) for name, array in given.items())


@pytest.mark.parametrize("build", [rc.Network, rc.Network.from_gains])
def test_a_network_keeps_its_own_arrays_and_checks_them(build):
    given = {"links": np.array([[0, 1]]), "gain": np.ones((2, 1, 2, 1, 3)), "noise_w": np.ones((2, 1, 3))}
    given["max_power_w"] = np.ones(1)
    net = build(1, 0, **given, tone_hz=1)
    assert not any(np.shares_memory(array, getattr(net, name)) for name, array in given.items())
    assert not np.shares_memory(net.cell().max_power_w, net.max_power_w)
    with pytest.raises(rc.InputError, match="gain has shape"):
        build(1, 0, **given | {"gain": np.ones((2, 1, 3, 1, 3))}, tone_hz=1)


def test_only_an_array_that_is_handed_over_is_not_copied():
    array = np.ones(3)
    assert checks.real_array("x", checks.handed_over(array)) is array


@pytest.mark.parametrize("form", [lambda rows: rows, list])
def test_masked_entries_are_refused(form):
    with pytest.raises(rc.InputError, match="gain_to_noise has masked entries"):
        replace(CELL, gain_to_noise=form(np.ma.masked_greater(CELL.gain_to_noise, 60)))
    unmasked = replace(CELL, gain_to_noise=form(np.ma.masked_greater(CELL.gain_to_noise, 100)))
    assert unmasked.gain_to_noise.tolist() == [[30, 50], [70, 20]]


@pytest.mark.parametrize("rows", [["RS1-BS", "MS1-RS1"], pd.MultiIndex.from_tuples([("RS1", "BS"), ("MS1", "RS1")])])
def test_labels_put_values_in_order(rows):
    links = pd.DataFrame({"to": [1, 2], "from": [0, 1]})
    gain = pd.DataFrame([[70, 20], [30, 50]], rows, ["low tone", "high tone"])
    cell = rc.Cell(1, 1, links, gain, pd.Series({"RS1": 1, "MS1": 0.2}))
    for name in ("links", "gain_to_noise", "max_power_w"):
        np.testing.assert_array_equal(getattr(cell, name), getattr(CELL, name))


@pytest.mark.parametrize("index", [["relay", "mobile"], [1, 0], ["MS1", "MS1"]])
def test_other_labels_are_refused(index):
    with pytest.raises(rc.InputError, match=r"max_power_w has rows labelled.*to_numpy.*MS1, RS1"):
        replace(CELL, max_power_w=pd.Series([1, 0.2], index))


@pytest.mark.parametrize("form", [lambda frame: frame, pd.DataFrame.to_numpy])
def test_nullable_frames_load(form):
    frame = pd.DataFrame([[30, 50.5], [70, 20]]).convert_dtypes()
    assert replace(CELL, gain_to_noise=form(frame)).gain_to_noise.tolist() == [[30, 50.5], [70, 20]]
    frame.iloc[1, 0] = pd.NA
    with pytest.raises(rc.InputError, match="gain_to_noise"):
        replace(CELL, gain_to_noise=form(frame))


def test_signed_values_must_still_be_finite():
    assert checks.real_array("x_m", [-1, 2], signed=True).tolist() == [-1, 2]
    with pytest.raises(rc.InputError, match=r"x_m\[1\] is -inf. Give finite"):
        checks.real_array("x_m", [-1, -np.inf], signed=True)


@pytest.mark.parametrize(
    ("name", "value", "hint"),
    [
        ("gain_to_noise", [[1j, 1], [1, 1]], "abs(h)**2 / noise_w"),
        ("gain_to_noise", [[-110, 1], [1, 1]], "10**(x/10) / noise_w"),
        ("max_power_w", [-3, 30], "10**(x/10) / 1000"),
    ],
)
def test_a_hint_gives_the_whole_conversion(name, value, hint):
    with pytest.raises(rc.InputError) as caught:
        replace(CELL, **{name: value})
    assert hint in str(caught.value)


@pytest.mark.parametrize(("gain", "level"), [(1e-12, "-120 dB"), (1e20, "200 dB")])
def test_an_absurd_snr_is_mentioned(gain, level):
    with pytest.warns(InputWarning, match=level) as caught:
        rc.Cell(1, 0, [[0, 1]], [[gain]], [1])
    assert caught[0].filename == __file__
    with pytest.warns(InputWarning, match=level):
        rc.Network.from_gains(1, 0, [[0, 1]], np.full((1, 1, 1, 1, 1), gain), 1, [1])


@pytest.mark.parametrize("name", ["BL", "RS1", "RS2", "RS3", "RS4"])
def test_the_studys_drops_are_plausible(name):
    scenario = rc.load_scenario(Path(__file__).parents[1] / "params" / f"{name}.yaml", n_tones=4)
    for drop in range(10):
        net = rc.draw_network(scenario, drop=drop)
        peak = max((net.cell(c).gain_to_noise.T * net.max_power_w[net.links[:, 0]]).max() for c in range(net.n_cells))
        assert checks.MIN_SNR_DB + 20 < 10 * np.log10(peak) < checks.MAX_SNR_DB - 20


def test_a_scenarios_file_draws_as_the_scenario_does(tmp_path):
    (path := tmp_path / "small.yaml").write_text("n_cells: 1\nn_tones: 4\nsnr_gap_db: 3\n")
    net = rc.draw_network(path)
    np.testing.assert_array_equal(net.gain, rc.draw_network(rc.load_scenario(path)).gain)
    assert net.snr_gap_db == 3
