"""The master program: the best way to share each tone's time between the slots in hand, and the prices that go with it.

    maximise the goal over amounts z >= 0, subject to A z = b

A has a row for each node's flow, each sender's budget and each tone's time. Its columns are the slots, a surplus for
each row, and the common rate if that is the goal. A primal-dual interior-point method solves it. Stopped early, that
gives prices from the middle of those that fit, which steer the search far better than a simplex method's corners.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.search.slots import Slots
from relaycore.support.compiled import compiled
from relaycore.units import FloatArray, IntArray

MAX_STEPS = 100
TO_BOUNDARY = 0.99  # the part of the way to 0 that a step may go
EXACT = 1e-8  # at this tolerance, every constraint must hold too, however low its price


class Sharing(NamedTuple):
    share: FloatArray  # (S,)
    prices: Prices
    worth: float  # the goal's value, to about the tolerance


class Point(NamedTuple):
    """A point or a step. At the optimum, A^T dual = reward + slack, and no column has both amount and slack."""

    amount: FloatArray
    dual: FloatArray
    slack: FloatArray
    reward: FloatArray  # the objective's gradient; with alpha above 0, an unknown that follows the marginal utility


def constraints(graph: Graph, goal: Goal, slots: Slots) -> tuple[sparse.csc_array, FloatArray]:
    """A and b. A slot's column holds what it adds to each node's backlog, and what it takes of budgets and time."""
    nodes, tones, count = len(graph.nodes), len(graph.gain), len(slots.tone)
    slot, place = np.nonzero(slots.link >= 0)
    outer, inner, sender = (graph.links[end][slots.link[slot, place]] for end in ("outer", "inner", "sender"))
    nats, relayed = slots.nats[slot, place] / tones, inner < nodes
    priced = nodes + len(graph.senders)
    every, mobiles = np.arange(priced + tones), np.arange(graph.n_mobiles * goal.common)
    entries = (  # value, row, column
        (-nats, outer, slot),
        (nats[relayed], inner[relayed], slot[relayed]),
        (slots.power[slot, place] / tones, nodes + sender, slot),
        (np.ones(count), priced + slots.tone, np.arange(count)),
        (np.ones(len(every)), every, count + every),
        (goal.weights[mobiles], mobiles, np.full(len(mobiles), count + len(every))),
    )
    value, row, column = map(np.concatenate, zip(*entries, strict=True))
    limit = np.concatenate((-goal.floor, np.zeros(nodes - graph.n_mobiles), np.ones(len(every) - nodes)))
    return sparse.csr_array((value, (row.astype(np.int32), column.astype(np.int32)))).tocsc(), limit


@compiled
def weighted_gram(first: IntArray, row: IntArray, entry: FloatArray, weight: FloatArray, gram: FloatArray) -> None:
    """Add the upper triangle of A diag(weight) A^T, from A's sorted columns. The tones' rows share the last row."""
    for column in range(len(weight)):
        for i in range(first[column], first[column + 1]):
            line, factor = gram[min(row[i], len(gram) - 1)], weight[column] * entry[i]
            for j in range(i, first[column + 1]):
                line[row[j]] += factor * entry[j]


class Newton:
    """Solves A diag(give) A^T y = r. The tones' block is diagonal, so it is eliminated first."""

    def __init__(self, matrix: sparse.csc_array, give: FloatArray, priced: int) -> None:
        gram = np.zeros((priced + 1, matrix.shape[0]))
        weighted_gram(matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data, give, gram)
        self.root = np.sqrt(gram[-1, priced:])
        self.coupling = gram[:-1, priced:] / self.root
        reduced = blas.dsyrk(-1.0, self.coupling.T, 1.0, gram[:-1, :priced].T, trans=True, lower=True)
        for ridge in (1e-15, 1e-12, 1e-9, 1e-6, 1e-3):  # rounding can leave the matrix just short of definite
            np.fill_diagonal(reduced, reduced.diagonal() + ridge * gram.diagonal()[:-1])
            self.factor, failed = lapack.dpotrf(reduced, lower=True, clean=False)
            if not failed:
                break

    def solve(self, right: FloatArray) -> FloatArray:
        by_node, by_tone = right[: len(self.factor)], right[len(self.factor) :] / self.root
        half = blas.dtrsv(self.factor, by_node - self.coupling @ by_tone, lower=True)
        prices = blas.dtrsv(self.factor, half, lower=True, trans=True)
        return np.concatenate((prices, (by_tone - prices @ self.coupling) / self.root))


class Program:
    def __init__(self, graph: Graph, goal: Goal, slots: Slots) -> None:
        self.goal, self.tone, self.nodes = goal, slots.tone, len(graph.nodes)
        self.priced = self.nodes + len(graph.senders)
        self.mobiles = slice(len(slots.tone), len(slots.tone) + graph.n_mobiles)  # the columns of their surpluses
        self.matrix, self.limit = constraints(graph, goal, slots)
        self.transposed = self.matrix.T

    def start(self, guess: Prices, error: float) -> Point:
        """Near the central path, at a relative gap of `error`."""
        goal, mobiles, count = self.goal, self.mobiles, len(self.tone)
        dual = np.concatenate((guess.value[:-1], guess.power, np.zeros(len(self.limit) - self.priced)))
        reward, value, rent = np.zeros(self.matrix.shape[1]), dual[: len(goal.weights)], dual[self.priced :]
        if goal.common:
            dual /= goal.weights @ value
            reward[-1] = 1
        else:
            reward[mobiles] = value * (1 - min(error, 0.1)) if goal.alpha else goal.weights
        np.maximum.at(rent, self.tone, -(self.transposed @ dual)[:count])
        income = dual[self.nodes :].sum()
        mu = error * income / len(reward)
        rent += mu * (1 + np.bincount(self.tone, minlength=len(rent)) / 2)
        # On the path, a budget's price times its unspent part is mu. Far below that, overspending would go unnoticed.
        dual[self.nodes : self.priced] = np.maximum(dual[self.nodes : self.priced], mu)
        slack = np.maximum(self.transposed @ dual - reward, 1e-3 * error * reward)
        if goal.common:
            slack[-1] = mu / income
        elif goal.alpha:
            slack[mobiles] = mu / goal.demand(value, np.full(len(value), income / value.sum()))
        return Point(mu / slack, dual, slack, reward)

    def mismatch(self, at: Point) -> FloatArray:
        """How far each reward is from the marginal utility, whose scale is free."""
        mismatch, rate, reward = np.zeros(len(at.amount)), at.amount[self.mobiles], at.reward[self.mobiles]
        if self.goal.alpha:
            logs = np.log(self.goal.weights / reward) - self.goal.alpha * np.log(rate)
            mismatch[self.mobiles] = reward * np.clip(logs - np.average(logs, weights=reward * rate), -1, 1)
        return mismatch

    def advanced(self, at: Point, tolerance: float) -> Point | None:
        """The point after a step of Mehrotra's predictor and corrector; None if it is within the tolerance already."""
        amount, dual, slack, reward = at
        lack, excess = self.limit - self.matrix @ amount, reward + slack - self.transposed @ dual
        mismatch, gap, alpha = self.mismatch(at), amount @ slack, self.goal.alpha
        enough = tolerance * (reward @ amount + reward[self.mobiles] @ self.goal.floor)
        if gap + amount @ (abs(excess) + abs(mismatch)) + abs(lack) @ abs(dual) <= enough and (
            tolerance > EXACT or (abs(lack) <= 10 * EXACT * (abs(self.matrix) @ amount)).all()
        ):
            return None
        give = amount / (slack + alpha * reward)
        newton = Newton(self.matrix, give, self.priced)

        def toward(product: FloatArray | float) -> tuple[Point, float, float]:
            push = excess + mismatch + product / amount - slack
            d_dual = newton.solve(self.matrix @ (give * push) - lack)
            d_amount = give * (push - self.transposed @ d_dual)
            d_slack = (product - slack * d_amount) / amount - slack
            step = Point(d_amount, d_dual, d_slack, mismatch - alpha * reward * d_amount / amount)
            return step, _longest_step(amount, d_amount), _longest_step(slack, d_slack)

        step, primal, priced = toward(0.0)
        predicted = (amount + primal * step.amount) @ (slack + priced * step.slack)
        mu = max(gap * min(1.0, float(predicted / gap)) ** 2, 0.4 * enough) / len(amount)
        step, primal, priced = toward(mu - min(1, 4 * primal * priced) * step.amount * step.slack)
        if alpha:
            primal = priced = min(primal, priced, _longest_step(reward[self.mobiles], 1.3 * step.reward[self.mobiles]))
        return Point(*(now + length * by for now, by, length in zip(at, step, (primal, *[priced] * 3), strict=True)))

    def sharing(self, at: Point) -> Sharing:
        goal, count = self.goal, len(self.tone)
        prices = (at.slack + at.reward)[count : count + self.priced]
        rate = at.amount[self.mobiles] + goal.floor + (goal.weights * at.amount[-1] if goal.common else 0)
        return Sharing(
            at.amount[:count],
            Prices(np.insert(prices[: self.nodes], self.nodes, 0), prices[self.nodes :]),
            goal.value(rate),
        )


def _longest_step(now: FloatArray, change: FloatArray) -> float:
    return 1 / max(1.0, -(change / now).min() / TO_BOUNDARY)


def share_time(graph: Graph, goal: Goal, slots: Slots, guess: Prices, error: float, tolerance: float) -> Sharing:
    """From prices whose relative error is about `error`, to a gap of `tolerance`. The caller checks the result."""
    program = Program(graph, goal, slots)
    point = program.start(guess, error)
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            better = program.advanced(point, tolerance)
            if better is None or not np.isfinite(better.amount @ better.slack):
                break
            point = better
    return program.sharing(point)
