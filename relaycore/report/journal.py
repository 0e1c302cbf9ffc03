"""What each notebook of a build read, asked for and saved, in that order. The verdict rests on it.

A build names a file for each kernel in the environment, and the kernel appends a line of JSON for each event.
"""

import json
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from relaycore.scenario import Scenario
from relaycore.scenario.keys import TEXT_KEYS
from relaycore.study.batch import Batch
from relaycore.study.published import Inputs
from relaycore.support.syntax import digest

VARIABLE = "RELAYCORE_JOURNAL"


def record(**event: Any) -> None:
    """Outside a build, this does nothing."""
    if VARIABLE in os.environ:
        with open(os.environ[VARIABLE], "a", encoding="utf-8") as file:
            file.write(json.dumps(event) + "\n")


def as_given(scenario: Scenario) -> str:
    """A digest of the keys that were given. Unlike the store's, it depends on no preset, default or code."""
    keys = scenario.model_dump(exclude_unset=True, exclude=set(TEXT_KEYS))
    if scenario.path_loss:
        keys["path_loss"] = Path(scenario.path_loss).name
    return digest(keys)


def request(batch: Batch) -> dict[str, Any]:
    """A batch as it was asked for, whatever its seed."""
    return {"asked": digest([as_given(batch.scenario), batch.scheme]), "n_drops": batch.n_drops}


def request_with_keys(batch: Batch) -> dict[str, Any]:
    return request(batch) | {"keys": [job.key for job in batch.jobs()]}


class Journal:
    """One kernel's events, read while or after it runs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.events: list[dict[str, Any]] = []
        self._bytes_read = 0

    def update(self) -> list[dict[str, Any]]:
        """Read the events that have been written since the last call, and return them."""
        if not self.path.exists():
            return []
        with self.path.open("rb") as file:
            file.seek(self._bytes_read)
            lines = [line for line in file if line.endswith(b"\n")]
        self._bytes_read += sum(map(len, lines))
        new = [json.loads(line) for line in lines]
        self.events += new
        return new

    def values(self, kind: str) -> list[Any]:
        return [event[kind] for event in self.events if kind in event]

    def inputs(self, declared: Collection[str]) -> dict[str, Inputs]:
        """For each file saved, what the notebook had read and asked for by then.

        declared: the `names_of` the requests that params/ makes. They count as given, like the scenarios read.
        """
        given: set[str] = set()
        derived: set[str] = set()
        found = {}
        for event in self.events:
            if "read" in event:
                given.add(digest(event["read"]))
            for name in names_of(event.get("ran", [])):
                (given if name in declared else derived).add(name)
            if "saved" in event:
                found[event["saved"]] = Inputs(digest(sorted(given)), digest(sorted(derived)))
        return found


def names_of(requests: Iterable[dict[str, Any]]) -> set[str]:
    return {f"{each['asked']} {each['n_drops']}" for each in requests}
