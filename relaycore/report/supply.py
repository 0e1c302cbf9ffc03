"""Drops that the store lacks: take the published ones, and say how long the rest will take.

A build tells its notebooks' kernels how to get drops, and learns which they used, through environment variables.
"""

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from IPython.display import DisplayHandle, display

from relaycore.errors import InputError
from relaycore.study.duration import expected_seconds, in_words
from relaycore.study.published import PUBLISHED, Results
from relaycore.study.runner import Batch, run_batches
from relaycore.study.store import Store
from relaycore.study.worker import Job, Row

NO_PUBLISHED = "RELAYCORE_NO_PUBLISHED"  # any text but the empty one
SCHEDULER = "RELAYCORE_SCHEDULER"
REQUESTS = "RELAYCORE_REQUESTS"  # a folder, where each kernel keeps its bar in PID.bar and its drops' keys in PID.keys
NOTE = "relaycore_note"  # in an output's metadata: it is about this run, so the reports leave it out


@dataclass(frozen=True)
class Supplier:
    """What `run_batches` calls before it computes.

    published: the file of published drops, or None to use none. cores: None on a cluster, whose size is not known.
    """

    published: Path | None
    say: Callable[[str], None]
    cores: int | None

    def __call__(self, missing: list[Job]) -> dict[str, Row]:
        rows = self._published_rows(missing)
        if todo := [job for job in missing if job.key not in rows]:
            cores = min(self.cores or 1, len(todo))
            duration = in_words(sum(map(expected_seconds, todo)) / cores)
            on_cores = f"{cores} cores" if cores > 1 else "one core"
            self.say(f"Computing {_count(len(todo))}: {duration} on {on_cores}. Each is stored as it ends.")
        return rows

    def _published_rows(self, missing: list[Job]) -> dict[str, Row]:
        if self.published is None or not self.published.exists():
            return {}
        try:
            results = Results.read(self.published)
            results.require_current(self.published)
        except InputError as error:
            logging.getLogger(__name__).warning("%s", error)
            return {}
        rows = {job.key: row for job in missing if (row := results.row(job.key)) is not None}
        if rows:
            self.say(
                f"Using {_count(len(rows))} from {PUBLISHED.as_posix()}. `relaycore reproduce` computes them anew."
            )
        return rows


def _count(n_drops: int) -> str:
    return "1 drop" if n_drops == 1 else f"{n_drops:,} drops"


def run_in_notebook(batches: Iterable[Batch], store: Store, published: Path | None) -> list[pd.DataFrame]:
    """A table for each batch. A bar shows while drops are computed, and is gone from the saved notebook."""
    batches = list(batches)
    scheduler = os.environ.get(SCHEDULER) or None
    cores = None if scheduler else joblib.cpu_count()
    supplier = Supplier(None if os.environ.get(NO_PUBLISHED) else published, _note, cores)
    keys_file = Path(os.environ[REQUESTS], f"{os.getpid()}.keys") if REQUESTS in os.environ else None
    line = _PassingLine(keys_file.with_suffix(".bar") if keys_file else None)
    try:
        tables = run_batches(batches, store, scheduler=scheduler, progress=line, supply=supplier)
    finally:
        line.erase()
    if keys_file:
        with keys_file.open("a") as file:
            file.writelines(f"{job.key}\n" for batch in batches for job in batch.jobs())
    return tables


def variables(requests: Path, use_published: bool, cores: int, scheduler: str | None) -> dict[str, str]:
    """The environment for a build's kernels."""
    return {
        REQUESTS: str(requests),
        NO_PUBLISHED: "" if use_published else "1",
        SCHEDULER: scheduler or "",
        "LOKY_MAX_CPU_COUNT": str(cores),
    }


def requested_keys(requests: Path) -> set[str]:
    return {key for path in requests.glob("*.keys") for key in path.read_text().splitlines()}


def current_bars(requests: Path) -> list[str]:
    """The bar of each kernel that is computing drops now."""
    bars = (path.read_text("utf-8", errors="ignore") for path in sorted(requests.glob("*.bar")))
    return [bar for bar in bars if bar]


def _note(text: str) -> None:
    display({"text/plain": text}, metadata={NOTE: True}, raw=True)


@dataclass
class _PassingLine:
    """A stream that shows only its latest line, in one output of a notebook, and in the file `copy` if there is one."""

    copy: Path | None
    handle: DisplayHandle | None = None

    def write(self, text: str) -> None:
        if text.strip():
            self._copy(text.strip())
            content: dict[str, Any] = {"text/plain": text.strip()}
            if self.handle:
                self.handle.update(content, raw=True)
            else:
                self.handle = display(content, raw=True, display_id=True)

    def erase(self) -> None:
        if self.handle:
            self.handle.update({"text/plain": ""}, raw=True)
        self._copy("")

    def _copy(self, line: str) -> None:
        if self.copy:
            self.copy.write_text(line, "utf-8")
