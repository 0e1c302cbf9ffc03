import json
import logging
from pathlib import Path

import numpy as np
import pytest

from relaycore.cli import main
from relaycore.files import load_deployment

SITES = Path(__file__).parents[1] / "notebooks" / "data" / "sites.csv"
NODES = "name,kind,power_dbm\n007,mobile,30\nB,base,40\n"


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    """Runs the command on a band of 1 MHz, in which 1 W over a path loss of 100 dB has an SNR of 100."""
    monkeypatch.chdir(tmp_path)
    Path("radio.yaml").write_text("tone_hz: 1e6\nnoise_dbm_per_hz: -150\nmobile_noise_dbm_per_hz: -150\n")

    def plan(*flags, nodes="", gains="007,B,100\n", code=0):
        Path("nodes.csv").write_text(NODES + nodes)
        Path("gains.csv").write_text("from,to,path_loss_db\n" + gains)
        assert main(["plan", "nodes.csv", "--gains", "gains.csv", "--scenario", "radio.yaml", "--json", *flags]) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out) | {"stderr": printed.err}

    return plan


@pytest.mark.parametrize(
    ("flags", "bits_per_hz"),
    [
        ((), np.log2(101)),
        (("--direction", "downlink"), np.log2(1001)),
        (("--direction", "downlink", "--rate-table", "lte"), 5.5547),
        (("--min-rate-mbps", "1"), np.log2(101)),
    ],
)
def test_one_link_gets_its_closed_form(plan, flags, bits_per_hz):
    result = plan(*flags)
    assert result["user_rate_bps"] == {"007": pytest.approx(1e6 * bits_per_hz, rel=5e-3)}
    assert result["value_bps"] <= result["upper_bound_bps"] * (1 + 1e-9)


def test_an_outage_names_who_is_left_out(plan):
    blocked = plan(nodes="Cellar,mobile,30\n")
    assert (blocked["value_bps"], blocked["unreachable"]) == (0, ["Cellar"]) and "outage" in blocked["stderr"]
    served = plan("--outage", "0.5", nodes="Cellar,mobile,30\n")
    assert (served["left_out"], served["value_bps"]) == (["Cellar"], pytest.approx(1e6 * np.log2(101), rel=5e-3))


def test_the_useful_relay_is_chosen_and_exported(plan):
    relays = {"nodes": "far,relay,30\nnear,relay,30\n", "gains": "007,B,130\n007,near,100\nnear,B,100\n007,far,135\n"}
    result = plan("--choose-relays", "1", "--out", "plan.mat", "--report", "plan.html", **relays)
    assert result["chosen_relays"] == ["near"]
    assert result["value_by_count_bps"] == pytest.approx([1e6 * np.log2(1.1), 0.5e6 * np.log2(201)], rel=0.01)
    assert load_deployment("plan.mat").names == ("007", "B", "far", "near")
    assert "What does each relay add?" in Path("plan.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (("--out", "gains.csv"), 2, "would overwrite an input"),
        (("--out", "plan.txt"), 2, "ends in one of .npz"),
        (("--report", "plan.pdf"), 2, "ends in one of .html"),
        (("--min-rate-mbps", "1", "--outage", "0.1"), 2, "Leave out --min-rate-mbps"),
        (("--min-rate-mbps", "1", "--budget", "5"), 2, "Leave out --min-rate-mbps"),
        (("--out", "plan.geojson"), 2, "positions in degrees"),
        (("--outage", "5"), 2, "outage"),
        (("--min-rate-mbps", "99"), 3, "Mbps"),
    ],
)
def test_what_cannot_be_done_is_named(plan, flags, code, message):
    assert message in plan(*flags, code=code)


def test_progress_goes_to_stderr(plan, monkeypatch):
    monkeypatch.setattr("relaycore.joint.progress.QUIET_S", -1)
    monkeypatch.setattr(logging.getLogger("relaycore.joint"), "propagate", False)  # to pytest's own handlers
    assert [plan()["stderr"].count("relaycore: planning, round 1;") for _ in range(2)] == [1, 1]


def test_the_example_goes_from_a_list_to_a_map(tmp_path, capsys):
    flags = ["--scenario", str(SITES.with_suffix(".yaml")), "--draws", "2", "--report", str(tmp_path / "plan.html")]
    assert main(["plan", str(SITES), *flags, "--out", str(tmp_path / "plan.geojson")]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err and "not used" not in printed.out
    assert "17 dBi and 25 to 30 m high for base stations" in printed.out
    assert "the median of 2 random draws" in (tmp_path / "plan.html").read_text("utf-8")
    assert (tmp_path / "plan.geojson").exists()


def test_demands_that_cannot_be_met_still_give_the_nearest_plan(tmp_path, capsys):
    (tmp_path / "n.csv").write_text("name,kind,demand_mbps\nMast,base,\nKiln,mobile,900\n")
    (tmp_path / "g.csv").write_text("from,to,path_loss_db\nKiln,Mast,120\n")
    assert main(["plan", str(tmp_path / "n.csv"), "--gains", str(tmp_path / "g.csv"), "--cheapest", "--json"]) == 3
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert result["shortfall_bps"] == {"Kiln": pytest.approx(900e6 - result["user_rate_bps"]["Kiln"])}
    assert "Kiln by" in printed.err
