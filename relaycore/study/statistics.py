"""Means with 95% intervals, and the measures of fairness."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from relaycore.units import FloatArray

LEVEL = 0.95
RESAMPLES = 10_000


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        spec = spec or ".3g"
        if not np.isfinite([self.low, self.high]).all():
            return f"{self.mean:{spec}} (too few drops for an interval)"
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"


def _half_width(error: float, freedom: float) -> float:
    return float(stdtrit(freedom, (1 + LEVEL) / 2) * error) if error else 0.0


def mean_interval(values: ArrayLike) -> Estimate:
    """Student's t interval for the mean of independent drops."""
    sample = np.asarray(values, float)
    mean = float(sample.mean())
    half = _half_width(sample.std(ddof=1) / np.sqrt(len(sample)), len(sample) - 1) if len(sample) > 1 else np.inf
    return Estimate(mean, mean - half, mean + half)


def ratio_interval(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """The ratio of two means, with a t interval on its logarithm (the delta method).

    Row i of each sample is drop i of one seed. Rows that both have count as pairs, so any correlation between them
    is allowed for; the other rows are independent.
    """
    a, b = np.asarray(top, float), np.asarray(bottom, float)
    pairs = min(len(a), len(b))
    if a.mean() == 0 or b.mean() == 0 or pairs < 2:
        return Estimate(float(a.mean() / b.mean()) if b.mean() else np.inf, 0.0, np.inf)
    ratio, influence = float(a.mean() / b.mean()), np.zeros(max(len(a), len(b)))
    for sample, sign in ((a, 1), (b, -1)):
        influence[: len(sample)] += sign * (sample / sample.mean() - 1) / np.sqrt(len(sample) * (len(sample) - 1))
    half = _half_width(float(np.linalg.norm(influence)), pairs - 1)
    return Estimate(ratio, ratio * float(np.exp(-half)), ratio * float(np.exp(half)))


def small_sample_means(values: ArrayLike, size: int, rng: np.random.Generator) -> FloatArray:
    """Means of `size` drops, drawn again and again from those in hand: what so small a study could have reported."""
    return rng.choice(np.asarray(values, float), (RESAMPLES, size)).mean(1)


def jain_index(rates: ArrayLike) -> float:
    """1 when all rates are equal; 1/n when one mobile of n has everything."""
    sample = np.asarray(rates, float)
    return float(sample.mean() ** 2 / (sample**2).mean()) if sample.any() else 1.0
