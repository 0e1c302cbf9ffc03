"""How far an interior point is from feasible, and from optimal.

There is a constraint for each price, in the same order: K on the nodes' flows, then K on their powers.
"""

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
    slack: FloatArray  # (2K+1,) of each constraint; at a feasible point it equals the margin
    reward: FloatArray  # (K,) constant, but for alpha-fair utility, where it is the marginal utility
    min_rate: FloatArray  # (1,)


class Progress(NamedTuple):
    gap: float  # the duality gap
    violation: float  # of the worst constraint, relative
    objective: float  # its size, by which to judge the gap
    income: float  # on the working set


@inner
def tone_rents(entries: Entries, work: Work) -> FloatArray:
    """(N,) the largest profit among each tone's entries."""
    rent = np.zeros(len(entries.first) - 1)
    running_max = 0.0
    for e in range(len(entries.link)):
        running_max = max(running_max * work.same_tone[e], work.profit[e], 0.0)
        rent[entries.tone[e]] = running_max
    return rent


@inner
def constraint_margins(cell: LiveCell, entries: Entries, work: Work, min_rate: float) -> tuple[FloatArray, FloatArray]:
    """By how much each constraint holds; and (2K,) the scale to judge that by, which is the outflow or the budget."""
    link_rate = np.zeros(len(cell.row))
    link_power = np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        link = entries.link[e]
        share = work.share[e]
        link_rate[link] += share * work.rate[e]
        link_power[link] += share * work.density[e]
    n_nodes = len(cell.node)
    margin = newton.node_totals(cell, link_rate, link_power)
    scale = np.zeros(2 * n_nodes)
    for link in range(len(link_rate)):
        scale[cell.start[link]] += link_rate[link]
    for k in range(n_nodes):
        margin[k] -= min_rate if k < cell.n_mobiles else 0.0
        margin[n_nodes + k] += cell.budget[k]
        scale[n_nodes + k] = cell.budget[k]
    return margin, scale


@inner
def utility_residual(goal: Goal, now: Nodes, rate: FloatArray) -> FloatArray:
    """(K,) log of alpha-fair marginal utility over the current reward, less a constant that keeps the prices' scale."""
    residual = np.zeros(len(now.reward))
    if goal.alpha > 0:
        weighted_sum = 0.0
        total_weight = 0.0
        for k in range(len(residual)):
            if goal.reward[k] > 0:
                residual[k] = np.log(goal.reward[k] / now.reward[k]) - goal.alpha * np.log(rate[k])
                weighted_sum += now.reward[k] * rate[k] * residual[k]
                total_weight += now.reward[k] * rate[k]
        for k in range(len(residual)):
            residual[k] -= weighted_sum / total_weight
    return residual


@in_place
def min_rate_price(cell: LiveCell, prices: FloatArray) -> float:
    """The sum of the mobiles' flow prices: what a unit more for every mobile would cost."""
    total = 0.0
    for k in range(cell.n_mobiles):
        total += prices[k]
    return total


@in_place
def out_of_reach(cell: LiveCell, goal: Goal, prices: FloatArray, income: float) -> bool:
    """Whether the prices show a fixed minimum rate to be past the limit or, for a goal with no leeway, very near it."""
    caution = 1 if goal.leeway else 1 + NEAR_LIMIT / 2
    return goal.pull == 0 and income < goal.min_rate * min_rate_price(cell, prices) * caution


@in_place
def min_rate_residual(goal: Goal, price: float, min_rate: float) -> float:
    """How far the marginal utility of a variable minimum rate exceeds its price, relative."""
    if goal.stiffness == 0:
        return goal.pull / price - 1 if goal.pull > 0 else 0.0
    return float(np.log(goal.pull / price) + goal.stiffness * np.log(goal.min_rate / min_rate))


@inner
def progress(
    cell: LiveCell, goal: Goal, entries: Entries, work: Work, now: Nodes, margin: FloatArray, scale: FloatArray
) -> Progress:
    """Measure the iterate, given its `constraint_margins`."""
    n_nodes = len(cell.node)
    rent = tone_rents(entries, work)
    gap = 0.0
    for e in range(len(entries.link)):
        gap += work.share[e] * (rent[entries.tone[e]] - work.profit[e] + work.smoothing[e])
    income = 0.0
    for n in range(len(rent)):
        income += rent[n] / len(rent)
    violation = 0.0
    for i in range(2 * n_nodes):
        gap += now.prices[i] * abs(margin[i])
        violation = max(violation, -margin[i] / scale[i])

    outflow = scale  # in its first K places
    residual = utility_residual(goal, now, outflow)
    objective = 0.0
    for k in range(n_nodes):
        objective += now.reward[k] * outflow[k]
        income += now.prices[n_nodes + k] * cell.budget[k]
        if goal.alpha > 0:
            gap += now.reward[k] * outflow[k] * min(abs(residual[k]), residual[k] ** 2 / goal.alpha)
    if goal.pull > 0:
        price = min_rate_price(cell, now.prices)
        objective += now.min_rate[0] * price
        violation = max(violation, abs(min_rate_residual(goal, price, now.min_rate[0])) / (1 + goal.stiffness))
    return Progress(gap, violation, objective, income)
