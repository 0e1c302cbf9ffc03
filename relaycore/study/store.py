"""Finished drops on disk: one checksummed JSON file each, never changed once it is right."""

import ast
import hashlib
import json
import logging
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from relaycore.atomic import write_atomically

Row = dict[str, Any]

FORMAT = "v1"
NUMERICAL_CODE = ("*.py", "cell/**/*.py", "network/**/*.py", "radio/**/*.py", "study/drop.py")
NOT_NUMERICAL = {"__init__", "__main__", "atomic", "checks", "cli", "display", "errors", "memory", "text"}
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def code_fingerprint(package: Path) -> str:
    """A digest of the code and libraries that compute a drop, blind to comments, docstrings and layout."""
    parts = {name: version(name) for name in NUMERICAL_LIBRARIES}
    for pattern in NUMERICAL_CODE:
        for path in package.glob(pattern):
            name = path.relative_to(package).with_suffix("").as_posix()
            importable = all(map(str.isidentifier, name.split("/")))  # an editor's backup is not
            if importable and name not in NOT_NUMERICAL:
                parts[name] = repr(_meaning(ast.parse(path.read_bytes())))
    return digest(parts)


def _meaning(node: Any) -> Any:
    """A syntax tree less its bare strings. Empty fields are left out, as newer Pythons add some."""
    match node:
        case ast.Constant():
            return ascii(node.value)
        case ast.AST():
            return type(node).__name__, [(k, m) for k, v in ast.iter_fields(node) if (m := _meaning(v))]
        case list():
            return [_meaning(item) for item in node if not _is_docstring(item)]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)


# Taken on import, so that it describes the code this process loaded even if the files are edited later.
FINGERPRINT = code_fingerprint(Path(__file__).parents[1])


@dataclass(frozen=True)
class Store:
    """Rows by key. A key is a relative path; processes may share a folder without locks."""

    folder: Path

    @staticmethod
    def key(physics: dict[str, Any], task: str, seed: int, drop: int) -> str:
        return f"{FORMAT}/{FINGERPRINT}/{digest([physics, task])}/seed{seed}-drop{drop}.json"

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
        logging.getLogger(__name__).warning("%s is damaged; computing that drop again.", path)
        return None

    def save(self, key: str, row: Row) -> None:
        write_atomically(Path(self.folder, key), json.dumps({"checksum": digest([key, row]), "row": row}).encode())
