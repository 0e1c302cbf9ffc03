"""The master program's constraints, and the normal equations that each of its steps solves.

The rows are the V nodes' flows, then the budgets that can run out, and then each tone's time.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from relaycore.joint.problem.graph import Graph
from relaycore.joint.search.slots import NONE
from relaycore.joint.search.sweep import Slots
from relaycore.support.compiled import compiled
from relaycore.units import FloatArray, IntArray

ROWS_AT_ONCE = 512  # of the normal equations, between two checks for Ctrl-C
RIDGES = (1e-15, 1e-12, 1e-9, 1e-6, 1e-3)  # relative; rounding can leave the matrix just short of definite


def limited_senders(graph: Graph) -> IntArray:
    """The senders whose budget can run out. The others' peak power keeps them within it."""
    return np.flatnonzero(graph.peak > 1)


@compiled
def slot_entries(graph: Graph, slots: Slots, budget_row: IntArray, time_row: int) -> tuple:
    """The entries, their rows, and where each column starts. budget_row: (senders,) or NONE. time_row: tone 0's."""
    tones = len(graph.gain)
    entry = np.empty(3 * slots.link.size + len(slots.tone))
    row = np.empty(len(entry), np.int32)
    first = np.zeros(len(slots.tone) + 1, np.int32)
    count = 0
    for slot, tone in enumerate(slots.tone):
        for hub, number in enumerate(slots.link[slot]):
            if number == NONE:
                continue
            link = graph.links[number]
            entry[count] = -slots.nats[slot, hub] / tones
            row[count] = link.outer
            count += 1
            if link.inner < len(graph.nodes):
                entry[count] = slots.nats[slot, hub] / tones
                row[count] = link.inner
                count += 1
            if budget_row[link.sender] != NONE:
                entry[count] = slots.power[slot, hub] / tones
                row[count] = budget_row[link.sender]
                count += 1
        entry[count] = 1
        row[count] = time_row + tone
        count += 1
        first[slot + 1] = count
    return entry[:count], row[:count], first


def slot_columns(graph: Graph, slots: Slots) -> sparse.csc_array:
    """A slot's column holds what it adds to each node's backlog, and what it takes of the budgets and the time."""
    limited = limited_senders(graph)
    budget_row = np.full(len(graph.senders), NONE)
    budget_row[limited] = len(graph.nodes) + np.arange(len(limited))
    time_row = len(graph.nodes) + len(limited)
    shape = time_row + graph.n_tones, len(slots.tone)
    return sparse.csc_array(slot_entries(graph, slots, budget_row, time_row), shape)


def arrays_of(matrix: sparse.csc_array | sparse.csr_array) -> tuple[np.ndarray, np.ndarray, FloatArray]:
    """For a kernel: where each line starts, each entry's place in its line, and the entries."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@compiled
def add_gram_rows(
    by_row: tuple, by_column: tuple, weight: FloatArray, done: np.ndarray, start: int, gram: FloatArray
) -> None:
    """Add the upper triangle of A diag(weight) A^T to the rows of `gram`, which are those from `start` on.

    by_row, by_column: A's `arrays_of`, sorted. done: (columns,) each one's first entry from that row on; it moves on.
    """
    row_first, columns, row_entry = by_row
    column_first, rows, column_entry = by_column
    for offset, line in enumerate(gram):
        for i in range(row_first[start + offset], row_first[start + offset + 1]):
            column = columns[i]
            factor = weight[column] * row_entry[i]
            for j in range(done[column], column_first[column + 1]):
                line[rows[j]] += factor * column_entry[j]
            done[column] += 1


class Constraints:
    """A matrix A whose last rows, those after the first `priced`, are the tones'."""

    def __init__(self, matrix: sparse.csc_array, priced: int) -> None:
        self.priced = priced
        self.matrix = matrix.tocsr()
        self.transposed = self.matrix.T.tocsr()
        self.tone_rows = self.matrix[priced:]
        self.by_row = arrays_of(self.matrix)
        self.by_column = arrays_of(self.transposed)

    def gram(self, weight: FloatArray) -> FloatArray:
        """(priced, rows) the first rows of A diag(weight) A^T, from the diagonal on."""
        gram = np.zeros((self.priced, self.matrix.shape[0]))
        done = self.by_column[0][:-1].copy()
        for start in range(0, self.priced, ROWS_AT_ONCE):
            add_gram_rows(self.by_row, self.by_column, weight, done, start, gram[start : start + ROWS_AT_ONCE])
        return gram


class NormalEquations:
    """Solves A diag(scaling) A^T y = r. The tones' block is diagonal, so it is eliminated first."""

    def __init__(self, constraints: Constraints, scaling: FloatArray) -> None:
        priced = constraints.priced
        gram = constraints.gram(scaling)
        self.root = np.sqrt(constraints.tone_rows @ scaling)  # those rows hold only ones
        self.coupling = gram[:, priced:] / self.root
        reduced = blas.dsyrk(-1.0, self.coupling.T, 1.0, gram[:, :priced].T, trans=True, lower=True)
        for ridge in RIDGES:
            np.fill_diagonal(reduced, reduced.diagonal() + ridge * gram.diagonal())
            self.factor, failed = lapack.dpotrf(reduced, lower=True, clean=False)
            if not failed:
                break

    def solve(self, right: FloatArray) -> FloatArray:
        priced = len(self.factor)
        by_tone = right[priced:] / self.root
        half = blas.dtrsv(self.factor, right[:priced] - self.coupling @ by_tone, lower=True)
        prices = blas.dtrsv(self.factor, half, lower=True, trans=True)
        rents = (by_tone - prices @ self.coupling) / self.root
        return np.concatenate((prices, rents))
