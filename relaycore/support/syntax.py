"""What a Python module says and what it imports, read from its syntax tree without running it."""

import ast
import hashlib
import json
from collections.abc import Iterator
from typing import Any


def digest(value: Any) -> str:
    """Twenty hexadecimal digits that stand for any value fit for JSON."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def outline(node: Any) -> Any:
    """A syntax tree as nested lists, without comments, docstrings or layout. Every version of Python gives the same."""
    match node:
        case list():
            return [outline(item) for item in node if not _is_docstring(item)]
        case ast.Constant():
            return ascii(node.value)
        case ast.JoinedStr():  # some versions pad an f-string with empty pieces
            pieces = outline(node.values)
            return ["JoinedStr", [piece for piece in pieces if piece != ascii("")]]
        case ast.AST():  # empty fields are left out, as newer versions add some
            return [type(node).__name__, {name: outline(value) for name, value in ast.iter_fields(node) if value}]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    """The full name of everything that a module of `package` imports, at its top or inside a function.

    `from a import b` gives "a.b", which is a module or else a name in the module "a".
    """
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = _relative_origin(package, node.level) + ([node.module] if node.module else [])
            yield from (".".join([*origin, alias.name]) for alias in node.names)


def _relative_origin(package: str, n_dots: int) -> list[str]:
    """The parts of the package at which an import with so many leading dots begins."""
    if not n_dots or not package:
        return []
    parts = package.split(".")
    return parts[: len(parts) - n_dots + 1]


def with_parents(name: str) -> list[str]:
    """Importing "a.b.c" runs "a", "a.b" and "a.b.c"."""
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]
