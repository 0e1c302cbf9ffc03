"""A short timetable: a basic solution of the master program, with no more slots than constraints that bind.

An interior-point method spreads time over all the slots that are equally good. Here each slot in turn gives up its
time, while those in the basis make up for it, as in the simplex method. If a constraint stops that, it joins the basis.
So the sum rate of pairs under peak powers takes one slot a tone, and their fair rate about one slot a pair.

The basis has a dense inverse, so many tones are taken a block at a time. A tone that is left with one basic variable
is settled. The others join the next block, and there are never more of them than flows and budgets.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph
from relaycore.joint.progress import Progress
from relaycore.joint.search.matrix import arrays_of, slot_columns
from relaycore.joint.search.sweep import Slots
from relaycore.support.compiled import compiled, in_place
from relaycore.units import FloatArray, IntArray

OVERSTEP = 1e-9  # how far a basic amount may go under 0, for the sake of a larger pivot (Harris's ratio test)
WORK_AT_ONCE = 2e8  # columns times rows squared, between two checks for Ctrl-C
TONES_AT_ONCE = 128
IDLE = 1e-6  # a tone with a smaller surplus of time counts as full
SURPLUS = -1  # in place of a slot's number


class Basis(NamedTuple):
    """One variable for each of R rows. Rows are scaled to a size of 1, and each slot's amount starts at 1."""

    slot: IntArray  # (R,) or SURPLUS
    amount: FloatArray  # (R,)
    inverse: FloatArray  # (R, R) transposed


@in_place
def leaving(amount: FloatArray, change: FloatArray) -> tuple[int, float]:
    """Along `change`, the place of the first amount to reach 0 and the step to there; or -1 and a whole step."""
    longest = 1.0
    for i in range(len(amount)):
        if change[i] < 0:
            longest = min(longest, max(amount[i] + OVERSTEP, OVERSTEP / 100) / -change[i])
    if longest == 1:
        return -1, 1.0
    place = -1
    steepest = 0.0
    for i in range(len(amount)):
        if change[i] < steepest and amount[i] <= longest * -change[i]:
            place = i
            steepest = change[i]
    return place, max(amount[place], 0.0) / -steepest


@in_place
def pivot(inverse: FloatArray, change: FloatArray, place: int) -> None:
    for row in range(len(inverse)):
        line = inverse[row]
        factor = line[place] / change[place]
        if factor:
            for i in range(len(line)):
                line[i] -= factor * change[i]
            line[place] = factor


@compiled
def push_out(by_column: tuple, slots: IntArray, basis: Basis) -> None:
    """Take away each of these slots' time, or else put it in the basis. by_column: from `arrays_of`."""
    first, rows, entry = by_column
    change = np.empty(len(basis.amount))
    for slot in slots:
        change[:] = 0
        for j in range(first[slot], first[slot + 1]):
            line = basis.inverse[rows[j]]
            factor = entry[j]
            for i in range(len(line)):
                change[i] += factor * line[i]
        place, step = leaving(basis.amount, change)
        for i in range(len(change)):
            basis.amount[i] += step * change[i]
        if place >= 0:
            pivot(basis.inverse, change, place)
            basis.slot[place] = slot
            basis.amount[place] = 1 - step


def kept_limits(graph: Graph, goal: Goal, slots: Slots, share: FloatArray) -> tuple[sparse.csr_array, FloatArray]:
    """A and b such that shares with A z <= b keep the rules, and are worth as much as these. Tones' rows are last."""
    matrix = slot_columns(graph, slots).tocsr()
    mobiles = graph.n_mobiles
    rate = -(matrix @ share)[:mobiles]
    limit = np.ones(matrix.shape[0])
    limit[: len(graph.nodes)] = 0
    if goal.common:
        limit[:mobiles] = -goal.weights * goal.value(rate)
    else:
        limit[:mobiles] = -rate if goal.alpha else -goal.floor
    needed = np.flatnonzero((limit != 0) | (np.arange(len(limit)) >= mobiles))
    if not goal.is_sum:
        return matrix[needed], limit[needed]
    weighted_sum = sparse.csr_array(goal.weights[None]) @ matrix[:mobiles]
    return sparse.vstack((weighted_sum, matrix[needed]), "csr"), np.append(-goal.value(rate), limit[needed])


def basic_shares(graph: Graph, goal: Goal, slots: Slots, share: FloatArray, progress: Progress) -> FloatArray:
    """(S,) shares that are worth as much, and are mostly 0. The slots that matter most should come first."""
    matrix, limit = kept_limits(graph, goal, slots, share)
    size = np.maximum(abs(matrix) @ share, 1e-300)
    surplus = np.maximum(limit - matrix @ share, 0)
    size = np.maximum(size, 1e-12 * surplus)
    scaled = (sparse.diags_array(1 / size) @ matrix @ sparse.diags_array(share)).tocsc()
    surplus /= size

    priced = len(limit) - graph.n_tones
    amount = np.ones(len(share))
    unsettled = np.zeros(0, np.int64)
    for block in np.array_split(np.arange(graph.n_tones), math.ceil(graph.n_tones / max(TONES_AT_ONCE, priced))):
        tones = np.append(unsettled, block)
        rows = np.append(np.arange(priced), priced + tones)
        columns = np.flatnonzero(np.isin(slots.tone, tones) & (amount > 0))
        part = scaled[:, columns][rows] @ sparse.diags_array(amount[columns])
        factor = _basic_amounts(part.tocsc(), surplus[rows], progress)
        surplus[rows] = np.maximum(surplus[rows] + part @ (1 - factor), 0)
        amount[columns] *= factor
        n_slots = np.bincount(slots.tone[columns[factor > 0]], minlength=graph.n_tones)[tones]
        has_idle_time = surplus[priced + tones] > IDLE
        unsettled = tones[n_slots + has_idle_time > 1]
    return amount * share


def _basic_amounts(matrix: sparse.csc_array, surplus: FloatArray, progress: Progress) -> FloatArray:
    """An amount of each column, in place of 1, that uses no more than each row's surplus. Most are 0."""
    rows, columns = matrix.shape
    by_column = arrays_of(matrix)
    basis = Basis(np.full(rows, SURPLUS), surplus.copy(), np.eye(rows))
    at_once = max(int(WORK_AT_ONCE / rows**2), 1)
    for start in range(0, columns, at_once):
        progress.say("shortening the timetable.")
        push_out(by_column, np.arange(start, min(start + at_once, columns)), basis)
    amount = np.zeros(columns)
    is_slot = basis.slot != SURPLUS
    amount[basis.slot[is_slot]] = np.maximum(basis.amount[is_slot], 0)
    return amount
