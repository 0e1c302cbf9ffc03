"""The paper's route: the dual for the sum rate above a floor, and bisection on that floor for the common rate."""

import numpy as np

from relaycore.cell.certificate import Certified
from relaycore.cell.core.live_cell import LiveCell
from relaycore.cell.core.state import Goal
from relaycore.cell.paper.recovery import Search
from relaycore.units import FloatArray

MAX_FLOOR_PRICE = 1e5  # floor x the sum of flow prices, over the sum rate; reached within 1e-5 of the largest floor
MAX_TRIALS = 60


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
