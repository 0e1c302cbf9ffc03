"""Refuses a request that memory cannot hold, before anything is allocated."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from relaycore.errors import InputError

MAX_BYTES = 64e9
ROOT = Path("/")
# By the controller's name in /proc/self/cgroup, which is empty in version 2 of Linux's control groups:
# the file of the limit, the file of the use, and the entry of memory.stat for cached files, which can be freed.
_CGROUP_NAMES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def require_memory(what: str, n_bytes: float) -> None:
    available = available_bytes()
    if n_bytes > min(MAX_BYTES, available):
        limit = f"limit of {MAX_BYTES / 1e9:g} GB" if n_bytes > MAX_BYTES else f"{available / 1e9:.1f} GB available"
        raise InputError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, past the {limit}. Use fewer cells, nodes or tones."
        )


def available_bytes() -> float:
    """The machine's free memory, or what is left of a container's or batch job's limit if that is less."""
    available = psutil.virtual_memory().available
    for folder, controller, limit in _limits(ROOT):
        _, used, cached = _CGROUP_NAMES[controller]
        with suppress(OSError, ValueError):
            stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            available = min(available, limit - int((folder / used).read_text()) + int(stat.get(cached, 0)))
    return max(available, 0)


@cache
def _limits(root: Path) -> list[tuple[Path, str, int]]:
    """The folder, controller and limit of this process's control group and those above it, where they have one."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for each in (group, *group.parents) if controller in _CGROUP_NAMES else ():
                folder = root / "sys/fs/cgroup" / controller / each
                with suppress(OSError, ValueError):  # a container sees only the top folder; no limit reads "max"
                    limits.append((folder, controller, int((folder / _CGROUP_NAMES[controller][0]).read_text())))
    return [entry for entry in limits if entry[2] < 2**62]  # version 1 writes no limit as a huge one
