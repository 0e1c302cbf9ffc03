"""A proven limit on every plan, by weak duality.

At any prices, the mobiles' rates are worth no more than the *income*: the budgets at their prices, plus each tone's
*rent*, the largest profit of any slot on it. Interference only lowers a profit, so a rent is at most the sum, over the
hubs, of each one's best link alone. With one hub that is exact. `pairs` lowers it by counting some interference.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from relaycore.joint.bound.pairs import pairs_shortfall
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices, neighbours
from relaycore.joint.search.pool import silent_slots
from relaycore.joint.search.slots import STEP_MARGIN, Slots, water_fill
from relaycore.support.compiled import compiled, log1p
from relaycore.units import FloatArray, IntArray, sum_by

HOPELESS = 1.5  # prices whose lone bound is this many times the best are not worth pairing
LONGEST_STEP = 1.0  # of a log price
SAMPLED_TONES = 32  # enough to find good prices; the bound itself counts every tone
SHARPNESS = np.repeat([4, 8, 16, 32], 15)  # at each step, links share a tone in proportion to this power of profit


@compiled
def lone_bids(graph: Graph, own: FloatArray, prices: Prices, bids: FloatArray) -> None:
    """Fill the (3, L, N) profit, power and nats of each link alone. own: (L, N) gains after the SNR gap."""
    steps = graph.steps / np.array([STEP_MARGIN**2, 1.0])
    for number, link in enumerate(graph.links):
        weight, price = max(prices.value[link.outer] - prices.value[link.inner], 0.0), prices.power[link.sender]
        gain, peak = own[number], graph.peak[link.sender]
        profit, power, nats = bids[0, number], bids[1, number], bids[2, number]
        if len(steps):
            for n in range(len(gain)):
                power[n], nats[n] = water_fill(weight, gain[n], price, peak, steps)
        else:  # apart, so that the loop can use SIMD
            for n in range(len(gain)):
                power[n] = min(max(weight / price - 1 / gain[n], 0.0), peak)
                nats[n] = log1p(gain[n] * power[n])
        for n in range(len(gain)):
            profit[n] = weight * nats[n] - price * power[n]


@compiled
def soft_auction(first: IntArray, bids: FloatArray, sharpness: int) -> tuple[float, FloatArray]:
    """The mean rent; and each link's (2, L) power and nats per tone, if near winners share a hub's tone."""
    profit, tones = bids[0], bids.shape[2]
    rent, used, cut = 0.0, np.zeros((2, len(profit))), 1e-2 ** (1 / sharpness)
    for hub in range(len(first) - 1):
        best, total = np.full(tones, 1e-300), np.full(tones, 1e-9)
        for link in range(first[hub], first[hub + 1]):
            for n in range(tones):
                best[n] = max(best[n], profit[link, n])
        for link in range(first[hub], first[hub + 1]):
            for n in range(tones):
                profit[link, n] = (profit[link, n] / best[n]) ** sharpness if profit[link, n] > cut * best[n] else 0.0
                total[n] += profit[link, n]
        for link in range(first[hub], first[hub + 1]):
            for n in range(tones):
                if profit[link, n]:
                    used[0, link] += profit[link, n] / total[n] * bids[1, link, n] / tones
                    used[1, link] += profit[link, n] / total[n] * bids[2, link, n] / tones
        rent += best.sum() / tones
    return rent, used


def own_gains(graph: Graph, tones: IntArray) -> FloatArray:
    return np.ascontiguousarray(graph.gain[tones][:, graph.links["sender"], graph.links["receiver"]].T) / graph.gap


def bids_by_block(graph: Graph, prices: Prices) -> Iterator[tuple[IntArray, FloatArray]]:
    """A few tones at a time, to save memory, and their `lone_bids`."""
    tones = np.arange(len(graph.gain))
    for block in np.array_split(tones, -(-len(tones) // SAMPLED_TONES)):
        bids = np.empty((3, len(graph.links), len(block)))
        lone_bids(graph, own_gains(graph, block), prices, bids)
        yield block, bids


def best_lone_slots(graph: Graph, prices: Prices, count: int) -> Slots:
    """For each tone, the `count` links that earn most alone; silence in place of one that earns nothing."""
    slots = silent_slots(graph, np.tile(np.arange(len(graph.gain)), count))
    for block, bids in bids_by_block(graph, prices):
        for rank in range(count):
            link, slot, tone = bids[0].argmax(0), rank * len(graph.gain) + block, np.arange(len(block))
            profit, slots.power[slot, 0], slots.nats[slot, 0] = bids[:, link, tone]
            slots.link[slot, 0], bids[0, link, tone] = np.where(profit > 0, link, -1), 0
    return slots


def lone_bound(graph: Graph, goal: Goal, prices: Prices, partners: IntArray | None = None) -> float:
    """The bound at these prices, with each hub alone or with the (any, 2) partners together."""
    rent = 0.0
    for block, bids in bids_by_block(graph, prices):
        rent += np.maximum.reduceat(bids[0], graph.first[:-1]).sum()
        if partners is not None:
            rent -= pairs_shortfall(graph, prices, block, bids[0].T.copy(), partners)
    return goal.bound(prices.value[: graph.n_mobiles], rent / len(graph.gain) + prices.power.sum())


def sparing(goal: Goal, value: FloatArray, spare: int) -> Goal:
    """The goal less the `spare` mobiles whose demand costs most. Its bound holds whichever are left out."""
    cost = goal.weights * value[: len(goal.weights)]
    return goal.without(np.argsort(-cost, kind="stable")[:spare]) if spare else goal


def relaxed_prices(graph: Graph, goal: Goal, spare: int, start: Prices) -> Prices:
    """Prices that make the lone bound low: each rises while demand for its flow or budget passes the supply."""
    tones = np.unique(((np.arange(SAMPLED_TONES) + 0.5) * len(graph.gain) / SAMPLED_TONES).astype(np.int64))
    own, links, mobiles = own_gains(graph, tones), graph.links, graph.n_mobiles
    bids, prices, best, least = np.empty((3, *own.shape)), start, start, np.inf
    step, last = np.repeat([0.1, 0.4], [len(start.value), len(start.power)]), np.zeros(1)
    for sharpness in SHARPNESS:
        lone_bids(graph, own, prices, bids)
        rent, (power, nats) = soft_auction(graph.first, bids, sharpness)
        value = prices.value[:mobiles]
        if (bound := sparing(goal, value, spare).bound(value, rent + prices.power.sum())) < least:
            best, least = prices, bound
        supply, demand = (sum_by(links[end], nats, len(prices.value)) for end in ("outer", "inner"))
        served = goal
        if spare:  # a mobile's demand fades as its value passes those of all but `spare` others
            cost = goal.weights * value
            edge = np.sqrt(np.sort(cost)[-spare - 1 :][:2].prod())
            served = replace(goal, weights=goal.weights / (1 + np.minimum(cost / edge, 100) ** sharpness))
        demand[:mobiles] = served.demand(value, supply[:mobiles])
        spent = sum_by(links["sender"], power, len(prices.power))
        excess = np.append((demand - supply) / (demand + supply + 1e-300), (spent - 1) / (spent + 1))
        # Resilient steps: each grows while its excess keeps its sign, and halves when that turns.
        step, last = np.minimum(step * np.where(excess * last < 0, 0.5, 1.25), LONGEST_STEP), excess
        value, power = np.split(np.concatenate(prices) * np.exp(step * np.clip(5 * excess, -1, 1)), [len(supply)])
        if not goal.common and not goal.alpha:
            value[:mobiles] = np.maximum(value[:mobiles], goal.weights)
        prices = Prices(value, power)
    return best


def partners_of(graph: Graph) -> IntArray:
    """(any, 2) hubs that interfere strongly, each in one pair at most."""
    near, free, pairs = neighbours(graph), np.ones(graph.n_hubs, bool), []
    for rank in range(1, graph.n_hubs):
        for hub, other in enumerate(near[:, rank]):
            if free[hub] and free[other]:
                free[[hub, other]] = False
                pairs.append((hub, other))
    return np.array(pairs, np.int64).reshape(-1, 2)


def upper_bound(graph: Graph, goal: Goal, spare: int, start: Prices) -> float:
    """spare: how many mobiles may go unserved. start: the search's prices, which suit one or two hubs best."""
    goals = [(sparing(goal, each.value, spare), each) for each in (start, relaxed_prices(graph, goal, spare, start))]
    lone, partners = [lone_bound(graph, *each) for each in goals], partners_of(graph)
    hopeful = (each for each, bound in zip(goals, lone, strict=True) if bound <= HOPELESS * abs(min(lone)))
    return max(min(lone_bound(graph, *each, partners) for each in hopeful), 0.0)
