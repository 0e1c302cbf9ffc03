"""Array types, sums by group, and the conversions between SI units and those used at the edges."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]

MBPS = 1e6  # bit/s


def from_db(level_db: ArrayLike) -> Any:
    """A ratio of powers, from dB."""
    return 10 ** (np.asarray(level_db) / 10)


def to_db(ratio: ArrayLike) -> Any:
    """A ratio of powers, in dB."""
    return 10 * np.log10(ratio)


def dbm_to_w(level_dbm: ArrayLike) -> Any:
    return from_db(level_dbm) / 1e3


def w_to_dbm(power_w: ArrayLike) -> Any:
    return to_db(power_w) + 30


def sum_by(group: IntArray, values: FloatArray, groups: int = 0) -> FloatArray:
    """The sum of the values in each group; at least `groups` sums."""
    return np.bincount(group, values, groups).astype(np.float64, copy=False)


def format_rate(rate_bps: float) -> str:
    """A rate to four digits, in the unit that suits it."""
    for unit, size in (("Mbps", MBPS), ("kbps", 1e3)):
        if rate_bps >= size:
            return f"{rate_bps / size:.4g} {unit}"
    return f"{rate_bps:.4g} bps"
