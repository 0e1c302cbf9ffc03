"""The bound that a plan reports: the best prices to hand, and hubs in pairs."""

import numpy as np

from relaycore.joint.bound.interference_free import bids_by_block, bound_from_rent, hub_rents
from relaycore.joint.bound.pairs import pairs_shortfall
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.progress import Progress
from relaycore.units import IntArray

HOPELESS = 1.5  # prices whose interference-free bound is this many times the best are not worth pairing
PAIRS_AT_ONCE = 256  # pairs times tones, between two checks for Ctrl-C


def interference_free_bound(graph: Graph, goal: Goal, prices: Prices) -> float:
    """The bound at these prices, with each hub alone."""
    blocks = bids_by_block(graph, np.arange(graph.n_tones), prices)
    rent = sum(hub_rents(graph, bids).sum() for _, bids in blocks)
    return bound_from_rent(graph, goal, prices, rent / graph.n_tones)


def paired_bound(graph: Graph, goal: Goal, prices: Prices, partners: IntArray, progress: Progress) -> float:
    """The bound at these prices, with each of the (any, 2) partners together."""
    rent = 0.0
    size = max(PAIRS_AT_ONCE // max(len(partners), 1), 1)
    for tones, bids in bids_by_block(graph, np.arange(graph.n_tones), prices):
        rent += hub_rents(graph, bids).sum()
        for start in range(0, len(tones), size):
            progress.say("bounding the plan.")
            some = slice(start, start + size)
            rent -= pairs_shortfall(graph, prices, tones[some], bids.profit[some], partners)
    return bound_from_rent(graph, goal, prices, rent / graph.n_tones)


def partners_of(near: IntArray) -> IntArray:
    """(any, 2) hubs that interfere strongly, each in one pair at most. near: (H, H) from `neighbours`."""
    free = set(range(len(near)))
    pairs = []
    for rank in range(1, len(near)):
        for hub in sorted(free):
            other = near[hub, rank]
            if hub in free and other in free:
                free -= {hub, other}
                pairs.append((hub, other))
    return np.array(pairs, np.int64).reshape(-1, 2)


def upper_bound(
    graph: Graph, goal: Goal, spare: int, trials: list[Prices], near: IntArray, progress: Progress
) -> float:
    """The least bound at any of the trial prices. spare: how many mobiles may go unserved."""
    goals = [goal.sparing(prices.value, spare) for prices in trials]
    lone = [interference_free_bound(graph, each, prices) for each, prices in zip(goals, trials, strict=True)]
    partners = partners_of(near)
    paired = [
        paired_bound(graph, each, prices, partners, progress)
        for each, prices, bound in zip(goals, trials, lone, strict=True)
        if bound <= HOPELESS * abs(min(lone))
    ]
    return max(min(paired), 0.0)
