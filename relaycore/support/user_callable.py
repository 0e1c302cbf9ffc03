"""A function that a user hands over in Python, as from a notebook's cell. See docs/own_code.md.

It has no file to read, and a module's file may have changed since its import. So the digest is of what is in memory:
its bytecode, and every value, function and class of the user's that it refers to. Installed code counts by name.
"""

import dis
import hashlib
import io
import os
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from relaycore.errors import InputError
from relaycore.support.sources import PACKAGE
from relaycore.support.user_code import UserCode

# What Python notes of a class, none of which changes its behaviour.
CLASS_NOTES = {
    *("__annotate_func__", "__annotations_cache__", "__doc__", "__firstlineno__", "__module__"),
    *("__dict__", "__slotnames__", "__weakref__", "_abc_impl"),
}


@dataclass(frozen=True)
class CallableCode(UserCode):
    name: str
    digest: str
    pickled: bytes = field(repr=False)
    filenames: frozenset[str]

    def function(self) -> Callable[..., Any]:
        """A fresh copy, so that one call leaves nothing behind for the next."""
        with self.naming_the_line():
            return cloudpickle.loads(self.pickled)

    def owns(self, filename: str) -> bool:
        return filename in self.filenames

    def place(self, frame: traceback.FrameSummary) -> str:
        is_cell = "ipykernel" in frame.filename or frame.filename.startswith("<ipython")
        return f"line {frame.lineno} of its cell, in {frame.name}" if is_cell else super().place(frame)


def capture(function: Callable[..., Any]) -> CallableCode:
    """The function, and all that it refers to, as they are now."""
    name = name_of(function)
    written = io.BytesIO()
    describer = _Describer(written)
    try:
        describer.dump(function)
        pickled = _pickled_with(function, describer.modules)
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker ({error}). Name it in a file: FILE.py:FUNCTION.") from None
    digest = hashlib.sha256(written.getvalue()).hexdigest()[:20]
    return CallableCode(name, digest, pickled, frozenset(describer.filenames))


def name_of(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # inside a partial
    return getattr(function, "__name__", type(function).__name__)


def _pickled_with(function: Callable[..., Any], modules: set[str]) -> bytes:
    """The code of these modules goes along. A worker that imported them itself might find them older, or not at all."""
    with ExitStack() as undo:
        for name in modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(function)


class _Describer(cloudpickle.Pickler):
    """Writes what an object means, without the line numbers, file names and random tags that a real pickle holds."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.described: dict[int, tuple[int, Any]] = {}  # by id: a serial number, and the object, which keeps the id
        self.modules: set[str] = set()
        self.filenames: set[str] = set()

    def persistent_id(self, value: Any) -> Any:
        """What to write in place of a value; None to pickle it as usual."""
        if id(value) in self.described:
            return self.described[id(value)][0]
        description = self._description(value)
        if description is not None:
            self.described[id(value)] = (len(self.described), value)
        return description

    def _description(self, value: Any) -> Any:
        match value:
            case set() | frozenset():  # their order differs between processes
                return ["set", sorted(value, key=repr)]
            case CodeType():
                instructions = [(step.opname, _operand(value, step)) for step in dis.get_instructions(value)]
                signature = (value.co_varnames, value.co_argcount, value.co_kwonlyargcount)
                return [instructions, signature, value.co_exceptiontable]
            case FunctionType():
                return self._function(value)
            case ModuleType() if self._is_users(value.__name__):
                return {name: each for name, each in vars(value).items() if not name.startswith("__")}
            case type() if self._is_users(value.__module__):
                members = {name: each for name, each in vars(value).items() if name not in CLASS_NOTES}
                return [value.__name__, value.__bases__, members]
            case _ if self._is_library_wrapper(value):
                return [type(value).__name__, value.__wrapped__]
        return None

    def _function(self, function: FunctionType) -> Any:
        is_users = self._is_users(function.__globals__.get("__name__", "__main__"))
        if not is_users and "<" not in function.__code__.co_qualname:  # a library's own, which has a name to go by
            return [function.__module__, function.__qualname__]
        used = {}
        if is_users:
            self.filenames.add(function.__code__.co_filename)
            used = {name: function.__globals__.get(name) for name in _global_names(function.__code__)}
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, vars(function), used]

    def _is_library_wrapper(self, value: Any) -> bool:
        """Such as Numba's, or a cache. Its pickle would hold a random tag, or only the function's name."""
        wraps = callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
        return wraps and not self._is_users(type(value).__module__)

    def _is_users(self, module: str) -> bool:
        """Notes the modules that are."""
        is_users = module == "__main__" or _is_users_file(getattr(sys.modules.get(module), "__file__", None))
        if is_users:
            self.modules.add(module)
        return is_users


def _operand(code: CodeType, step: dis.Instruction) -> Any:
    """A constant counts by its value, as a docstring shifts its place. Python 3.11's `argval` lacks keyword names."""
    if step.arg is not None and step.opcode in dis.hasconst:
        return code.co_consts[step.arg]
    return step.arg, step.argval


def _global_names(code: CodeType) -> Iterator[str]:
    """Those that this code reads, or the functions nested in it."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif step.opname == "IMPORT_NAME" and not _is_library(step.argval):
            raise InputError(f'it imports your module "{step.argval}" inside a function, where edits go unseen')


def _is_library(module: str) -> bool:
    """Or else nothing that can be imported, which the code will find out for itself."""
    top = module.partition(".")[0]
    spec = find_spec(top) if top else None
    if spec is None:
        return bool(top)
    folders = spec.submodule_search_locations or ()
    return not any(map(_is_users_file, [spec.origin, *(os.path.join(folder, "__init__.py") for folder in folders)]))


@cache
def _is_users_file(file: str | None) -> bool:
    """Whether this is Python source that was not installed."""
    if not file or not file.endswith(".py"):
        return False
    installed = [str(PACKAGE), sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    path = Path(file).resolve()
    return "site-packages" not in path.parts and not any(
        path.is_relative_to(Path(each).resolve()) for each in installed
    )
