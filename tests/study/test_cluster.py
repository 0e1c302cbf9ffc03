"""Against a real `dask scheduler` and `dask worker` processes, all on loopback."""

import json
import math
import shutil
import socket
import time
from contextlib import suppress

import pytest

from relaycore.scenario import Scenario
from relaycore.study import cluster
from relaycore.study.runner import Batch

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def start_cluster(sandbox, n_workers):
    """The address, the scheduler, and the workers by process id."""
    file = sandbox.home / "scheduler.json"

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    sandbox.env |= {"DASK_TEMPORARY_DIRECTORY": str(sandbox.home), "DASK_LOGGING__DISTRIBUTED": "error"}
    scheduler = sandbox.start("scheduler", *LOOPBACK, "--port=0", "--scheduler-file", file, module="dask")
    sandbox.wait_until(address)
    options = ("worker", address(), *LOOPBACK, "--nthreads=1", "--no-nanny")
    workers = [sandbox.start(*options, module="dask") for _ in range(n_workers)]
    return address(), scheduler, {worker.pid: worker for worker in workers}


def run(out, *options):
    return "run", "params/A.yaml", "--out", out, *options


def test_real_drops_are_identical_for_one_job_two_jobs_and_dask(sandbox):
    del sandbox.env["PYTHONPATH"]  # the real package
    address, _, _ = start_cluster(sandbox, 2)
    tables = set()
    for out, where in enumerate(["--jobs=1", "--jobs=2", f"--scheduler={address}"]):
        sandbox.run(*run(out, where, "--drops=3", "--set=n_tones=32", "--scheme=coordinated"))
        tables.add((sandbox.study / str(out) / "drops.csv").read_text())
    assert len(tables) == 1
    assert len(tables.pop().splitlines()) == 4


def test_a_users_code_reaches_workers_that_cannot_read_its_files(sandbox):
    del sandbox.env["PYTHONPATH"]
    address, _, _ = start_cluster(sandbox, 1)
    sandbox.write("own/mine.py", "def alone(dep):\n from powers import POWER_W\n return [0], [1], [[POWER_W]]")
    sandbox.write("own/powers.py", "POWER_W = 0.1")
    sandbox.write("own/hills.py", "def loss_db(distance_m, kind):\n return 0 * distance_m + 120")
    own = sandbox.study / "own"
    scenario = Scenario(n_cells=1, n_mobiles=1, n_relays=0, n_tones=1, shadowing_db=0, tap_profile="none")
    scenario = scenario.replace(path_loss=f"{own}/hills.py:loss_db")
    schemes = (f"{own}/mine.py:alone", lambda dep: ([0], [1], [[0.1]]))
    todo = [Batch(scenario, scheme, 1, 1).jobs()[0] for scheme in schemes]
    shutil.rmtree(own)
    rows = [row for _, row in cluster.compute_on_cluster(todo, address)]
    rate_bps = scenario.tone_hz * math.log2(1 + 0.1 * 1e-12 / scenario.noise_w[0])
    assert [row["common_rate_bps"] for row in rows] == pytest.approx([rate_bps] * 2)


def test_a_worker_killed_mid_run_loses_nothing(sandbox):
    address, _, workers = start_cluster(sandbox, 2)
    (sandbox.home / "hold2").touch()
    process = sandbox.start(*run("dask", "--scheduler", address))
    sandbox.wait_until(lambda: 2 in dict(sandbox.calls()))
    workers[dict(sandbox.calls())[2]].kill()
    (sandbox.home / "hold2").unlink()
    sandbox.finish(process)
    assert {pid for drop, pid in sandbox.calls() if drop == 2} == set(workers)
    sandbox.run(*run("local", "--jobs=1"))
    assert (sandbox.study / "dask/drops.csv").read_text() == (sandbox.study / "local/drops.csv").read_text()


def test_the_scheduler_holds_at_most_two_batches(monkeypatch):
    from distributed import Client, LocalCluster

    sent, send = [], Client.map
    monkeypatch.setattr(Client, "map", lambda *given, **options: sent.extend(given[2]) or send(*given, **options))
    monkeypatch.setattr(cluster, "BATCH", 3)
    monkeypatch.setattr(cluster, "compute", lambda job: (job, {}))
    todo, done = Batch(Scenario(), "paper", 20, 1).jobs(), []
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        for job, _ in cluster.compute_on_cluster(todo, local.scheduler_address):
            assert len(sent) - len(done) <= 6
            done.append(job.drop)
    assert sorted(done) == list(range(20))


def test_workers_with_other_code_are_refused(sandbox):
    address, _, _ = start_cluster(sandbox, 1)
    sandbox.run(*run("first", "--scheduler", address))
    with open(sandbox.package / "units.py", "a") as source:
        source.write("NEW = 1\n")
    assert "different numerical code" in sandbox.run(*run("second", "--scheduler", address), code=1)
    assert not list(sandbox.study.glob("second/**/*.json"))


def test_a_scheduler_lost_mid_run_is_reported(sandbox):
    sandbox.env["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "5s"
    address, scheduler, _ = start_cluster(sandbox, 1)
    (sandbox.home / "hold2").touch()
    process = sandbox.start(*run("out", "--scheduler", address))
    sandbox.wait_until(lambda: 2 in dict(sandbox.calls()))
    scheduler.kill()
    assert "lost the Dask scheduler" in sandbox.finish(process, 1)


def test_an_unreachable_scheduler_is_reported(sandbox):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        printed = sandbox.run(*run("out", "--scheduler", address), code=1)
    assert f'cannot reach a Dask scheduler at "{address}"' in printed
    assert "Traceback" not in printed


def test_a_run_ends_once_its_workers_are_gone(sandbox, monkeypatch):
    del sandbox.env["PYTHONPATH"]
    address, _, workers = start_cluster(sandbox, 1)
    monkeypatch.setattr(cluster, "WORKERLESS_S", 1)
    started = sandbox.home / "started"

    def second_never_ends(scenario, seed, drop):
        time.sleep(600 * started.exists())
        started.touch()
        return {"joules": 1.7}

    outcomes = cluster.compute_on_cluster(Batch(Scenario(), second_never_ends, 2, 1).jobs(), address)
    assert next(outcomes)[1] == {"joules": 1.7}
    workers.popitem()[1].kill()
    with pytest.raises(cluster.RunError, match="has had no workers for 1 s"):
        next(outcomes)
