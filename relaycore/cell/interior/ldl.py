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
Words = NDArray[np.uint64]  # a graph or one of its rows, viewed eight nodes at a time

LEAST_PIVOT = 1e-15  # a pivot is at least LEAST_PIVOT x its diagonal, which is its rounding error
ONE_IN_EACH_BYTE = 0x0101010101010101  # a word times this has the sum of its bytes in its top byte


class Factors(NamedTuple):
    """Step k eliminates node order[k], whose rows then reach columns column[first[k]:first[k+1]]."""

    order: IntArray  # (nodes,)
    first: IntArray  # (nodes + 1,)
    column: NDArray[np.uint32]
    upper: FloatArray  # the node's first row, in those columns
    lower: FloatArray  # and its second
    inverse_pivot: FloatArray  # (nodes, 2) of those rows
    multiple: FloatArray  # (nodes,) of the upper row that was taken from the lower


@inner
def new_graph(n_nodes: int) -> Graph:
    """No node is joined to another. Rows are padded to whole words."""
    n_words = (n_nodes + 7) // 8
    return np.zeros((n_nodes, 8 * n_words), np.uint8)


@in_place
def join(graph: Words, node: int, others: Words) -> int:
    """Join a node to others, and return its degree."""
    degree = np.uint64(0)
    for j in range(len(others)):
        graph[node, j] |= others[j]
        degree += (graph[node, j] * np.uint64(ONE_IN_EACH_BYTE)) >> np.uint64(56)
    return int(degree)


@inner
def symbolic_factors(graph: Graph) -> Factors:
    """The order of elimination, and space for the factors of a matrix with these blocks. The graph is overwritten."""
    n_nodes = len(graph)
    words = graph.view(np.uint64)
    degree = np.empty(n_nodes, np.int64)
    for i in range(n_nodes):
        graph[i, i] = 1
        degree[i] = join(words, i, words[i])

    eliminated = n_nodes + 1  # a degree that no node has
    order = np.empty(n_nodes, np.int64)
    first = np.zeros(n_nodes + 1, np.int64)
    column = np.empty(n_nodes * n_nodes, np.uint32)
    n_columns = 0
    for k in range(n_nodes):
        node = 0
        least_degree = eliminated
        for i in range(n_nodes):
            if degree[i] < least_degree:
                node = i
                least_degree = degree[i]
        order[k] = node
        degree[node] = eliminated
        graph[node, node] = 0
        neighbours = words[node]
        for i in range(n_nodes):
            if graph[node, i]:
                column[n_columns] = 2 * i
                column[n_columns + 1] = 2 * i + 1
                n_columns += 2
                graph[i, node] = 0
                degree[i] = join(words, i, neighbours)
        first[k + 1] = n_columns
    return Factors(
        order,
        first,
        column,
        upper=np.empty(n_columns),
        lower=np.empty(n_columns),
        inverse_pivot=np.empty((n_nodes, 2)),
        multiple=np.empty(n_nodes),
    )


@in_place
def eliminate(half: FloatArray, factors: Factors, k: int) -> None:
    """Take step k's two rows from the rest of the matrix, which leaves its Schur complement."""
    span = slice(factors.first[k], factors.first[k + 1])
    column = factors.column[span]
    upper = factors.upper[span]
    lower = factors.lower[span]
    upper_inverse = factors.inverse_pivot[k, 0]
    lower_inverse = factors.inverse_pivot[k, 1]
    for a in range(0, len(column), 2):
        # Another node's top and bottom row, and the multiples of the upper and lower row that each loses.
        top = half[column[a]]
        bottom = half[column[a + 1]]
        top_upper = upper[a] * upper_inverse
        top_lower = lower[a] * lower_inverse
        bottom_upper = upper[a + 1] * upper_inverse
        bottom_lower = lower[a + 1] * lower_inverse
        j = column[a]
        top[j] -= (top_upper * upper[a] + top_lower * lower[a]) / 2
        bottom[j] -= bottom_upper * upper[a] + bottom_lower * lower[a]
        bottom[column[a + 1]] -= (bottom_upper * upper[a + 1] + bottom_lower * lower[a + 1]) / 2
        for b in range(a):
            j = column[b]
            in_upper = upper[b]
            in_lower = lower[b]
            top[j] = top[j] - top_upper * in_upper - top_lower * in_lower
            bottom[j] = bottom[j] - bottom_upper * in_upper - bottom_lower * in_lower


@inner
def factorise(half: FloatArray, factors: Factors) -> None:
    """Fill in the factors of half + half'; `half` is overwritten."""
    least_pivot = np.empty(len(half))
    for i in range(len(half)):
        least_pivot[i] = 2 * LEAST_PIVOT * half[i, i]
    for k in range(len(factors.order)):
        i = 2 * factors.order[k]
        corner = half[i, i + 1] + half[i + 1, i]
        upper_inverse = 1 / max(2 * half[i, i], least_pivot[i])
        multiple = corner * upper_inverse
        lower_inverse = 1 / max(2 * half[i + 1, i + 1] - multiple * corner, least_pivot[i + 1])
        factors.inverse_pivot[k, 0] = upper_inverse
        factors.inverse_pivot[k, 1] = lower_inverse
        factors.multiple[k] = multiple
        span = slice(factors.first[k], factors.first[k + 1])
        column = factors.column[span]
        upper = factors.upper[span]
        lower = factors.lower[span]
        for a in range(len(column)):
            upper[a] = half[i, column[a]] + half[column[a], i]
            lower[a] = half[i + 1, column[a]] + half[column[a], i + 1] - multiple * upper[a]
        eliminate(half, factors, k)


@in_place
def substitute(factors: Factors, x: FloatArray) -> None:
    """Turn a right-hand side into the solution, by forward and then back substitution."""
    for k in range(len(factors.order)):
        i = 2 * factors.order[k]
        span = slice(factors.first[k], factors.first[k + 1])
        column = factors.column[span]
        upper = factors.upper[span]
        lower = factors.lower[span]
        x[i + 1] -= factors.multiple[k] * x[i]
        x_upper = x[i] * factors.inverse_pivot[k, 0]
        x_lower = x[i + 1] * factors.inverse_pivot[k, 1]
        for a in range(len(column)):
            x[column[a]] -= x_upper * upper[a] + x_lower * lower[a]
    for k in range(len(factors.order) - 1, -1, -1):
        i = 2 * factors.order[k]
        span = slice(factors.first[k], factors.first[k + 1])
        column = factors.column[span]
        upper = factors.upper[span]
        lower = factors.lower[span]
        x_upper = x[i]
        x_lower = x[i + 1]
        for a in range(len(column)):
            x_upper -= upper[a] * x[column[a]]
            x_lower -= lower[a] * x[column[a]]
        x[i + 1] = x_lower * factors.inverse_pivot[k, 1]
        x[i] = x_upper * factors.inverse_pivot[k, 0] - factors.multiple[k] * x[i + 1]
