"""Monte Carlo over drops: read what the store has, compute the rest in parallel, store each as it ends."""

import logging
import signal
import sys
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from relaycore.errors import InputError
from relaycore.scenario import Scenario, as_scenario
from relaycore.study.cluster import compute_on_cluster
from relaycore.study.fingerprint import digest
from relaycore.study.joint import JOINT_TASKS, task_bytes
from relaycore.study.store import Store
from relaycore.study.worker import Job, Outcome, Row, RunError, compute, require_unedited
from relaycore.support import checks
from relaycore.support.compiled import is_built
from relaycore.support.memory import available_bytes, require_memory
from relaycore.support.threads import one_thread

MAX_DROPS = 1_000_000
WORKER_BYTES = 300e6  # an idle worker: Python, NumPy, SciPy and Numba
FAILURES_SHOWN = 10


@dataclass(frozen=True)
class Batch:
    """Drops 0 to `n_drops` - 1 of a scenario, each put through `task` (see `relaycore.study.drop`)."""

    scenario: Scenario
    task: str
    n_drops: int
    seed: int

    def __post_init__(self) -> None:
        from relaycore.study.drop import TASKS

        checks.choice("scheme", self.task, TASKS)
        if checks.count("n_drops", self.n_drops, 1) > MAX_DROPS:
            raise InputError(f"n_drops is {self.n_drops:,}, past the limit of {MAX_DROPS:,}. Split it across seeds.")
        checks.count("seed", self.seed, 0)
        vars(self).update(scenario=as_scenario(self.scenario), n_drops=int(self.n_drops), seed=int(self.seed))

    def jobs(self) -> list[Job]:
        keys = Store.keys(self.scenario.physics(), self.task, self.seed, range(self.n_drops))
        return [Job(key, self.scenario, self.task, self.seed, drop) for drop, key in enumerate(keys)]


def run_batches(
    batches: Iterable[Batch],
    store: Store,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Any = True,
) -> list[pd.DataFrame]:
    """A table for each batch, one row a drop. If any drop fails, the others are stored and RunError names it.

    jobs: local processes, by default one a core. scheduler: address of a Dask scheduler to use instead.
    progress: True for a bar on stderr, False for none, or a stream to write the bar to.
    """
    if jobs is not None:
        jobs = checks.count("jobs", jobs, 1)
    require_unedited(on_disk=True)
    wanted = [batch.jobs() for batch in batches]
    distinct = {job.key: job for batch in wanted for job in batch}
    rows = {key: row for key in distinct if (row := store.load(key)) is not None}
    # Drops differ widely in cost. In a shuffled order, the mean so far predicts the time left.
    todo = [distinct[key] for key in sorted(distinct.keys() - rows.keys(), key=digest)]
    if todo:
        outcomes = compute_on_cluster(todo, scheduler) if scheduler else _compute_here(todo, _affordable(todo, jobs))
        with one_thread(), closing(outcomes), _bar(len(todo), len(rows), progress) as bar:
            rows |= _collect(outcomes, store, bar)
    elif progress is True:
        print(f"All {len(rows):,} drops are in the store.", file=sys.stderr)
    return [pd.DataFrame({"drop": job.drop, "seed": job.seed} | rows[job.key] for job in batch) for batch in wanted]


def _collect(outcomes: Iterable[Outcome], store: Store, bar: tqdm) -> dict[str, Row]:
    rows, failures = {}, []
    for job, result in outcomes:
        if isinstance(result, str):
            failures.append(f"  {job}: {result}")
            bar.set_postfix_str(f"{len(failures)} failed", refresh=False)
        else:
            store.describe(job)
            store.save(job.key, result)
            rows[job.key] = result
        bar.update()
    if failures:
        shown = "\n".join(sorted(failures)[:FAILURES_SHOWN])
        more = f"\n  and {len(failures) - FAILURES_SHOWN} more" if len(failures) > FAILURES_SHOWN else ""
        raise RunError(
            f"{len(failures)} of {len(failures) + len(rows)} drops failed; the rest are stored.\n{shown}{more}"
        )
    return rows


def _bar(n_new: int, n_stored: int, progress: Any) -> tqdm:
    return tqdm(
        total=n_new,
        desc=f"Drops ({n_stored:,} already stored)" if n_stored else "Drops",
        bar_format="{l_bar}{bar}| {n_fmt}/{total_fmt}, {elapsed} gone, {remaining} left{postfix}",
        smoothing=0,
        miniters=1,
        mininterval=5 if progress is True and not sys.stderr.isatty() else 0.5,
        file=None if isinstance(progress, bool) else progress,
        disable=not progress,
    )


def _affordable(todo: Sequence[Job], jobs: int | None) -> int:
    """The number of processes asked for, or as many as free memory holds."""
    drop_bytes, name = max((task_bytes(job.scenario, job.task), job.scenario.name) for job in todo)
    need, free = drop_bytes + WORKER_BYTES, available_bytes()
    require_memory(f"a worker for {name}", need)
    asked, fit = min(jobs or joblib.cpu_count(), len(todo)), max(1, int(free // need))
    if fit < asked:
        logging.getLogger(__name__).warning("Running %d jobs, not %d: each needs %.1f GB.", fit, asked, need / 1e9)
    return min(asked, fit)


def process_pool(jobs: int, **options: Any) -> joblib.Parallel:
    """Yields results as they end. Its workers leave Ctrl-C to this process, which stops them."""
    return joblib.Parallel(
        jobs,
        return_as="generator_unordered",
        batch_size=1,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        **options,
    )


def _compile_once(todo: list[Job], jobs: int) -> None:
    """A tiny drop of each task fills Numba's cache, so that the workers do not all compile. A job takes each solver."""
    examples: dict[str, dict[str, Job]] = {}
    for job in todo:
        examples.setdefault("joint" if job.task in JOINT_TASKS else "cell", {})[job.task] = job
    unbuilt = [list(by_task.values()) for solver, by_task in examples.items() if not is_built(solver)]
    if unbuilt:
        with suppress(BrokenProcessPool):  # the drops proper will meet it again, and report it
            list(process_pool(jobs)(map(joblib.delayed(_compute_tiny), unbuilt)))


def _compute_tiny(examples: list[Job]) -> None:
    for job in examples:
        compute(replace(job, scenario=job.scenario.replace(n_tones=8)))


def _compute_here(todo: list[Job], jobs: int) -> Generator[Outcome, None, None]:
    if jobs > 1:
        _compile_once(todo, jobs)
    left = {job.key: job for job in todo}
    fruitless_tries = 0
    while left:
        try:
            for job, result in process_pool(jobs)([joblib.delayed(compute)(job) for job in left.values()]):
                del left[job.key]
                fruitless_tries = 0
                yield job, result
        except BrokenProcessPool:
            fruitless_tries += 1
            if fruitless_tries == 3:
                suspects = "; ".join(map(str, list(left.values())[:jobs]))
                raise RunError(f"workers keep dying, perhaps out of memory, on: {suspects}. Try --jobs 1.") from None
            logging.getLogger(__name__).warning("A worker died; starting its drop again.")
