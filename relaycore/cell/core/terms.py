"""The terms in which the solvers work: the live cell, a goal, a guess to start from, and the point that they return.

A node or link is live if it lies on a route from a mobile to the base station. There are K live nodes and L live links.
Rates are in nats per tone, and budgets in watts per tone.

Prices are one vector of length 2K+1: flow prices (lambda), power prices (omega), and the base station's flow price,
always 0. A node's value is its flow price plus its reward (delta), and a link's weight in (13) is the value of its
start less the value of its end.
"""

import math
from typing import NamedTuple

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.support.compiled import compiled, inner, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

DEAD_SNR = 1e-60  # a tone that stays under this at full power carries nothing, and would overflow the solver
NEAR_LIMIT = 2e-4  # this close to the largest common rate, a fixed floor makes the prices ill-conditioned
HELD_SHARE = 0.06  # a link holds a tone if it has this much of it, or of its sender's air time if that is less


class LiveCell(NamedTuple):
    gain: FloatArray  # (all links, N), the cell's own array
    row: IntArray  # (L,) each live link's row of `gain`
    start: IntArray  # (L,) live node
    end: IntArray  # (L,) live node, or 2K for the base station
    peak: FloatArray  # (L,) largest gain
    node: IntArray  # (K,) each live node's number in the cell; mobiles come first
    budget: FloatArray  # (K,)
    n_mobiles: int
    tax: FloatArray  # (K, N) added to the power price on each tone; (K, 0) for none


class Goal(NamedTuple):
    """Maximise the mobiles' rewarded rates, while each gets at least a floor t.

    With pull = 0 the floor is `floor`. Otherwise it is a variable with marginal worth pull x (floor / t)^stiffness:
    stiffness 0 and no reward is the common rate. With alpha > 0, the rewards are the weights of alpha-fair utility.
    """

    reward: FloatArray  # (K,), 0 at relays
    floor: float = 0.0
    pull: float = 0.0
    stiffness: float = 0.0
    alpha: float = 0.0
    leeway: float = 0.0  # how far, relative, a fixed floor has been lowered from the one to be certified

    @staticmethod
    def common_rate(cell: LiveCell) -> "Goal":
        return Goal(np.zeros(len(cell.node)), pull=1.0)


class Guess(NamedTuple):
    """Where a solver stands, or starts."""

    reward: FloatArray  # (K,) the goal's, but for alpha-fair utility, where it is the marginal utility
    prices: FloatArray  # (2K+1,)
    usage: FloatArray  # (L,) each link's part of the band; zeros if unknown
    held: BoolArray  # (L, any number of evenly spaced tones) where each link has been sending


class Point(NamedTuple):
    """A solver's answer: E (link, tone) entries with their time shares and powers, and prices with their (14)."""

    link: IntArray
    tone: IntArray
    share: FloatArray
    power: FloatArray  # W, time-averaged
    flow: FloatArray  # (L,) the most that each link is to carry; infinite to fill it
    guess: Guess
    income: float  # the dual function, before the floor is paid for; NaN if the solver failed
    steps: int


def rate_unit_bps(cell: Cell) -> float:
    """One nat per tone."""
    return cell.tone_hz * cell.n_tones / math.log(2)


@inner
def spread_along(found: BoolArray, links: IntArray, alive: BoolArray, source: int) -> None:
    """Add the nodes that live links lead to from those found: downstream if `source` is 0, and upstream if it is 1."""
    growing = True
    while growing:
        growing = False
        for link in range(len(links)):
            if alive[link] and found[links[link, source]] and not found[links[link, 1 - source]]:
                found[links[link, 1 - source]] = growing = True


@compiled
def on_routes(links: IntArray, snr: FloatArray, n_mobiles: int, base: int) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which nodes reach the base station; and which nodes, and links, lie on a route to it from a mobile."""
    alive, routed, live = np.empty(len(links), np.bool_), np.zeros(base + 1, np.bool_), np.zeros(base + 1, np.bool_)
    for link in range(len(links)):
        alive[link] = snr[link] > DEAD_SNR
    routed[base] = live[:n_mobiles] = True
    for found, source in ((routed, 1), (live, 0)):
        spread_along(found, links, alive, source)
    for node in range(base + 1):
        live[node] &= routed[node]
    for link in range(len(links)):
        alive[link] &= live[links[link, 0]] and live[links[link, 1]]
    return routed[:base], live[:base], alive


def live_part(cell: Cell) -> tuple[LiveCell, BoolArray]:
    """Drop what lies on no route from a mobile to the base station. Also returns which nodes have a route."""
    peak, budget = cell.gain_to_noise.max(1), cell.max_power_w / cell.n_tones
    routed, live, alive = on_routes(cell.links, peak * budget[cell.links[:, 0]], cell.n_mobiles, len(budget))
    (row,), (node,) = alive.nonzero(), live.nonzero()
    index = np.full(len(budget) + 1, 2 * len(node))
    index[node] = np.arange(len(node))
    start, end, n_mobiles = index[cell.links[row, 0]], index[cell.links[row, 1]], int(node.searchsorted(cell.n_mobiles))
    no_tax = np.empty((len(node), 0))
    return LiveCell(cell.gain_to_noise, row, start, end, peak[row], node, budget[node], n_mobiles, no_tax), routed


@compiled
def link_weights(cell: LiveCell, reward: FloatArray, prices: FloatArray) -> FloatArray:
    weight = np.empty(len(cell.row))
    for link in range(len(weight)):
        weight[link] = reward[cell.start[link]] + prices[cell.start[link]] - prices[cell.end[link]]
    return weight


@compiled
def first_prices(cell: LiveCell, goal: Goal) -> FloatArray:
    """A guess of the right order: value each node by the air time that its best route takes per nat."""
    nodes, mobiles = len(cell.node), cell.n_mobiles
    prices = np.full(2 * nodes + 1, np.inf)
    prices[-1] = 0
    for _ in range(nodes - mobiles + 1):
        for link in range(len(cell.row)):
            sender = cell.start[link]
            snr = cell.peak[link] * cell.budget[sender] * nodes
            air_time = 1 / log1p(snr)
            if air_time + prices[cell.end[link]] <= prices[sender]:
                prices[sender] = air_time + prices[cell.end[link]]
                prices[nodes + sender] = air_time * cell.peak[link] / (1 + snr)
    least, total = np.inf, 0.0
    for mobile in range(mobiles):
        total += prices[mobile]
        if goal.reward[mobile] > 0:
            least = min(least, prices[mobile] / goal.reward[mobile])
    factor = goal.pull / total + 1 / least
    for i in range(2 * nodes):
        prices[i] *= factor
    for link in range(len(cell.row)):  # the reward adds to a mobile's weight, so raise its power price to match
        sender = cell.start[link]
        weight = goal.reward[sender] + prices[sender] - prices[cell.end[link]]
        marginal = weight / (1 / cell.peak[link] + cell.budget[sender] * nodes)
        prices[nodes + sender] = max(prices[nodes + sender], marginal)
    return prices


def cold_guess(cell: LiveCell, goal: Goal) -> Guess:
    prices, reward = first_prices(cell, goal), goal.reward
    if goal.alpha > 0:  # equal air time suits any alpha better than the weights do
        reward = np.where(reward > 0, prices[: len(reward)], 0) / 2
        prices[: len(reward)] -= reward
    return Guess(reward, prices, np.zeros(len(cell.row)), np.zeros((len(cell.row), 0), bool))


@compiled
def held_entries(cell: LiveCell, link: IntArray, tone: IntArray, share: FloatArray) -> BoolArray:
    """`Guess.held`, from the time shares of E entries."""
    held, sent = np.zeros((len(cell.row), cell.gain.shape[1]), np.bool_), np.zeros(len(cell.node))
    for e in range(len(share)):
        sent[cell.start[link[e]]] += share[e]
    for e in range(len(share)):
        held[link[e], tone[e]] = share[e] > HELD_SHARE * min(1.0, sent[cell.start[link[e]]])
    return held
