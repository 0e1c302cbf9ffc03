import io
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from relaycore.cli import main
from relaycore.study.drop import TASKS
from relaycore.units import format_rate

ROOT = Path(__file__).parents[1]
RS1 = str(ROOT / "params" / "RS1.yaml")
SHARED = {"n_mobiles": 1, "n_relays": 0, "links": [[0, 1]], "max_power_w": [2.0], "tone_hz": 1e6}
RATE_BPS = 2 * 1e6 * math.log2(1 + 7)  # two equal tones, 1 W on each, gain over noise 7


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("cell.npz", gain_to_noise=[[7.0, 7.0]], **SHARED)
    np.savez("network.npz", gain=np.full((1, 1, 1, 1, 2), 7e-12), noise_w=1e-12, **SHARED)


@pytest.mark.parametrize("options", [[], ["--exclusive"], ["--method=ellipsoid"], ["--min-rate-mbps=1"]])
def test_solve_prints_json(capsys, options):
    assert main(["solve", "cell.npz", "--json", *options]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["value_bps"] == pytest.approx(RATE_BPS, rel=2e-3)  # the ellipsoid method stops near 1e-3
    assert found["user_rate_bps"] == pytest.approx([found["value_bps"]])


def test_solve_reads_a_table_with_a_scenario_and_exports(capsys):
    Path("gains.csv").write_text("from,to,tone,gain_db\nMS1,BS,0,-100\n")
    Path("radio.yaml").write_text("mobile_power_dbm: 20\nnoise_dbm_per_hz: -170\ntone_hz: 1e6\n")
    assert main(["solve", "gains.csv", "--scenario=radio.yaml", "--out=result.npz"]) == 0
    assert f"{math.log2(1 + 1e3):.4g} Mbps" in capsys.readouterr().out  # 20 - 100 - (-170 + 60) = 30 dB
    assert np.load("result.npz")["power_w"].sum() == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize("scheme", ["paper", "settled", "coordinated"])
def test_network_prints_json(capsys, scheme):
    assert main(["network", "network.npz", "--scheme", scheme, "--json", "--out=result.mat"]) == 0
    assert json.loads(capsys.readouterr().out)["common_rate_bps"] == pytest.approx(RATE_BPS, rel=0.02)  # bisected
    assert Path("result.mat").exists()


def test_run_writes_a_row_a_drop(capsys):
    assert main(["run", RS1, "--out=a b", "--drops=2", "--seed=3", "--set", "n_tones=1.6e1", "--jobs=1"]) == 0
    drops, about = pd.read_csv("a b/drops.csv"), json.loads(Path("a b/run.json").read_text())
    assert drops[["drop", "seed"]].values.tolist() == [[0, 3], [1, 3]]
    assert (drops.common_rate_bps > 0).all()
    assert (about["scheme"], about["parameters"]["n_tones"]) == ("paper", 16)
    printed = capsys.readouterr().out
    assert f"Delivered common rate         {format_rate(drops.common_rate_bps.mean())} (" in printed
    assert f"planned common rate   {format_rate(drops.planned_common_rate_bps.mean())} (" in printed


@pytest.mark.parametrize("task", TASKS)
def test_run_takes_every_task(capsys, task):
    Path("tiny.yaml").write_text("n_cells: 1\nn_mobiles: 2\nn_relays: 1\nn_tones: 4\nn_drops: 1\n")
    assert main(["run", "tiny.yaml", "--out=o", "--scheme", task]) == 0
    drops, printed = pd.read_csv("o/drops.csv"), capsys.readouterr().out
    assert len(drops) == 1
    assert ("Delivered common rate" in printed) == ("common_rate_bps" in drops)
    assert ("planned common rate" in printed) == ("planned_common_rate_bps" in drops)


def test_a_console_that_cannot_show_a_name(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    assert main(["run", RS1, "--out=o", "--drops=1", "--set=n_tones=4", "--set=name=Łódź"]) == 0
    assert console.buffer.getvalue().startswith(b"\\u0141\xf3d\\u017a: ")


def test_the_command_starts_without_tables_plots_or_jupyter():
    code = "import sys, relaycore.cli; print({'pandas', 'matplotlib', 'IPython', 'joblib'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["solve", "cell.npz", "--min-rate-mbps=7"], 3, "6 Mbps"),
        (["solve", "cell.npz", "--min-rate-mbps=nan"], 2, "--min-rate-mbps is nan"),
        (["solve", "cell.npz", "--method=elipsoid"], 2, 'Did you mean "ellipsoid"?'),
        (["solve", "cell.npz", "--out=cell.npz"], 2, "would overwrite the input"),
        (["solve", "none.npz"], 2, "none.npz"),
        (["network", "cell.npz"], 2, "cell.npz"),
        (["run", "none.yaml", "--out=o"], 2, "none.yaml"),
        (["run", RS1, "--out=o", "--set=n_relay=2"], 2, 'Did you mean "n_relays"?'),
        (["run", RS1, "--out=o", "--set=n_relays"], 2, "Write key=value"),
        (["run", RS1, "--out=o", "--set=n_tones=-4"], 2, "n_tones is -4"),
        (["run", RS1, "--out=o", "--drops=0"], 2, "n_drops is 0"),
        (["run", RS1, "--out=o", "--drops=10000000000"], 2, "past the limit"),
        (["run", RS1, "--out=o", "--seed=-1"], 2, "seed is -1"),
        (["run", RS1, "--out=o", "--jobs=0"], 2, "jobs is 0"),
        (["run", RS1, "--out=cell.npz"], 1, "cell.npz"),
        (["store", "."], 2, "found no stored drops"),
        (["reproduce"], 2, "relaycore init"),
    ],
)
def test_errors_have_a_message_and_an_exit_code(capsys, arguments, code, message):
    assert main(arguments) == code
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_init_copies_the_study_and_never_overwrites(capsys):
    assert main(["init", "my study"]) == 0
    for pattern in ("notebooks/*.ipynb", "params/**/*.yaml"):
        shipped = {path.relative_to(ROOT) for path in ROOT.glob(pattern)}
        assert {path.relative_to("my study") for path in Path("my study").glob(pattern)} == shipped
    Path("my study/params/RS1.yaml").write_text("n_relays: 9\n")
    Path("my study/params/BL.yaml").unlink()
    assert main(["init", "my study"]) == 0
    assert Path("my study/params/RS1.yaml").read_text() == "n_relays: 9\n"
    assert Path("my study/params/BL.yaml").exists()
    assert "already there" in capsys.readouterr().out


def test_a_command_that_stores_no_drops_promises_no_resume(monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("relaycore.files.load_cell", interrupt)
    assert main(["solve", "cell.npz"]) == 130
    assert capsys.readouterr().err == "relaycore: interrupted.\n"
