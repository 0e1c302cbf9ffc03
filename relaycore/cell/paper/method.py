"""The paper's method: the dual problem (15) for the sum rate above a minimum rate, and bisection for the common rate.

The symbols are those of `cell/dual.py`. `prices` is one (2K,) vector: lambda, and then omega.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaycore.cell import dual
from relaycore.cell.certificate import RATE_SLACK
from relaycore.cell.flows import widest_route
from relaycore.cell.paper import ellipsoid, recovery
from relaycore.cell.paper.large_cells import lagrangian_maximiser
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation
from relaycore.units import FloatArray

# The most that lambda^T s may be, over the sum rate. It is reached within 1e-5 of the largest common rate.
MAX_RATE_PRICE = 1e5
MAX_TRIALS = 60  # of the bisection


class Outcome(NamedTuple):
    """An allocation, and the prices that bound the optimum."""

    allocation: Allocation
    value_bps: float
    bound_bps: float
    gap: float  # relative; infinite if the allocation misses the minimum rate
    prices: FloatArray
    steps: int
    history: list[tuple[int, float, float]]  # steps, value and bound after each batch of steps


def sum_rate(cell: Cell, delta: FloatArray, min_rate_bps: float, tolerance: float) -> Outcome:
    """Problem (7), through its dual (15)."""
    search = DualSearch(cell, delta, min_rate_bps, first_prices(cell, np.zeros(len(cell.max_power_w)), delta))
    largest_flow_price = delta.max()
    largest_bps = search.bound_bps  # lambda is 0 so far, so this bounds the sum rate with no minimum rate too
    if min_rate_bps:
        largest_flow_price += MAX_RATE_PRICE * largest_bps / min_rate_bps
        largest_bps *= 1 + MAX_RATE_PRICE

    outcome = search.recover()
    for outcome in search.minimise(min_rate_bps, largest_prices(cell, largest_flow_price, largest_bps)):
        if outcome.gap <= tolerance or search.bound_bps <= 0:  # a bound under 0 proves the minimum rate infeasible
            break
    return outcome


def common_rate(cell: Cell, tolerance: float) -> Outcome:
    """Bisection over s (Section IV-A). Each trial only asks whether s is feasible, so delta is 0.

    A trial ends when g < 0 refutes its rate, or when time-sharing attains it.
    """
    delta = np.zeros(cell.n_mobiles)
    search = DualSearch(cell, delta, None, first_prices(cell, air_time_prices(cell), delta))
    outcome = search.recover()
    for _ in range(MAX_TRIALS):
        if outcome.gap <= tolerance:
            break
        trial_bps = (outcome.value_bps + outcome.bound_bps) / 2
        for outcome in search.minimise(trial_bps, largest_prices(cell, 1.0, search.bound_bps)):
            if not outcome.value_bps < trial_bps < outcome.bound_bps or outcome.gap <= tolerance:
                break
        else:  # the ellipsoid ran out of steps
            break
    return outcome


class DualSearch:
    """The prices with the lowest bound so far, and the allocations met on the way.

    min_rate_bps: s; or None for the common rate, which is at most g / (the sum of the mobiles' lambda), with s = 0.
    """

    def __init__(self, cell: Cell, delta: FloatArray, min_rate_bps: float | None, prices: FloatArray) -> None:
        self.cell = cell
        self.delta = delta
        self.min_rate_bps = min_rate_bps
        self.maximise_lagrangian = lagrangian_maximiser(cell, delta)
        self.maximisers: list[dual.Maximiser] = []
        self.history: list[tuple[int, float, float]] = []
        self.steps = 0
        self.bound_bps = np.inf
        self.evaluate(prices, 0.0)

    def evaluate(self, prices: FloatArray, s: float) -> tuple[float, FloatArray]:
        """The dual function g at the minimum rate s, and its subgradient."""
        cell = self.cell
        n_nodes = len(cell.max_power_w)
        maximiser = self.maximise_lagrangian(prices[:n_nodes], prices[n_nodes:])
        self.maximisers.append(maximiser)
        objective_bps = self.delta @ maximiser.outflow_bps[: cell.n_mobiles]
        g_without_s = objective_bps + prices @ dual.subgradient(cell, maximiser)  # the Lagrangian (8), at its maximum

        rate_price = prices[: cell.n_mobiles].sum()
        if self.min_rate_bps is None:
            bound_bps = g_without_s / rate_price
        else:
            bound_bps = g_without_s - self.min_rate_bps * rate_price
        if bound_bps < self.bound_bps:
            self.bound_bps = float(bound_bps)
            self.prices = prices
        return g_without_s - s * rate_price, dual.subgradient(cell, maximiser, s)

    def minimise(self, s: float, largest: FloatArray) -> Iterator[Outcome]:
        """Problem (15), over prices up to `largest`. Recovers an allocation after each batch of steps."""
        is_mobile_flow_price = (np.arange(len(largest)) < self.cell.n_mobiles).astype(np.float64)
        least_sum = 1.0 if self.min_rate_bps is None else 0.0  # with delta = 0, g scales with the prices
        for steps in ellipsoid.minimise(lambda at: self.evaluate(at, s), largest, is_mobile_flow_price, least_sum):
            self.steps += steps
            yield self.recover()

    def recover(self) -> Outcome:
        """Time-share the allocations. If they cannot meet the minimum rate yet, come as near as they can."""
        cell = self.cell
        s = self.min_rate_bps
        unit_bps = s or self.bound_bps / (self.delta.max() or 1)
        time = recovery.time_fractions(cell, self.maximisers, unit_bps, self.delta, s)
        if time is None and s is not None:
            time = recovery.time_fractions(cell, self.maximisers, unit_bps, self.delta, None)
        if time is None:
            time = np.full(len(self.maximisers), 1 / len(self.maximisers))
        allocation = recovery.time_shared(cell, self.maximisers, time, self.delta, np.inf if s is None else s)
        self.forget_unused(time)

        rate_bps = allocation.user_rate_bps
        if s is not None and rate_bps.min() < s * (1 - RATE_SLACK):
            value_bps, bound_bps, gap = 0.0, self.bound_bps, np.inf
        else:
            value_bps = float(rate_bps.min() if s is None else self.delta @ rate_bps)
            bound_bps = max(self.bound_bps, value_bps)  # a rate just under s may be worth more than the bound for s
            gap = 1 - value_bps / bound_bps
        self.history.append((self.steps, value_bps, bound_bps))
        return Outcome(allocation, value_bps, bound_bps, gap, self.prices, self.steps, self.history)

    def forget_unused(self, time: FloatArray) -> None:
        """Keep the allocations that were given time, and those of about the last three batches."""
        first_recent = len(time) - 3 * len(self.prices) ** 2 - 200
        self.maximisers = [each for i, each in enumerate(self.maximisers) if time[i] > 0 or i >= first_recent]


def air_time_prices(cell: Cell) -> FloatArray:
    """(K,) a guess of lambda for the common rate: the air time that a bit takes on each node's best route."""
    n_nodes = len(cell.max_power_w)
    snr = cell.gain_to_noise.max(1) * cell.max_power_w[cell.links[:, 0]] * n_nodes / cell.n_tones
    efficiency = widest_route(cell, np.log1p(snr))
    air_time = np.divide(1, efficiency, out=np.zeros(n_nodes), where=efficiency > 0)
    return air_time / air_time[: cell.n_mobiles].sum()


def first_prices(cell: Cell, flow_price: FloatArray, delta: FloatArray) -> FloatArray:
    """This lambda, with the omega at which each node would spend about its budget on a K-th of the tones."""
    sender = cell.links[:, 0]
    peak_gain = cell.gain_to_noise.max(1)
    power_w = cell.max_power_w[sender] * len(flow_price) / cell.n_tones
    weight = dual.link_weight(cell, flow_price, delta) * cell.tone_hz / np.log(2)
    power_price = np.full(len(flow_price), np.finfo(float).tiny)
    np.maximum.at(power_price, sender, weight * peak_gain / (1 + peak_gain * power_w))
    return np.concatenate((flow_price, power_price))


def largest_prices(cell: Cell, flow_price: float, budget_value_bps: float) -> FloatArray:
    """A box that holds the best prices, if no lambda passes the first, and no omega x P^max the second."""
    budget_w = np.where(cell.max_power_w > 0, cell.max_power_w, 1.0)  # a node with no power sends at no price
    return np.concatenate((np.full(len(budget_w), flow_price), budget_value_bps / budget_w))
