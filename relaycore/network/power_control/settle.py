"""Power control on frozen tone shares, until the rates hold under the interference that the powers cause.

`hold` scales each link's power so that given user rates are met. The two searches alternate it with steps that move
power between a link's tones, and traffic between a node's links, toward where they cost the network least.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from relaycore.cell.interface import RATE_SLACK
from relaycore.network.delivery import OnAir
from relaycore.network.power_control.frozen import Frozen, Response
from relaycore.network.sites import Sites
from relaycore.units import FloatArray

TOLERANCE = 1e-8  # of the powers' fixed point, in log rate
MAX_STEPS = 60
SUM_RATE_ROUNDS = 24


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
    user_rate: FloatArray
    converged: bool  # the powers reached their fixed point
    history: list[FloatArray]  # the user rates delivered after each round

    @property
    def common_rate(self) -> float:
        return float(self.user_rate.min()) if self.user_rate.size else 0.0

    def meets(self, floor: float) -> bool:
        return self.common_rate >= floor * (1 - RATE_SLACK)


def hold(net: Frozen, power_w: FloatArray, split: FloatArray, floor: float, extra: FloatArray, steps: int) -> Held:
    """Deliver floor + b x extra to the users, for the largest b that the budgets allow.

    Newton's method on log rate = log target, in the log of each link's power; each step picks b so that the tightest
    budget is just met. Every step's result is deliverable. If the floor is out of reach, the result is under it.
    """
    fixed, growing = net.flows(split, np.full(len(extra), floor)), net.flows(split, extra)
    for step in range(steps + 1):
        power_w = net.within_budgets(power_w)
        response = net.respond(power_w)
        rate = response.rate
        if step == 0:
            level = max((rate - fixed).sum() / growing.sum(), 1e-2 * floor / extra.max())
        target, load = fixed + level * growing, net.load(power_w)
        wanted = np.column_stack((np.log(target / rate), level * growing / target))
        mend, lift = np.linalg.solve(response.slopes / rate[:, None], wanted).T
        used, mended, lifted = (net.by_sender(load * change) for change in (1, mend, lift))
        rising = lifted > 1e-200
        change = np.clip(((-used[rising] * np.log(used[rising]) - mended[rising]) / lifted[rising]).min(), -2, 1)
        converged = bool(max(abs(change), abs(wanted[:, 0]).max()) < TOLERANCE)
        if converged or step == steps or level * extra.max() < 1e-6 * floor:
            break
        power_w, level = power_w * np.exp(np.clip(mend + change * lift, -3, 2))[net.owner], level * np.exp(change)
    return Held(power_w, split, (floor + level * extra) * (rate / target).min(), response, converged)


def refill(net: Frozen, power_w: FloatArray, now: Response, price: FloatArray, scarcity: FloatArray) -> FloatArray:
    """Step toward water-filling, given (A,) prices of link rates and each node's price of its whole budget."""
    tax = (
        net.paths.T @ (price[net.owner] * now.fragility) + (scarcity[net.sender] / net.budget_w[net.sender])[net.owner]
    )
    filled = np.clip(price[net.owner] * net.share / tax - now.floor_w, 0, 5 * power_w)
    return power_w + 0.6 * (filled - power_w)


def finish(net: Frozen, plan: OnAir, held: Held, history: list[FloatArray]) -> Settled:
    schedules = net.scheduled(held.power_w, net.flows(held.split, held.user_rate))
    return Settled(plan, OnAir(plan.net, schedules), held.user_rate, held.converged, [*history, held.user_rate])


def settle_common_rate(sites: Sites, plan: OnAir, rounds: int) -> Settled:
    """The largest common rate found on these shares. Nodes that keep reaching their budgets price their power up."""
    net = Frozen(sites, plan.schedules)
    equal, scarcity, history = np.ones(net.is_mobile.sum()), np.ones(len(net.budget_w)), []
    best = held = hold(net, net.planned_power_w, net.split_of(net.planned_flow), 0.0, equal, 5)
    for _ in range(rounds):
        history.append(held.user_rate)
        load = net.load(held.power_w)
        scarcity *= net.by_sender(load) ** 0.3
        scarcity = np.maximum(scarcity / scarcity.max(), 1e-6)
        price = np.maximum(np.linalg.solve(held.response.slopes.T, load * scarcity[net.sender]), 1e-300)
        cost = net.route_costs(held.split, price)
        split = net.split_of(held.split * np.clip(net.by_sender(held.split * cost)[net.sender] / cost, 0.2, 5) ** 0.25)
        held = hold(net, refill(net, held.power_w, held.response, price, scarcity), split, 0.0, equal, 2)
        best = held if held.user_rate[0] > best.user_rate[0] else best
    return finish(net, plan, hold(net, best.power_w, best.split, 0.0, equal, MAX_STEPS), history)


def linearised_step(net: Frozen, power_w: FloatArray, now: Response, floor: float, radius: float) -> tuple | None:
    """An LP for the largest sum rate while log powers move at most `radius`: its flows, moves, and prices.

    A user may miss the floor at a high price, since the last step's rates were only predicted.
    """
    load, links, unit = net.load(power_w), len(net.sender), now.rate.mean()
    nodes = np.arange(len(net.budget_w))[:, None]
    sends, used = 1.0 * (nodes == net.sender), np.maximum(net.by_sender(load), 1e-300)
    slopes = np.where(abs(now.slopes) > 1e-3 * np.diag(now.slopes)[:, None], now.slopes / now.rate[:, None], 0)
    rows = sparse.block_array(
        [
            [sparse.diags_array(unit / now.rate), -slopes, None],
            [None, sends * load / used[:, None], None],
            [(nodes == net.next_relay) - sends, None, sparse.diags_array(-floor / unit * net.is_mobile)],
        ]
    )
    limits = np.concatenate((np.ones(links), -np.log(used), -floor / unit * net.is_mobile))
    cost = np.concatenate((-1.0 * net.is_mobile[net.sender], np.zeros(links), np.full(len(nodes), links)))
    lp = linprog(
        cost, rows, limits, bounds=[(0, None)] * links + [(-radius, radius)] * links + [(0, None)] * len(nodes)
    )
    if not lp.success:
        return None
    prices = np.maximum(-lp.ineqlin.marginals, 1e-9)
    return lp.x[:links] * unit, lp.x[links : 2 * links], prices[:links] / now.rate, prices[links : -len(nodes)] / used


def settle_sum_rate(sites: Sites, plan: OnAir, floor: float) -> Settled:
    """The largest sum rate found on the plan's shares with every user at the floor; failing that, a result under it."""
    net = Frozen(sites, plan.schedules)
    power_w, flow, history, best = net.planned_power_w, net.planned_flow, list[FloatArray](), None
    last_met = -1
    for radius in np.geomspace(3, 0.2, SUM_RATE_ROUNDS):
        extra = np.maximum(net.by_sender(flow)[net.is_mobile] - 1.05 * floor, 1e-6 * flow.max())  # near the floor: none
        held = hold(net, power_w, net.split_of(flow), floor, extra, 20)
        best = held if best is None or merit(held.user_rate, floor) > merit(best.user_rate, floor) else best
        last_met = len(history) if held.converged and held.user_rate.min() >= floor * (1 - RATE_SLACK) else last_met
        history.append(best.user_rate)
        now = net.respond(power_w)
        step = linearised_step(net, power_w, now, (1 + 0.003 * min(1, radius)) * floor, radius)
        if step is None:
            break
        flow, move, price, scarcity = step
        shaped = power_w + min(1, radius) * (refill(net, power_w, now, price, scarcity) - power_w)
        factor = np.bincount(net.owner, power_w) / np.bincount(net.owner, shaped) * np.exp(move)
        power_w = net.within_budgets(shaped * factor[net.owner])
    assert best is not None
    levelled = last_met >= SUM_RATE_ROUNDS - 6 and history[-1].sum() < 1.03 * history[-4].sum()
    return finish(net, plan, best._replace(converged=levelled), history[:-1])


def merit(user_rate: FloatArray, floor: float) -> tuple[float, float]:
    """Orders results by their common rate up to the floor, then by their sum rate."""
    return min(float(user_rate.min()), floor * (1 - RATE_SLACK)), float(user_rate.sum())


def best_above(floor: float, *outcomes: Settled) -> Settled:
    return max(outcomes, key=lambda each: merit(each.user_rate, floor))
