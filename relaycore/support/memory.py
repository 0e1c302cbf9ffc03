"""Refuses a request that memory cannot hold, before anything is allocated."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from relaycore.errors import InputError

MAX_BYTES = 64e9
ROOT = Path("/")
NO_LIMIT = 2**62  # version 1 of Linux's control groups writes no limit as a number past this


class _Names(NamedTuple):
    """Where a control group keeps its accounts."""

    limit_file: str
    usage_file: str
    cache_entry: str  # of memory.stat, for cached files, which can be freed


# By the controller's name in /proc/self/cgroup, which is empty in version 2.
_NAMES = {
    "": _Names("memory.max", "memory.current", "inactive_file"),
    "memory": _Names("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


class _Group(NamedTuple):
    """A control group with a limit on memory."""

    folder: Path
    names: _Names
    limit_bytes: int

    def free_bytes(self) -> int:
        lines = (self.folder / "memory.stat").read_text().splitlines()
        statistics = dict(line.split() for line in lines)
        cached_bytes = int(statistics.get(self.names.cache_entry, 0))
        used_bytes = int((self.folder / self.names.usage_file).read_text())
        return self.limit_bytes - used_bytes + cached_bytes


def require_memory(what: str, n_bytes: float) -> None:
    """Raise an InputError about `what` if that much memory is not to be had."""
    available = available_bytes()
    if n_bytes > min(MAX_BYTES, available):
        limit = f"limit of {MAX_BYTES / 1e9:g} GB" if n_bytes > MAX_BYTES else f"{available / 1e9:.1f} GB available"
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, past the {limit}. Use fewer cells, nodes or tones."
        )


def available_bytes() -> float:
    """The machine's free memory, or what is left of a container's or batch job's limit if that is less."""
    available = psutil.virtual_memory().available
    for group in _limited_groups(ROOT):
        with suppress(OSError, ValueError):
            available = min(available, group.free_bytes())
    return max(available, 0)


@cache
def _limited_groups(root: Path) -> list[_Group]:
    """This process's control group and those above it, where they have a limit."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    groups = []
    for line in lines:
        _, controller, name = line.split(":", 2)
        if controller not in _NAMES:
            continue
        names = _NAMES[controller]
        own = Path(name.lstrip("/"))
        for path in (own, *own.parents):
            folder = root / "sys/fs/cgroup" / controller / path
            with suppress(OSError, ValueError):  # a container sees only the top folder; no limit reads "max"
                groups.append(_Group(folder, names, int((folder / names.limit_file).read_text())))
    return [group for group in groups if group.limit_bytes < NO_LIMIT]
