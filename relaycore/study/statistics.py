"""Means with 95% intervals, and the measures of fairness."""

import math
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
            degenerate = self.mean == 0 or not np.isfinite(self.mean)  # as is a ratio to or of a rate that is always 0
            return f"{self.mean:{spec}} ({'no interval' if degenerate else 'too few drops for an interval'})"
        return f"{self.mean:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def times(self, factor: float) -> "Estimate":
        """The same estimate in another unit."""
        return Estimate(self.mean * factor, self.low * factor, self.high * factor)


@dataclass(frozen=True, eq=False)
class Mean:
    """An estimate of a mean over drops, in a form that lets estimates from the same drops be compared.

    influence: each drop's part of the error, so that its norm is the standard error. freedom: degrees of freedom.
    least: where its interval ends at the lowest. That is 0 for rates, and for any values of which none is negative.
    """

    value: float
    influence: FloatArray
    freedom: int
    least: float = -np.inf


def plain_mean(values: ArrayLike | Mean) -> Mean:
    if isinstance(values, Mean):
        return values
    sample = np.asarray(values, float)
    mean = float(sample.mean())
    n = len(sample)
    return Mean(mean, (sample - mean) / np.sqrt(max(n * (n - 1), 1)), n - 1, _least(sample))


def _least(sample: FloatArray) -> float:
    return 0.0 if (sample >= 0).all() else -np.inf


def controlled_mean(values: ArrayLike, *controls: ArrayLike) -> Mean:
    """The mean of `values`, corrected for the luck of their drops by control variates (the regression estimator).

    Each control is a cheap measure of the same drops and then of many more. A linear fit to the drops that have them
    all is read at the controls' own means, each corrected in turn by the longer controls. With too few drops for a
    fit, or no control that has more, this is the plain mean.
    """
    y = np.asarray(values, float)
    n = len(y)
    samples = [np.asarray(control, float) for control in controls]
    longer = [x for x in samples if len(x) > n >= LEAST_PAIRS and np.ptp(x[:n]) > 0]
    if not longer:
        return plain_mean(y)
    control_means = [controlled_mean(x, *longer) for x in longer]
    # Measured from its own mean, each control is 0 where the fit is read, so the estimate is the intercept.
    centred = [(x[:n] - mean.value) / x[:n].std() for x, mean in zip(longer, control_means, strict=True)]
    design = np.column_stack([np.ones(n), *centred])
    fit = np.linalg.pinv(design)
    coefficients = fit @ y
    leverage = np.einsum("ij,ji->i", design, fit)
    # Dividing by 1 - leverage gives each drop's residual from the fit without it, as in a jackknife.
    influence = fit[0] * (y - design @ coefficients) / np.maximum(1 - leverage, 1 / n)
    for slope, x, mean in zip(coefficients[1:], longer, control_means, strict=True):
        influence = _added(influence, slope / x[:n].std() * mean.influence)
    return Mean(max(float(coefficients[0]), _least(y)), influence, n - len(coefficients), _least(y))


def scaled_mean(known: Mean, changed: ArrayLike, unchanged: ArrayLike) -> Mean:
    """A well-known mean, times the ratio of two means over a few paired drops (the ratio estimator)."""
    top, bottom = plain_mean(changed), plain_mean(unchanged)
    if not bottom.value:
        return top
    ratio = top.value / bottom.value
    of_ratio = (top.influence - ratio * bottom.influence) / bottom.value
    influence = _added(ratio * known.influence, known.value * of_ratio)
    return Mean(ratio * known.value, influence, min(known.freedom, top.freedom), top.least)


def _interval(value: float, influence: FloatArray, freedom: int) -> Estimate:
    half = float(stdtrit(freedom, (1 + LEVEL) / 2) * np.linalg.norm(influence)) if freedom > 0 else np.inf
    return Estimate(value, value - half, value + half)


def _added(a: FloatArray, b: FloatArray) -> FloatArray:
    """a + b, drop by drop. A drop that one side lacks has no influence there."""
    total = np.zeros(max(len(a), len(b)))
    total[: len(a)] += a
    total[: len(b)] += b
    return total


def mean_interval(values: ArrayLike | Mean) -> Estimate:
    """Student's t interval for the mean of independent drops."""
    mean = plain_mean(values)
    estimate = _interval(mean.value, mean.influence, mean.freedom)
    return estimate._replace(low=max(estimate.low, mean.least))


def difference_interval(first: ArrayLike | Mean, second: ArrayLike | Mean) -> Estimate:
    """The first mean less the second, with drops paired as in `ratio_interval`."""
    a, b = plain_mean(first), plain_mean(second)
    return _interval(a.value - b.value, _added(a.influence, -b.influence), min(a.freedom, b.freedom))


def ratio_interval(top: ArrayLike | Mean, bottom: ArrayLike | Mean) -> Estimate:
    """The ratio of two means, with a t interval on its logarithm (the delta method).

    Row i of each sample is drop i of one seed. Rows that both have count as pairs, so any correlation between them
    is allowed for; the other rows are independent.
    """
    a, b = plain_mean(top), plain_mean(bottom)
    ratio = a.value / b.value if b.value else np.inf
    freedom = min(a.freedom, b.freedom)
    if a.value == 0 or b.value == 0 or freedom < 1:
        return Estimate(ratio, 0.0, np.inf)
    error = _interval(0.0, _added(a.influence / a.value, -b.influence / b.value), freedom)
    return Estimate(*(ratio * float(factor) for factor in np.exp(error)))


def controlled_coverage(
    values: ArrayLike, *controls: ArrayLike, rng: np.random.Generator, studies: int = 1000
) -> float:
    """How often `controlled_mean`'s interval holds the truth, in studies of this size drawn from the drops in hand."""
    samples = [np.asarray(each, float) for each in (values, *controls) if np.size(each) >= np.size(values)]
    truth = samples[0].mean()
    hits = 0
    for _ in range(studies):
        drawn = rng.integers(len(samples[0]), size=max(map(len, samples)))
        found = mean_interval(controlled_mean(*(sample[drawn[: len(sample)]] for sample in samples)))
        hits += found.low <= truth <= found.high
    return hits / studies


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
    n_cells, n_mobiles = cells.shape
    cells_per_group = min(math.ceil(size / n_mobiles), n_cells)
    n_groups = n_cells // cells_per_group
    groups = cells[: n_groups * cells_per_group].reshape(n_groups, -1)
    return float(np.mean([jain_index(rng.permutation(group)[:size]) for group in groups]))
