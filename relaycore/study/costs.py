"""Relays against base stations for the same money. A price is the cost of a relay, in base stations."""

from collections.abc import Iterable

import numpy as np

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.study.comparison import Measure


def without_relays(relayed: Scenario, density: float) -> Scenario:
    """The network with no relays, `density` times the base stations, and as many mobiles per km².

    Its site spacing is rounded to a metre, and its mobiles in a cell to a whole number.

    >>> plain = without_relays(Scenario(), 2)  # from the paper's RS1 to its BL
    >>> plain.n_relays, plain.n_mobiles, plain.site_spacing_m
    (0, 9, 1400.0)
    """
    given = relayed.model_dump(exclude_unset=True)
    keys = {key: value for key, value in given.items() if not key.startswith("relay_")}
    layout = {
        "name": f"{relayed.name} without relays, {density:g} times the base stations",
        "n_relays": 0,
        "n_mobiles": max(round(relayed.n_mobiles / density), 1),
        "site_spacing_m": round(relayed.site_spacing_m / density**0.5),
    }
    return Scenario(**keys | layout)


def equal_cost_price(relayed: Scenario, plain: Scenario) -> float:
    """The price at which an area costs the same with either network."""
    if not relayed.n_relays:
        raise InputError(f"{relayed.name} has no relays to put a price on. Give the scenario with relays first.")
    return (relayed.cell_area_km2 / plain.cell_area_km2 - 1) / relayed.n_relays


def break_even_price(relayed: Scenario, reached: Measure, plain: Iterable[tuple[Scenario, Measure]]) -> Measure:
    """The price at which base stations alone, for the same money, match what the relays `reached`.

    plain: networks without relays, each with the same measure. Between them, the measure is taken to be a power of the
    density of base stations. Beyond them nothing is known, so the price stops at that of the sparsest or the densest.
    """
    sparsest_first = sorted(plain, key=lambda pair: -pair[0].cell_area_km2)
    log_density = np.log([relayed.cell_area_km2 / scenario.cell_area_km2 for scenario, _ in sparsest_first])
    log_measures = np.log([measure for _, measure in sparsest_first])
    curves = np.maximum.accumulate(log_measures).T  # one for each resampling; more base stations never do harm
    goals = np.log(reached)
    density = np.exp([np.interp(goal, curve, log_density) for goal, curve in zip(goals, curves, strict=True)])
    price = (density - 1) / relayed.n_relays
    return np.where(np.isnan(curves).any(1), np.nan, price).view(Measure)
