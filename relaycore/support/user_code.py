"""A function in a user's own file, named by a reference such as "mine.py:my_scheme". See docs/own_code.md.

`load` takes a snapshot of the file and of the modules beside it that it imports. The digest and the function both come
from that snapshot, so they agree whatever is edited meanwhile, and a worker that is sent it needs no shared disk.
"""

import ast
import os
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from relaycore.errors import InputError, suggest
from relaycore.support.snapshot import Source, forget_snapshot, import_from_snapshot
from relaycore.support.syntax import digest, imported_names, outline, with_parents
from relaycore.support.text import read_text
from relaycore.support.unseen import Reach, watching

MAX_SOURCE_BYTES = 10_000_000


class UserCode(ABC):
    """A user's function as it stood at one moment. It can be called, and sent to another process."""

    name: str  # for people to read; it holds no folder
    digest: str  # changes with the code, but not with its comments or its folder
    words: frozenset[str]  # that may name parts of relaycore, if it uses any
    unseen: str  # what it is known to depend on that `digest` cannot see, or ""

    @property
    def identity(self) -> str:
        """What stands for this code in the store's key."""
        return f"{self.name}@{self.digest}"

    @abstractmethod
    def function(self) -> Callable[..., Any]:
        """The function itself. Finding it may run the user's code."""

    @abstractmethod
    def owns(self, filename: str) -> bool:
        """Whether a line of this file is the user's."""

    def __call__(self, *arguments: Any) -> Any:
        function = self.function()
        with self.running():
            return function(*arguments)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Around the user's code. What it gets from outside is reported to the drop, and not kept for the next."""
        with watching() as reasons:
            try:
                with self.naming_the_line():
                    yield
            finally:
                if (gathered := _GATHERED.get()) is not None:
                    gathered += reasons
                if reasons or self.unseen:
                    self.forget()

    @abstractmethod
    def forget(self) -> None:
        """Drop whatever this process remembers of earlier calls."""

    @contextmanager
    def naming_the_line(self) -> Iterator[None]:
        """Turn any error into an InputError that names the last of the user's lines to run."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if self.owns(frame.filename)]
            place = self.place(frames[-1]) if frames else self.name
            raise InputError(f"{place}: {type(error).__name__}: {error}") from error

    def place(self, frame: traceback.FrameSummary) -> str:
        return f"{frame.filename}, line {frame.lineno}, in {frame.name}"


@dataclass(frozen=True)
class FileCode(UserCode):
    """`sources` begins with the file that the reference names."""

    reference: str
    name: str
    digest: str
    words: frozenset[str]
    unseen: str
    sources: tuple[Source, ...]

    def function(self) -> Callable[..., Any]:
        path, function_name = _split(self.reference)
        with self.running():
            module = import_from_snapshot(self.sources)
        functions = {name: value for name, value in vars(module).items() if callable(value)}
        if function_name not in functions:
            remedy = suggest(function_name, functions) if functions else "Define it there."
            raise InputError(f'{path} has no function "{function_name}". {remedy}')
        return functions[function_name]

    def owns(self, filename: str) -> bool:
        return any(source.path == filename for source in self.sources)

    def forget(self) -> None:
        forget_snapshot(self.sources)


_PINNED: ContextVar[tuple[FileCode, ...]] = ContextVar("pinned", default=())
_GATHERED: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


def is_reference(text: object) -> bool:
    """Whether this is meant as a reference, even a faulty one, and not as the name of something built in."""
    return isinstance(text, str) and (":" in text or text.strip().lower().endswith(".py"))


def locate(reference: str, folder: str | Path = ".") -> str:
    """The reference with its file's absolute path. A relative one starts at `folder`. No file is read."""
    path, function_name = _split(reference)
    return f"{os.path.abspath(Path(folder, os.path.expanduser(path)))}:{function_name}"


def load(reference: str) -> FileCode:
    """The code as it now stands on disk, unless it is pinned. It is checked for syntax, but not run until called."""
    for code in _PINNED.get():
        if code.reference == reference:
            return code
    reference = locate(reference)
    path, function_name = _split(reference)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Name it from the folder of the YAML file, or else the working one.")
    sources = _sources(path)
    reach = _reach(sources)
    meaning = {source.module: _read(source)[0] for source in sources} | reach.versions()
    name = f"{path.name}:{function_name}"
    return FileCode(reference, name, digest(meaning), reach.relaycore_words, reach.first_unseen, sources)


@contextmanager
def pinned(codes: Iterable[FileCode]) -> Iterator[None]:
    """Meanwhile, `load` gives these snapshots for their references, and does not look at the disk."""
    token = _PINNED.set(tuple(codes))
    try:
        yield
    finally:
        _PINNED.reset(token)


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Lists the unseen things on which any user's code turns out to depend, as it runs meanwhile."""
    reasons: list[str] = []
    token = _GATHERED.set(reasons)
    try:
        yield reasons
    finally:
        _GATHERED.reset(token)


def _split(reference: str) -> tuple[Path, str]:
    file, _, function_name = (part.strip() for part in str(reference).rpartition(":"))
    if not file.lower().endswith(".py") or not function_name.isidentifier():
        raise InputError(f'"{reference}" names no function. Write FILE.py:FUNCTION, such as mine.py:my_function.')
    return Path(file), function_name


def _sources(path: Path) -> tuple[Source, ...]:
    """The file, then each module in or under its folder that it imports, directly or not."""
    first = Source(path.stem.replace(".", "_"), str(path), read_text(path, MAX_SOURCE_BYTES))
    found = {first.module: first}
    waiting = [first]
    while waiting:
        for module in _read(waiting.pop())[1]:
            if module not in found and (file := _file_of(module, path.parent)):
                found[module] = Source(module, str(file), read_text(file, MAX_SOURCE_BYTES))
                waiting.append(found[module])
    return tuple(found.values())


@lru_cache(maxsize=256)
def _reach(sources: tuple[Source, ...]) -> Reach:
    reach = Reach()
    inside = {source.module.partition(".")[0] for source in sources}
    for source in sources:
        with suppress(SyntaxError):  # the import will name its line
            reach.add_names(compile(source.text, source.path, "exec", dont_inherit=True))
        for module in _read(source)[1]:
            if module.partition(".")[0] not in inside:
                reach.add_import(module)
    return reach


def _file_of(module: str, folder: Path) -> Path | None:
    parts = module.split(".")
    if parts[0] == "relaycore":  # a checkout may lie beside the user's file
        return None
    stem = folder.joinpath(*parts)
    for file in (stem / "__init__.py", stem.with_suffix(".py")):
        if file.is_file() and file.name in os.listdir(file.parent):  # the listing minds letter case on every system
            return file
    return None


@lru_cache(maxsize=256)
def _read(source: Source) -> tuple[str, list[str]]:
    """A digest of what a module says, and the modules that it may import."""
    try:
        tree = ast.parse(source.text, source.path)
    except SyntaxError as error:
        raise InputError(f"{source.path}, line {error.lineno}: SyntaxError: {error.msg}") from None
    modules = [module for name in imported_names(tree, source.package) for module in with_parents(name)]
    return digest(outline(tree)), modules
