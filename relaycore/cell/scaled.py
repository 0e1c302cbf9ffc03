"""The cell as the solvers see it: live nodes only, rates in nats per tone, budgets in watts per tone.

With K live nodes, prices are one vector of length 2K+1: flow prices, power prices, and the base station's flow
price, always 0. A node's value is its flow price plus its reward, and a link's weight in (13) is the value of its
start less the value of its end.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.compiled import compiled, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

NEAR_LIMIT = 2e-4  # this close to the largest common rate, a fixed floor makes the prices ill-conditioned
DEAD_SNR = 1e-60  # a tone that stays under this at full power carries nothing, and would overflow the solver


class Band(Protocol):
    @property
    def tone_hz(self) -> float: ...

    @property
    def n_tones(self) -> int: ...


class Scaled(NamedTuple):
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
    def common_rate(cell: Scaled) -> "Goal":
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
    income: float  # the dual function, before the floor is paid for
    steps: int


def rate_unit_bps(band: Band) -> float:
    """One nat per tone."""
    return band.tone_hz * band.n_tones / math.log(2)


@compiled
def reach(seeds: BoolArray, source: IntArray, target: IntArray) -> BoolArray:
    """The nodes that the arcs lead to from the seeds, and the seeds."""
    found, growing = seeds.copy(), True
    while growing:
        growing = False
        for arc in range(len(source)):
            if found[source[arc]] and not found[target[arc]]:
                found[target[arc]] = growing = True
    return found


def scale(cell: Cell) -> tuple[Scaled, BoolArray]:
    """Drop what lies on no route from a mobile to the base station. Also returns which nodes have a route."""
    start, end = cell.links.T
    peak = cell.gain_to_noise.max(1)
    alive = peak * cell.max_power_w[start] > DEAD_SNR * cell.n_tones
    number = np.arange(len(cell.max_power_w) + 1)
    routed = reach(number == number[-1], end[alive], start[alive])
    live = routed & reach(number < cell.n_mobiles, start[alive], end[alive])
    row, node = np.flatnonzero(alive & live[start] & live[end]), np.flatnonzero(live[:-1])
    index = np.cumsum(live) - 1
    index[-1] = 2 * len(node)
    budget, n_mobiles = cell.max_power_w[node] / cell.n_tones, int(live[: cell.n_mobiles].sum())
    no_tax = np.empty((len(node), 0))
    scaled = Scaled(
        cell.gain_to_noise, row, index[start[row]], index[end[row]], peak[row], node, budget, n_mobiles, no_tax
    )
    return scaled, routed[:-1]


@compiled
def link_weights(cell: Scaled, reward: FloatArray, prices: FloatArray) -> FloatArray:
    weight = np.empty(len(cell.row))
    for link in range(len(weight)):
        weight[link] = reward[cell.start[link]] + prices[cell.start[link]] - prices[cell.end[link]]
    return weight


@compiled
def first_prices(cell: Scaled, goal: Goal) -> FloatArray:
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


def cold_guess(cell: Scaled, goal: Goal) -> Guess:
    prices, reward = first_prices(cell, goal), goal.reward
    if goal.alpha > 0:  # equal air time suits any alpha better than the weights do
        reward = np.where(reward > 0, prices[: len(reward)], 0) / 2
        prices[: len(reward)] -= reward
    return Guess(reward, prices, np.zeros(len(cell.row)), np.zeros((len(cell.row), 0), bool))
