"""One piece of work on each of many draws of the channels, in parallel."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cached_property
from importlib.util import find_spec
from typing import TypeVar

import numpy as np

from relaycore.advice.sites import Sites
from relaycore.advice.warning_log import Caught, catching
from relaycore.errors import InputError, InputWarning
from relaycore.joint.progress import Progress, silenced
from relaycore.support import checks
from relaycore.support.memory import available_bytes
from relaycore.support.threads import one_thread

DRAWS = 20
MOST_DRAWS = 1_000
QUICK_NODES = 100  # with more nodes and nothing to choose, one draw is the default
ALONE_S = 3.0  # work starts in this process, and spreads once it has taken longer than starting workers does
COPIES_OF_GAINS = 8  # that a worker holds while it draws and plans
WORKERS_NEED = ("cloudpickle", "joblib", "pandas", "tqdm")  # an install of the solvers alone lacks them

Result = TypeVar("Result")
Numbered = tuple[int, tuple]  # a piece of work's place in the order, and its arguments
Done = tuple[int, Result, list[Caught]]  # its place, its result and its warnings


def number_of_draws(sites: Sites, asked: int | None, chooses: bool) -> int:
    if asked is None:
        worth_repeating = sites.channels and (chooses or sites.deployment.n_nodes <= QUICK_NODES)
        return DRAWS if worth_repeating else 1
    draws = checks.count("draws", asked, 1)
    if draws > MOST_DRAWS:
        raise InputError(f"draws is {draws:,}, past the limit of {MOST_DRAWS:,}. Ask for fewer; {DRAWS} often do.")
    if draws > 1 and not sites.channels:
        sites.log.warn(f"the gains are given, so nothing is drawn and draws={draws} is ignored.", InputWarning)
        return 1
    return draws


class Draws:
    """`count` draws to choose on, and as many to report on. The first of those is the draw of the sites' own seed."""

    def __init__(self, sites: Sites, count: int, jobs: int | None) -> None:
        self.count = count
        self.sites = sites
        self.jobs = None if jobs is None else checks.count("jobs", jobs, 1)
        if jobs is None and not all(map(find_spec, WORKERS_NEED)):
            self.jobs = 1
        seeds = np.random.SeedSequence(sites.seed).generate_state(2 * count).tolist() if count > 1 else []
        self.choosing_seeds: list[int] = seeds[::2]
        self.further_seeds: list[int] = seeds[3::2]
        self.progress = Progress()
        self.alone_s = 0.0

    def map(self, doing: str, work: Callable[..., Result], arguments: Sequence[tuple]) -> list[Result]:
        """The result of `work` for each tuple of arguments, in order. It does not depend on the number of jobs."""
        results: dict[int, Result] = {}
        warnings: dict[int, list[Caught]] = {}
        for number, result, caught in self._as_they_end(work, arguments):
            results[number] = result
            warnings[number] = caught
            self.progress.say(f"{doing}: {len(results)} of {len(arguments)} draws done.")
        for number in sorted(warnings):
            self.sites.log.extend(warnings[number])
        return [results[number] for number in range(len(arguments))]

    def _as_they_end(self, work: Callable[..., Result], arguments: Sequence[tuple]) -> Iterator[Done[Result]]:
        waiting = list(enumerate(arguments))
        while waiting and (self.jobs == 1 or self.alone_s < ALONE_S):
            start = time.perf_counter()
            yield _numbered(work, *waiting.pop(0))
            self.alone_s += time.perf_counter() - start
        if waiting:
            yield from self._in_workers(work, waiting)

    def _in_workers(self, work: Callable[..., Result], waiting: list[Numbered]) -> Iterator[Done[Result]]:
        import joblib

        from relaycore.study.runner import process_pool
        from relaycore.study.worker import RunError

        try:
            yield from process_pool(self._workers)(joblib.delayed(_numbered)(work, *each) for each in waiting)
        except BrokenExecutor:
            raise RunError("a worker died, perhaps out of memory. Try --jobs 1.") from None

    @cached_property
    def _workers(self) -> int:
        """As many as were asked for, or as the memory that is free before they start holds."""
        import joblib

        from relaycore.study.runner import WORKER_BYTES

        worker_bytes = WORKER_BYTES + COPIES_OF_GAINS * self.sites.deployment.gain.nbytes
        affordable = max(1, int(available_bytes() // worker_bytes))
        return min(self.jobs or joblib.cpu_count(), self.count, affordable)


def _numbered(work: Callable[..., Result], number: int, arguments: tuple) -> Done[Result]:
    caught: list[Caught] = []
    with silenced(), one_thread(), catching(caught):
        return number, work(*arguments), caught
