"""Hand a kernel's result to Python without running any Python code, so that an interrupt cannot crash the process.

A signal that arrives during a kernel waits for the next line of Python, where its handler may raise. Numba's own
conversion ("boxing") of an array or a named tuple unpickles the result's class in Python, and uses the outcome
unchecked. Ctrl-C would then be a segmentation fault. Here the class is a constant of the kernel, and the result is
built in C, so the handler runs only once the kernel has returned. Other packages' Numba functions are left as they are.
"""

import logging
from collections.abc import Callable
from copy import copy
from functools import cache
from typing import Any

import numpy as np
from numba.core import boxing, pythonapi, types

# Emits the code that boxes a value. It takes the value's Numba type, the value, and Numba's boxing context.
Boxer = Callable[[Any, Any, Any], Any]


def _constant(value: object, context: Any) -> Any:
    """A borrowed reference to an object that is loaded together with the kernel."""
    index = context.env_manager.add_const(value)
    return context.env_manager.read_const(index)


def _box_array(array_type: Any, array: Any, context: Any) -> Any:
    api = copy(context.pyapi)
    api.unserialize = lambda _: _constant(np.ndarray, context)
    return boxing.box_array(array_type, array, context._replace(pyapi=api))


def _box_named_tuple(tuple_type: Any, value: Any, context: Any) -> Any:
    """`tuple.__new__(cls, fields)`, since the class's own constructor is written in Python."""
    new = _constant(tuple.__new__, context)
    cls = _constant(tuple_type.instance_class, context)
    fields = boxing.box_tuple(tuple_type, value, context)
    result = context.pyapi.call_function_objargs(new, (cls, fields))
    context.pyapi.decref(fields)
    return result


@cache
def _warn_of_crashes() -> None:
    logging.getLogger(__name__).warning(
        "relaycore does not know the internals of this Numba. Results are unaffected, but Ctrl-C during a solve may "
        "crash Python. Upgrade relaycore, or install the Numba of its requirements.lock."
    )


def _replace_boxer(type_class: type, safe_boxer: Boxer) -> None:
    boxers = vars(pythonapi)["_boxers"].functions
    usual_boxer = boxers[type_class]

    def box(value_type: Any, value: Any, context: Any) -> Any:
        try:
            module = context.env_manager.env.globals.get("__name__", "") if context.env_manager else ""
            if module.startswith("relaycore."):
                return safe_boxer(value_type, value, context)
        except AttributeError:
            _warn_of_crashes()
        return usual_boxer(value_type, value, context)

    boxers[type_class] = box


def box_without_python() -> None:
    """From now on, compile this package's kernels with the boxers above."""
    try:
        _replace_boxer(types.Array, _box_array)
        _replace_boxer(types.NamedTuple, _box_named_tuple)
        _replace_boxer(types.NamedUniTuple, _box_named_tuple)
    except (LookupError, AttributeError):
        _warn_of_crashes()
