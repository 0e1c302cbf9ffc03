"""`compare`, the one way in which the study turns drops into numbers with intervals. See docs/statistics.md.

It takes values drop by drop, or a `Measure`: a statistic that is no plain mean, such as a percentile or the common
rate over an equal population. A `Sample` makes measures from a scenario's drops.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.study.statistics import LEVEL, Estimate, mean_interval, ratio_interval
from relaycore.units import FloatArray

RESAMPLES = 2_000
LEAST_DROPS = 10  # resampling fewer gives an interval that is far too narrow


class Measure(np.ndarray):
    """A statistic on the drops in hand, then on each of many resamplings of those drops (the bootstrap).

    Arithmetic on measures therefore carries their uncertainty, and `interval` reads it off.
    """


def compare(samples: Mapping[Any, Any] | pd.DataFrame, against: Any = None) -> pd.DataFrame:
    """A row for each sample, with numeric columns `mean`, `low` and `high`: its estimate and its 95% interval.

    samples: by label, either values drop by drop, a `controlled_mean` of them, or a `Measure`. Values and controlled
        means get Student's t interval, and a measure gets the bootstrap's. Labels that are tuples give a MultiIndex.
    against: gives ratios instead. It is the reference for all samples, or a mapping with one for each label.
        Row i of a sample and of its reference count as a pair, as they do when both are drop i of one seed.

    >>> rates = {"with relays": [4.0, 6.2, 7.8], "without": [2.0, 3.0, 4.0]}
    >>> compare(rates, against=rates["without"]).round(2)
                 mean   low  high
    with relays   2.0  1.84  2.17
    without       1.0  1.00  1.00
    """
    rows = {}
    for label, sample in samples.items():
        reference = against[label] if isinstance(against, Mapping | pd.DataFrame) else against
        rows[label] = _estimate(sample, reference)
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows)), columns=list(Estimate._fields), dtype=float)


def _estimate(sample: Any, reference: Any) -> Estimate:
    resampled = isinstance(sample, Measure)
    if reference is None:
        return interval(sample) if resampled else mean_interval(sample)
    if resampled != isinstance(reference, Measure):
        raise InputError("a Measure can only be compared with another. Make one of plain values with Sample.mean.")
    return interval(sample / reference) if resampled else ratio_interval(sample, reference)


@dataclass(frozen=True, eq=False)
class Sample:
    """A scenario's drops, one row each. Samples with as many drops are resampled alike, so paired drops stay paired."""

    scenario: Scenario
    drops: pd.DataFrame

    @property
    def population(self) -> int:
        return self.scenario.n_cells * self.scenario.n_mobiles

    def first(self, n_drops: int) -> "Sample":
        return Sample(self.scenario, self.drops[:n_drops])

    def mean(self, column: str) -> Measure:
        return self._measure(column, lambda values: values.mean(1))

    def least(self, column: str, population: float) -> Measure:
        """The mean of the least rate among as many independent copies of the network as hold `population` mobiles.

        All of k copies pass a rate with the k-th power of the chance that one does, which also defines a fractional k.
        """
        n_drops = len(self.drops)
        copies = population / self.population
        all_pass = (np.arange(n_drops, -1, -1) / n_drops) ** copies
        chance_of_being_least = -np.diff(all_pass)
        return self._measure(column, lambda rates: np.sort(rates) @ chance_of_being_least)

    def common_rate_bps(self, population: float, lone: "Sample | None" = None) -> Measure:
        """The mean common rate over `population` mobiles, however many a drop has.

        lone: the scheme `lone` on the same drops and then on many more, to correct for the luck of these drops.
        """
        rate = self.least("common_rate_bps", population)
        if lone is None or len(lone.drops) <= len(self.drops):
            return rate
        on_these = lone.first(len(self.drops)).least("lone_rate_bps", population)
        on_all = lone.least("lone_rate_bps", population)
        return _controlled(rate, on_these, on_all, len(self.drops))

    def percentiles_bps(self, percents: Iterable[float]) -> dict[float, Measure]:
        """For each percent, the rate that so many of the mobiles of all drops fall short of."""
        percents = list(percents)
        rates = self._measure(
            "user_rate_bps", lambda rates: np.percentile(rates.reshape(len(rates), -1), percents, axis=1).T
        )
        return dict(zip(percents, rates.T, strict=True))

    def fifth_percentile_bps(self) -> Measure:
        """The rate that 95% of the mobiles of all drops reach."""
        return self.percentiles_bps([5])[5]

    def throughput_bps_per_km2(self) -> Measure:
        return (self.mean("sum_rate_bps") / self.scenario.cell_area_km2).view(Measure)

    def _measure(self, column: str, statistic: Callable[[FloatArray], FloatArray]) -> Measure:
        """statistic: from (sets, drops, ...) values to (sets, ...) results, one for each set of drops."""
        values = np.array(self.drops[column].tolist(), float)
        n_drops = len(values)
        in_hand = statistic(values[None])
        if n_drops < LEAST_DROPS:
            resampled = np.full((RESAMPLES, *in_hand.shape[1:]), np.nan)
        else:
            rows = np.random.default_rng(n_drops).integers(n_drops, size=(RESAMPLES, n_drops))
            resampled = statistic(values[rows])
        return np.concatenate([in_hand, resampled]).view(Measure)


def _controlled(measure: Measure, control: Measure, control_on_all: Measure, n_drops: int) -> Measure:
    """`measure`, corrected for the luck of its `n_drops` drops by a control variate.

    control: a cheap measure of the same drops. control_on_all: that measure of those drops and many more.
    The result is measure * (control_on_all / control) ** slope, where the slope is that of log measure on log control
    over the resamplings. A control that says nothing has a slope near 0, and so changes little.
    """
    if not (np.stack([measure, control, control_on_all]) > 0).all():  # too few drops, or mobiles with no route
        return measure
    covariance = np.cov(np.log(measure[1:]), np.log(control[1:]))
    slope = covariance[0, 1] / covariance[1, 1] if covariance[1, 1] else 0.0
    residual = measure / control**slope
    widened = residual[0] * (residual / residual[0]) ** _widening(n_drops)
    return (widened * control_on_all**slope).view(Measure)


def _widening(n_drops: int) -> float:
    """How much wider a fitted line's t interval is than the resampled scatter about that line."""
    freedom = n_drops - 2
    student = stdtrit(freedom, (1 + LEVEL) / 2) / ndtri((1 + LEVEL) / 2)
    unbiased = n_drops / freedom
    error_of_slope = 1 + 1 / (freedom - 1)
    return float(student * np.sqrt(unbiased * error_of_slope))


def interval(measure: FloatArray) -> Estimate:
    """The value, and the middle 95% of its resamplings. With too few drops the interval is endless."""
    if np.isnan(measure[1:]).any():
        return Estimate(float(measure[0]), 0.0 if measure[0] >= 0 else -np.inf, np.inf)
    low, high = np.quantile(np.asarray(measure[1:]), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Estimate(float(measure[0]), float(low), float(high))
