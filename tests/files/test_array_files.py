import csv
import re
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from relaycore.cell.problem import Cell, standard_links
from relaycore.cell.solution import Allocation, Solution
from relaycore.errors import InputError, InputWarning
from relaycore.files import load_cell, load_network, save_allocation, save_cell, save_network
from relaycore.network.draw import draw_network
from relaycore.scenario import Scenario

every_format = pytest.mark.parametrize("form", ["npz", "v5", "v7.3"])


def as_matlab(value):
    """Doubles, with at least two axes and no trailing axes of length 1 past those."""
    array = np.asarray(value) * 1.0
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def write(folder, form, variables):
    path = folder / ("data.npz" if form == "npz" else "data.mat")
    if form == "npz":
        np.savez(path, **variables)
    elif form == "v5":
        savemat(path, {name: as_matlab(value) for name, value in variables.items()})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                array = np.ascontiguousarray(as_matlab(value).T)
                file[name] = array.view([("real", float), ("imag", float)]) if np.iscomplexobj(array) else array
                file[name].attrs["MATLAB_class"] = np.bytes_("double")
    return path


def arguments(m=2, r=1, n=3):
    links = standard_links(m, r)
    gain = np.random.default_rng(0).uniform(1, 99, (len(links), n))
    return vars(Cell(m, r, links, gain, np.arange(1, m + r + 1) / 7, 15e3))


def assert_holds(loaded, variables):
    for name, value in variables.items():
        if name != "layout":
            np.testing.assert_array_equal(getattr(loaded, name), value, err_msg=name, strict=True)


@every_format
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("size", [(2, 1, 3), (2, 1, 5), (2, 1, 1), (1, 0, 4), (1, 0, 1), (2, 0, 2)])
def test_cells_load_with_nodes_from_0_or_1(tmp_path, form, first, size):
    cell = arguments(*size)
    saved = cell | {"links": cell["links"] + first, "gain_to_noise": cell["gain_to_noise"].squeeze(), "other": 3}
    assert_holds(load_cell(write(tmp_path, form, saved)), cell)


@every_format
@pytest.mark.parametrize(("c", "r", "n"), [(7, 2, 4), (7, 2, 1), (7, 0, 1), (1, 0, 1), (1, 0, 4)])
def test_networks_load_without_their_trailing_axes(tmp_path, form, c, r, n):
    net = vars(draw_network(Scenario(n_cells=c, n_mobiles=3, n_relays=r, n_tones=n, preset="wimax"))).copy()
    del net["layout"], net["rounds"], net["update"], net["snr_gap_db"]
    assert_holds(load_network(write(tmp_path, form, net | {"links": net["links"] + 1})), net)


def test_a_matlab_noise_vector_is_by_tone_unless_it_could_be_by_cell(tmp_path):
    shared = {"n_mobiles": 1, "n_relays": 0, "links": [[1, 2]], "max_power_w": 1, "noise_w": [1, 2, 3]}
    with pytest.warns(InputWarning, match="no tone_hz"):
        net = load_network(write(tmp_path, "v5", shared | {"gain": np.ones((2, 1, 2, 1, 3))}))
    assert net.noise_w.tolist() == [[[1, 2, 3]]] * 2
    with pytest.raises(InputError, match="two ways"):
        load_network(write(tmp_path, "v5", shared | {"gain": np.ones((3, 1, 3, 1, 3))}))


def test_first_node_settles_ambiguous_links(tmp_path):
    cell = arguments() | {"links": [[1, 3]], "gain_to_noise": [[5, 6]]}
    with pytest.raises(InputError, match="from 0 or from 1"):
        load_cell(write(tmp_path, "npz", cell))
    names = [load_cell(write(tmp_path, "npz", cell | {"first_node": first})).link_names for first in (0, 1)]
    assert names == [["MS2-BS"], ["MS1-RS1"]]


def test_a_missing_tone_spacing_comes_from_the_scenario(tmp_path):
    path = write(tmp_path, "npz", {name: value for name, value in arguments(n=4).items() if name != "tone_hz"})
    assert load_cell(path, Scenario()).tone_hz == 2.8e6
    with pytest.warns(InputWarning, match="no tone_hz"):
        assert load_cell(path).tone_hz == 10937.5


@every_format
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain_to_noise": np.full((5, 3), 1j)}, "gain_to_noise is complex"),
        ({"gain_to_noise": np.full((5, 3), -20)}, "dB values"),
        ({"gain_to_noise": np.ones((3, 5))}, "a row per link"),
        ({"links": np.ones((2, 5))}, "links has shape (2, 5)"),
        ({"links": None}, "lacks links"),
        ({"n_relays": 2}, "max_power_w has shape"),
        ({"tone_hz": None, "ToneHz": 1}, 'Did you mean "tone_hz"?'),
        ({"format_version": 2}, "Upgrade"),
    ],
)
def test_errors_name_the_file_and_the_cause(tmp_path, form, change, message):
    variables = {name: value for name, value in (arguments() | change).items() if value is not None}
    with pytest.raises(InputError, match=rf"data\.\w+: .*{re.escape(message)}"):
        load_cell(write(tmp_path, form, variables))


@every_format
def test_a_damaged_or_absent_file(tmp_path, form):
    path = write(tmp_path, form, arguments())
    path.write_bytes(path.read_bytes()[:140])
    with pytest.raises(InputError, match="cannot be read"):
        load_cell(path)
    with pytest.raises(InputError, match="no such file"):
        load_cell(path.with_stem("absent"))


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    path = write(tmp_path, "npz", arguments() | {"links": np.array([{}], dtype=object)})
    monkeypatch.setattr("pickle.load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="links is not a full array of numbers"):
        load_cell(path)


@pytest.mark.parametrize("form", ["npz", "v7.3"])
def test_size_is_checked_before_reading(tmp_path, form):
    path = write(tmp_path, form, {name: value for name, value in arguments().items() if name != "gain_to_noise"})
    shape = (10**6, 10**6)
    if form == "npz":
        with zipfile.ZipFile(path, "a") as archive, archive.open("gain_to_noise.npy", "w") as file:
            np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    else:
        with h5py.File(path, "a") as file:
            file.create_dataset("gain_to_noise", shape, float, chunks=(10, 10))
    with pytest.raises(InputError, match="GB of memory"):
        load_cell(path)


@pytest.fixture
def solution():
    share = np.zeros((5, 3))
    share[[0, 3, 3, 4], [0, 0, 1, 2]] = 0.25, 0.75, 1, 1
    flow, prices = np.array([10.0, 0, 0, 20, 10]), np.arange(3.0)
    return Solution(Cell(**arguments()), share, share / 30, flow, prices, 2 * prices, "common rate", 10, 11, True, 4)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_exports_read_back(tmp_path, solution, suffix):
    path, read = tmp_path / "new folder" / f"out{suffix}", np.load if suffix == ".npz" else loadmat
    save_cell(solution.cell, path)
    assert_holds(load_cell(path), arguments())
    net = draw_network(Scenario(n_tones=2))
    save_network(net, path)
    assert_holds(load_network(path), vars(net))

    save_allocation(solution, path)
    assert_holds(load_cell(path), arguments())
    saved = dict(read(path))
    assert saved["format_version"] == 1
    for name in ("share", "power_w", "link_flow_bps", "user_rate_bps", "flow_price", "value_bps", "upper_bound_bps"):
        np.testing.assert_array_equal(saved[name].squeeze(), getattr(solution, name))

    idle = Allocation(solution.cell, 0 * solution.share, 0 * solution.share, np.zeros(5))
    rates = {"common_rate_bps": 3.0, "planned_common_rate_bps": 5.0}
    save_allocation(SimpleNamespace(cells=[idle, solution], scheme="paper", converged=False, **rates), path)
    saved = dict(read(path))
    np.testing.assert_array_equal(saved["power_w"], [idle.power_w, solution.power_w])
    assert [saved[name].item() for name in ("scheme", "converged", *rates)] == ["paper", False, 3, 5]


def test_a_csv_export_lists_the_tones_in_use(tmp_path, solution):
    save_allocation(solution, tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    used = [" ".join([row["from"], row["to"], row["tone"]]) for row in rows]
    assert used == ["MS1 RS1 0", "MS2 BS 0", "MS2 BS 1", "RS1 BS 2"]
    assert [float(row["power_w"]) for row in rows] == solution.power_w[solution.share > 0].tolist()
    assert (rows[0]["format_version"], rows[0]["value_bps"]) == ("1", "10")


def test_a_failed_export_leaves_the_old_file(tmp_path, solution, monkeypatch):
    def disk_full(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.npz").write_text("old")
    monkeypatch.setattr("numpy.savez_compressed", disk_full)
    with pytest.raises(InputError, match="No space left"):
        save_allocation(solution, tmp_path / "out.npz")
    with pytest.raises(InputError, match=r"\.npz, \.mat or \.csv"):
        save_allocation(solution, tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_importing_is_light():
    code = "import sys, relaycore.files; print({'pandas', 'matplotlib', 'h5py'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_csv_export_omits_slivers_unless_they_carry_a_mobile(tmp_path):
    share = np.array([[0.9995, 1e-9, 1e-8], [5e-4, 1e-12, 5e-4]])
    cell = Cell(2, 0, standard_links(2, 0), np.ones((2, 3)), [1, 1])
    save_allocation(Allocation(cell, share, share, np.array([1e4, 2.0])), tmp_path / "out.csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [(row["from"], row["tone"]) for row in rows] == [("MS1", "0"), ("MS2", "0"), ("MS2", "2")]


def test_a_scenario_that_cannot_apply_is_mentioned(tmp_path):
    (tmp_path / "loud.yaml").write_text("mobile_power_dbm: 40\n")
    with pytest.warns(InputWarning, match="the scenario is ignored"):
        assert_holds(load_cell(write(tmp_path, "npz", arguments()), tmp_path / "loud.yaml"), arguments())
    spacing_left_out = {name: value for name, value in arguments().items() if name != "tone_hz"}
    with pytest.warns(InputWarning, match="only the tone spacing"):
        load_cell(write(tmp_path, "npz", spacing_left_out), str(tmp_path / "loud.yaml"))


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_saved_network_keeps_its_iteration(tmp_path, suffix):
    save_network(draw_network(Scenario(n_tones=1, rounds=9, update="averaged")), tmp_path / f"network.{suffix}")
    network = load_network(tmp_path / f"network.{suffix}")
    assert (network.rounds, network.update) == (9, "averaged")
