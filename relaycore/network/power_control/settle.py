"""Power control on frozen tone shares, until the rates hold under the interference that the powers cause.

`hold` scales each link's power so that given user rates are met. The two searches alternate it with steps that move
power between a link's tones, and traffic between a node's links, toward where they cost the network least.

Shapes are those of `frozen`. rate_price: (A,) of each link's rate. budget_price: (K,) of each node's whole budget.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.interface import RATE_SLACK
from relaycore.network.cells import Cells
from relaycore.network.delivery import OnAir
from relaycore.network.power_control.frozen import Frozen, Response
from relaycore.units import FloatArray

TOLERANCE = 1e-8  # of the powers' fixed point, in log rate
MAX_STEPS = 60  # of Newton's method toward it

REFILL_STEP = 0.6  # of the way to water-filling
REFILL_GROWTH = 5  # that water-filling gives no entry more than this times its power
BUDGET_STEP = 0.3  # a round multiplies a budget's price by (the part of it that is spent)^BUDGET_STEP
SPLIT_STEP = 0.25  # and a link's split by (its sender's mean route cost / its own)^SPLIT_STEP

SUM_RATE_ROUNDS = 24
FIRST_RADIUS = 3  # the trust region, in log power, shrinks geometrically from this
LAST_RADIUS = 0.2  # to this


class Held(NamedTuple):
    """Powers, and the served mobiles' rates that the links can carry under the interference of those powers."""

    power_w: FloatArray
    split: FloatArray
    user_rate: FloatArray
    response: Response
    converged: bool


class Settled(NamedTuple):
    """What power control delivers."""

    plan: OnAir  # what the cells expected
    air: OnAir  # what they send
    user_rate: FloatArray  # of the served mobiles
    converged: bool  # the powers reached their fixed point
    history: list[FloatArray]  # the user rates delivered after each round

    @property
    def common_rate(self) -> float:
        return float(self.user_rate.min()) if self.user_rate.size else 0.0

    def meets(self, min_rate: float) -> bool:
        return self.common_rate >= min_rate * (1 - RATE_SLACK)


def level_step(frozen: Frozen, power_w: FloatArray, correction: FloatArray, per_level: FloatArray) -> float:
    """The step in log level at which the tightest budget is just met, to first order.

    The (A,) links' log powers move by correction + that step x per_level.
    """
    load = frozen.load(power_w)
    spent = frozen.by_sender(load)
    d_spent = frozen.by_sender(load * correction)
    spent_per_level = frozen.by_sender(load * per_level)
    rises = spent_per_level > 1e-200
    headroom = -spent[rises] * np.log(spent[rises]) - d_spent[rises]
    return float(np.clip((headroom / spent_per_level[rises]).min(), -2, 1))


def hold(
    frozen: Frozen, power_w: FloatArray, split: FloatArray, min_rate: float, extra: FloatArray, max_steps: int
) -> Held:
    """Deliver min_rate + level x extra to the served mobiles, for the largest level that the budgets allow.

    Newton's method on log rate = log target, in the log of each link's power. Every step's result is deliverable. If
    the minimum rate is out of reach, the result is under it.
    """
    fixed_flow = frozen.flows(split, np.full(len(extra), min_rate))
    extra_flow = frozen.flows(split, extra)
    for step in range(max_steps + 1):
        power_w = frozen.within_budgets(power_w)
        response = frozen.respond(power_w)
        rate = response.rate
        if step == 0:
            level = max((rate - fixed_flow).sum() / extra_flow.sum(), 1e-2 * min_rate / extra.max())
        target = fixed_flow + level * extra_flow
        residual = np.log(target / rate)
        residual_per_level = level * extra_flow / target
        log_jacobian = response.jacobian / rate[:, None]
        correction, per_level = np.linalg.solve(log_jacobian, np.column_stack((residual, residual_per_level))).T
        d_level = level_step(frozen, power_w, correction, per_level)

        converged = bool(max(abs(d_level), abs(residual).max()) < TOLERANCE)
        out_of_reach = level * extra.max() < 1e-6 * min_rate
        if converged or out_of_reach or step == max_steps:
            break
        d_log_power = np.clip(correction + d_level * per_level, -3, 2)
        power_w = power_w * np.exp(d_log_power)[frozen.link]
        level = level * np.exp(d_level)
    user_rate = (min_rate + level * extra) * (rate / target).min()
    return Held(power_w, split, user_rate, response, converged)


def refill(
    frozen: Frozen, power_w: FloatArray, response: Response, rate_price: FloatArray, budget_price: FloatArray
) -> FloatArray:
    """Step toward water-filling, in which a watt pays for its budget and for the interference that it causes."""
    weight = rate_price[frozen.link]
    tax = frozen.cross_gain.T @ (weight * response.interference_loss)
    power_price = (budget_price[frozen.sender] / frozen.budget_w[frozen.sender])[frozen.link]
    water_level_w = weight * frozen.share / (tax + power_price)
    filled_w = np.clip(water_level_w - response.noise_floor_w, 0, REFILL_GROWTH * power_w)
    return power_w + REFILL_STEP * (filled_w - power_w)


def reroute(frozen: Frozen, split: FloatArray, rate_price: FloatArray) -> FloatArray:
    """Move each node's traffic toward its cheaper routes."""
    cost = frozen.route_costs(split, rate_price)
    mean_cost = frozen.by_sender(split * cost)[frozen.sender]
    return frozen.split_of(split * np.clip(mean_cost / cost, 0.2, 5) ** SPLIT_STEP)


def finish(frozen: Frozen, plan: OnAir, held: Held, history: list[FloatArray]) -> Settled:
    schedules = frozen.scheduled(held.power_w, frozen.flows(held.split, held.user_rate))
    return Settled(plan, OnAir(plan.net, schedules), held.user_rate, held.converged, [*history, held.user_rate])


def settle_common_rate(cells: Cells, plan: OnAir, rounds: int) -> Settled:
    """The largest common rate found on these shares. Nodes that keep reaching their budgets price their power up."""
    frozen = Frozen(cells, plan.schedules)
    equal = np.ones(frozen.is_served.sum())
    budget_price = np.ones(len(frozen.budget_w))
    held = hold(frozen, frozen.planned_power_w, frozen.split_of(frozen.planned_flow), 0.0, equal, max_steps=5)
    best = held
    history = []
    for _ in range(rounds):
        history.append(held.user_rate)
        load = frozen.load(held.power_w)
        budget_price *= frozen.by_sender(load) ** BUDGET_STEP
        budget_price = np.maximum(budget_price / budget_price.max(), 1e-6)
        spending = load * budget_price[frozen.sender]
        rate_price = np.maximum(np.linalg.solve(held.response.jacobian.T, spending), 1e-300)

        split = reroute(frozen, held.split, rate_price)
        power_w = refill(frozen, held.power_w, held.response, rate_price, budget_price)
        held = hold(frozen, power_w, split, 0.0, equal, max_steps=2)
        if held.user_rate[0] > best.user_rate[0]:
            best = held
    return finish(frozen, plan, hold(frozen, best.power_w, best.split, 0.0, equal, MAX_STEPS), history)


class LinearStep(NamedTuple):
    flow: FloatArray  # (A,)
    d_log_power: FloatArray  # (A,)
    rate_price: FloatArray
    budget_price: FloatArray


def linear_step(
    frozen: Frozen, power_w: FloatArray, response: Response, min_rate: float, radius: float
) -> LinearStep | None:
    """A linear program for the largest sum rate while log powers move at most `radius`. None if it fails.

    The unknowns are A flows, A steps in log power, and K shortfalls: a user may miss the minimum rate at a high price,
    since the last step's rates were only predicted. The rows are A capacities, K budgets and K flow balances.
    """
    n_links = len(frozen.sender)
    n_nodes = len(frozen.budget_w)
    rate_unit = response.rate.mean()
    node = np.arange(n_nodes)[:, None]
    sends = 1.0 * (node == frozen.sender)
    receives = 1.0 * (node == frozen.next_relay)
    load = frozen.load(power_w)
    spent = np.maximum(frozen.by_sender(load), 1e-300)
    matters = abs(response.jacobian) > 1e-3 * np.diag(response.jacobian)[:, None]
    log_jacobian = np.where(matters, response.jacobian / response.rate[:, None], 0)
    demand = min_rate / rate_unit * frozen.is_served

    rows = sparse.block_array(
        [
            [sparse.diags_array(rate_unit / response.rate), -log_jacobian, None],
            [None, sends * load / spent[:, None], None],
            [receives - sends, None, sparse.diags_array(-demand)],
        ]
    )
    limits = np.concatenate((np.ones(n_links), -np.log(spent), -demand))
    cost = np.concatenate((-1.0 * frozen.is_served[frozen.sender], np.zeros(n_links), np.full(n_nodes, n_links)))
    bounds = [(0, None)] * n_links + [(-radius, radius)] * n_links + [(0, None)] * n_nodes
    program = linprog(cost, rows, limits, bounds=bounds)
    if not program.success:
        return None
    dual = np.maximum(-program.ineqlin.marginals, 1e-9)
    return LinearStep(
        flow=program.x[:n_links] * rate_unit,
        d_log_power=program.x[n_links : 2 * n_links],
        rate_price=dual[:n_links] / response.rate,
        budget_price=dual[n_links:-n_nodes] / spent,
    )


def stepped_power(
    frozen: Frozen, power_w: FloatArray, response: Response, step: LinearStep, damping: float
) -> FloatArray:
    """Each link's total power as the step says, spread over its tones more like water-filling."""
    refilled_w = refill(frozen, power_w, response, step.rate_price, step.budget_price)
    shape_w = power_w + damping * (refilled_w - power_w)
    factor = np.bincount(frozen.link, power_w) / np.bincount(frozen.link, shape_w) * np.exp(step.d_log_power)
    return frozen.within_budgets(shape_w * factor[frozen.link])


def settle_sum_rate(cells: Cells, plan: OnAir, min_rate: float) -> Settled:
    """The largest sum rate found on the plan's shares above a minimum rate; failing that, a result under it."""
    frozen = Frozen(cells, plan.schedules)
    power_w = frozen.planned_power_w
    flow = frozen.planned_flow
    best: Held | None = None
    history: list[FloatArray] = []
    last_round_met = -1
    for number, radius in enumerate(np.geomspace(FIRST_RADIUS, LAST_RADIUS, SUM_RATE_ROUNDS)):
        user_flow = frozen.by_sender(flow)[frozen.is_served]
        extra = np.maximum(user_flow - 1.05 * min_rate, 1e-6 * flow.max())  # all but none for users near the minimum
        held = hold(frozen, power_w, frozen.split_of(flow), min_rate, extra, max_steps=20)
        if best is None or merit(held.user_rate, min_rate) > merit(best.user_rate, min_rate):
            best = held
        if held.converged and held.user_rate.min() >= min_rate * (1 - RATE_SLACK):
            last_round_met = number
        history.append(best.user_rate)

        damping = min(1, radius)
        padded_rate = (1 + 0.003 * damping) * min_rate  # for the error of the linear model
        response = frozen.respond(power_w)
        step = linear_step(frozen, power_w, response, padded_rate, radius)
        if step is None:
            break
        flow = step.flow
        power_w = stepped_power(frozen, power_w, response, step, damping)
    assert best is not None
    met_lately = last_round_met >= SUM_RATE_ROUNDS - 6
    levelled = met_lately and history[-1].sum() < 1.03 * history[-4].sum()
    return finish(frozen, plan, best._replace(converged=levelled), history[:-1])


def merit(user_rate: FloatArray, min_rate: float) -> tuple[float, float]:
    """Orders results by their common rate up to the minimum rate, then by their sum rate."""
    return min(float(user_rate.min()), min_rate * (1 - RATE_SLACK)), float(user_rate.sum())


def best_above(min_rate: float, *outcomes: Settled) -> Settled:
    return max(outcomes, key=lambda outcome: merit(outcome.user_rate, min_rate))
