"""Checks on arguments, each raising an InputError that names the argument."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from relaycore.errors import InputError, suggest
from relaycore.units import FloatArray

INFINITY_BITS = np.float64(np.inf).view(np.uint64)


def real_array(name: str, value: Any) -> FloatArray:
    """`value` as finite, non-negative float64, copied only if its type or layout requires it."""
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give a rectangular array.") from None
    if raw.dtype.kind == "c":
        raise InputError(f"{name} is complex. Give real values; for channel amplitudes h, give abs(h)**2.")
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, not {value!r:.60}.")
    # One layout, so that the kernels compile once.
    array = raw.astype(np.float64, "C", copy=not raw.flags.writeable)
    # Read as integers, negative numbers and NaN lie past infinity (as does -0.0), so one pass clears most arrays.
    if array.view(np.uint64).max(initial=0) >= INFINITY_BITS and not (array.min() >= 0 and array.max() < np.inf):
        index = np.argwhere(~((array >= 0) & (array < np.inf)))[0].tolist()
        found = array[tuple(index)]
        remedy = "Give finite numbers."
        if -np.inf < found < 0:
            remedy = "It cannot be negative; if these are dB values, convert them with 10**(x/10)."
        raise InputError(f"{name}{index or ''} is {found:g}. {remedy}")
    return array


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """One finite number, at least 0 (above 0 if `positive`)."""
    if isinstance(value, int | float) and value < 0:
        raise InputError(f"{name} is {value:g}. It cannot be negative.")
    if type(value) in (int, float) and 0 < value < 1e300:
        return float(value)
    array = real_array(name, value)
    if array.size != 1:
        raise InputError(f"{name} has shape {array.shape}. Give one number.")
    if positive and array.item() == 0:
        raise InputError(f"{name} is 0. Give a number above 0.")
    return array.item()


def count(name: str, value: Any, least: int) -> int:
    found = number(name, value)
    if found != int(found) or found < least:
        raise InputError(f"{name} is {found:g}. Give a whole number, at least {least}.")
    return int(found)


def choice(name: str, value: str, known: Iterable[str]) -> None:
    known = list(known)
    if value not in known:
        raise InputError(f'unknown {name} "{value}". {suggest(value, known)}')
