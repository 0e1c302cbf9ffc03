"""One step of the interior-point method: its aim, its direction and its length."""

import numpy as np

from relaycore.cell.core.terms import Goal, LiveCell
from relaycore.cell.interior import newton
from relaycore.cell.interior.hessian import solve_prices
from relaycore.cell.interior.ldl import Factors
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.optimality import Nodes, floor_mismatch, floor_price, utility_mismatch
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray

SOFTNESS = 0.25  # weight of the barrier on power, against 1 for that on shares
ENTRY_REACH = 0.98  # how much of the way to zero a step may take a variable
PRICE_REACH = 0.92  # less for prices: water levels are their ratios


@inner
def direction(
    cell: LiveCell,
    goal: Goal,
    entries: Entries,
    work: Work,
    at: Nodes,
    room: FloatArray,
    factors: Factors,
    give: FloatArray,
    aim: FloatArray,
) -> Nodes:
    """Newton's step toward price x surplus = aim, and the entries' own aims. Leaves the entries' step in `work`."""
    nodes, mismatch = len(cell.node), utility_mismatch(goal, at, at.surplus)
    for k in range(nodes):  # far off, the linear model of a logarithm would ask for a negative reward
        mismatch[k] = max(mismatch[k], -2.0)
    newton.respond(cell, entries, work, np.zeros(len(at.weight)), np.zeros(len(at.prices)))
    rhs, drift = newton.response_totals(cell, entries, work), np.zeros(2 * nodes)
    for i in range(2 * nodes):
        drift[i] = aim[i] / at.surplus[i] - at.prices[i] + (at.reward[i] * mismatch[i] if i < nodes else 0.0)
        rhs[i] = at.surplus[i] + give[i] * drift[i] - room[i] - rhs[i]
    step = Nodes(
        solve_prices(factors, rhs), np.empty(len(at.weight)), np.zeros(2 * nodes + 1), np.zeros(nodes), np.zeros(1)
    )
    if goal.pull > 0:
        for i in range(2 * nodes):
            rhs[i] = i < cell.n_mobiles
        per_floor, paid = solve_prices(factors, rhs), floor_price(cell, at.prices)
        short = paid * floor_mismatch(goal, paid, at.floor[0]) - floor_price(cell, step.prices)
        step.floor[0] = short / (floor_price(cell, per_floor) + goal.stiffness * paid / at.floor[0])
        for i in range(2 * nodes):
            step.prices[i] += step.floor[0] * per_floor[i]
    elif goal.alpha > 0:  # the utility's scale is free: choose it so that the worth of the mobiles' rates stays put
        for i in range(2 * nodes):
            rhs[i] = give[i] * at.reward[i] if i < nodes else 0.0
        per_scale, moved, unit = solve_prices(factors, rhs), 0.0, 0.0
        for k in range(cell.n_mobiles):
            moved, unit = moved + at.surplus[k] * step.prices[k], unit + at.surplus[k] * per_scale[k]
        for i in range(2 * nodes):
            step.prices[i] -= moved / unit * per_scale[i]
        for k in range(nodes):
            mismatch[k] -= moved / unit
            drift[k] -= moved / unit * at.reward[k]
    for link in range(len(at.weight)):
        step.weight[link] = step.prices[cell.start[link]] - step.prices[cell.end[link]]
    newton.respond(cell, entries, work, step.weight, step.prices)
    for i in range(2 * nodes):
        step.surplus[i] = give[i] * (drift[i] - step.prices[i])
        if i < nodes and goal.alpha > 0:  # the change in the node's value splits between its reward and its price
            step.reward[i] = at.reward[i] * (mismatch[i] - goal.alpha * step.surplus[i] / at.surplus[i])
            step.prices[i] -= step.reward[i]
    for e in range(len(work.gain)):  # from here on the entries' steps are relative ones
        work.d_power[e] = (work.d_power[e] + work.by_power[e] * work.d_share[e]) / (work.share[e] * work.density[e])
    for e in range(len(work.gain)):
        work.d_share[e] /= work.share[e]
    for e in range(len(work.gain)):
        work.d_slack[e] = work.share_aim[e] / work.slack[e] - 1 - work.d_share[e]
    for e in range(len(work.gain)):
        work.d_push[e] = work.power_aim[e] / work.push[e] - work.d_power[e]
    return step


@in_place
def longest(first: FloatArray, second: FloatArray) -> float:
    """The longest step, at most 1, along two arrays of relative changes."""
    worst = np.float64(-ENTRY_REACH).view(np.uint64)
    for e in range(len(first)):  # the most negative float has the largest bits, and a maximum of integers uses SIMD
        worst = max(worst, np.float64(first[e]).view(np.uint64), np.float64(second[e]).view(np.uint64))
    return float(-ENTRY_REACH / np.uint64(worst).view(np.float64))


@in_place
def step_lengths(goal: Goal, work: Work, at: Nodes, step: Nodes) -> tuple[float, float]:
    """The longest primal and dual steps that keep everything positive."""
    primal, dual = longest(work.d_share, work.d_power), longest(work.d_slack, work.d_push)
    for i in range(len(at.prices) - 1):
        if step.surplus[i] < 0:
            primal = min(primal, -ENTRY_REACH * at.surplus[i] / step.surplus[i])
        if step.prices[i] < 0:
            dual = min(dual, -PRICE_REACH * at.prices[i] / step.prices[i])
        if i < len(at.reward) and step.reward[i] < 0:
            dual = min(dual, -PRICE_REACH * at.reward[i] / step.reward[i])
    if goal.stiffness > 0 and step.floor[0] < 0:
        primal = min(primal, -0.5 * at.floor[0] / step.floor[0])
    return primal, dual


@in_place
def complementarity(work: Work, at: Nodes, step: Nodes, primal: float, dual: float) -> tuple[float, float]:
    """The sum of all products of a variable and its multiplier, now and after a step."""
    now = after = 0.0
    for e in range(len(work.gain)):
        now += work.share[e] * (work.slack[e] + work.softness[e])
        after += work.share[e] * (
            work.slack[e] * (1 + primal * work.d_share[e]) * (1 + dual * work.d_slack[e])
            + work.softness[e] * (1 + primal * work.d_power[e]) * (1 + dual * work.d_push[e])
        )
    for i in range(len(at.prices)):
        now += at.prices[i] * at.surplus[i]
        after += (at.prices[i] + dual * step.prices[i]) * (at.surplus[i] + primal * step.surplus[i])
    return now, after


@inner
def take_aim(work: Work, step: Nodes, mu: float, price_mu: float, second_order: float) -> FloatArray:
    """Aim every product at its part of mu, less the product of the predicted steps (Mehrotra's correction)."""
    for e in range(len(work.gain)):
        work.share_aim[e] = mu / work.share[e] - second_order * work.slack[e] * work.d_share[e] * work.d_slack[e]
    for e in range(len(work.gain)):
        work.power_aim[e] = SOFTNESS * mu / (work.share[e] * work.density[e])
    for e in range(len(work.gain)):
        work.power_aim[e] -= work.push[e] * (1 + second_order * work.d_power[e] * work.d_push[e])
    aim = np.empty(len(step.prices))
    for i in range(len(aim)):
        aim[i] = price_mu - second_order * step.prices[i] * step.surplus[i]
    return aim


@in_place
def advance(work: Work, at: Nodes, step: Nodes, primal: float, dual: float) -> None:
    for e in range(len(work.gain)):
        work.density[e] *= (1 + primal * work.d_power[e]) / (1 + primal * work.d_share[e])
    for e in range(len(work.gain)):
        work.softness[e] = work.density[e] * work.push[e] * (1 + dual * work.d_push[e])
    for e in range(len(work.gain)):
        work.share[e] *= 1 + primal * work.d_share[e]
    for e in range(len(work.gain)):
        work.slack[e] *= 1 + dual * work.d_slack[e]
    for i in range(len(at.prices)):
        at.prices[i] += dual * step.prices[i]
        at.surplus[i] += primal * step.surplus[i]
    for link in range(len(at.weight)):
        at.weight[link] += dual * step.weight[link]
    for k in range(len(at.reward)):
        at.reward[k] += dual * step.reward[k]
    at.floor[0] += primal * step.floor[0]
