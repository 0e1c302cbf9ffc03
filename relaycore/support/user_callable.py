"""A function that a user hands over in Python, as from a notebook's cell. See docs/own_code.md.

It has no file to read, and a module's file may have changed since its import. So the digest is of what is in memory:
its bytecode, and every value, function and class of the user's that it refers to. Installed code counts by name.
Whatever is neither is unseen, as `unseen.py` explains.
"""

import dis
import hashlib
import io
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial, reduce
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from relaycore.errors import InputError
from relaycore.support.unseen import Reach, instructions, is_library
from relaycore.support.user_code import UserCode

CACHED_FUNCTION = type(cache(len))
HEAP_TYPE = 1 << 9  # in a class's flags: it was made at run time, unlike `int`
# What Python notes of a class, none of which changes its behaviour.
CLASS_NOTES = {
    *("__annotate_func__", "__annotations_cache__", "__doc__", "__firstlineno__", "__module__"),
    *("__dict__", "__slotnames__", "__weakref__", "_abc_impl"),
}


@dataclass(frozen=True)
class CallableCode(UserCode):
    name: str
    digest: str
    words: frozenset[str]
    unseen: str
    pickled: bytes = field(repr=False)
    filenames: frozenset[str]

    def function(self) -> Callable[..., Any]:
        """A fresh copy, so that one call leaves nothing behind for the next."""
        with self.running():
            return cloudpickle.loads(self.pickled)

    def owns(self, filename: str) -> bool:
        return filename in self.filenames

    def forget(self) -> None:
        """Each call has its own copy already."""

    def place(self, frame: traceback.FrameSummary) -> str:
        is_cell = "ipykernel" in frame.filename or frame.filename.startswith("<ipython")
        return f"line {frame.lineno} of its cell, in {frame.name}" if is_cell else super().place(frame)


def capture(function: Callable[..., Any]) -> CallableCode:
    """The function, and all that it refers to, as they are now."""
    name = name_of(function)
    written = io.BytesIO()
    describer = _Describer(written)
    reach = describer.reach
    try:
        describer.dump(function)
    except Exception as error:
        reach.unseen.append(f"holds something that cannot be described ({error})")
    try:
        pickled = _pickled_with(function, describer.modules)
        _Inspector(pickled, reach).load()
    except Exception as error:
        raise InputError(f"{name} cannot be sent to a worker ({error}). Name it in a file: FILE.py:FUNCTION.") from None
    written.write(repr(sorted(reach.versions().items())).encode())
    digest = hashlib.sha256(written.getvalue()).hexdigest()[:20]
    filenames = frozenset(describer.filenames)
    return CallableCode(name, digest, reach.relaycore_words, reach.first_unseen, pickled, filenames)


def name_of(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # inside a partial
    return getattr(function, "__name__", type(function).__name__)


def _pickled_with(function: Callable[..., Any], modules: set[str]) -> bytes:
    """The code of these modules goes along. A worker that imported them itself might find them older, or not at all."""
    with ExitStack() as undo:
        for name in modules & sys.modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            undo.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        pickled = io.BytesIO()
        _Sender(pickled).dump(function)
        return pickled.getvalue()


class _Sender(cloudpickle.Pickler):
    """Sends a cached function with an empty cache, since what it remembers may come from values that have changed."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CACHED_FUNCTION) and not _is_in_library(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


class _Inspector(pickle.Unpickler):
    """Finds anything of the user's that a pickle holds only by name, and so may be anything when it is loaded."""

    def __init__(self, pickled: bytes, reach: Reach) -> None:
        super().__init__(io.BytesIO(pickled))
        self.reach = reach

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if not is_library(sys.modules.get(module)):
            self.reach.unseen.append(f'uses "{name}", which can be sent only by name')
        return found


class _Describer(cloudpickle.Pickler):
    """Writes what an object means, without the line numbers, file names and random tags that a real pickle holds."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=4)
        self.described: dict[int, tuple[int, Any]] = {}  # by id: a serial number, and the object, which keeps the id
        self.modules: set[str] = set()
        self.filenames: set[str] = set()
        self.reach = Reach()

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
                steps = [(step.opname, _operand(value, step)) for step in dis.get_instructions(value)]
                signature = (value.co_varnames, value.co_argcount, value.co_kwonlyargcount)
                return [steps, signature, value.co_exceptiontable]
            case FunctionType():
                return self._function(value)
            case ModuleType():
                return self._module(value)
            case _ if callable(value) and _is_in_library(value):
                self.reach.add_library(value.__module__)
                return [value.__module__, value.__qualname__]
            case type() if value.__flags__ & HEAP_TYPE:
                self._note_module(value.__module__)
                members = {name: each for name, each in vars(value).items() if name not in CLASS_NOTES}
                return [value.__name__, type(value), value.__bases__, members]
            case _ if isinstance(value, CACHED_FUNCTION):
                return ["cached", value.__wrapped__]
            case _ if _is_library_wrapper(value):
                wrapped = f'"{name_of(value)}" through {type(value).__module__.partition(".")[0]}'
                self.reach.unseen.append(f"calls {wrapped}, which may hold on to values that have since changed")
                return ["wrapped", value.__wrapped__]
        return None

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        home = function.__globals__.get("__name__", "")
        module = sys.modules.get(home)
        used = {}
        if is_library(module) and vars(module) is function.__globals__:
            self.reach.add_library(home)
            if "<" not in code.co_qualname:  # it has a name to go by
                return [home, code.co_qualname]
        else:
            self._note_module(home)
            self.filenames.add(code.co_filename)
            self.reach.add_names(code)
            for step in instructions(code):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    used[step.argval] = function.__globals__.get(step.argval)
                elif step.opname == "IMPORT_NAME":
                    self.reach.add_import(step.argval)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        return [code, function.__defaults__, function.__kwdefaults__, enclosed, vars(function), used]

    def _module(self, module: ModuleType) -> Any:
        if is_library(module):
            self.reach.add_library(module.__name__)
            return ["module", module.__name__]
        self._note_module(module.__name__)
        return {name: each for name, each in vars(module).items() if not name.startswith("__") or name == "__getattr__"}

    def _note_module(self, name: str) -> None:
        if not is_library(sys.modules.get(name)):
            self.modules.add(name)


def _is_in_library(value: Any) -> bool:
    """Whether an installed module has this very object, under its own name."""
    module = sys.modules.get(getattr(value, "__module__", ""))
    names = getattr(value, "__qualname__", "").split(".")
    return is_library(module) and reduce(lambda owner, name: getattr(owner, name, None), names, module) is value


def _is_library_wrapper(value: Any) -> bool:
    """Such as Numba's. A partial is none, even if it was given its function's name: its pickle holds all of it."""
    wraps = callable(value) and "__wrapped__" in getattr(value, "__dict__", ())
    return wraps and not isinstance(value, partial) and _is_in_library(type(value))


def _operand(code: CodeType, step: dis.Instruction) -> Any:
    """A constant counts by its value, as a docstring shifts its place. Python 3.11's `argval` lacks keyword names."""
    if step.arg is not None and step.opcode in dis.hasconst:
        return code.co_consts[step.arg]
    return step.arg, step.argval
