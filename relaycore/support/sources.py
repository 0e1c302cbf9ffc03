"""The package's source as this process loaded it, which the files stop being once they are edited.

`relaycore` imports this module before any other.
"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).absolute().parents[1]


def bundled_study() -> Path:
    """The folder that holds the study's own notebooks/ and params/: inside an installed wheel, or else the checkout."""
    bundled = PACKAGE / "bundled"
    return bundled if bundled.is_dir() else PACKAGE.parent


def read_sources(package: Path = PACKAGE) -> dict[str, bytes]:
    """The source of each module now on disk, by dotted name."""
    sources = {}
    for path in package.rglob("*.py"):
        parts = ("relaycore", *path.relative_to(package).with_suffix("").parts)
        if all(map(str.isidentifier, parts)):  # an editor's backup is not a module
            with suppress(FileNotFoundError):
                sources[".".join(parts).removesuffix(".__init__")] = path.read_bytes()
    return sources


class _Witness:
    """An import hook that finds nothing. It notes the source of each module that is loaded late, or reloaded."""

    @staticmethod
    def find_spec(name: str, *_: Any) -> None:
        if name in AT_IMPORT:
            stem = PACKAGE.joinpath(*name.split(".")[1:])
            with suppress(OSError):
                source = (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).read_bytes()
                if source != AT_IMPORT[name]:
                    LOADED_SINCE.add((name, source))


AT_IMPORT = read_sources()
LOADED_SINCE: set[tuple[str, bytes]] = set()  # each name and source loaded that differs from AT_IMPORT
sys.meta_path.insert(0, _Witness)
