import json

import pandas as pd
import pytest

import relaycore
from relaycore.cli import main
from relaycore.study import runner, store
from relaycore.study.runner import Batch, run_batches
from relaycore.study.store import Store


@pytest.fixture
def filled(tmp_path, monkeypatch):
    """A store with two drops of older code, and three of today's, of another task with other columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "compute", lambda job: (job, {job.task: job.drop / 3, "list": [1.5, 2]}))
    with monkeypatch.context() as older:
        older.setattr(store, "FINGERPRINT", "0" * 20)
        run_batches([Batch(relaycore.Scenario(name="=Łódź"), "paper", 2, 7)], Store(tmp_path / "store"), jobs=1)
    (tmp_path / "B.yaml").write_text("n_tones: 16\n")
    batch = Batch(tmp_path / "B.yaml", "settled", 3, 1)
    run_batches([batch], Store(tmp_path / "store"), jobs=1)
    return tmp_path / "store" / batch.jobs()[1].key


def test_a_shelf_records_its_scenario_scheme_and_versions(filled):
    about = json.loads(filled.with_name("about.json").read_text())
    assert (about["name"], about["scheme"], about["parameters"]["n_tones"]) == ("B", "settled", 16)
    assert about["versions"]["relaycore"] == relaycore.__version__
    assert about["versions"].keys() >= {"python", "numpy", "scipy", "numba"}


def test_every_drop_is_listed_and_exported(filled, capsys):
    assert main(["store", "store", "--export=all.csv"]) == 0
    printed = capsys.readouterr().out
    assert [line.split()[:5] for line in printed.splitlines()[1:3]] == [
        ["=Łódź", "paper", "2", "7", "False"],
        ["B", "settled", "3", "1", "True"],
    ]
    assert "5, of which 3 by today's code" in printed
    drops = pd.read_csv("all.csv")
    assert drops.scenario.tolist() == ["'=Łódź"] * 2 + ["B"] * 3
    assert drops.scenario_n_tones.tolist() == [1024] * 2 + [16] * 3
    assert drops.paper.fillna(-1).tolist() == pytest.approx([0, 1 / 3, -1, -1, -1], rel=1e-15)
    assert drops.settled.fillna(-1).tolist() == pytest.approx([-1, -1, 0, 1 / 3, 2 / 3], rel=1e-15)
    assert set(drops["list"]) == {"[1.5, 2]"}


def test_damage_is_named_and_never_exported(filled, caplog):
    filled.write_text("{")
    about = filled.with_name("about.json")
    about.write_text(about.read_text().replace('"n_tones": 16', '"n_tones": 61'))
    assert main(["store", ".", "--export=all.csv"]) == 0
    assert pd.read_csv("all.csv")[["scenario", "drop"]].values.tolist()[2:] == [["unknown", 0], ["unknown", 2]]
    assert caplog.text.count(f"{filled.name} is damaged") == 1
    assert filled.read_text() == "{"


def test_an_export_cannot_replace_a_stored_file(filled, capsys):
    before = filled.read_bytes()
    assert main(["store", "store", f"--export={filled}"]) == 2
    assert "End the name in .csv" in capsys.readouterr().err
    assert filled.read_bytes() == before
