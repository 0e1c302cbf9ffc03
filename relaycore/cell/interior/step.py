"""One step of the interior-point method: its target, its direction and its length.

now: the nodes' unknowns. step: a step in them. The entries' unknowns, and their step, are in `work`.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import Goal, LiveCell
from relaycore.cell.interior import newton
from relaycore.cell.interior.hessian import factorise_prices, solve_prices
from relaycore.cell.interior.ldl import Factors
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.optimality import Nodes, min_rate_price, min_rate_residual, utility_residual
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray

POWER_BARRIER = 0.25  # on the central path, x s = mu and p z = POWER_BARRIER x mu
TO_BOUNDARY = 0.98  # how much of the way to zero a step may take a variable
PRICE_TO_BOUNDARY = 0.92  # less for prices: water levels are their ratios
RATE_TO_BOUNDARY = 0.5  # and for a minimum rate whose utility is curved
LEAST_UTILITY_RESIDUAL = -2.0  # further off, the linear model of a logarithm would ask for a negative reward


class NewtonSystem(NamedTuple):
    """The Newton system at an iterate, reduced to the prices."""

    scaling: FloatArray  # (2K,) each slack over its price
    factors: Factors  # of the price matrix


@inner
def linearise(cell: LiveCell, goal: Goal, entries: Entries, work: Work, now: Nodes, system: NewtonSystem) -> None:
    """Fill in the system, and the entries' part of it in `work`."""
    newton.eliminate_power(
        work.weight,
        (work.share, work.density, work.rate, work.slope),
        (work.share_dual, work.power_dual, work.smoothing),
        (work.rate_per_share, work.power_per_share, work.share_scaling, work.power_scaling),
    )
    n_nodes = len(cell.node)
    for i in range(2 * n_nodes):
        utility_curvature = goal.alpha * now.reward[i] if i < n_nodes else 0.0
        system.scaling[i] = now.slack[i] / (now.prices[i] + utility_curvature)
    factorise_prices(cell, entries, work, system.scaling, system.factors)


@inner
def add_min_rate_step(cell: LiveCell, goal: Goal, now: Nodes, factors: Factors, step: Nodes) -> None:
    """Move a variable minimum rate, and the prices with it, until its price is its marginal utility."""
    is_mobile = np.zeros(len(now.prices))
    is_mobile[: cell.n_mobiles] = 1
    prices_per_rate = solve_prices(factors, is_mobile)
    price = min_rate_price(cell, now.prices)
    residual = price * min_rate_residual(goal, price, now.min_rate[0]) - min_rate_price(cell, step.prices)
    derivative = min_rate_price(cell, prices_per_rate) + goal.stiffness * price / now.min_rate[0]
    step.min_rate[0] = residual / derivative
    for i in range(len(now.prices) - 1):
        step.prices[i] += step.min_rate[0] * prices_per_rate[i]


@inner
def rescale_utility(cell: LiveCell, now: Nodes, system: NewtonSystem, step: Nodes) -> float:
    """Alpha-fair utility has a free scale: choose it so that the value of the mobiles' rates stays put.

    Corrects the step in the prices, and returns by how much the log of the scale falls.
    """
    rhs = np.zeros(len(now.prices))
    for k in range(len(cell.node)):
        rhs[k] = system.scaling[k] * now.reward[k]
    prices_per_scale = solve_prices(system.factors, rhs)
    d_value = 0.0
    value_per_scale = 0.0
    for k in range(cell.n_mobiles):
        d_value += now.slack[k] * step.prices[k]
        value_per_scale += now.slack[k] * prices_per_scale[k]
    fall = d_value / value_per_scale
    for i in range(len(now.prices) - 1):
        step.prices[i] -= fall * prices_per_scale[i]
    return fall


@in_place
def complete_entry_steps(work: Work) -> None:
    """After `newton.respond`: add the dual steps, and make every step relative to its variable."""
    n_entries = len(work.gain)
    for e in range(n_entries):
        d_power = work.d_power[e] + work.power_per_share[e] * work.d_share[e]
        work.d_power[e] = d_power / (work.share[e] * work.density[e])
    for e in range(n_entries):
        work.d_share[e] /= work.share[e]
    for e in range(n_entries):
        work.d_share_dual[e] = work.share_target[e] / work.share_dual[e] - 1 - work.d_share[e]
    for e in range(n_entries):
        work.d_power_dual[e] = work.power_target[e] / work.power_dual[e] - work.d_power[e]


@inner
def newton_direction(
    cell: LiveCell,
    goal: Goal,
    entries: Entries,
    work: Work,
    now: Nodes,
    margin: FloatArray,
    system: NewtonSystem,
    target: FloatArray,
) -> Nodes:
    """Newton's step toward price x slack = target, and the entries' own targets. Leaves their step in `work`."""
    n_nodes = len(cell.node)
    n_links = len(cell.row)
    n_prices = len(now.prices)
    reward_residual = utility_residual(goal, now, now.slack)
    for k in range(n_nodes):
        reward_residual[k] = max(reward_residual[k], LEAST_UTILITY_RESIDUAL)

    # The step in the prices must make up for what the entries and the slacks would do at fixed prices.
    newton.respond(cell, entries, work, np.zeros(n_links), np.zeros(n_prices))
    rhs = newton.response_totals(cell, entries, work)
    dual_residual = np.zeros(2 * n_nodes)
    for i in range(2 * n_nodes):
        d_reward = now.reward[i] * reward_residual[i] if i < n_nodes else 0.0
        dual_residual[i] = target[i] / now.slack[i] - now.prices[i] + d_reward
        rhs[i] = now.slack[i] + system.scaling[i] * dual_residual[i] - margin[i] - rhs[i]
    step = Nodes(
        prices=solve_prices(system.factors, rhs),
        weight=np.empty(n_links),
        slack=np.zeros(n_prices),
        reward=np.zeros(n_nodes),
        min_rate=np.zeros(1),
    )
    if goal.pull > 0:
        add_min_rate_step(cell, goal, now, system.factors, step)
    elif goal.alpha > 0:
        fall = rescale_utility(cell, now, system, step)
        for k in range(n_nodes):
            reward_residual[k] -= fall
            dual_residual[k] -= fall * now.reward[k]

    # Every other step follows from that.
    for link in range(n_links):
        step.weight[link] = step.prices[cell.start[link]] - step.prices[cell.end[link]]
    newton.respond(cell, entries, work, step.weight, step.prices)
    for i in range(2 * n_nodes):
        step.slack[i] = system.scaling[i] * (dual_residual[i] - step.prices[i])
        if i < n_nodes and goal.alpha > 0:  # the change in the node's value splits between its reward and its price
            step.reward[i] = now.reward[i] * (reward_residual[i] - goal.alpha * step.slack[i] / now.slack[i])
            step.prices[i] -= step.reward[i]
    complete_entry_steps(work)
    return step


@in_place
def longest_step(first: FloatArray, second: FloatArray) -> float:
    """The longest step, at most 1, along two arrays of relative changes."""
    # Read as an integer, the most negative float is the largest, and a maximum of integers uses SIMD.
    steepest = np.float64(-TO_BOUNDARY).view(np.uint64)
    for e in range(len(first)):
        steepest = max(steepest, np.float64(first[e]).view(np.uint64), np.float64(second[e]).view(np.uint64))
    return float(-TO_BOUNDARY / np.uint64(steepest).view(np.float64))


@in_place
def step_lengths(goal: Goal, work: Work, now: Nodes, step: Nodes) -> tuple[float, float]:
    """The longest primal and dual steps that keep everything positive."""
    primal = longest_step(work.d_share, work.d_power)
    dual = longest_step(work.d_share_dual, work.d_power_dual)
    for i in range(len(now.prices) - 1):
        if step.slack[i] < 0:
            primal = min(primal, -TO_BOUNDARY * now.slack[i] / step.slack[i])
        if step.prices[i] < 0:
            dual = min(dual, -PRICE_TO_BOUNDARY * now.prices[i] / step.prices[i])
        if i < len(now.reward) and step.reward[i] < 0:
            dual = min(dual, -PRICE_TO_BOUNDARY * now.reward[i] / step.reward[i])
    if goal.stiffness > 0 and step.min_rate[0] < 0:
        primal = min(primal, -RATE_TO_BOUNDARY * now.min_rate[0] / step.min_rate[0])
    return primal, dual


@in_place
def complementarity(work: Work, now: Nodes, step: Nodes, primal: float, dual: float) -> tuple[float, float]:
    """The sum of all products of a variable and its dual, before and after a step of these lengths."""
    before = 0.0
    after = 0.0
    for e in range(len(work.gain)):
        before += work.share[e] * (work.share_dual[e] + work.smoothing[e])
        after += work.share[e] * (
            work.share_dual[e] * (1 + primal * work.d_share[e]) * (1 + dual * work.d_share_dual[e])
            + work.smoothing[e] * (1 + primal * work.d_power[e]) * (1 + dual * work.d_power_dual[e])
        )
    for i in range(len(now.prices)):
        before += now.prices[i] * now.slack[i]
        after += (now.prices[i] + dual * step.prices[i]) * (now.slack[i] + primal * step.slack[i])
    return before, after


@inner
def set_targets(work: Work, step: Nodes, mu: float, price_mu: float, correction: float) -> FloatArray:
    """Aim every product at its part of mu, less `correction` x the product of the predicted steps, as Mehrotra does.

    The entries' targets go in `work`. Returns the (2K+1,) targets for price x slack.
    """
    n_entries = len(work.gain)
    for e in range(n_entries):
        second_order = correction * work.share_dual[e] * work.d_share[e] * work.d_share_dual[e]
        work.share_target[e] = mu / work.share[e] - second_order
    for e in range(n_entries):
        work.power_target[e] = POWER_BARRIER * mu / (work.share[e] * work.density[e])
    for e in range(n_entries):
        work.power_target[e] -= work.power_dual[e] * (1 + correction * work.d_power[e] * work.d_power_dual[e])
    target = np.empty(len(step.prices))
    for i in range(len(target)):
        target[i] = price_mu - correction * step.prices[i] * step.slack[i]
    return target


@in_place
def advance(work: Work, now: Nodes, step: Nodes, primal: float, dual: float) -> None:
    """Take a step of these lengths."""
    n_entries = len(work.gain)
    for e in range(n_entries):
        work.density[e] *= (1 + primal * work.d_power[e]) / (1 + primal * work.d_share[e])
    for e in range(n_entries):
        work.smoothing[e] = work.density[e] * work.power_dual[e] * (1 + dual * work.d_power_dual[e])
    for e in range(n_entries):
        work.share[e] *= 1 + primal * work.d_share[e]
    for e in range(n_entries):
        work.share_dual[e] *= 1 + dual * work.d_share_dual[e]
    for i in range(len(now.prices)):
        now.prices[i] += dual * step.prices[i]
        now.slack[i] += primal * step.slack[i]
    for link in range(len(now.weight)):
        now.weight[link] += dual * step.weight[link]
    for k in range(len(now.reward)):
        now.reward[k] += dual * step.reward[k]
    now.min_rate[0] += primal * step.min_rate[0]
