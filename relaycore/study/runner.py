"""Monte Carlo over drops: read what the store has, compute the rest in parallel, store each as it ends."""

import logging
import signal
import sys
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import joblib
import pandas as pd
from tqdm import tqdm

from relaycore.errors import InputError, InputWarning, warn
from relaycore.joint.problem.deployment import MAX_NODES
from relaycore.joint.problem.draw import deployment_bytes
from relaycore.study.batch import Batch
from relaycore.study.cluster import compute_on_cluster
from relaycore.study.duration import expected_seconds
from relaycore.study.fingerprint import digest
from relaycore.study.joint import JOINT_TASKS, Row
from relaycore.study.own import require_same_columns
from relaycore.study.store import Store
from relaycore.study.worker import Job, Outcome, RunError, compute, require_unedited
from relaycore.support import checks, user_code
from relaycore.support.compiled import is_built
from relaycore.support.memory import available_bytes, require_memory
from relaycore.support.threads import one_thread

__all__ = ["Batch", "RunError", "Store", "process_pool", "run_batches"]

WORKER_BYTES = 300e6  # an idle worker: Python, NumPy, SciPy and Numba
FAILURES_SHOWN = 10
TO_STORE = (
    "To store them, keep helpers (compiled ones too) in or beside a FILE.py:FUNCTION, or hand data to a function as "
    "arrays. See docs/own_code.md."
)
QUICK_TASKS = ("lone", "bound")  # on few tones, a trip to a worker costs half as much as one of their drops,
PARCEL_S = 0.3  # so they go together, up to about this much work


def run_batches(
    batches: Iterable[Batch],
    store: Store,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Any = True,
    supply: Callable[[list[Job]], Mapping[str, Row]] | None = None,
) -> list[pd.DataFrame]:
    """A table for each batch, one row a drop. If any drop fails, the others are stored and RunError names it.

    jobs: local processes, by default one a core. scheduler: address of a Dask scheduler to use instead.
    progress: True for a bar on stderr, False for none, or a stream to write the bar to.
    supply: is shown the drops that the store lacks, before any is computed, and returns by key the rows that it has for
        them. These are not stored.

    Nor is a drop whose user's code depends on something that no digest sees. A warning says what that is.
    """
    if jobs is not None:
        jobs = checks.count("jobs", jobs, 1)
    require_unedited(on_disk=True)
    wanted = [batch.jobs() for batch in batches]
    distinct = {job.key: job for batch in wanted for job in batch}
    rows = {key: row for key in distinct if (row := store.load(key)) is not None}
    missing = [job for key, job in distinct.items() if key not in rows]
    if missing and supply:
        rows |= supply(missing)
    # Drops differ widely in cost. In a shuffled order, the mean so far predicts the time left.
    todo = [distinct[key] for key in sorted(distinct.keys() - rows.keys(), key=digest)]
    if todo:
        _require_few_enough_nodes(todo)
        _find_users_functions(todo)
        outcomes = compute_on_cluster(todo, scheduler) if scheduler else _compute_here(todo, _affordable(todo, jobs))
        with one_thread(), closing(outcomes), _bar(len(todo), len(rows), progress) as bar:
            rows |= _collect(outcomes, store, bar)
    elif progress is True and not missing:
        print(f"All {len(rows):,} drops are in the store.", file=sys.stderr)
    for batch in wanted:
        if batch[0].own:
            require_same_columns(batch[0].task, [rows[job.key] for job in batch])
    return [pd.DataFrame({"drop": job.drop, "seed": job.seed} | rows[job.key] for job in batch) for batch in wanted]


def _require_few_enough_nodes(todo: list[Job]) -> None:
    for scenario in (job.scenario for job in todo if _draws_a_deployment(job)):
        n_nodes = scenario.n_cells * (scenario.n_mobiles + scenario.n_relays + scenario.sectors_per_site)
        if n_nodes > MAX_NODES:
            raise InputError(
                f"{scenario.name} has {n_nodes:,} nodes, past the limit of {MAX_NODES:,} for a joint plan or a scheme "
                "of your own. Use fewer cells or mobiles."
            )


def _draws_a_deployment(job: Job) -> bool:
    return not job.own.is_experiment if job.own else job.task in JOINT_TASKS


def _find_users_functions(todo: list[Job]) -> None:
    """A misspelt name or a missing library is then reported at once, and not by every drop."""
    codes = [job.own.code for job in todo if job.own] + [code for job in todo for code in job.pinned]
    for code in {code.identity: code for code in codes}.values():
        code.function()


def _collect(outcomes: Iterable[Outcome], store: Store, bar: tqdm) -> dict[str, Row]:
    rows = {}
    failures = []
    unstored: dict[str, str] = {}
    for job, result in outcomes:
        if isinstance(result, str):
            failures.append((job, result))
            bar.set_postfix_str(f"{len(failures)} failed", refresh=False)
        elif job.unseen:
            unstored.setdefault(job.task, job.unseen)
            rows[job.key] = result
        else:
            store.describe(job)
            store.save(job.key, result)
            rows[job.key] = result
        bar.update()
    for task, reason in unstored.items():
        warn(
            f"the drops of {task} are computed at every run and not stored: your code {reason}. {TO_STORE}",
            InputWarning,
        )
    if failures:
        counts = (
            f"{len(failures)} of {len(failures) + len(rows)} drops failed{'' if unstored else '; the rest are stored'}."
        )
        raise RunError("\n  ".join([counts, *_failure_lines(failures)]))
    return rows


def _failure_lines(failures: list[tuple[Job, str]]) -> list[str]:
    """A line for each reason, with the first drop that gave it."""
    jobs_by_reason: dict[str, list[Job]] = {}
    for job, reason in sorted(failures, key=lambda failure: (failure[0].drop, str(failure[0]))):
        jobs_by_reason.setdefault(reason, []).append(job)
    lines = []
    for reason, (first, *others) in jobs_by_reason.items():
        alike = f" (and {len(others)} more)" if others else ""
        lines.append(f"{first}{alike}: {reason}".replace("\n", "\n    "))
    if len(lines) > FAILURES_SHOWN:
        lines[FAILURES_SHOWN:] = [f"and {len(lines) - FAILURES_SHOWN} more"]
    return lines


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
    largest = max(todo, key=_drop_bytes)
    need = _drop_bytes(largest) + WORKER_BYTES
    require_memory(f"a worker for {largest.scenario.name}", need)
    asked = min(jobs or joblib.cpu_count(), len(todo))
    fit = max(1, int(available_bytes() // need))
    if fit < asked:
        logging.getLogger(__name__).warning("Running %d jobs, not %d: each needs %.1f GB.", fit, asked, need / 1e9)
    return min(asked, fit)


def _drop_bytes(job: Job) -> int:
    is_experiment = job.own and job.own.is_experiment  # of which nothing is known
    return job.scenario.memory_bytes if is_experiment or _solver(job) == "cell" else deployment_bytes(job.scenario)


def _solver(job: Job) -> str | None:
    """The compiled solver that a drop runs, if it is known to run one."""
    if job.own or job.task == "lone":
        return None
    return "joint" if job.task in JOINT_TASKS else "cell"


def process_pool(jobs: int, *, run: str = "", **options: Any) -> joblib.Parallel:
    """Yields results as they end. Workers are kept from one pool to the next, unless `run` differs.

    They start with VECLIB_MAXIMUM_THREADS=1 and its like, as macOS's Accelerate takes no limit once it is loaded.
    """
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        return joblib.Parallel(
            jobs, return_as="generator_unordered", batch_size=1, initializer=_start_worker, initargs=(run,), **options
        )


def _start_worker(_run: str) -> None:
    """Leave Ctrl-C to the parent, which stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def compile_once(todo: list[Job], jobs: int) -> None:
    """A tiny drop of each task fills Numba's cache, so that the workers do not all compile. A job takes each solver."""
    examples: dict[str, dict[str, Job]] = {}
    for job in todo:
        if solver := _solver(job):
            examples.setdefault(solver, {})[job.task] = job
    unbuilt = [list(by_task.values()) for solver, by_task in examples.items() if not is_built(solver)]
    if unbuilt:
        with suppress(BrokenProcessPool):  # the drops proper will meet it again, and report it
            list(process_pool(jobs)(map(joblib.delayed(_compute_tiny), unbuilt)))


def _compute_tiny(examples: list[Job]) -> None:
    for job in examples:
        with user_code.pinned(job.pinned):
            compute(replace(job, scenario=job.scenario.replace(n_tones=8)))


def _parcels(todo: Iterable[Job]) -> list[list[Job]]:
    """The jobs, with the quick ones gathered. A slow one, or one that runs a user's code, is alone."""
    parcels: list[list[Job]] = []
    room_s = 0.0
    for job in todo:
        if job.task not in QUICK_TASKS or job.own or job.pinned:
            parcels.append([job])
            continue
        if expected_seconds(job) > room_s:
            gathered: list[Job] = []
            parcels.append(gathered)
            room_s = PARCEL_S
        gathered.append(job)
        room_s -= expected_seconds(job)
    return parcels


def _compute_each(parcel: list[Job]) -> list[Outcome]:
    return [compute(job) for job in parcel]


def _compute_here(todo: list[Job], jobs: int) -> Generator[Outcome, None, None]:
    if jobs > 1:
        compile_once(todo, jobs)
    left = {job.key: job for job in todo}
    run = next((job.key for job in todo if job.unseen), "")  # old workers may hold old copies of what is unseen
    fruitless_tries = 0
    while left:
        try:
            by_parcel = process_pool(jobs, run=run)(map(joblib.delayed(_compute_each), _parcels(left.values())))
            for job, result in chain.from_iterable(by_parcel):
                del left[job.key]
                fruitless_tries = 0
                yield job, result
        except BrokenProcessPool:
            fruitless_tries += 1
            if fruitless_tries == 3:
                suspects = "; ".join(map(str, list(left.values())[:jobs]))
                raise RunError(f"workers keep dying, perhaps out of memory, on: {suspects}. Try --jobs 1.") from None
            logging.getLogger(__name__).warning("A worker died; starting its drop again.")
