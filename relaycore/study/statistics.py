"""Means with 95% intervals, and the measures of fairness."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from relaycore.units import FloatArray

LEVEL = 0.95
RESAMPLES = 10_000
LEAST_PAIRS = 20  # a line fitted to fewer drops gives an interval that is too narrow


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        if not np.isfinite([self.low, self.high]).all():
            return f"{self.mean:{spec}} (too few drops for an interval)"
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def times(self, factor: float) -> "Estimate":
        """The same estimate in another unit."""
        return Estimate(self.mean * factor, self.low * factor, self.high * factor)


@dataclass(frozen=True, eq=False)
class Mean:
    """An estimate of a mean over drops, in a form that lets estimates from the same drops be compared.

    influence: each drop's part of the error, so that its norm is the standard error. freedom: degrees of freedom.
    """

    value: float
    influence: FloatArray
    freedom: int


def plain_mean(values: ArrayLike | Mean) -> Mean:
    if isinstance(values, Mean):
        return values
    sample = np.asarray(values, float)
    mean, n = float(sample.mean()), len(sample)
    return Mean(mean, (sample - mean) / np.sqrt(max(n * (n - 1), 1)), n - 1)


def controlled_mean(values: ArrayLike, control: ArrayLike) -> Mean:
    """The mean of `values`, corrected for the luck of their drops by a control variate (the regression estimator).

    `control` is a cheap measure of the same drops and then of many more. A line fitted to the drops that have both is
    read at the control's mean over all drops. With too few pairs for that, or no more drops, this is the plain mean.
    """
    y, everywhere = np.asarray(values, float), np.asarray(control, float)
    n, x = len(y), everywhere[: len(y)]
    if n < LEAST_PAIRS or len(everywhere) <= n or np.ptp(x) == 0:
        return plain_mean(y)
    centred, shift = x - x.mean(), everywhere.mean() - x.mean()
    along = centred / (centred @ centred)
    slope, weight, leverage = along @ y, 1 / n + shift * along, 1 / n + centred * along
    # Dividing by 1 - leverage gives each drop's residual from the line fitted without it, as in a jackknife.
    residual = (y - y.mean() - slope * centred) / np.maximum(1 - leverage, 1 / n)
    influence = slope * plain_mean(everywhere).influence
    influence[:n] += weight * residual
    return Mean(float(weight @ y), influence, n - 2)


def _interval(value: float, influence: FloatArray, freedom: int) -> Estimate:
    half = float(stdtrit(freedom, (1 + LEVEL) / 2) * np.linalg.norm(influence)) if freedom > 0 else np.inf
    return Estimate(value, value - half, value + half)


def _less(a: FloatArray, b: FloatArray) -> FloatArray:
    """a - b, drop by drop. A drop that one side lacks has no influence there."""
    return np.pad(a, (0, max(len(b) - len(a), 0))) - np.pad(b, (0, max(len(a) - len(b), 0)))


def mean_interval(values: ArrayLike | Mean) -> Estimate:
    """Student's t interval for the mean of independent drops."""
    mean = plain_mean(values)
    return _interval(mean.value, mean.influence, mean.freedom)


def difference_interval(first: ArrayLike | Mean, second: ArrayLike | Mean) -> Estimate:
    """The first mean less the second, with drops paired as in `ratio_interval`."""
    a, b = plain_mean(first), plain_mean(second)
    return _interval(a.value - b.value, _less(a.influence, b.influence), min(a.freedom, b.freedom))


def ratio_interval(top: ArrayLike | Mean, bottom: ArrayLike | Mean) -> Estimate:
    """The ratio of two means, with a t interval on its logarithm (the delta method).

    Row i of each sample is drop i of one seed. Rows that both have count as pairs, so any correlation between them
    is allowed for; the other rows are independent.
    """
    a, b = plain_mean(top), plain_mean(bottom)
    ratio, freedom = a.value / b.value if b.value else np.inf, min(a.freedom, b.freedom)
    if a.value == 0 or b.value == 0 or freedom < 1:
        return Estimate(ratio, 0.0, np.inf)
    error = _interval(0.0, _less(a.influence / a.value, b.influence / b.value), freedom)
    return Estimate(*(ratio * float(factor) for factor in np.exp(error)))


def controlled_coverage(values: ArrayLike, control: ArrayLike, rng: np.random.Generator, studies: int = 1000) -> float:
    """How often `controlled_mean`'s interval holds the truth, in studies of this size drawn from the pairs in hand."""
    y, x = np.asarray(values, float), np.asarray(control, float)
    draws = (rng.integers(len(y), size=len(x)) for _ in range(studies))
    found = (mean_interval(controlled_mean(y[draw[: len(y)]], x[draw])) for draw in draws)
    return float(np.mean([each.low <= y.mean() <= each.high for each in found]))


def small_sample_means(values: ArrayLike, size: int, rng: np.random.Generator) -> FloatArray:
    """Means of `size` drops, drawn again and again from those in hand: what so small a study could have reported."""
    return rng.choice(np.asarray(values, float), (RESAMPLES, size)).mean(1)


def jain_index(rates: ArrayLike) -> float:
    """1 when all rates are equal; 1/n when one mobile of n has everything."""
    sample = np.asarray(rates, float)
    return float(sample.mean() ** 2 / (sample**2).mean()) if sample.any() else 1.0


def least_of_pairs(common_rates: ArrayLike) -> FloatArray:
    """Common rates of networks twice as large: the lesser of drops 0 and 1, of drops 2 and 3, and so on."""
    rates = np.asarray(common_rates, float)
    return np.minimum(rates[:-1:2], rates[1::2])


def jain_index_among(rates: ArrayLike, size: int, rng: np.random.Generator) -> float:
    """Jain's index among `size` mobiles, from (C, M) rates, so that cells of unequal loads compare.

    Cells are joined until they hold that many, and any surplus is left out at random. The index is the groups' mean.
    """
    cells = np.asarray(rates, float)
    joined = min(-(-size // cells.shape[1]), len(cells))
    groups = cells[: len(cells) // joined * joined].reshape(-1, joined * cells.shape[1])
    return float(np.mean([jain_index(rng.permutation(group)[:size]) for group in groups]))
