"""Finished drops on disk: one checksummed JSON file each, never changed once it is right. See docs/own_code.md."""

import json
import logging
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relaycore import __version__
from relaycore.study.fingerprint import NUMERICAL_LIBRARIES, digest, fingerprint, library_versions
from relaycore.study.joint import Row
from relaycore.study.worker import Job
from relaycore.support.atomic import write_atomically

__all__ = ["FINGERPRINT", "NUMERICAL_LIBRARIES", "Store"]

FORMAT = "v1"
ABOUT = "about.json"  # release 0.1.0 wrote none
FINGERPRINT = fingerprint()


@dataclass(frozen=True)
class Store:
    """Rows by key. A key is a relative path; processes may share a folder without locks.

    The drops of one code, scenario and task share a folder, called a shelf: `v1/CODE/PARAMETERS`.
    """

    folder: Path

    @staticmethod
    def keys(physics: dict[str, Any], task: str, seed: int, drops: Iterable[int]) -> list[str]:
        shelf = f"{FORMAT}/{FINGERPRINT}/{digest([physics, task])}"
        return [f"{shelf}/seed{seed}-drop{drop}.json" for drop in drops]

    @staticmethod
    def key(physics: dict[str, Any], task: str, seed: int, drop: int) -> str:
        return Store.keys(physics, task, seed, [drop])[0]

    def load(self, key: str) -> Row | None:
        """The stored row, or None if there is none. A damaged file is reported and counts as none."""
        path = Path(self.folder, key)
        try:
            record = json.loads(path.read_bytes())
            if record["checksum"] == digest([key, record["row"]]):
                return record["row"]
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError):
            pass
        logging.getLogger(__name__).warning("%s is damaged, and counts as missing.", path)
        return None

    def save(self, key: str, row: Row) -> None:
        write_atomically(Path(self.folder, key), json.dumps({"checksum": digest([key, row]), "row": row}).encode())

    def describe(self, job: Job) -> None:
        """Record what the job's shelf holds, unless that is done. The name is that of the first scenario to use it."""
        path = Path(self.folder, job.key).with_name(ABOUT)
        if not path.exists():
            about = {
                "format_version": 1,
                "name": job.scenario.name,
                "scheme": job.scheme_identity,
                "versions": {"relaycore": __version__, "python": platform.python_version()} | library_versions(),
                "parameters": job.physics(),
            }
            write_atomically(path, json.dumps(about, indent=2).encode())

    def shelves(self) -> list[str]:
        """Every shelf, whatever code filled it."""
        found = Path(self.folder).glob(f"{FORMAT}/*/*")
        return sorted(path.relative_to(self.folder).as_posix() for path in found if path.is_dir())

    def about(self, shelf: str) -> dict[str, Any] | None:
        """What `describe` recorded, if it is there and agrees with the shelf's name."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            about = json.loads(Path(self.folder, shelf, ABOUT).read_bytes())
            if shelf.endswith(digest([about["parameters"], about["scheme"]])):
                return about
        return None

    def drops(self, shelf: str) -> list[tuple[int, int, str]]:
        """The seed, number and key of each drop on a shelf, in order."""
        names = (re.fullmatch(r"seed(\d+)-drop(\d+)\.json", path.name) for path in Path(self.folder, shelf).iterdir())
        return sorted((int(found[1]), int(found[2]), f"{shelf}/{found[0]}") for found in names if found)
