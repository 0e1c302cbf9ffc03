"""Fair comparisons between networks of different cells: equal populations, rates per area, and break-even prices.

A measure is an array: its value on the drops in hand, then on each of many resamplings of those drops (the bootstrap).
Arithmetic on measures therefore carries their uncertainty, and `interval` reads it off.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relaycore.scenario import Scenario
from relaycore.study.statistics import LEVEL, Estimate
from relaycore.units import FloatArray

RESAMPLES = 2_000
LEAST_DROPS = 10  # resampling fewer gives an interval that is far too narrow

Measure = FloatArray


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
        return self.mean("sum_rate_bps") / self.scenario.cell_area_km2

    def _measure(self, column: str, statistic: Callable[[FloatArray], float]) -> Measure:
        values, n = np.array(self.drops[column].tolist(), float), len(self.drops)
        measure = np.full(1 + RESAMPLES, np.nan)
        measure[0] = statistic(values)
        if n >= LEAST_DROPS:
            measure[1:] = [
                statistic(values[rows]) for rows in np.random.default_rng(n).integers(n, size=(RESAMPLES, n))
            ]
        return measure


def interval(measure: Measure) -> Estimate:
    """The value, and the middle 95% of its resamplings. With too few drops the interval is endless."""
    if np.isnan(measure[1:]).any():
        return Estimate(float(measure[0]), -np.inf, np.inf)
    low, high = np.quantile(measure[1:], [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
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
    return np.where(np.isnan(curves).any(1), np.nan, (needed - 1) / relayed.n_relays)
