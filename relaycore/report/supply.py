"""Drops that the store lacks: take the published ones, and say how long the rest will take.

A build tells its notebooks' kernels how to get drops through environment variables.
"""

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from IPython.core.getipython import get_ipython
from IPython.display import DisplayHandle, display

from relaycore.errors import InputError
from relaycore.report import journal
from relaycore.study.duration import expected_seconds, in_words
from relaycore.study.published import PUBLISHED, Results
from relaycore.study.runner import Batch, run_batches
from relaycore.study.store import Store
from relaycore.study.worker import Job, Row

NO_PUBLISHED = "RELAYCORE_NO_PUBLISHED"  # any text but the empty one
SCHEDULER = "RELAYCORE_SCHEDULER"
NOTE = "relaycore_note"  # in an output's metadata: it is about this run, so the reports leave it out
COMPUTING = "Computing"
STOPPED = "Stopped. Run the cell again to go on from the drops that are stored."


@dataclass(frozen=True)
class Supplier:
    """What `run_batches` calls before it computes.

    published: the file of published drops, or None to use none. cores: None on a cluster, whose size is not known.
    """

    published: Path | None
    say: Callable[[str], None]
    cores: int | None

    def __call__(self, missing: list[Job]) -> dict[str, Row]:
        rows = published_rows(self.published, [job.key for job in missing])
        if rows:
            self.say(
                f"Using {_count(len(rows))} from {PUBLISHED.as_posix()}. `relaycore reproduce` computes them anew."
            )
        if todo := [job for job in missing if job.key not in rows]:
            cores = min(self.cores or 1, len(todo))
            duration = in_words(sum(map(expected_seconds, todo)) / cores)
            on_cores = f"{cores} cores" if cores > 1 else "one core"
            if any(job.own for job in todo):
                on_cores += ", if your code is about as fast as ours"
            safe = "Stopping is safe, as each is stored when it ends."
            if any(job.unseen for job in todo):
                safe = "Those of your code cannot be stored, so stopping loses them."
            self.say(f"{COMPUTING} {_count(len(todo))}: {duration} on {on_cores}. {safe}")
        return rows


def published_rows(published: Path | None, missing: list[str]) -> dict[str, Row]:
    """Those of the missing keys that the file has, if it is current."""
    if published is None or not published.exists() or not missing:
        return {}
    try:
        results = Results.read(published)
        results.require_current(published)
    except InputError as error:
        logging.getLogger(__name__).warning("%s", error)
        return {}
    return {key: row for key in missing if (row := results.row(key)) is not None}


def _count(n_drops: int) -> str:
    return "1 drop" if n_drops == 1 else f"{n_drops:,} drops"


def run_in_notebook(batches: Iterable[Batch], store: Store, published: Path | None) -> list[pd.DataFrame]:
    """A table for each batch. A bar shows while drops are computed, and is gone from the saved notebook."""
    batches = list(batches)
    scheduler = os.environ.get(SCHEDULER) or None
    cores = None if scheduler else joblib.cpu_count()
    supplier = Supplier(_if_allowed(published), _note, cores)
    line = _PassingLine()
    try:
        tables = run_batches(batches, store, scheduler=scheduler, progress=line, supply=supplier)
    finally:
        line.erase()
    if journal.VARIABLE in os.environ:
        journal.record(ran=[journal.request_with_keys(batch) for batch in batches])
    return tables


def in_hand(batches: Iterable[Batch], store: Store, published: Path | None) -> list[bool]:
    """For each batch, whether all its drops are stored or published."""
    missing = [[job.key for job in batch.jobs() if store.load(job.key) is None] for batch in batches]
    rows = published_rows(_if_allowed(published), [key for keys in missing for key in keys])
    return [all(key in rows for key in keys) for keys in missing]


def _if_allowed(published: Path | None) -> Path | None:
    return None if os.environ.get(NO_PUBLISHED) else published


def variables(use_published: bool, cores: int, scheduler: str | None) -> dict[str, str]:
    """The environment for a build's kernels."""
    return {
        NO_PUBLISHED: "" if use_published else "1",
        SCHEDULER: scheduler or "",
        "LOKY_MAX_CPU_COUNT": str(cores),
    }


def stop_in_one_line() -> None:
    """From now on, a notebook's stop button shows one line in place of a traceback."""

    def show(shell: Any, kind: type, interrupt: Any, traceback: Any, tb_offset: int | None = None) -> None:
        interrupt._render_traceback_ = lambda: [STOPPED]
        shell.showtraceback((kind, interrupt, traceback))

    if shell := get_ipython():
        shell.set_custom_exc((KeyboardInterrupt,), show)


def _note(text: str) -> None:
    display({"text/plain": text}, metadata={NOTE: True}, raw=True)
    if text.startswith(COMPUTING):
        journal.record(computing=text)


@dataclass
class _PassingLine:
    """A stream that shows only its latest line, in one output of a notebook. A build repeats it in the terminal."""

    handle: DisplayHandle | None = None

    def write(self, text: str) -> None:
        if text.strip():
            journal.record(bar=text.strip())
            content: dict[str, Any] = {"text/plain": text.strip()}
            if self.handle:
                self.handle.update(content, raw=True)
            else:
                self.handle = display(content, raw=True, display_id=True)

    def erase(self) -> None:
        if self.handle:
            self.handle.update({"text/plain": ""}, raw=True)
            journal.record(bar="")
