"""Prices that make the interference-free bound low. They solve the dual problem with no interference between hubs."""

from dataclasses import replace

import numpy as np

from relaycore.joint.bound.interference_free import Bids, bids_by_block, bound_from_rent, hub_rents, lone_bids
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.progress import Progress
from relaycore.joint.search.sweep import Totals
from relaycore.support.compiled import compiled
from relaycore.units import BoolArray, FloatArray, IntArray

SAMPLED_TONES = 32  # enough to find good prices; the bound itself counts every tone
SHARPNESS = (4, 8, 16, 32)  # in each stage, links share a tone in proportion to this power of their profit
STEPS_A_STAGE = 15
LEAST_SHARE = 0.01  # a link that would get less of a tone, beside the winner, gets none
NEAR_WINNER = 0.8  # a link with this part of its hub's best profit takes part in the next stage
FIRST_VALUE_STEP = 0.1  # of a log price
FIRST_POWER_STEP = 0.4
LONGEST_STEP = 1.0


@compiled
def soft_auction(graph: Graph, bids: Bids, sharpness: int) -> tuple[float, Totals]:
    """The mean rent, and the totals if near winners share each hub's tones."""
    rent = 0.0
    supply = np.zeros(len(graph.nodes) + 1)
    offered = np.zeros(len(graph.nodes) + 1)
    spent = np.zeros(len(graph.senders))
    rivals = np.empty(len(graph.links), np.uint64)
    shares = np.empty(len(graph.links))
    cut = LEAST_SHARE ** (1 / sharpness)
    for tone, profit in enumerate(bids.profit):
        for hub in range(len(graph.first) - 1):
            numbers = range(np.uint64(graph.first[hub]), np.uint64(graph.first[hub + 1]))
            best = 1e-300
            for number in numbers:
                best = max(best, profit[number])
            rent += best / len(bids.profit)
            count = 0
            for number in numbers:
                rivals[count] = number
                count += profit[number] > cut * best
            total = 0.0
            for i in range(count):
                shares[i] = (profit[rivals[i]] / best) ** sharpness
                total += shares[i] * len(bids.profit)
            for i in range(count):
                link = graph.links[rivals[i]]
                supply[link.outer] += shares[i] / total * bids.nats[tone, rivals[i]]
                offered[link.inner] += shares[i] / total * bids.nats[tone, rivals[i]]
                spent[link.sender] += shares[i] / total * bids.power[tone, rivals[i]]
    return rent, Totals(supply, offered, spent)


def relaxed_prices(
    graph: Graph, goal: Goal, spare: int, start: Prices, likely: BoolArray, progress: Progress
) -> Prices:
    """Each price rises while the demand for its flow or budget passes the supply.

    spare: how many mobiles may go unserved. likely: (L,) the links to begin with; each stage adds those that win.
    """
    tones = np.unique(((np.arange(SAMPLED_TONES) + 0.5) * graph.n_tones / SAMPLED_TONES).astype(np.int64))
    mobiles = graph.n_mobiles
    prices = start
    step = np.repeat([FIRST_VALUE_STEP, FIRST_POWER_STEP], [len(start.value), len(start.power)])
    last_excess = np.zeros(len(step))
    for sharpness in SHARPNESS:
        likely = likely | _winners(graph, tones, prices)
        thinned = graph.with_links(likely)
        best = prices
        least_bound = np.inf
        for _ in range(STEPS_A_STAGE):
            progress.say("bounding the plan.")
            rent, (supply, demand, spent) = soft_auction(thinned, lone_bids(thinned, tones, prices), sharpness)
            value = prices.value[:mobiles]
            bound = bound_from_rent(graph, goal.sparing(value, spare), prices, rent)
            if bound < least_bound:
                best = prices
                least_bound = bound
            demand[:mobiles] = _fading(goal, value, spare, sharpness).demand(value, supply[:mobiles])
            excess = np.append((demand - supply) / (demand + supply + 1e-300), (spent - 1) / (spent + 1))
            # Resilient steps: each grows while its excess keeps its sign, and halves when that turns.
            step = np.minimum(step * np.where(excess * last_excess < 0, 0.5, 1.25), LONGEST_STEP)
            last_excess = excess
            factor = np.exp(step * np.clip(5 * excess, -1, 1))
            prices = Prices(prices.value * factor[: len(supply)], prices.power * factor[len(supply) :])
            if goal.is_sum:
                prices.value[:mobiles] = np.maximum(prices.value[:mobiles], goal.weights)
    return best


def _winners(graph: Graph, tones: IntArray, prices: Prices) -> BoolArray:
    """(L,) the links that are their hub's best, or nearly, on one of these tones."""
    won = np.zeros(len(graph.links), bool)
    for _, bids in bids_by_block(graph, tones, prices):
        best = hub_rents(graph, bids).repeat(np.diff(graph.first), axis=1)
        won |= ((bids.profit >= NEAR_WINNER * best) & (best > 0)).any(0)
    return won


def _fading(goal: Goal, value: FloatArray, spare: int, sharpness: int) -> Goal:
    """A smooth `Goal.sparing`: a mobile's demand fades as its cost passes those of all but `spare` others."""
    if not spare:
        return goal
    cost = goal.weights * value
    ranked = np.sort(cost)
    edge = np.sqrt(ranked[-spare - 1] * ranked[-spare])
    return replace(goal, weights=goal.weights / (1 + np.minimum(cost / edge, 100) ** sharpness))
