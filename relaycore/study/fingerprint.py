"""Digests of the code that computes a drop, blind to comments, docstrings, layout and wording.

That code is `study/worker.py` and every module that it imports, directly or not, at the top or inside a function.
"""

import ast
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from hashlib import sha256
from importlib import import_module

import relaycore
from relaycore.support import sources
from relaycore.support.syntax import digest, imported_names, outline, with_parents

ENTRY = "relaycore.study.worker"
NOT_NUMERICAL = {
    "relaycore",  # it only gathers names
    "relaycore.errors",
    "relaycore.study.fingerprint",
    "relaycore.support.display",
    "relaycore.support.memory",
    "relaycore.support.text",
    "relaycore.support.user_code",
}
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba")
INHERITED = "RELAYCORE_CODE_DIGEST"  # an environment variable: a hash of the package's source, then its `code_digest`

DISPLAY_METHODS = {"summary", "__repr__", "__str__", "_repr_html_"}
WORDING_ARGUMENTS = {"warn": slice(0, 1), "warning": slice(0, 1), "_key": slice(1, 4)}  # by the function called
PROSE = re.compile(r"(?!.*->)(?=.*[A-Za-z]{2}).* ", re.DOTALL)  # a word and a space, but not einsum's subscripts


@cache
def library_versions() -> dict[str, str]:
    """Of the copies that are loaded: those on disk may have been upgraded since."""
    return {name: import_module(name).__version__ for name in NUMERICAL_LIBRARIES}


@cache
def fingerprint() -> str:
    """Of the code as it stood when this process imported relaycore, and of the numerical libraries' versions."""
    return digest([library_versions(), code_digest()])


@cache
def code_digest() -> str:
    """Of that code alone. It is the same on every machine, whatever the versions of Python and the libraries.

    Parsing takes a second or two, so workers and kernels take their parent's result if their source is the same.
    """
    source_hash = digest({name: sha256(source).hexdigest() for name, source in sources.AT_IMPORT.items()})
    parents_hash, _, found = os.environ.get(INHERITED, "").partition(" ")
    if parents_hash != source_hash:
        found = code_digest_of(sources.AT_IMPORT)
        os.environ[INHERITED] = f"{source_hash} {found}"
    return found


def code_digest_of(code: Mapping[str, bytes], entries: Iterable[str] = (ENTRY,)) -> str:
    """Of any version of the package, given as each module's source by name."""
    modules = numerical_modules(code, entries)
    tested = {text for module in modules.values() for text in module.tested if PROSE.match(text)}
    meaning = {}
    for name, module in modules.items():
        tested_prose = [[text for text in pieces if text in tested] for pieces in module.prose]
        meaning[name] = [module.digest, tested_prose]
    return digest(meaning)


@cache
def modules_called(words: frozenset[str]) -> tuple[str, ...]:
    """The modules that `fingerprint` leaves out, and that a user's code with these words can run."""
    named = [name for name in sources.AT_IMPORT if words.issuperset(name.split("."))]
    homes = [f"relaycore.{home}" for name, home in relaycore._HOMES.items() if name in words]
    if not named + homes:
        return ()
    reached = numerical_modules(sources.AT_IMPORT, named + homes)
    return tuple(sorted(reached.keys() - numerical_modules(sources.AT_IMPORT).keys()))


def edited_modules(*, on_disk: bool) -> list[str]:
    """The modules that were loaded in a form that `fingerprint` does not describe, or that have one on disk."""
    versions = set(sources.LOADED_SINCE)
    if on_disk:
        versions.update(sources.read_sources().items())
    return sorted({name for name, source in versions if _changes_numbers(name, source)})


@lru_cache(maxsize=1024)
def _changes_numbers(name: str, source: bytes) -> bool:
    if source == sources.AT_IMPORT.get(name):
        return False
    try:
        return code_digest_of(sources.AT_IMPORT | {name: source}) != code_digest()
    except SyntaxError:
        return True


@dataclass(frozen=True)
class Reading:
    """A module, with its prose set apart."""

    digest: str  # of all but the prose
    prose: list[list[str]]  # the pieces of text in each string or f-string
    tested: set[str]  # text that code compares, looks up or splits: it is no mere wording
    imports: list[str]


def numerical_modules(code: Mapping[str, bytes], entries: Iterable[str] = (ENTRY,)) -> dict[str, Reading]:
    """Each module that a drop can run."""
    packages = {name.rpartition(".")[0] for name in code}
    modules: dict[str, Reading] = {}
    waiting = list(entries)
    while waiting:
        for name in with_parents(waiting.pop()):
            if name in code and name not in modules and name not in NOT_NUMERICAL:
                package = name if name in packages else name.rpartition(".")[0]
                modules[name] = _read(code[name], package)
                waiting += modules[name].imports
    return modules


@lru_cache(maxsize=512)
def _read(source: bytes, package: str) -> Reading:
    remover = _WordingRemover()
    tree = ast.parse(source)
    remover.visit(tree)
    return Reading(digest(outline(tree)), remover.prose, remover.tested, list(imported_names(tree, package)))


class _WordingRemover(ast.NodeTransformer):
    """Takes the wording out of a syntax tree, and keeps a note of its prose and of the text that it tests."""

    def __init__(self) -> None:
        self.prose: list[list[str]] = []
        self.tested: set[str] = set()

    def visit(self, node: ast.AST) -> ast.AST | None:
        if _only_speaks(node):
            return None
        if isinstance(node, ast.Constant | ast.JoinedStr):
            pieces = _texts(node)
            if any(map(PROSE.match, pieces)):
                self.prose.append(pieces)
                return ast.Name("<prose>", ast.Load())
        _drop_messages(node)
        self.tested.update(_tested_texts(node))
        return self.generic_visit(node)


def _texts(node: ast.AST) -> list[str]:
    return [each.value for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str)]


def _tested_texts(node: ast.AST) -> list[str]:
    match node:
        case ast.Compare() | ast.MatchValue():
            return _texts(node)
        case ast.Dict():
            return [text for key in node.keys if key for text in _texts(key)]
        case ast.Subscript(slice=part) | ast.DictComp(key=part) | ast.Attribute(value=ast.Constant() as part):
            return _texts(part)
    return []


def _only_speaks(node: ast.AST) -> bool:
    """Whether this is a docstring, a method that displays a result, or a preset's citations."""
    match node:
        case ast.Expr(value=ast.Constant()) | ast.keyword(arg="sources"):
            return True
    return isinstance(node, ast.FunctionDef) and node.name in DISPLAY_METHODS


def _drop_messages(node: ast.AST) -> None:
    """Remove the message of an error or a warning, and the labels of a scenario key."""
    match node:
        case ast.Raise(exc=ast.Call(args=arguments)):
            del arguments[:1]
        case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called)) if called in WORDING_ARGUMENTS:
            del node.args[WORDING_ARGUMENTS[called]]
