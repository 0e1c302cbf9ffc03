"""The paper's route: the ellipsoid method on (15), a time-sharing LP for the primal, bisection for the common rate.

Every evaluation of (14) also yields an allocation, in which each tone goes whole to its winner. The LP shares time
between those allocations.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from relaycore.cell.certificate import RATE_SLACK, Verdict, judge
from relaycore.cell.scaled import Goal, Guess, Point, Scaled, cold_guess, link_weights
from relaycore.cell.scan import auction
from relaycore.compiled import compiled
from relaycore.units import FloatArray, IntArray

MAX_BATCHES = 150  # each of about (number of prices)^2 steps, which halve the ellipsoid's width or better
MAX_FLOOR_PRICE = 1e5  # floor x the sum of flow prices, over the sum rate; reached within 1e-5 of the largest floor


@compiled
def best_response(cell: Scaled, guess: Guess) -> tuple[IntArray, FloatArray, FloatArray, float]:
    """The maximiser of (14): each tone's winner and power; its nodes' net outflows, then powers; and the income."""
    rent, winner, income = auction(cell, guess)
    nodes, weight = len(cell.node), link_weights(cell, guess.reward, guess.prices)
    power, totals = np.zeros(len(rent)), np.zeros(2 * nodes + 1)
    for n in range(len(rent)):
        if rent[n] > 0:
            link = winner[n]
            gain, sender = cell.gain[cell.row[link], n], cell.start[link]
            power[n] = weight[link] / guess.prices[nodes + sender] - 1 / gain
            rate = np.log1p(gain * power[n]) / len(rent)
            totals[sender] += rate
            totals[cell.end[link]] -= rate
            totals[nodes + sender] += power[n] / len(rent)
    return winner, power, totals[:-1], income


class Search:
    """The allocations met so far, and the prices with the best bound on the goal."""

    def __init__(self, cell: Scaled, goal: Goal) -> None:
        self.cell, self.goal, self.steps = cell, goal, 0
        self.columns: list[tuple[Guess, FloatArray]] = []
        self.bound, self.guess = np.inf, cold_guess(cell, goal)
        self.evaluate(self.guess.prices[:-1])

    def evaluate(self, prices: FloatArray) -> tuple[float, FloatArray]:
        guess = self.guess._replace(prices=np.append(prices, 0.0))
        _, _, totals, income = best_response(self.cell, guess)
        paid = prices[: self.cell.n_mobiles].sum()
        bound = income / paid if self.goal.pull else income - self.goal.floor * paid
        if bound < self.bound:
            self.bound, self.guess, self.income = bound, guess, income
        self.columns.append((guess, totals))
        return income, totals

    def descend(self, floor: float, largest: FloatArray, least_paid: float) -> Iterator[None]:
        """Minimise (14) over 0 < prices <= largest, the mobiles' summing to `least_paid` or more; pause each batch."""
        size, nodes = len(largest), len(self.cell.node)
        mobile, unit = 1.0 * (np.arange(size) < self.cell.n_mobiles), np.eye(size)
        centre, axes, best = largest / 2, np.diag(largest * np.sqrt(size) / 2), np.inf
        for step in range(1, MAX_BATCHES * (size**2 + 20)):
            self.steps += 1
            low, high = centre.argmin(), (centre / largest).argmax()
            if centre[low] <= 0:
                normal, excess = -unit[low], -centre[low]
            elif centre[high] > largest[high]:
                normal, excess = unit[high], centre[high] - largest[high]
            elif centre @ mobile < least_paid:
                normal, excess = -mobile, least_paid - centre @ mobile
            else:  # the subgradient is each constraint's slack
                income, totals = self.evaluate(centre)
                normal = np.concatenate((totals[:nodes], self.cell.budget - totals[nodes:])) - floor * mobile
                dual = income - floor * float(centre @ mobile)
                best = min(best, dual)
                excess = dual - best
            along = normal @ axes
            width = np.sqrt(along @ along)
            if not excess < width:  # nothing is left of the ellipsoid
                break
            depth, along = excess / width, along / width
            move, stretch = axes @ along, size * np.sqrt((1 - depth**2) / (size**2 - 1))
            centre = centre - (1 + size * depth) / (size + 1) * move
            axes = stretch * axes + np.outer((size * (1 - depth) / (size + 1) - stretch) * move, along)
            if step % (size**2 + 20) == 0:
                yield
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

    def recover(self) -> Verdict:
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
        return judge(self.cell, self.goal, point)


def solve_ellipsoid(cell: Scaled, goal: Goal, tolerance: float) -> tuple[Verdict, FloatArray]:
    """The verdict, and rows of (steps, value, bound). A verdict with a shortfall means that the floor was not met."""
    search, nodes, history = Search(cell, goal), len(cell.node), []

    def check() -> Verdict:
        verdict = search.recover()
        history.append((search.steps, verdict.value if verdict.shortfall <= RATE_SLACK else 0.0, verdict.bound))
        return verdict

    verdict = check()
    if not goal.pull:
        most = search.income
        largest = np.concatenate(
            (
                np.full(nodes, goal.reward.max() + (MAX_FLOOR_PRICE * most / goal.floor if goal.floor else 0)),
                most * (1 + MAX_FLOOR_PRICE * bool(goal.floor)) / cell.budget,
            )
        )
        for _ in search.descend(goal.floor, largest, 0.0):
            if search.bound <= 0:  # a sum of rates cannot be negative: the floor is out of reach
                return verdict._replace(shortfall=1.0), np.array(history)
            verdict = check()
            if verdict.gap <= tolerance:
                break
        return verdict, np.array(history)
    for _ in range(60):  # a trial ends when the prices refute its rate, or the LP attains it
        if verdict.gap <= tolerance:
            break
        trial = (verdict.value + verdict.bound) / 2
        for _ in search.descend(trial, np.concatenate((np.ones(nodes), search.bound / cell.budget)), 1.0):
            verdict = check()
            if not verdict.value < trial < verdict.bound or verdict.gap <= tolerance:
                break
        else:
            break
    return verdict, np.array(history)
