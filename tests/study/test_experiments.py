"""A user's `f(scenario, seed, drop)`: from a file, a sweep or a callable."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relaycore as rc
from relaycore.cli import drops as command
from relaycore.cli import main
from relaycore.study.runner import Batch, RunError, Store, run_batches
from relaycore.study.sweeps import load_sweep

SMALL = rc.Scenario(n_cells=1, n_mobiles=3, n_relays=0, n_tones=1)
RUN = ["run", "a.yaml", "--out=out", "--jobs=1", "--experiment=sweeps/mine.py:energy"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text("n_cells: 1\nn_mobiles: 3\nn_relays: 0\nn_tones: 1\nn_drops: 2\n")
    Path("sweeps").mkdir()
    body = "return {'joules': scenario.n_mobiles * (drop + 1), 'each': [seed, drop], 'scheme': 7}"
    Path("sweeps/mine.py").write_text(f"def energy(scenario, seed, drop):\n    {body}\n")


def run(*batches):
    return run_batches(batches, Store(Path("store")), jobs=1, progress=False)


def test_the_command_writes_prints_stores_and_exports_its_columns(capsys):
    assert main([*RUN, "--seed=5"]) == 0
    assert "joules  4.5 (standard error 1.5)" in capsys.readouterr().out
    assert pd.read_csv("out/drops.csv").each.map(json.loads).tolist() == [[5, 0], [5, 1]]
    assert main(["store", "out", "--export=all.csv"]) == 0
    exported = pd.read_csv("all.csv")
    assert exported[["joules", "measured_scheme"]].values.tolist() == [[3, 7], [6, 7]]
    assert exported.scheme.str.startswith("mine.py:energy@").all()


def test_a_sweep_may_mix_experiments_and_schemes():
    head = "title: t\nquestion: q\nbase: [a]\nn_drops: 2\nexperiment: mine.py:energy\ncompare_with: few\n"
    Path("sweeps/s.yaml").write_text(head + "variants: {few: {}, many: {n_mobiles: 6}, other: {scheme: lone}}")
    few, many, other = run(*load_sweep("sweeps/s.yaml").batches)
    assert (few.joules.tolist(), many.joules.tolist()) == ([3, 6], [6, 12])
    assert "lone_rate_bps" in other
    for extra, message in [("scheme: lone", "both given"), ("reuse: false", "are for schemes")]:
        Path("sweeps/s.yaml").write_text(head + extra + "\nvariants: {few: {}}")
        with pytest.raises(rc.InputError, match=message):
            load_sweep("sweeps/s.yaml")


def test_a_callable_is_known_by_its_arguments_and_may_return_numpys_types():
    def mine(scenario, seed, drop, rng, scale=2):
        return {"a": np.float32(scale * drop), "b": np.arange(2), "c": np.True_, "d": rng.integers(1)}

    (drops,) = run(Batch(SMALL, mine, 2, 1))
    assert drops.values.tolist() == [[0, 1, 0, [0, 1], True, 0], [1, 1, 2, [0, 1], True, 0]]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (1.7, "returned float. Return a dictionary"),
        ({}, "an empty dictionary"),
        ({3: 1}, "the key 3"),
        ({"seed": 1}, 'the key "seed"'),
        *(({"fine": 1, "joules": bad}, 'for "joules"') for bad in ("1", None, 1j, {"a": 1}, [[1], [1, 2]], {1})),
        ({"joules": [1, np.nan]}, 'nan for "joules"'),
        ({"joules": np.inf}, 'inf for "joules"'),
    ],
)
def test_a_wrong_result_is_refused_by_its_key(result, message):
    with pytest.raises(RunError, match=f"experiment <lambda>, seed 1, drop 0: .*{message}"):
        run(Batch(SMALL, lambda scenario, seed, drop: result, 1, 1))


@pytest.mark.parametrize("second", [{"a": 1}, {"a": 1, "b": [2]}])
def test_every_drop_must_have_the_same_columns(second):
    with pytest.raises(rc.InputError, match='returned "b"'):
        run(Batch(SMALL, lambda scenario, seed, drop: second if drop else {"a": 1, "b": 2}, 2, 1))


@pytest.mark.parametrize("failing", ["run.json", "drops.csv"])
def test_drops_never_stand_beside_another_runs_parameters(monkeypatch, failing):
    assert main(RUN) == 0
    whole_file = command.whole_file

    def unreplaceable(path):
        return whole_file(Path("sweeps") if path.name == failing else path)  # a file cannot replace a folder

    monkeypatch.setattr(command, "whole_file", unreplaceable)
    assert main([*RUN, "--set=n_mobiles=4"]) == 1
    n_mobiles = json.loads(Path("out/run.json").read_text())["parameters"]["n_mobiles"]
    assert not Path("out/drops.csv").exists() or pd.read_csv("out/drops.csv").joules[0] == n_mobiles


def test_it_gets_its_own_drops_for_a_key_that_changes_no_channel():
    def price(scenario, seed, drop):
        return {"price": scenario.relay_cost, "letters": len(scenario.name)}

    scenarios = [SMALL.replace(relay_cost=0.1), SMALL.replace(relay_cost=0.9), SMALL.replace(relay_cost=0.9, name="a")]
    found = pd.concat(run(*(Batch(each, price, 1, 1) for each in scenarios)))
    assert found[["price", "letters"]].to_numpy().tolist() == [[0.1, 3], [0.9, 3], [0.9, 1]]


@pytest.mark.parametrize("looks", ["int(os.path.exists('model'))", "len(glob.glob('mod*'))"])
def test_a_file_that_appears_later_is_found(looks):
    Path("late.py").write_text(f"import glob, os\ndef f(scenario, seed, drop):\n    return {{'x': {looks}}}\n")
    for expected in (0, 1):
        with pytest.warns(rc.InputWarning, match="look for files"):
            (drops,) = run(Batch(SMALL, "late.py:f", 1, 1, experiment=True))
        assert drops.x[0] == expected
        Path("model").touch()
