"""The paper's route: the dual for the sum rate above a floor, and bisection on that floor for the common rate.

Every evaluation of (14) also yields an allocation, in which each tone goes whole to its winner. None need be feasible,
so a linear program shares time between them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from relaycore.cell.certificate import RATE_SLACK, Certified, certify
from relaycore.cell.core.auction import best_response
from relaycore.cell.core.terms import Goal, Guess, LiveCell, Point, cold_guess
from relaycore.cell.paper.ellipsoid import minimise
from relaycore.units import FloatArray

MAX_FLOOR_PRICE = 1e5  # floor x the sum of flow prices, over the sum rate; reached within 1e-5 of the largest floor
MAX_TRIALS = 60


class Search:
    """The allocations met so far, and the prices with the best bound on the goal."""

    def __init__(self, cell: LiveCell, goal: Goal) -> None:
        self.cell, self.goal, self.steps = cell, goal, 0
        self.columns: list[tuple[Guess, FloatArray]] = []
        self.history: list[tuple[int, float, float]] = []  # steps, value and bound at each recovery
        self.bound, self.guess = np.inf, cold_guess(cell, goal)
        self.evaluate(self.guess.prices[:-1])

    def evaluate(self, prices: FloatArray) -> tuple[float, FloatArray]:
        """The income at these prices, and the nodes' net outflows and powers there. Keeps that allocation."""
        guess = self.guess._replace(prices=np.append(prices, 0.0))
        _, _, totals, income = best_response(self.cell, guess)
        paid = prices[: self.cell.n_mobiles].sum()
        bound = income / paid if self.goal.pull else income - self.goal.floor * paid
        if bound < self.bound:
            self.bound, self.guess, self.income = bound, guess, income
        self.columns.append((guess, totals))
        return income, totals

    def descend(self, floor: float, largest: FloatArray, least_paid: float) -> Iterator[None]:
        """Minimise (14) at this floor, the mobiles' prices summing to `least_paid` or more; pause each batch."""
        nodes, mobile = len(self.cell.node), np.where(np.arange(len(largest)) < self.cell.n_mobiles, 1.0, 0.0)

        def dual(prices: FloatArray) -> tuple[float, FloatArray]:
            income, totals = self.evaluate(prices)
            slack = np.concatenate((totals[:nodes], self.cell.budget - totals[nodes:])) - floor * mobile
            return income - floor * float(prices @ mobile), slack  # the constraints' slacks are a subgradient

        for steps in minimise(dual, largest, mobile, least_paid):
            self.steps += steps
            yield

    def time_fractions(self, floor: float | None) -> FloatArray | None:
        """The LP: time for each allocation, to maximise the rewards above a floor, or with no floor the common rate."""
        cell, nodes = self.cell, len(self.cell.node)
        totals, mobile = np.array([column for _, column in self.columns]).T, np.arange(nodes) < cell.n_mobiles
        unit = floor or max(self.bound if self.goal.pull else self.goal.floor, 0) or self.bound
        rows = np.vstack((-totals[:nodes] / unit, totals[nodes:] / cell.budget[:, None], np.ones(totals.shape[1])))
        limits = np.concatenate((-1.0 * mobile * bool(floor), np.ones(nodes + 1)))
        worth = self.goal.reward @ totals[:nodes] / abs(self.bound) * (floor is not None)
        shrink = 1 / np.maximum(rows[nodes:].max(0), 1)  # early allocations overspend by many orders
        common = np.concatenate((mobile, np.zeros(nodes + 1)))[:, None]
        cost = -np.append(worth * shrink, floor is None)
        tight = {"primal_feasibility_tolerance": 1e-9}
        result = linprog(cost, np.hstack((rows * shrink, common)), limits, method="highs", options=tight)
        return np.maximum(result.x[:-1], 0) * shrink if result.success else None

    def recover(self) -> Certified:
        """Time-share the allocations; if they cannot meet the goal's floor yet, come as near to it as they can."""
        time = None if self.goal.pull else self.time_fractions(self.goal.floor)
        time = self.time_fractions(None) if time is None else time
        time = np.ones(len(self.columns)) if time is None else time
        tones = np.arange(self.cell.gain.shape[1])
        share, power = np.zeros((2, len(self.cell.row), len(tones)))
        for column in np.flatnonzero(time):
            winner, density, _, _ = best_response(self.cell, self.columns[column][0])
            share[winner, tones] += time[column] / max(time.sum(), 1) * (density > 0)
            power[winner, tones] += time[column] / max(time.sum(), 1) * np.maximum(density, 0)
        old = len(time) - 3 * (2 * len(self.cell.node)) ** 2 - 200
        self.columns = [column for i, column in enumerate(self.columns) if time[i] > 0 or i >= old]
        link, tone = (index.copy() for index in np.nonzero(share))
        fill = np.full(len(self.cell.row), np.inf)
        point = Point(link, tone, share[link, tone], power[link, tone], fill, self.guess, self.income, self.steps)
        found = certify(self.cell, self.goal, point)
        self.history.append((self.steps, found.value if found.shortfall <= RATE_SLACK else 0.0, found.bound))
        return found


def solve_ellipsoid(cell: LiveCell, goal: Goal, tolerance: float) -> tuple[Certified, FloatArray]:
    """The best point, and rows of (steps, value, bound). A shortfall means that the floor was not met."""
    search = Search(cell, goal)
    found = common_rate(search, tolerance) if goal.pull else sum_rate(search, tolerance)
    return found, np.array(search.history)


def sum_rate(search: Search, tolerance: float) -> Certified:
    """Problem (7), through its dual (15)."""
    cell, goal, found = search.cell, search.goal, search.recover()
    largest_flow_price = goal.reward.max() + (MAX_FLOOR_PRICE * search.income / goal.floor if goal.floor else 0)
    largest_power_price = search.income * (1 + MAX_FLOOR_PRICE * bool(goal.floor)) / cell.budget
    largest = np.concatenate((np.full(len(cell.node), largest_flow_price), largest_power_price))
    for _ in search.descend(goal.floor, largest, 0.0):
        if search.bound <= 0:  # a sum of rates cannot be negative: the floor is out of reach
            return found._replace(shortfall=1.0)
        found = search.recover()
        if found.gap <= tolerance:
            break
    return found


def common_rate(search: Search, tolerance: float) -> Certified:
    """Bisection. A trial ends when the prices refute its rate, or the linear program attains it."""
    cell, found = search.cell, search.recover()
    for _ in range(MAX_TRIALS):
        if found.gap <= tolerance:
            break
        trial = (found.value + found.bound) / 2
        for _ in search.descend(trial, np.concatenate((np.ones(len(cell.node)), search.bound / cell.budget)), 1.0):
            found = search.recover()
            if not found.value < trial < found.bound or found.gap <= tolerance:
                break
        else:
            break
    return found
