import csv
import dataclasses
import re

import numpy as np
import pytest
from openpyxl import load_workbook
from scipy import io, sparse

import relaycore as rc
from relaycore.errors import InputError, InputWarning
from relaycore.files.exports.plans import save_deployment, save_plan
from relaycore.files.sites.deployment import load_deployment
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.joint.problem.rates import LTE_RATE_TABLE

KINDS, NAMES = ["mobile", "relay", "base"], ["007", "=Łódź(1)", "B"]
GAIN = np.array([[0, 3e-10, 1e-12], [0, 0, 15e-10], [0, 0, 0]])
ARRAYS = {"kinds": KINDS, "gain": GAIN, "noise_w": 1e-10, "max_power_w": [1, 1, 0]}
LINKS = np.array([[0, 1], [1, 2]])


@pytest.fixture
def plan():
    """Two thirds of the time at 2 bit/s, then a third at 4."""
    extras = {"groups": [0, 0], "peak_power_w": [1, np.inf, 2], "positions_m": [[0, 0], [-1, 2], [3, 4]]}
    dep = Deployment(**ARRAYS, tone_hz=1, links=LINKS, names=NAMES, assumptions=("One.", "Two more."), **extras)
    slots = np.array([0, 0]), np.array([2 / 3, 1 / 3]), sparse.csr_array(np.eye(2))
    chosen = {"chosen_relays": np.array([1]), "value_by_count_bps": np.array([0, 4 / 3])}
    return Plan(dep, *slots, np.full(2, 4 / 3), "common rate", 4 / 3, 2.0, True, np.ones(3), np.ones(3), **chosen)


def write(path, **arrays):
    texts = {name: np.array(value, object) for name, value in arrays.items() if name in ("kinds", "names")}
    io.savemat(path, arrays | texts) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_an_export_loads_as_its_deployment(plan, tmp_path, suffix):
    path, turned = tmp_path / f"plan{suffix}", {"direction": "downlink", "links": None, "groups": None}
    downlink = plan.deployment.replace(gain=GAIN.T, max_power_w=1, rate_table=LTE_RATE_TABLE, assumptions=(), **turned)
    for saved, save in ((plan, rc.save_allocation), (downlink, save_deployment)):
        save(saved, path)
        dep, loaded = getattr(saved, "deployment", saved), load_deployment(path)
        for field in dataclasses.fields(Deployment):
            np.testing.assert_array_equal(getattr(loaded, field.name), getattr(dep, field.name), field.name)


def test_an_export_holds_enough_to_check_the_plan(plan, tmp_path):
    save_plan(plan, tmp_path / "plan.npz")
    with np.load(tmp_path / "plan.npz") as saved:
        start, end = saved["links"][saved["on_link"]].T
        snr = saved["gain"][start, end, saved["slot_tone"][saved["on_slot"]]] * saved["on_power_w"] / 1e-10
        np.testing.assert_allclose(saved["slot_share"][saved["on_slot"]] * np.log2(1 + snr), saved["link_flow_bps"])
        assert (saved["format_version"], saved["upper_bound_bps"]) == (1, 2)


def test_names_stay_text_in_spreadsheets(plan, tmp_path):
    save_plan(plan, tmp_path / "plan.csv"), save_plan(plan, tmp_path / "plan.xlsx")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["from"], row["format_version"]) for row in rows] == [("007", "1"), ("'=Łódź(1)", "1")]
    assert [float(row["rate_bps"]) for row in rows] == pytest.approx([2, 4])
    book = load_workbook(tmp_path / "plan.xlsx")
    name, rate, via, *_ = book["mobiles"][2]
    assert (name.value, via.value, via.data_type, rate.value) == ("007", NAMES[1], "s", pytest.approx(4 / 3))
    assert book["relays"]["A3"].value == NAMES[1]


def test_matlab_habits(tmp_path):
    habits = {"links": LINKS + 1.0, "noise_w": [1e-10, 2e-10, 3e-10], "groups": np.zeros((0, 0))}
    dep = load_deployment(write(tmp_path / "net.mat", **ARRAYS | habits))
    assert (dep.links.tolist(), dep.noise_w[:, 0].tolist()) == (LINKS.tolist(), habits["noise_w"])
    assert dep.groups is None and "no tone_hz" in dep.assumptions[0]


def test_the_other_direction_turns_the_links(tmp_path):
    both_ways = {"gain": GAIN + GAIN.T, "max_power_w": 1, "links": LINKS, "direction": "uplink"}
    dep = load_deployment(write(tmp_path / "net.npz", **ARRAYS | both_ways), direction="downlink")
    assert (dep.direction, dep.links.tolist()) == ("downlink", [[1, 0], [2, 1]])


def test_an_ignored_scenario_is_mentioned(tmp_path):
    with pytest.warns(InputWarning, match="scenario is ignored"):
        load_deployment(write(tmp_path / "net.npz", **ARRAYS), scenario=rc.Scenario())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": GAIN.T}, "orientation is in doubt"),
        ({"gain": GAIN * 1j}, "deployment_from_responses"),
        ({"gain": GAIN.T, "direction": "downlink"}, "0 at every base station"),
        ({"links": [[1, 2]]}, "may count from 0 or from 1"),
        ({"gain": np.dstack([GAIN] * 3), "noise_w": [1, 2, 3]}, "as many nodes as tones"),
        ({"position_m": np.zeros((3, 2))}, 'Did you mean "positions_m"?'),
    ],
)
def test_what_is_ambiguous_in_arrays_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"net\.npz: .*{re.escape(message)}"):
        load_deployment(write(tmp_path / "net.npz", **ARRAYS | changes))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_gains_as_arrays_beside_a_table_of_nodes(tmp_path, suffix):
    nodes, path = tmp_path / "nodes.csv", tmp_path / f"gains{suffix}"
    nodes.write_text("name,kind\nM,mobile\nR,relay\nB,base\n")
    with np.errstate(divide="ignore"):
        loss_db = -10 * np.log10(GAIN)
    for arrays in ({"gain": GAIN}, {"gain_db": -loss_db}, {"path_loss_db": loss_db[::-1, ::-1], "names": list("BRM")}):
        np.testing.assert_allclose(load_deployment(nodes, write(path, **arrays)).gain[..., 0], GAIN)
    for arrays, message in (({"gain": np.ones((3, 3)) * 99}, "above 0 dB"), ({"gain": GAIN[:2]}, "shape")):
        with pytest.raises(InputError, match=message):
            load_deployment(nodes, write(path, **arrays))
