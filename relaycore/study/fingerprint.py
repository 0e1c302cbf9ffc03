"""A digest of the code that computes a drop, blind to comments, docstrings, layout and wording.

That code is `study/worker.py` and every module that it imports, directly or not, at the top or inside a function.
"""

import ast
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

from relaycore.support import sources

ENTRY = "relaycore.study.worker"
NOT_NUMERICAL = {
    f"relaycore.{name}" for name in ("errors", "support.display", "support.memory", "support.text", "study.fingerprint")
}
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")

DISPLAY_METHODS = {"summary", "__repr__", "__str__", "_repr_html_"}
WORDING_ARGUMENTS = {"warn": slice(0, 1), "warning": slice(0, 1), "_key": slice(1, 4)}  # by the function called
PROSE = re.compile(r"(?!.*->)(?=.*[A-Za-z]{2}).* ", re.DOTALL)  # a word and a space, but not einsum's subscripts


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@cache
def library_versions() -> dict[str, str]:
    """Of the copies that are loaded: those on disk may have been upgraded since."""
    return {name: import_module(name).__version__ for name in NUMERICAL_LIBRARIES}


@cache
def fingerprint() -> str:
    """Of the code as it stood when this process imported relaycore."""
    return fingerprint_of(sources.AT_IMPORT)


def fingerprint_of(code: Mapping[str, bytes]) -> str:
    """Of any version of the package, given as each module's source by name."""
    modules = numerical_modules(code)
    tested = {text for module in modules.values() for text in module.tested if PROSE.match(text)}
    meaning = {
        name: [module.tokens, [[text for text in texts if text in tested] for texts in module.prose]]
        for name, module in modules.items()
    }
    return digest([library_versions(), meaning])


def edited_modules(*, on_disk: bool) -> list[str]:
    """The modules that were loaded in a form that `fingerprint` does not describe, or that have one on disk."""
    versions = sources.LOADED_SINCE | (sources.read_sources().items() if on_disk else set())
    return sorted({name for name, source in versions if _changes_numbers(name, source)})


@lru_cache(maxsize=1024)
def _changes_numbers(name: str, source: bytes) -> bool:
    if source == sources.AT_IMPORT.get(name):
        return False
    try:
        return fingerprint_of(sources.AT_IMPORT | {name: source}) != fingerprint()
    except SyntaxError:
        return True


def numerical_modules(code: Mapping[str, bytes]) -> dict[str, "Reading"]:
    """Each module that a drop can run."""
    modules, waiting = {}, [ENTRY]
    while waiting:
        name = waiting.pop()
        if name in code and name not in modules and name not in NOT_NUMERICAL:
            modules[name] = _reading(code[name])
            waiting += [inner if inner in code else outer for outer, inner in modules[name].imports]
            if name.count(".") > 1:
                waiting.append(name.rpartition(".")[0])  # its subpackage's __init__ runs too
    return modules


@lru_cache(maxsize=256)
def _reading(source: bytes) -> "Reading":
    reading = Reading()
    reading.read(ast.parse(source))
    return reading


@dataclass
class Reading:
    """A module's syntax tree as a flat list of tokens, with its prose set apart."""

    tokens: list[str] = field(default_factory=list)
    prose: list[list[str]] = field(default_factory=list)  # the pieces of text in each string or f-string
    tested: set[str] = field(default_factory=set)  # text that code compares, looks up or splits: it is no mere wording
    imports: list[tuple[str, str]] = field(default_factory=list)  # the module named, and what may be a module in it

    def read(self, node: ast.AST) -> None:
        if isinstance(node, ast.Constant | ast.JoinedStr) and any(map(PROSE.match, texts := _texts(node))):
            self.prose.append(texts)
            self.tokens.append("prose")
        elif isinstance(node, ast.Constant):
            self.tokens.append(ascii(node.value))
        else:
            self.tokens.append(type(node).__name__)
            _drop_wording(node)
            self._note(node)
            for name in node._fields:
                if value := getattr(node, name, None):  # empty fields are left out, as newer Pythons add some
                    self.tokens.append(name)
                    for item in value if isinstance(value, list) else [value]:
                        if not isinstance(item, ast.AST):
                            self.tokens.append(ascii(item))
                        elif not _only_speaks(item):
                            self.read(item)
            self.tokens.append(")")

    def _note(self, node: ast.AST) -> None:
        match node:
            case ast.Import():
                self.imports += [(alias.name, alias.name) for alias in node.names]
            case ast.ImportFrom():
                self.imports += [(str(node.module), f"{node.module}.{alias.name}") for alias in node.names]
            case ast.Compare() | ast.MatchValue():
                self.tested.update(_texts(node))
            case ast.Dict():
                self.tested.update(text for key in node.keys if key for text in _texts(key))
            case ast.Subscript(slice=part) | ast.DictComp(key=part) | ast.Attribute(value=ast.Constant() as part):
                self.tested.update(_texts(part))


def _texts(node: ast.AST) -> list[str]:
    return [each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def _only_speaks(node: ast.AST) -> bool:
    """Whether this is a docstring, a method that displays a result, or a preset's citations."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.keyword(arg="sources"):
            return True
    return isinstance(node, ast.FunctionDef) and node.name in DISPLAY_METHODS


def _drop_wording(node: ast.AST) -> None:
    """Remove the message of an error or a warning, and the labels of a scenario key."""
    match node:
        case ast.Raise(exc=ast.Call(args=arguments)):
            del arguments[:1]
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called)) if called in WORDING_ARGUMENTS:
            del node.args[WORDING_ARGUMENTS[called]]
