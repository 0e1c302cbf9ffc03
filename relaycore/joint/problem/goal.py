"""What a plan maximises, and what prices prove about it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from relaycore.cell.certificate import power_mean
from relaycore.units import FloatArray, IntArray


@dataclass(frozen=True)
class Goal:
    """The common rate, a weighted sum of rates above a floor, or an alpha-fair mean. Arrays are (M,).

    In a common rate t, each mobile gets t times its weight. An alpha-fair mean is the rate that, given to every mobile,
    has the same utility.
    """

    weights: FloatArray
    floor: FloatArray
    alpha: float = 0.0
    common: bool = False

    @classmethod
    def common_rate(cls, demand: FloatArray) -> "Goal":
        return cls(demand, np.zeros(len(demand)), common=True)

    @property
    def is_sum(self) -> bool:
        return not self.common and not self.alpha

    def of(self, mobiles: IntArray) -> "Goal":
        return replace(self, weights=self.weights[mobiles], floor=self.floor[mobiles])

    def without(self, mobiles: ArrayLike) -> "Goal":
        """The same mobiles, but these count for nothing."""
        weights = self.weights.copy()
        weights[np.asarray(mobiles, np.int64)] = 0
        return replace(self, weights=weights)

    def dearest(self, value: FloatArray) -> IntArray:
        """The mobiles, from the one whose part of a common rate costs most at these values."""
        return np.argsort(-self.weights * value[: len(self.weights)], kind="stable")

    def sparing(self, value: FloatArray, spare: int) -> "Goal":
        """Without the `spare` dearest mobiles. Its bound at these values holds whichever are left out."""
        return self.without(self.dearest(value)[:spare]) if spare else self

    def value(self, rate: FloatArray) -> float:
        if self.common:
            return float((rate[self.weights > 0] / self.weights[self.weights > 0]).min())
        if self.alpha:
            return power_mean(rate, self.weights / self.weights.sum(), 1 - self.alpha)
        return float(self.weights @ rate)

    def demand(self, value: FloatArray, rate: FloatArray) -> FloatArray:
        """The rates that the goal would ask for at these values, if it paid as much as for `rate`."""
        if self.common or self.alpha:
            wanted = self.weights if self.common else (self.weights / value) ** (1 / max(self.alpha, 0.5))
            return wanted * (value @ rate) / (value @ wanted)
        return self.floor

    def bound(self, value: FloatArray, income: float) -> float:
        """The most that the goal can be, given that value @ rate <= income in every plan.

        For a weighted sum, no value may be under the mobile's weight. The alpha-fair case is Hoelder's inequality.
        """
        if self.common:
            return income / float(self.weights @ value)
        if self.alpha:
            part = self.weights / self.weights.sum()
            return income / power_mean(value / part, part, 1 - 1 / self.alpha)
        return income - float((value - self.weights) @ self.floor)
