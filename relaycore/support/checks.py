"""Checks on arguments, each raising an InputError that names the argument."""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from types import EllipsisType
from typing import Any

import numpy as np

from relaycore.errors import InputError, InputWarning, suggest, warn
from relaycore.units import FloatArray, to_db

INFINITY_BITS = np.float64(np.inf).view(np.uint64)
# The plausible SNR of the strongest link, with its sender's whole budget on its best tone
MIN_SNR_DB = -50
MAX_SNR_DB = 170

Labels = Sequence[str] | EllipsisType | None  # what an axis holds: these names, anything in any order, or not known


@dataclass(frozen=True)
class _HandedOver:
    array: Any


def handed_over(array: Any) -> Any:
    """Mark a large array that its maker will not touch again, so that `real_array` need not copy it."""
    return _HandedOver(array)


def real_array(name: str, value: Any, *, signed: bool = False, labels: Sequence[Labels] = ()) -> FloatArray:
    """A copy of `value` as finite float64, non-negative unless `signed`. Masked entries are refused.

    labels: for each axis of a pandas object, the names by which to put it in order, or `...` if its labels do not
    matter. Any other labels are refused, unless they are rising integers, which agree with the positions.
    """
    is_handed_over = isinstance(value, _HandedOver)
    raw = _numbers(name, value.array if is_handed_over else _unlabelled(name, value, labels))
    may_keep = is_handed_over and raw.flags.writeable
    array = raw.astype(np.float64, "C", copy=not may_keep)  # one layout, so that the kernels compile once
    # Read as integers, negative numbers and NaN lie past infinity (as does -0.0), so one pass clears most arrays.
    if array.view(np.uint64).max(initial=0) < INFINITY_BITS:
        return array
    wrong = ~np.isfinite(array)
    if not signed:
        wrong |= array < 0
    if wrong.any():
        index = np.argwhere(wrong)[0].tolist()
        found = array[tuple(index)]
        remedy = _remedy_for_negative(name) if np.isfinite(found) else "Give finite numbers."
        raise InputError(f"{name}{index or ''} is {found:g}. {remedy}")
    return array


def _remedy_for_negative(name: str) -> str:
    if name.endswith("_w"):
        return "It cannot be negative; if these are dBm values, convert them with 10**(x/10) / 1000."
    return f"It cannot be negative; if these are dB values, convert them with 10**(x/10){_over_noise(name)}."


def _over_noise(name: str) -> str:
    """The end of a hint that has led to a power gain."""
    return " / noise_w, where noise_w is the noise power in one tone, in W" if name == "gain_to_noise" else ""


def _numbers(name: str, value: Any) -> np.ndarray:
    if _is_masked(value):
        raise InputError(f"{name} has masked entries. Say what they stand for; .filled(0) makes them 0.")
    try:
        raw = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give a rectangular array.") from None
    if raw.dtype.kind == "c":
        raise InputError(
            f"{name} is complex. Give real values; for channel amplitudes h, give abs(h)**2{_over_noise(name)}."
        )
    if raw.dtype.kind == "O" and all(isinstance(each, Real) and not isinstance(each, bool) for each in raw.flat):
        return raw  # as a nullable frame gives them
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold numbers, not {value!r:.60}.")
    return raw


def _is_masked(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(_is_masked(each) for each in value if not isinstance(each, int | float))
    return type(value) is not np.ndarray and np.ma.isMaskedArray(value) and bool(np.ma.is_masked(value))


def _unlabelled(name: str, value: Any, labels: Sequence[Labels]) -> Any:
    """A pandas object as an array, in the order of `labels`; a list of them likewise; anything else as it is."""
    if type(value) is np.ndarray:
        return value
    pandas = sys.modules.get("pandas")
    kinds = getattr(pandas, "Series", ()), getattr(pandas, "DataFrame", ())
    if isinstance(value, list | tuple) and any(isinstance(each, kinds) for each in value):
        return [_unlabelled(name, each, labels[1:]) for each in value]
    if not isinstance(value, kinds):
        return value
    for axis in range(value.ndim):
        value = _in_order(name, value, axis, labels[axis] if axis < len(labels) else None)
    return value.astype(object).where(value.notna(), np.nan).to_numpy().tolist()


def _in_order(name: str, table: Any, axis: int, names: Labels) -> Any:
    """A pandas object with one axis in the order of `names`, or as it is if its labels there say nothing else."""
    if isinstance(names, EllipsisType):
        return table
    index = table.axes[axis]
    found = ["-".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in index]
    if names is not None and sorted(found) == sorted(names):
        position = {label: i for i, label in enumerate(found)}
        return table.take([position[label] for label in names], axis=axis)
    has_no_order = len(index) <= 1 and not names
    is_positional = index.dtype.kind in "iu" and index.is_monotonic_increasing
    if has_no_order or is_positional:
        return table
    relabel = "" if names is None else f" Otherwise label them {_first_few(names)}, in any order."
    raise InputError(
        f"{name} has {'columns' if axis else 'rows'} labelled {_first_few(found)}, which would be ignored. "
        f"If they are in the right order, give {name}.to_numpy().{relabel}"
    )


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:4]) + (", ..." if len(names) > 4 else "")


def plausible_snr(strongest_snr: float, advice: str) -> None:
    """Warn if the largest gain x budget / noise is one that no radio has."""
    if strongest_snr > 0 and not MIN_SNR_DB <= 10 * math.log10(strongest_snr) <= MAX_SNR_DB:
        message = f"the strongest link's SNR at full power is {to_db(strongest_snr):.0f} dB, which is implausible."
        warn(f"{message} {advice}", InputWarning)


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """One finite number, at least 0 (above 0 if `positive`)."""
    if isinstance(value, int | float) and value < 0:
        raise InputError(f"{name} is {value:g}. It cannot be negative.")
    if type(value) in (int, float) and 0 < value < 1e300:  # the usual case, with no array made
        return float(value)
    array = real_array(name, value)
    if array.size != 1:
        raise InputError(f"{name} has shape {array.shape}. Give one number.")
    if positive and array.item() == 0:
        raise InputError(f"{name} is 0. Give a number above 0.")
    return array.item()


def count(name: str, value: Any, least: int) -> int:
    """One whole number, at least `least`."""
    found = number(name, value)
    if found != int(found) or found < least:
        raise InputError(f"{name} is {found:g}. Give a whole number, at least {least}.")
    return int(found)


def choice(name: str, value: str, known: Iterable[str]) -> None:
    """Refuse a word that is not among those known."""
    known = list(known)
    if value not in known:
        raise InputError(f'unknown {name} "{value}". {suggest(value, known)}')


def noise_power_w(noise_w: FloatArray, shape: tuple[int, ...], remedy: str) -> FloatArray:
    """A checked array of noise powers, spread to `shape`. `remedy` says which shapes may be given."""
    try:
        spread = np.broadcast_to(noise_w, shape).copy()
    except ValueError:
        raise InputError(f"noise_w has shape {noise_w.shape}. {remedy}") from None
    if spread.min() == 0:
        raise InputError("noise_w holds 0. Give a noise power above 0 W.")
    return spread
