"""Bounding two hubs together, with the interference between them.

For two links with powers p and q, the profit is a concave function less w log(1 + h q) and its twin, which are convex.
On a box of powers, the concave part lies under its tangent at the centre, and a convex function peaks at a corner.
Branch and bound on such boxes gives a limit on the pair's profit that is proven, and within TOLERANCE of the truth.
"""

from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.graph import Graph, Prices
from relaycore.support.compiled import compiled, in_place, log1p
from relaycore.units import FloatArray, IntArray

TOLERANCE = 0.01  # relative
DEPTH = 64  # a box this deep is bounded as it is


class Side(NamedTuple):
    """One link of a pair."""

    weight: float
    price: float
    gain: float
    cross: float  # the gain from the other link's sender
    most: float  # no larger power pays, even alone


@in_place
def centre(link: Side, low: float, high: float) -> float:
    """The power at which the link's lone rate is midway between those at `low` and `high`."""
    return (np.sqrt((1 + link.gain * low) * (1 + link.gain * high)) - 1) / link.gain


@in_place
def largest_rise(victim: Side, slope: float, power: float, low: float, high: float) -> float:
    """The most that the profit can rise as a power moves within [low, high]. slope: that of the concave part."""
    at_low = slope * (low - power) - victim.weight * log1p(victim.cross * low)
    at_high = slope * (high - power) - victim.weight * log1p(victim.cross * high)
    return max(at_low, at_high) + victim.weight * log1p(victim.cross * power)


@in_place
def box_bound(a: Side, b: Side, box: FloatArray, p: float, q: float) -> tuple[float, float, float]:
    """The profit at powers p and q, and the most that it can rise with p in box[:2] and with q in box[2:]."""
    heard_a = a.gain * p + a.cross * q
    heard_b = b.gain * q + b.cross * p
    profit = a.weight * (log1p(heard_a) - log1p(a.cross * q)) - a.price * p
    profit += b.weight * (log1p(heard_b) - log1p(b.cross * p)) - b.price * q
    marginal_a = a.weight / (1 + heard_a)
    marginal_b = b.weight / (1 + heard_b)
    slope_p = marginal_a * a.gain + marginal_b * b.cross - a.price
    slope_q = marginal_b * b.gain + marginal_a * a.cross - b.price
    return profit, largest_rise(b, slope_p, p, box[0], box[1]), largest_rise(a, slope_q, q, box[2], box[3])


@in_place
def pair_profit(a: Side, b: Side, known: float, boxes: FloatArray) -> float:
    """The larger of `known` and the pair's best profit, less TOLERANCE at most. boxes: (DEPTH, 4) room for a stack."""
    for edge, power in enumerate((0.0, a.most, 0.0, b.most)):
        boxes[0, edge] = power
    top = 0
    while top >= 0:
        p = centre(a, boxes[top, 0], boxes[top, 1])
        q = centre(b, boxes[top, 2], boxes[top, 3])
        profit, rise_p, rise_q = box_bound(a, b, boxes[top], p, q)
        bound = profit + rise_p + rise_q
        known = max(known, bound if top == DEPTH - 1 else profit)
        if not bound > known * (1 + TOLERANCE):
            top -= 1
            continue
        for edge in range(4):
            boxes[top + 1, edge] = boxes[top, edge]
        low_edge, split = (0, p) if rise_p > rise_q else (2, q)
        boxes[top, low_edge + 1] = split
        boxes[top + 1, low_edge] = split
        top += 1
    return known


@in_place
def side(graph: Graph, prices: Prices, tone: int, link: np.record, other: np.record, gap: float) -> Side:
    weight = prices.value[link.outer] - prices.value[link.inner]
    price = prices.power[link.sender]
    gain = graph.gain[tone, link.outer, link.station] / gap
    if graph.downlink:
        cross = graph.gain[tone, link.outer, other.station]
    else:
        cross = graph.gain[tone, other.outer, link.station]
    return Side(weight, price, gain, cross, min(max(weight / price - 1 / gain, 0.0), graph.peak[link.sender]))


@in_place
def clash(a: np.record, b: np.record) -> bool:
    """Whether two links share a node or a group."""
    x = a.claims
    y = b.claims
    return x[0] == y[0] or x[0] == y[1] or x[1] == y[0] or x[1] == y[1] or x[2] == y[2]


@compiled
def pairs_shortfall(graph: Graph, prices: Prices, tones: IntArray, lone: FloatArray, partners: IntArray) -> float:
    """How much less the partners earn together than apart, on these tones. lone: (tones, L) each link's own profit."""
    gap = graph.gap
    if len(graph.steps):  # Shannon's formula with this gap lies above the staircase
        gap *= (graph.steps[:, 0] / np.expm1(graph.steps[:, 1])).min()
    boxes = np.empty((DEPTH, 4))
    shortfall = 0.0
    for row, profit in enumerate(lone):
        for one, two in partners:
            ones = range(graph.first[one], graph.first[one + 1])
            twos = range(graph.first[two], graph.first[two + 1])
            best_one = profit[ones.start : ones.stop].max()
            best_two = profit[twos.start : twos.stop].max()
            known = max(best_one, best_two)
            for i in ones:
                for j in twos:
                    if profit[i] + best_two <= known * (1 + TOLERANCE):
                        break
                    if profit[i] + profit[j] > known * (1 + TOLERANCE) and not clash(graph.links[i], graph.links[j]):
                        a = side(graph, prices, tones[row], graph.links[i], graph.links[j], gap)
                        b = side(graph, prices, tones[row], graph.links[j], graph.links[i], gap)
                        known = min(pair_profit(a, b, known, boxes), profit[i] + profit[j])
            shortfall += max(best_one + best_two - known * (1 + TOLERANCE), 0.0)
    return shortfall
