"""Modules that load on first use, so that `import relaycore` alone gives access to `relaycore.radio.pathloss`."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def submodules_of(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for that package."""

    def load(name: str) -> Any:
        if name.startswith("__") or not name.isidentifier() or find_spec(f"{package}.{name}") is None:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return import_module(f"{package}.{name}")

    return load
