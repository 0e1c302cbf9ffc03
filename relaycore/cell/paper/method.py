"""The paper's route: the dual for the sum rate above a minimum rate, and bisection on that for the common rate.

Every evaluation of (14) also yields an allocation, in which each tone goes whole to its winner. None need be feasible,
so a linear program shares time between them. They are its columns.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from relaycore.cell.certificate import RATE_SLACK, Certified, certify
from relaycore.cell.core.auction import best_response
from relaycore.cell.core.terms import Goal, Guess, LiveCell, Point, cold_guess
from relaycore.cell.paper.ellipsoid import minimise
from relaycore.units import FloatArray

# The most that minimum rate x the sum of flow prices / sum rate may be. It is reached within 1e-5 of the largest rate.
MAX_RATE_PRICE = 1e5
MAX_TRIALS = 60


class Column(NamedTuple):
    """An allocation: the prices that give it, and its (2K,) net outflows and then powers."""

    guess: Guess
    totals: FloatArray


class Search:
    """The allocations met so far, and the prices with the best bound on the goal."""

    def __init__(self, cell: LiveCell, goal: Goal) -> None:
        self.cell = cell
        self.goal = goal
        self.steps = 0
        self.columns: list[Column] = []
        self.history: list[tuple[int, float, float]] = []  # steps, value and bound at each recovery
        self.bound = np.inf
        self.guess = cold_guess(cell, goal)
        self.evaluate(self.guess.prices[:-1])

    def evaluate(self, prices: FloatArray) -> tuple[float, FloatArray]:
        """The income at these (2K,) prices, and the nodes' net outflows and powers there. Keeps that allocation."""
        guess = self.guess._replace(prices=np.append(prices, 0.0))
        response = best_response(self.cell, guess)
        rate_price = prices[: self.cell.n_mobiles].sum()
        bound = response.income / rate_price if self.goal.pull else response.income - self.goal.min_rate * rate_price
        if bound < self.bound:
            self.bound = bound
            self.guess = guess
            self.income = response.income
        self.columns.append(Column(guess, response.totals))
        return response.income, response.totals

    def descend(self, min_rate: float, largest: FloatArray, least_rate_price: float) -> Iterator[None]:
        """Minimise (14) at this minimum rate, pausing after each batch of steps.

        Prices stay under `largest`, and the mobiles' flow prices sum to `least_rate_price` or more.
        """
        n_nodes = len(self.cell.node)
        is_mobile = np.zeros(2 * n_nodes)
        is_mobile[: self.cell.n_mobiles] = 1

        def dual(prices: FloatArray) -> tuple[float, FloatArray]:
            income, totals = self.evaluate(prices)
            spare_power = self.cell.budget - totals[n_nodes:]
            subgradient = np.concatenate((totals[:n_nodes], spare_power)) - min_rate * is_mobile
            return income - min_rate * float(prices @ is_mobile), subgradient

        for steps in minimise(dual, largest, is_mobile, least_rate_price):
            self.steps += steps
            yield

    def time_fractions(self, min_rate: float | None) -> FloatArray | None:
        """The time for each column that maximises the rewards above a minimum rate or, with none, the common rate.

        The unknowns are those times, then the common rate. The rows are K flows, K budgets, and all the time.
        """
        n_nodes = len(self.cell.node)
        is_mobile = np.arange(n_nodes) < self.cell.n_mobiles
        totals = np.array([column.totals for column in self.columns]).T
        outflow = totals[:n_nodes]
        load = totals[n_nodes:] / self.cell.budget[:, None]
        rate_unit = min_rate or (0.0 if self.goal.pull else self.goal.min_rate) or self.bound
        column_scale = 1 / np.maximum(load.max(0), 1)  # early allocations overspend by many orders

        time_rows = np.vstack((-outflow / rate_unit, load, np.ones(len(self.columns)))) * column_scale
        common_rate_column = np.concatenate((is_mobile, np.zeros(n_nodes + 1)))
        rows = np.column_stack((time_rows, common_rate_column))
        limits = np.concatenate((-1.0 * is_mobile * bool(min_rate), np.ones(n_nodes + 1)))
        if min_rate is None:
            objective = np.append(np.zeros(len(self.columns)), 1.0)
        else:
            objective = np.append(self.goal.reward @ outflow / abs(self.bound) * column_scale, 0.0)
        result = linprog(-objective, rows, limits, method="highs", options={"primal_feasibility_tolerance": 1e-9})
        return np.maximum(result.x[:-1], 0) * column_scale if result.success else None

    def mixture(self, time: FloatArray) -> Point:
        """The columns, each for its part of the time, with the best prices."""
        tones = np.arange(self.cell.gain.shape[1])
        share = np.zeros((len(self.cell.row), len(tones)))
        power = np.zeros_like(share)
        fraction = time / max(time.sum(), 1)
        for i in np.flatnonzero(time):
            response = best_response(self.cell, self.columns[i].guess)
            share[response.winner, tones] += fraction[i] * (response.power > 0)
            power[response.winner, tones] += fraction[i] * np.maximum(response.power, 0)
        link, tone = map(np.ascontiguousarray, np.nonzero(share))
        unlimited = np.full(len(self.cell.row), np.inf)
        return Point(link, tone, share[link, tone], power[link, tone], unlimited, self.guess, self.income, self.steps)

    def recover(self) -> Certified:
        """Time-share the allocations; if they cannot meet the goal's minimum rate yet, come as near as they can."""
        time = None if self.goal.pull else self.time_fractions(self.goal.min_rate)
        if time is None:
            time = self.time_fractions(None)
        if time is None:
            time = np.ones(len(self.columns))
        found = certify(self.cell, self.goal, self.mixture(time))
        self.history.append((self.steps, found.value if found.shortfall <= RATE_SLACK else 0.0, found.bound))

        n_recent = 3 * (2 * len(self.cell.node)) ** 2 + 200  # about three batches
        first_recent = len(time) - n_recent
        self.columns = [column for i, column in enumerate(self.columns) if time[i] > 0 or i >= first_recent]
        return found


def solve_ellipsoid(cell: LiveCell, goal: Goal, tolerance: float) -> tuple[Certified, FloatArray]:
    """The best point, and rows of (steps, value, bound). A shortfall means that the minimum rate was not met."""
    search = Search(cell, goal)
    found = common_rate(search, tolerance) if goal.pull else sum_rate(search, tolerance)
    return found, np.array(search.history)


def sum_rate(search: Search, tolerance: float) -> Certified:
    """Problem (7), through its dual (15)."""
    goal = search.goal
    found = search.recover()
    largest_flow_price = goal.reward.max()
    largest_spending = search.income
    if goal.min_rate:
        largest_flow_price += MAX_RATE_PRICE * search.income / goal.min_rate
        largest_spending *= 1 + MAX_RATE_PRICE
    largest = np.concatenate((np.full(len(goal.reward), largest_flow_price), largest_spending / search.cell.budget))
    for _ in search.descend(goal.min_rate, largest, 0.0):
        if search.bound <= 0:  # a sum of rates cannot be negative: the minimum rate is out of reach
            return found._replace(shortfall=1.0)
        found = search.recover()
        if found.gap <= tolerance:
            break
    return found


def common_rate(search: Search, tolerance: float) -> Certified:
    """Bisection. A trial ends when the prices refute its rate, or the linear program attains it."""
    budget = search.cell.budget
    found = search.recover()
    for _ in range(MAX_TRIALS):
        if found.gap <= tolerance:
            break
        trial = (found.value + found.bound) / 2
        largest = np.concatenate((np.ones(len(budget)), search.bound / budget))
        for _ in search.descend(trial, largest, 1.0):
            found = search.recover()
            if not found.value < trial < found.bound or found.gap <= tolerance:
                break
        else:  # the ellipsoid ran out of steps
            break
    return found
