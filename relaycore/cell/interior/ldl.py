"""Sparse L D L' factors of the price matrix, two rows (one node's) at a time, in order of least degree.

Node i has rows 2i and 2i+1. The matrix is held as H + H', so a term may be added to either triangle of H.
No library fits: SciPy cannot be called from Numba, and Cholesky would stop at the pivots that rounding leaves here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray, IntArray

Graph = NDArray[np.uint8]  # symmetric, 1 where two nodes' block is not zero
LEAST_PIVOT = 1e-15  # of the diagonal: its rounding error


class Factors(NamedTuple):
    """Step k eliminates node order[k], whose rows then reach columns column[first[k]:first[k+1]]."""

    order: IntArray
    first: IntArray
    column: NDArray[np.uint32]
    value: FloatArray  # (2, columns) the node's two rows
    pivot: FloatArray  # (nodes, 3) the inverses of its two pivots, and the multiple of its first row in its second


@inner
def new_graph(nodes: int) -> Graph:
    """No node is joined to another. Rows are padded to whole words."""
    return np.zeros((nodes, -(-nodes // 8) * 8), np.uint8)


@in_place
def join(words: NDArray[np.uint64], node: int, others: NDArray[np.uint64]) -> int:
    """Join a node to others, eight at a time, and count its neighbours. words: the graph, viewed as words."""
    count = np.uint64(0)
    for j in range(len(others)):
        words[node, j] |= others[j]
        count += (words[node, j] * np.uint64(0x0101010101010101)) >> np.uint64(56)  # the sum of its bytes
    return int(count)


@inner
def plan(joined: Graph) -> Factors:
    """Room for the factors of a matrix with these blocks. The graph is overwritten."""
    nodes, words = len(joined), joined.view(np.uint64)
    order, first, degree = np.empty(nodes, np.int64), np.zeros(nodes + 1, np.int64), np.empty(nodes, np.int64)
    column = np.empty(nodes * nodes, np.uint32)
    for i in range(nodes):
        joined[i, i] = 1
        degree[i] = join(words, i, words[i])
    for k in range(nodes):
        node, least, end = 0, nodes + 1, first[k]
        for i in range(nodes):
            if degree[i] < least:
                node, least = i, degree[i]
        order[k], degree[node], joined[node, node], reach = node, nodes + 1, 0, words[node]
        for i in range(nodes):
            if joined[node, i]:
                column[end], column[end + 1], end = 2 * i, 2 * i + 1, end + 2
                joined[i, node] = 0
                degree[i] = join(words, i, reach)
        first[k + 1] = end
    return Factors(order, first, column, np.empty((2, first[-1])), np.empty((nodes, 3)))


@inner
def factorise(half: FloatArray, factors: Factors) -> None:
    """Fill in the factors of half + half'; `half` is overwritten."""
    least = np.empty(len(half))
    for i in range(len(half)):
        least[i] = 2 * LEAST_PIVOT * half[i, i]
    for k in range(len(factors.order)):
        i, low, high = 2 * factors.order[k], factors.first[k], factors.first[k + 1]
        column, upper, lower = factors.column[low:high], factors.value[0, low:high], factors.value[1, low:high]
        corner, inverse = half[i, i + 1] + half[i + 1, i], 1 / max(2 * half[i, i], least[i])
        multiple = corner * inverse
        second = 1 / max(2 * half[i + 1, i + 1] - multiple * corner, least[i + 1])
        factors.pivot[k, 0], factors.pivot[k, 1], factors.pivot[k, 2] = inverse, second, multiple
        for a in range(len(column)):
            upper[a] = half[i, column[a]] + half[column[a], i]
            lower[a] = half[i + 1, column[a]] + half[column[a], i + 1] - multiple * upper[a]
        for a in range(0, len(column), 2):
            j, top, bottom = column[a], half[column[a]], half[column[a + 1]]
            p, q, r, s = upper[a] * inverse, lower[a] * second, upper[a + 1] * inverse, lower[a + 1] * second
            top[j] -= (p * upper[a] + q * lower[a]) / 2
            bottom[j] -= r * upper[a] + s * lower[a]
            bottom[column[a + 1]] -= (r * upper[a + 1] + s * lower[a + 1]) / 2
            for b in range(a):
                j, above, below = column[b], upper[b], lower[b]
                top[j] = top[j] - p * above - q * below
                bottom[j] = bottom[j] - r * above - s * below


@in_place
def substitute(factors: Factors, x: FloatArray) -> None:
    """Turn a right-hand side into the solution."""
    for k in range(len(factors.order)):
        i, low, high = 2 * factors.order[k], factors.first[k], factors.first[k + 1]
        column, upper, lower = factors.column[low:high], factors.value[0, low:high], factors.value[1, low:high]
        x[i + 1] -= factors.pivot[k, 2] * x[i]
        above, below = x[i] * factors.pivot[k, 0], x[i + 1] * factors.pivot[k, 1]
        for a in range(len(column)):
            x[column[a]] -= above * upper[a] + below * lower[a]
    for k in range(len(factors.order) - 1, -1, -1):
        i, low, high = 2 * factors.order[k], factors.first[k], factors.first[k + 1]
        column, upper, lower = factors.column[low:high], factors.value[0, low:high], factors.value[1, low:high]
        above, below = x[i], x[i + 1]
        for a in range(len(column)):
            above -= upper[a] * x[column[a]]
            below -= lower[a] * x[column[a]]
        x[i + 1] = below * factors.pivot[k, 1]
        x[i] = above * factors.pivot[k, 0] - factors.pivot[k, 2] * x[i + 1]
