"""How far an interior point is from feasible, and from optimal."""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import NEAR_LIMIT, Goal, LiveCell
from relaycore.cell.interior import newton
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray


class Nodes(NamedTuple):
    """The unknowns that belong to nodes, or a step in them."""

    prices: FloatArray  # (2K+1,)
    weight: FloatArray  # (L,) stepped in their own right, since a difference of two prices can lose every digit
    surplus: FloatArray  # (2K+1,) slack of each price's constraint
    reward: FloatArray  # (K,) constant, but for alpha-fair utility, where it is the marginal utility
    floor: FloatArray  # (1,)


@inner
def tone_rents(entries: Entries, work: Work) -> FloatArray:
    rent, best = np.zeros(len(entries.first) - 1), 0.0
    for e in range(len(entries.link)):
        rent[entries.tone[e]] = best = max(best * work.follows[e], work.profit[e], 0.0)
    return rent


@inner
def constraint_room(cell: LiveCell, entries: Entries, work: Work, floor: float) -> tuple[FloatArray, FloatArray]:
    """How far each flow and power constraint is from binding, and the size to judge that by."""
    nodes, rate, power = len(cell.node), np.zeros(len(cell.row)), np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        link, share = entries.link[e], work.share[e]
        rate[link] += share * work.rate[e]
        power[link] += share * work.density[e]
    room, size = newton.node_totals(cell, rate, power), np.zeros(2 * nodes)
    for link in range(len(rate)):
        size[cell.start[link]] += rate[link]
    for k in range(nodes):
        room[k] -= floor if k < cell.n_mobiles else 0.0
        room[nodes + k] += cell.budget[k]
        size[nodes + k] = cell.budget[k]
    return room, size


@inner
def utility_mismatch(goal: Goal, at: Nodes, rate: FloatArray) -> FloatArray:
    """Log of alpha-fair marginal utility over the current reward, less a constant that keeps the prices' scale."""
    mismatch, mean, total = np.zeros(len(at.reward)), 0.0, 0.0
    if goal.alpha > 0:
        for k in range(len(mismatch)):
            if goal.reward[k] > 0:
                mismatch[k] = np.log(goal.reward[k] / at.reward[k]) - goal.alpha * np.log(rate[k])
                mean += at.reward[k] * rate[k] * mismatch[k]
                total += at.reward[k] * rate[k]
        for k in range(len(mismatch)):
            mismatch[k] -= mean / total
    return mismatch


@in_place
def floor_price(cell: LiveCell, prices: FloatArray) -> float:
    total = 0.0
    for k in range(cell.n_mobiles):
        total += prices[k]
    return total


@in_place
def out_of_reach(cell: LiveCell, goal: Goal, prices: FloatArray, income: float) -> bool:
    """Whether the prices show a fixed floor to be past the limit or, for a goal with no leeway, very near it."""
    margin = 1 if goal.leeway else 1 + NEAR_LIMIT / 2
    return goal.pull == 0 and income < goal.floor * floor_price(cell, prices) * margin


@in_place
def floor_mismatch(goal: Goal, paid: float, floor: float) -> float:
    """How much more a variable floor is worth than the mobiles' flow prices pay for it, relative to them."""
    if goal.stiffness == 0:
        return goal.pull / paid - 1 if goal.pull > 0 else 0.0
    return float(np.log(goal.pull / paid) + goal.stiffness * np.log(goal.floor / floor))


@inner
def progress(
    cell: LiveCell, goal: Goal, entries: Entries, work: Work, at: Nodes, room: FloatArray, size: FloatArray
) -> tuple[float, float, float, float]:
    """The duality gap, the worst relative violation, the objective's size, and the dual function (14)."""
    nodes, tones = len(cell.node), len(entries.first) - 1
    rent, gap, violation, worth, income = tone_rents(entries, work), 0.0, 0.0, 0.0, 0.0
    for e in range(len(entries.link)):
        gap += work.share[e] * (rent[entries.tone[e]] - work.profit[e] + work.softness[e])
    for n in range(tones):
        income += rent[n] / tones
    for i in range(2 * nodes):
        gap += at.prices[i] * abs(room[i])
        violation = max(violation, -room[i] / size[i])
    mismatch = utility_mismatch(goal, at, size)
    for k in range(nodes):
        worth += at.reward[k] * size[k]
        income += at.prices[nodes + k] * cell.budget[k]
        if goal.alpha > 0:
            gap += at.reward[k] * size[k] * min(abs(mismatch[k]), mismatch[k] ** 2 / goal.alpha)
    if goal.pull > 0:
        paid = floor_price(cell, at.prices)
        worth += at.floor[0] * paid
        violation = max(violation, abs(floor_mismatch(goal, paid, at.floor[0])) / (1 + goal.stiffness))
    return gap, violation, worth, income
