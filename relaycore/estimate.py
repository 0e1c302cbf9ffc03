"""The joint plan's mean common rate, with no solver. docs/estimate.md derives it and reports its error.

A network is short of coverage or of capacity, and its common rate is a smooth minimum of the two.

- Coverage is the least *lone rate* among the served mobiles: what one could send with the band to itself.
- Capacity is the band, shared out by the *air time* that each served mobile needs for one bit/s/Hz.

Both come from test mobiles that are drawn under the scenario's own radio model. An SNR here is that of a sender's whole
budget spread over the band, after the SNR gap.
"""

import math
from dataclasses import dataclass
from os import PathLike

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.radio.lone import NO_SIGNAL, link_snrs, lone_rate_bps
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, from_db

# These four were fitted to rough plans of 226 random radio models, none of which benchmarks/estimate.py uses.
EFFICIENCY = 0.68  # capacity = EFFICIENCY * band / (load * mean air time)
ISOLATION = 38  # the factor by which scheduling and power control cut a link's leakage
ACCESS_WEIGHT = 0.3  # what the time of all a cell's relays is worth, over that of all its base antennas
SHARPNESS = 4  # p, in (coverage**-p + capacity**-p) ** (-1 / p)

TESTED_RANGES = {"n_cells": (7, 7), "n_mobiles": (3, 24), "n_relays": (0, 6), "snr_gap_db": (0, 6)}
TESTED_CHOICES = {"tap_profile": "pedestrian_a", "association": "geometric"}
TESTED_OUTAGE = 0.05

TEST_MOBILES = 30_000  # at most
TEST_LINKS = 600_000  # at most: they set the time of a call
TEST_TONES = 8  # at most
MOBILES_A_CELL = 150  # in each test drop
FIRST_DROP = 1_000_000  # beyond the drops of any study, so plans never share the estimate's luck
GROUPINGS = 2_000  # networks' worth of mobiles, picked from the test mobiles


def estimate_common_rate(scenario: Scenario | str | PathLike[str], outage: float = 0.0) -> float:
    """Estimate the mean over drops of a joint plan's uplink common rate, in under a second.

    It stands for the mean of `max_common_rate(draw_deployment(scenario, seed, drop), outage).value_bps`, with handover
    and reuse. Use it to search among networks, and then plan the best: it is a fit, and carries no bound.

    Parameters
    ----------
    scenario : Scenario or path
        Any preset, or a `path_loss` of your own. Its `routing` must be "any". Keys outside the ranges that the
        estimate was tested on, which docs/estimate.md lists, give an InputWarning.
    outage : float
        The fraction of the mobiles that may go unserved, rounded down to whole mobiles.

    Returns
    -------
    float
        The rate in bit/s. The same arguments always give the same number.

    Examples
    --------
    >>> import relaycore as rc
    >>> city = rc.load_scenario(preset="3gpp-uma", wrap_around=True)
    >>> usual = rc.estimate_common_rate(city, outage=0.05)
    >>> raised = rc.estimate_common_rate(city.replace(tilt_deg=5), outage=0.05)
    >>> raised > 1.2 * usual
    True
    """
    return survey(scenario).common_rate_bps(outage)


@dataclass(frozen=True, eq=False)
class Survey:
    """A scenario's test mobiles, from the least lone rate to the greatest. Both arrays have an entry for each."""

    scenario: Scenario
    lone_rate_bps: FloatArray
    air_time: FloatArray

    def limits_bps(self, outage: float = 0.0, population: int | None = None) -> tuple[FloatArray, FloatArray]:
        """(GROUPINGS,) the coverage and the capacity of networks whose mobiles are picked at random from these.

        population: the mobiles in such a network, at the scenario's load; by default, as many as a drop has.
        """
        if population is None:
            population = self.scenario.n_cells * self.scenario.n_mobiles
        population = checks.count("population", population, 1)
        picks = np.random.default_rng(0).integers(len(self.air_time), size=(GROUPINGS, population))
        served = np.sort(picks)[:, _n_left_out(outage, population) :]
        coverage_bps = self.lone_rate_bps[served[:, 0]]
        mean_air_time = self.air_time[served].sum(1) / population
        band_hz = self.scenario.n_tones * self.scenario.tone_hz
        return coverage_bps, EFFICIENCY * band_hz / (_load(self.scenario) * mean_air_time)

    def common_rate_bps(self, outage: float = 0.0, population: int | None = None) -> float:
        """The mean of the smooth minimum of `limits_bps`."""
        coverage_bps, capacity_bps = self.limits_bps(outage, population)
        return float(np.mean((coverage_bps**-SHARPNESS + capacity_bps**-SHARPNESS) ** (-1 / SHARPNESS)))


def survey(scenario: Scenario | str | PathLike[str], n_mobiles: int | None = None) -> Survey:
    """Draw about `n_mobiles` test mobiles; by default, as many as half a second allows.

    Scenarios share every draw that they can, so a few thousand are enough to rank tilts or layouts.
    """
    scenario = as_scenario(scenario)
    _check_tested(scenario)
    if n_mobiles is None:
        n_receivers = scenario.n_cells * (scenario.n_relays + scenario.sectors_per_site)
        n_mobiles = min(TEST_MOBILES, TEST_LINKS // n_receivers)
    n_drops = math.ceil(checks.count("n_mobiles", n_mobiles, 1) / (scenario.n_cells * MOBILES_A_CELL))
    n_tones = min(scenario.n_tones, TEST_TONES)
    crowded = scenario.replace(
        n_mobiles=MOBILES_A_CELL,
        association="geometric",
        n_tones=n_tones,
        tone_hz=scenario.tone_hz * scenario.n_tones / n_tones,
        bandwidth_mhz=None,
    )
    lone_rates_bps = []
    air_times = []
    for drop in range(FIRST_DROP, FIRST_DROP + n_drops):
        snrs = link_snrs(crowded, 0, drop)
        lone_rates_bps.append(lone_rate_bps(crowded, *snrs))
        air_times.append(_air_time(scenario, *snrs))
    order = np.argsort(np.concatenate(lone_rates_bps))
    return Survey(scenario, np.concatenate(lone_rates_bps)[order], np.concatenate(air_times)[order])


def _air_time(scenario: Scenario, direct: FloatArray, access: FloatArray, backhaul: FloatArray) -> FloatArray:
    """(mobiles,) the time that one bit/s/Hz takes by the quickest route, in units of a base station's time."""
    direct, access, backhaul = (snr.mean(2) for snr in (direct, access, backhaul))
    load = _load(scenario)
    isolation = ISOLATION / from_db(scenario.snr_gap_db)

    def hop(snr: FloatArray, leaked_snr: FloatArray, weight: float) -> FloatArray:
        """leaked_snr: summed over the base antennas that the sender disturbs. weight: of the receiver's time."""
        sinr = snr / (1 / load + leaked_snr / isolation)
        return weight * np.log(2) / np.log1p(weight * sinr)

    direct_time = hop(direct.max(1), _leakage(direct), 1)
    if not scenario.n_relays:
        return direct_time
    antennas_a_relay = scenario.sectors_per_site / scenario.n_relays
    # A relay hears less interference than a base antenna if it stands lower, or its path loss is steeper.
    best = np.maximum(direct.max(1), access.max(1))
    exposure = antennas_a_relay * np.mean(_leakage(access) / best) / np.mean(_leakage(direct) / best)
    access_time = hop(access, exposure * direct.sum(1, keepdims=True), ACCESS_WEIGHT * antennas_a_relay)
    backhaul_time = hop(backhaul.max(1), _leakage(backhaul), 1)
    return np.minimum(direct_time, (access_time + backhaul_time).min(1))


def _leakage(snr: FloatArray) -> FloatArray:
    """(senders,) the sum of (senders, receivers) SNRs over all but the best receiver."""
    return snr.sum(1) - snr.max(1) + NO_SIGNAL


def _load(scenario: Scenario) -> float:
    """The mobiles in a typical mobile's sector: itself, and the mean number of others."""
    return 1 + scenario.n_mobiles / scenario.sectors_per_site


def _n_left_out(outage: float, population: int) -> int:
    outage = checks.number("outage", outage)
    if outage >= 1:
        raise InputError(f"outage is {outage:g}. Give a fraction of the mobiles under 1, such as 0.05 for 5%.")
    if outage > TESTED_OUTAGE:
        _warn_untested("outage", outage, f"up to {TESTED_OUTAGE}")
    return min(math.floor(outage * population + 1e-9), population - 1)


def _check_tested(scenario: Scenario) -> None:
    if scenario.routing != "any":
        raise InputError(
            f'routing is "{scenario.routing}", but the estimate lets each mobile take its best route. '
            'Give routing "any", or plan the drops with max_common_rate.'
        )
    for key, (least, most) in TESTED_RANGES.items():
        if not least <= getattr(scenario, key) <= most:
            _warn_untested(key, getattr(scenario, key), f"from {least} to {most}" if least < most else f"at {most}")
    for key, tested in TESTED_CHOICES.items():
        if getattr(scenario, key) != tested:
            _warn_untested(key, getattr(scenario, key), f"with {tested}")


def _warn_untested(key: str, value: object, tested: str) -> None:
    message = f"{key} is {value}, but the estimate was tested only {tested}. Check it against a few plans."
    warn(message, InputWarning)
