"""What a solver aims at, where it starts, and what it returns.

Prices are one vector of length 2K+1: flow prices (lambda), power prices (omega), and the base station's flow price,
always 0. A node's value is its flow price plus its reward (delta), and a link's weight in (13) is the value of its
start less the value of its end.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.live_cell import LiveCell
from relaycore.compiled import compiled, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

NEAR_LIMIT = 2e-4  # this close to the largest common rate, a fixed floor makes the prices ill-conditioned
HELD_SHARE = 0.06  # a link holds a tone if it has this much of it, or of its sender's air time if that is less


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
