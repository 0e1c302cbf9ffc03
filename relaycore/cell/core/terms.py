"""The terms in which the solvers work: the live cell, a goal, a guess to start from, and the point that they return.

A node or link is live if it lies on a route from a mobile to the base station. There are K live nodes and L live links.
An entry is one link on one tone. Rates are in nats per tone, and budgets in watts per tone.

Prices, the dual variables, are one vector of length 2K+1: flow prices (lambda), power prices (omega), and the base
station's flow price, always 0. A node's value is its flow price plus its reward (delta), and a link's weight in (13) is
the value of its start less the value of its end.
"""

import math
from typing import NamedTuple

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.support.compiled import compiled, inner, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

DEAD_SNR = 1e-60  # a tone that stays under this at full power carries nothing, and would overflow the solver
NEAR_LIMIT = 2e-4  # this close to the largest common rate, a fixed minimum rate makes the prices ill-conditioned
HELD_SHARE = 0.06  # a link holds a tone if its share passes HELD_SHARE x min(1, the sum of its sender's shares)


class LiveCell(NamedTuple):
    """The part of a cell that can carry traffic."""

    gain: FloatArray  # (all links, N), the cell's own array
    row: IntArray  # (L,) each live link's row of `gain`
    start: IntArray  # (L,) live node
    end: IntArray  # (L,) live node, or 2K for the base station
    peak_gain: FloatArray  # (L,) on the link's best tone
    node: IntArray  # (K,) each live node's number in the cell; mobiles come first
    budget: FloatArray  # (K,)
    n_mobiles: int
    tax: FloatArray  # (K, N) the price of interference, added to the power price on each tone; (K, 0) for none


class Goal(NamedTuple):
    """Maximise the sum of reward x rate over the mobiles, while each gets at least a rate t.

    With pull = 0, t is `min_rate`. Otherwise t is a variable with marginal utility pull x (min_rate / t)^stiffness:
    stiffness 0 and no reward is the common rate. With alpha > 0, the rewards are the weights of alpha-fair utility.
    """

    reward: FloatArray  # (K,), 0 at relays
    min_rate: float = 0.0
    pull: float = 0.0
    stiffness: float = 0.0
    alpha: float = 0.0
    leeway: float = 0.0  # how far, relative, a fixed minimum rate has been lowered from the one to be certified

    @staticmethod
    def common_rate(cell: LiveCell) -> "Goal":
        return Goal(np.zeros(len(cell.node)), pull=1.0)


class Guess(NamedTuple):
    """Where a solver stands, or its warm start."""

    reward: FloatArray  # (K,) the goal's, but for alpha-fair utility, where it is the marginal utility
    prices: FloatArray  # (2K+1,)
    usage: FloatArray  # (L,) each link's part of the band; zeros if unknown
    held: BoolArray  # (L, any number of evenly spaced tones) where each link has been sending


class Point(NamedTuple):
    """A solver's answer: E entries with their time shares and powers, and prices with their (14)."""

    link: IntArray  # (E,)
    tone: IntArray  # (E,)
    share: FloatArray  # (E,)
    power: FloatArray  # (E,) W, time-averaged
    flow: FloatArray  # (L,) the most that each link is to carry; infinite to fill it
    guess: Guess
    income: float  # the dual function without its term for the minimum rate; NaN if the solver failed
    steps: int


def rate_unit_bps(cell: Cell) -> float:
    """One nat per tone."""
    return cell.tone_hz * cell.n_tones / math.log(2)


@inner
def mark_reachable(found: BoolArray, tail: IntArray, head: IntArray, usable: BoolArray) -> None:
    """Add to the nodes `found` all those that usable links lead to, each from its tail to its head."""
    growing = True
    while growing:
        growing = False
        for link in range(len(usable)):
            if usable[link] and found[tail[link]] and not found[head[link]]:
                found[head[link]] = True
                growing = True


@compiled
def on_routes(links: IntArray, snr: FloatArray, n_mobiles: int, base: int) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which nodes have a route to the base station, which nodes are live, and which links are.

    links: (all links, 2). snr: (all links,) at full power on the best tone.
    """
    start = links[:, 0]
    end = links[:, 1]
    live_link = np.empty(len(links), np.bool_)
    for link in range(len(links)):
        live_link[link] = snr[link] > DEAD_SNR

    routed = np.zeros(base + 1, np.bool_)
    routed[base] = True
    mark_reachable(routed, end, start, live_link)

    live_node = np.zeros(base + 1, np.bool_)
    live_node[:n_mobiles] = True
    mark_reachable(live_node, start, end, live_link)

    for node in range(base + 1):
        live_node[node] &= routed[node]
    for link in range(len(links)):
        live_link[link] &= live_node[start[link]] and live_node[end[link]]
    return routed[:base], live_node[:base], live_link


def live_part(cell: Cell) -> tuple[LiveCell, BoolArray]:
    """Drop what lies on no route from a mobile to the base station. Also returns which (M+R,) nodes have a route."""
    peak_gain = cell.gain_to_noise.max(1)
    budget = cell.max_power_w / cell.n_tones
    peak_snr = peak_gain * budget[cell.links[:, 0]]
    routed, live_node, live_link = on_routes(cell.links, peak_snr, cell.n_mobiles, len(budget))
    (row,) = live_link.nonzero()
    (node,) = live_node.nonzero()
    live_number = np.full(len(budget) + 1, 2 * len(node))
    live_number[node] = np.arange(len(node))
    live = LiveCell(
        gain=cell.gain_to_noise,
        row=row,
        start=live_number[cell.links[row, 0]],
        end=live_number[cell.links[row, 1]],
        peak_gain=peak_gain[row],
        node=node,
        budget=budget[node],
        n_mobiles=int(node.searchsorted(cell.n_mobiles)),
        tax=np.empty((len(node), 0)),
    )
    return live, routed


@compiled
def link_weights(cell: LiveCell, reward: FloatArray, prices: FloatArray) -> FloatArray:
    """(L,) what a unit of rate on each link earns."""
    weight = np.empty(len(cell.row))
    for link in range(len(weight)):
        sender = cell.start[link]
        weight[link] = reward[sender] + prices[sender] - prices[cell.end[link]]
    return weight


@inner
def air_time_prices(cell: LiveCell) -> FloatArray:
    """(2K+1,) prices that value each node by the air time that its best route takes per nat, by Bellman-Ford."""
    n_nodes = len(cell.node)
    prices = np.full(2 * n_nodes + 1, np.inf)
    prices[-1] = 0
    most_hops = n_nodes - cell.n_mobiles + 1
    for _ in range(most_hops):
        for link in range(len(cell.row)):
            sender = cell.start[link]
            snr = cell.peak_gain[link] * cell.budget[sender] * n_nodes
            air_time = 1 / log1p(snr)
            route_time = air_time + prices[cell.end[link]]
            if route_time <= prices[sender]:
                prices[sender] = route_time
                prices[n_nodes + sender] = air_time * cell.peak_gain[link] / (1 + snr)
    return prices


@compiled
def first_prices(cell: LiveCell, goal: Goal) -> FloatArray:
    """(2K+1,) a guess of the right order: the prices of air time, scaled to the goal."""
    n_nodes = len(cell.node)
    prices = air_time_prices(cell)
    total_price = 0.0
    least_per_reward = np.inf
    for mobile in range(cell.n_mobiles):
        total_price += prices[mobile]
        if goal.reward[mobile] > 0:
            least_per_reward = min(least_per_reward, prices[mobile] / goal.reward[mobile])
    scale = goal.pull / total_price + 1 / least_per_reward
    for i in range(2 * n_nodes):
        prices[i] *= scale

    # The reward adds to a mobile's weight, so raise its power price to match.
    for link in range(len(cell.row)):
        sender = cell.start[link]
        weight = goal.reward[sender] + prices[sender] - prices[cell.end[link]]
        water_level = 1 / cell.peak_gain[link] + cell.budget[sender] * n_nodes
        prices[n_nodes + sender] = max(prices[n_nodes + sender], weight / water_level)
    return prices


def cold_guess(cell: LiveCell, goal: Goal) -> Guess:
    """The start when there is no earlier answer."""
    prices = first_prices(cell, goal)
    reward = goal.reward
    if goal.alpha > 0:  # equal air time suits any alpha better than the weights do
        flow_price = prices[: len(reward)]
        reward = np.where(reward > 0, flow_price, 0) / 2
        flow_price -= reward
    n_links = len(cell.row)
    return Guess(reward, prices, usage=np.zeros(n_links), held=np.zeros((n_links, 0), bool))


@compiled
def held_entries(cell: LiveCell, link: IntArray, tone: IntArray, share: FloatArray) -> BoolArray:
    """(L, N) `Guess.held`, from the time shares of E entries."""
    air_time = np.zeros(len(cell.node))
    for e in range(len(share)):
        air_time[cell.start[link[e]]] += share[e]
    held = np.zeros((len(cell.row), cell.gain.shape[1]), np.bool_)
    for e in range(len(share)):
        sender = cell.start[link[e]]
        held[link[e], tone[e]] = share[e] > HELD_SHARE * min(1.0, air_time[sender])
    return held
