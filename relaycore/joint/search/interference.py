"""Sums over all the links of a slot, in single precision and free order, so that each is a short SIMD loop.

They only steer the search. The rates that it records are worked out again in double precision.
Every array is (I,), by station. A station with no link has weight, power and signal 0, and adds nothing.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from relaycore.support.compiled import OPTIONS

SingleArray = NDArray[np.float32]
LANES = 32  # the arrays are padded to a multiple of this, which one turn of a SIMD loop covers

_IN_PLACE: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
# As `in_place`, but terms may be added in any order.
any_order = numba.njit(**OPTIONS | _IN_PLACE | {"fastmath": OPTIONS["fastmath"] | {"reassoc"}})

ZERO = np.float32(0)
ONE = np.float32(1)
TWO = np.float32(2)
THIRD = np.float32(1 / 3)
FIFTH = np.float32(1 / 5)
LN2 = np.float32(np.log(2))
SQRT_HALF_BITS = np.float32(np.sqrt(0.5)).view(np.int32)
MANTISSA_BITS = 23


class Radio(NamedTuple):
    """The link that is on at each station. Powers at a receiver are over its noise."""

    weight: SingleArray  # in the Lagrangian
    power: SingleArray
    signal: SingleArray  # after the SNR gap
    disturbance: SingleArray  # noise plus interference


@any_order
def rough_log1p(x: np.float32) -> np.float32:
    """log(1 + x) for x >= 0, to 1e-5 of its value."""
    bits = np.float32(ONE + x).view(np.int32)
    exponent = np.int32(np.int32(bits - SQRT_HALF_BITS) >> MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << MANTISSA_BITS)).view(np.float32)
    excess = x if exponent == 0 else mantissa - ONE
    z = excess / (TWO + excess)  # log(1 + excess) = 2 atanh(z)
    return np.float32(exponent) * LN2 + TWO * z * (ONE + z * z * (THIRD + z * z * FIFTH))


@any_order
def dot(left: SingleArray, right: SingleArray) -> float:
    total = ZERO
    for i in range(len(left)):
        total += left[i] * right[i]
    return np.float64(total)


@any_order
def disturb(on: Radio, gain: SingleArray, power: float) -> None:
    """Add a sender's interference, or take it away if its power is negative. gain: from it to each link's receiver."""
    change = np.float32(power)
    for i in range(len(gain)):
        disturbance = on.disturbance[i] + gain[i] * change
        on.disturbance[i] = disturbance if disturbance > ONE else ONE


@any_order
def fill_harm(on: Radio, harm: SingleArray) -> None:
    """The weighted rate that each link loses per unit more of interference."""
    for i in range(len(harm)):
        harm[i] = on.weight[i] * on.signal[i] / ((on.signal[i] + on.disturbance[i]) * on.disturbance[i])


@any_order
def marginal_loss(on: Radio, gain: SingleArray, power: float) -> float:
    """The slope of `loss` at this power."""
    sent = np.float32(power)
    total = ZERO
    for i in range(len(gain)):
        raised = on.disturbance[i] + gain[i] * sent
        total += on.weight[i] * on.signal[i] / ((on.signal[i] + raised) * raised) * gain[i]
    return np.float64(total)


@any_order
def loss(on: Radio, gain: SingleArray, power: float) -> float:
    """The weighted rate that the links lose to a new sender. gain: from it to each link's receiver."""
    sent = np.float32(power)
    total = ZERO
    for i in range(len(gain)):
        added = gain[i] * sent
        part = added / (on.disturbance[i] * (on.disturbance[i] + added + on.signal[i]))
        total += on.weight[i] * rough_log1p(on.signal[i] * part)
    return np.float64(total)


@any_order
def weighted_rate(on: Radio, top_sinr: float) -> float:
    """By Shannon's formula, which gives no more above `top_sinr`."""
    top = np.float32(top_sinr)
    total = ZERO
    for i in range(len(on.weight)):
        sinr = on.signal[i] / on.disturbance[i]
        total += on.weight[i] * rough_log1p(sinr if sinr < top else top)
    return np.float64(total)
