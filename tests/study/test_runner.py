import os
import signal
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest

from relaycore import InputError
from relaycore.scenario import Scenario
from relaycore.study import runner
from relaycore.study.duration import expected_seconds
from relaycore.study.runner import Batch, run_batches
from relaycore.study.store import Store

RUN = ("run", "params/A.yaml", "--out", "out")


def table(sandbox, out="out"):
    return pd.read_csv(sandbox.study / out / "drops.csv")


def stored(sandbox):
    return sorted(sandbox.study.glob("out/store/**/seed*.json"))


def assert_complete(frame):
    assert frame["drop"].tolist() == list(range(6))
    assert frame.common_rate_bps.tolist() == [1e5 + drop / 3 + 18 for drop in range(6)]
    assert set(frame.seed) == set(frame.threads) == {1}


@pytest.fixture
def computed(monkeypatch):
    """The drops computed, with this process as the only worker."""
    jobs = []
    monkeypatch.setattr(runner, "compute", lambda job: jobs.append(job) or (job, {"tones": job.scenario.n_tones}))
    return jobs


def test_each_distinct_drop_is_computed_once(tmp_path, computed):
    small = Scenario(n_tones=16)
    batches = [Batch(small, "paper", 2, 1), Batch(small.replace(name="twin"), "paper", 3, 1)]
    batches.append(Batch(small.replace(n_tones=32), "paper", 1, 4))
    frames = run_batches(batches, Store(tmp_path), jobs=1)
    assert [frame.values.tolist() for frame in frames] == [
        [[0, 1, 16], [1, 1, 16]],
        [[0, 1, 16], [1, 1, 16], [2, 1, 16]],
        [[0, 4, 32]],
    ]
    assert len(computed) == 4
    run_batches([*batches, Batch(small, "paper", 5, 1)], Store(tmp_path), jobs=1)
    assert sorted(job.drop for job in computed[4:]) == [3, 4]


def test_a_damaged_drop_is_computed_again(tmp_path, computed):
    batch = Batch(Scenario(n_tones=16), "paper", 3, 1)
    (before,) = run_batches([batch], Store(tmp_path), jobs=1)
    (tmp_path / batch.jobs()[1].key).write_text("{")
    (after,) = run_batches([batch], Store(tmp_path), jobs=1)
    assert after.equals(before)
    assert [job.drop for job in computed[3:]] == [1]
    assert Store(tmp_path).load(batch.jobs()[1].key) == {"tones": 16}


def test_memory_limits_the_jobs(tmp_path, computed, monkeypatch, caplog):
    batch, memory = Batch(Scenario(), "paper", 3, 1), SimpleNamespace(available=1e8)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(InputError, match=r"needs about 0\.\d GB"):
        run_batches([batch], Store(tmp_path), jobs=2)
    memory.available = 1.5 * (batch.scenario.memory_bytes + runner.WORKER_BYTES)
    run_batches([batch], Store(tmp_path), jobs=2)
    assert len(computed) == 3
    assert "Running 1 jobs, not 2" in caplog.text


def test_changed_code_neither_reuses_nor_destroys_drops(sandbox):
    sandbox.run(*RUN, "--jobs=1")
    old = stored(sandbox)
    with open(sandbox.package / "units.py", "a") as source:
        source.write("NEW = 1\n")
    sandbox.run(*RUN, "--jobs=1")
    assert len(sandbox.calls()) == len(stored(sandbox)) == 12
    assert set(old) < set(stored(sandbox))


def test_a_failed_drop_is_named_and_no_mean_is_given(sandbox):
    (sandbox.home / "fail4").touch()
    printed = sandbox.run(*RUN, "--jobs=2", "--seed=7", code=1)
    assert "A, scheme paper, seed 7, drop 4: ArithmeticError: no luck" in printed
    assert "common rate" not in printed
    assert len(stored(sandbox)) == 5
    assert not (sandbox.study / "out" / "drops.csv").exists()


@pytest.mark.parametrize(
    ("send", "number", "code"),
    [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 130), (os.killpg, signal.SIGKILL, -9)],
)
def test_a_stopped_run_resumes(sandbox, send, number, code):
    (sandbox.home / "hold2").touch()
    process = sandbox.start(*RUN, "--jobs=2")
    sandbox.wait_until(lambda: len(stored(sandbox)) == 5 and len(sandbox.calls()) == 6)
    send(process.pid, number)
    printed = sandbox.finish(process, code)
    assert "Traceback" not in printed
    assert ("resume" in printed) == (code == 130)
    (sandbox.home / "hold2").unlink()
    assert "5 already stored" in sandbox.run(*RUN)
    assert [drop for drop, _ in sandbox.calls()[6:]] == [2]
    assert_complete(table(sandbox))


def test_a_killed_worker_costs_only_its_drop(sandbox):
    (sandbox.home / "hold2").touch()
    process = sandbox.start(*RUN, "--jobs=2")
    sandbox.wait_until(lambda: 2 in dict(sandbox.calls()))
    os.kill(dict(sandbox.calls())[2], signal.SIGKILL)
    (sandbox.home / "hold2").unlink()
    assert "A worker died" in sandbox.finish(process)
    assert_complete(table(sandbox))


def test_a_drop_that_always_kills_its_worker_is_named(sandbox):
    (sandbox.home / "die3").touch()
    printed = sandbox.run(*RUN, "--jobs=2", code=1)
    assert "workers keep dying" in printed
    assert "seed 1, drop 3" in printed


def test_two_runs_share_a_store(sandbox):
    (sandbox.home / "hold2").touch()
    runs = [sandbox.start("run", "params/A.yaml", "--out", out, "--store=shared", "--jobs=1") for out in "ab"]
    sandbox.wait_until(lambda: [drop for drop, _ in sandbox.calls()].count(2) == 2)
    (sandbox.home / "hold2").unlink()
    for process, out in zip(runs, "ab", strict=True):
        assert "damaged" not in sandbox.finish(process)
        assert_complete(table(sandbox, out))


def test_supplied_drops_are_neither_computed_nor_stored(tmp_path, computed):
    batch = Batch(Scenario(n_tones=16), "paper", 3, 1)
    (drops,) = run_batches([batch], Store(tmp_path), jobs=1, supply=lambda missing: {missing[1].key: {"tones": 0}})
    assert drops.tones.tolist() == [16, 0, 16]
    assert sorted(job.drop for job in computed) == [0, 2]
    assert len(list(tmp_path.rglob("seed*"))) == 2


def test_only_quick_drops_share_a_trip_to_a_worker():
    few_tones = Scenario(n_tones=8)
    batches = [Batch(few_tones, task, 40, 1) for task in ("lone", "paper", "bound")]
    batches.append(Batch(few_tones.replace(n_tones=4096), "bound", 3, 1))
    jobs = sorted((job for batch in batches for job in batch.jobs()), key=lambda job: job.drop)
    parcels = runner._parcels(jobs)
    assert sorted(job.key for parcel in parcels for job in parcel) == sorted(job.key for job in jobs)
    shared = [parcel for parcel in parcels if len(parcel) > 1]
    assert {job.task for parcel in shared for job in parcel} == {"lone", "bound"}
    assert max(sum(map(expected_seconds, parcel)) for parcel in shared) <= runner.PARCEL_S


def test_a_failed_drop_spares_those_that_share_its_trip(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "compute", lambda job: (job, "no luck" if job.drop == 2 else {}))
    with pytest.raises(runner.RunError, match=r"(?s)1 of 5 drops failed.*drop 2: no luck"):
        run_batches([Batch(Scenario(n_tones=8), "lone", 5, 1)], Store(tmp_path), jobs=1)
    assert len(list(tmp_path.rglob("seed*"))) == 4
