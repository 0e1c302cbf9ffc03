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
    """One link of a pair. `cross` is the gain from the other link's sender."""

    weight: float
    price: float
    gain: float
    cross: float
    most: float  # no larger power pays, even alone


@in_place
def box_bound(a: Side, b: Side, box: FloatArray) -> tuple[float, float, float, float, bool]:
    """For p in box[:2] and q in box[2:]: a bound, the profit at a centre, that centre, and whether p is the looser."""
    p = (np.sqrt((1 + a.gain * box[0]) * (1 + a.gain * box[1])) - 1) / a.gain
    q = (np.sqrt((1 + b.gain * box[2]) * (1 + b.gain * box[3])) - 1) / b.gain
    heard_a, heard_b = a.gain * p + a.cross * q, b.gain * q + b.cross * p
    pull_a, pull_b = a.weight / (1 + heard_a), b.weight / (1 + heard_b)
    by_p, by_q = pull_a * a.gain + pull_b * b.cross - a.price, pull_b * b.gain + pull_a * a.cross - b.price
    concave = a.weight * log1p(heard_a) + b.weight * log1p(heard_b) - a.price * p - b.price * q
    harm_p, harm_q = b.weight * log1p(b.cross * p), a.weight * log1p(a.cross * q)
    rise_p = rise_q = -np.inf
    for end in range(2):
        rise_p = max(rise_p, by_p * (box[end] - p) + harm_p - b.weight * log1p(b.cross * box[end]))
        rise_q = max(rise_q, by_q * (box[2 + end] - q) + harm_q - a.weight * log1p(a.cross * box[2 + end]))
    profit = concave - harm_p - harm_q
    return profit + rise_p + rise_q, profit, p, q, rise_p > rise_q


@in_place
def pair_profit(a: Side, b: Side, known: float, boxes: FloatArray) -> float:
    """The larger of `known` and the pair's best profit, less TOLERANCE at most."""
    boxes[0, 0], boxes[0, 1], boxes[0, 2], boxes[0, 3], top = 0.0, a.most, 0.0, b.most, 0
    while top >= 0:
        bound, profit, p, q, split_p = box_bound(a, b, boxes[top])
        known = max(known, bound if top == DEPTH - 1 else profit)
        if not bound > known * (1 + TOLERANCE):
            top -= 1
            continue
        for edge in range(4):
            boxes[top + 1, edge] = boxes[top, edge]
        edge = 0 if split_p else 2
        boxes[top, edge + 1] = boxes[top + 1, edge] = p if split_p else q
        top += 1
    return known


@in_place
def side(graph: Graph, prices: Prices, gain: FloatArray, link: np.void, other: np.void, gap: float) -> Side:
    weight, price = prices.value[link["outer"]] - prices.value[link["inner"]], prices.power[link["sender"]]
    own = gain[link["sender"], link["receiver"]] / gap
    most = min(max(weight / price - 1 / own, 0.0), graph.peak[link["sender"]])
    return Side(weight, price, own, gain[other["sender"], link["receiver"]], most)


@in_place
def clash(a: np.void, b: np.void) -> bool:
    x, y = a["claims"], b["claims"]
    return x[0] == y[0] or x[0] == y[1] or x[1] == y[0] or x[1] == y[1] or x[2] == y[2]


@compiled
def pairs_shortfall(graph: Graph, prices: Prices, tones: IntArray, lone: FloatArray, partners: IntArray) -> float:
    """How much less the partners earn together than apart, on these tones. lone: (tones, L) each link's own profit."""
    gap, saved, boxes = graph.gap, 0.0, np.empty((DEPTH, 4))
    if len(graph.steps):  # Shannon's formula with this gap lies above the staircase
        gap *= (graph.steps[:, 0] / np.expm1(graph.steps[:, 1])).min()
    for n, profit in enumerate(lone):
        for one, two in partners:
            ones, twos = range(graph.first[one], graph.first[one + 1]), range(graph.first[two], graph.first[two + 1])
            top_one, top_two = profit[ones.start : ones.stop].max(), profit[twos.start : twos.stop].max()
            known = max(top_one, top_two)
            for i in ones:
                for j in twos:
                    if profit[i] + top_two <= known * (1 + TOLERANCE):
                        break
                    a, b, gain = graph.links[i], graph.links[j], graph.gain[tones[n]]
                    if profit[i] + profit[j] > known * (1 + TOLERANCE) and not clash(a, b):
                        sides = side(graph, prices, gain, a, b, gap), side(graph, prices, gain, b, a, gap)
                        known = min(pair_profit(*sides, known, boxes), profit[i] + profit[j])
            saved += max(top_one + top_two - known * (1 + TOLERANCE), 0.0)
    return saved
