"""`compare`, the one way in which the study turns drops into numbers with intervals. See docs/statistics.md.

It takes values drop by drop, or a `Measure`: a statistic that is no plain mean, such as a percentile or the common
rate over an equal population. A `Sample` makes measures from a scenario's drops.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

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

    def mean(self, column: str) -> Measure:
        return self._measure(column, np.mean)

    def first(self, n_drops: int) -> "Sample":
        return Sample(self.scenario, self.drops[:n_drops])

    def common_rate_bps(self, population: float) -> Measure:
        """The mean common rate over `population` mobiles, however many a drop has."""
        return self.least("common_rate_bps", population)

    def least(self, column: str, population: float) -> Measure:
        """The mean of the least rate among as many independent copies of the network as hold `population` mobiles.

        All of k copies pass a rate with the k-th power of the chance that one does, which also defines a fractional k.
        """
        n = len(self.drops)
        all_pass = (np.arange(n, -1, -1) / n) ** (population / self.population)
        chance_of_being_least = -np.diff(all_pass)
        return self._measure(column, lambda rates: float(np.sort(rates) @ chance_of_being_least))

    def fifth_percentile_bps(self) -> Measure:
        """The rate that 95% of the mobiles of all drops reach."""
        return self._measure("user_rate_bps", lambda rates: np.quantile(rates, 0.05))

    def throughput_bps_per_km2(self) -> Measure:
        return (self.mean("sum_rate_bps") / self.scenario.cell_area_km2).view(Measure)

    def _measure(self, column: str, statistic: Callable[[FloatArray], float]) -> Measure:
        values, n = np.array(self.drops[column].tolist(), float), len(self.drops)
        measure = np.full(1 + RESAMPLES, np.nan).view(Measure)
        measure[0] = statistic(values)
        if n >= LEAST_DROPS:
            measure[1:] = [
                statistic(values[rows]) for rows in np.random.default_rng(n).integers(n, size=(RESAMPLES, n))
            ]
        return measure


def interval(measure: FloatArray) -> Estimate:
    """The value, and the middle 95% of its resamplings. With too few drops the interval is endless."""
    if np.isnan(measure[1:]).any():
        return Estimate(float(measure[0]), -np.inf, np.inf)
    low, high = np.quantile(np.asarray(measure[1:]), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return Estimate(float(measure[0]), float(low), float(high))


def equal_cost_price(relayed: Scenario, plain: Scenario) -> float:
    """The price of a relay, in base stations, at which an area costs the same with either network."""
    return (relayed.cell_area_km2 / plain.cell_area_km2 - 1) / relayed.n_relays


def break_even_price(
    relayed: Scenario, reached: Measure, without_relays: Iterable[tuple[Scenario, Measure]]
) -> Measure:
    """The price of a relay at which base stations alone, for the same money, match what the relays `reached`.

    Between the networks given, the measure is taken to be a power of the density of base stations. Beyond them nothing
    is known, so the price stops at that of the sparsest or the densest.
    """
    scenarios, measures = zip(*sorted(without_relays, key=lambda pair: -pair[0].cell_area_km2), strict=True)
    log_density = np.log([relayed.cell_area_km2 / scenario.cell_area_km2 for scenario in scenarios])
    curves = np.maximum.accumulate(np.log(measures)).T
    needed = np.exp([np.interp(goal, curve, log_density) for goal, curve in zip(np.log(reached), curves, strict=True)])
    return np.where(np.isnan(curves).any(1), np.nan, (needed - 1) / relayed.n_relays).view(Measure)
