"""The master program: the best way to share each tone's time between the slots in hand, and the prices that go with it.

    maximise the goal over amounts z >= 0, subject to A z = b

`matrix.py` describes A's rows. Its columns are the slots, a surplus for each row, and the common rate if that is the
goal. A primal-dual interior-point method solves it. Stopped early, that gives prices from the middle of those that fit,
which steer the search far better than a simplex method's corners. It also takes the alpha-fair objective as it is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.progress import Progress
from relaycore.joint.search.matrix import Constraints, NormalEquations, limited_senders, slot_columns
from relaycore.joint.search.sweep import Slots
from relaycore.units import FloatArray

MAX_STEPS = 100
COLD_START = 1.0  # the error assumed of a guess that has failed once
USABLE_GAP = 1e-5  # where rounding stops the method short of a finer gap, it is not started again
TO_BOUNDARY = 0.99  # the part of the way to 0 that a step may go
MANY_TONES = 128  # with more, some tone's slot cuts most steps short, so centrality correctors are worth their cost
CORRECTORS = 3  # at most, in one step
LONG_STEP = 0.7  # needs no corrector
FREE_POWER = 1e-20  # the price of a budget that cannot run out, over the mobiles' least value; 0 would divide by zero


class Sharing(NamedTuple):
    share: FloatArray  # (S,)
    prices: Prices
    worth: float  # the goal's value, to about the tolerance


class Accuracy(NamedTuple):
    """All relative."""

    start: float  # about how wrong the first prices are
    gap: float  # the duality gap to reach
    rows: float = np.inf  # how far any constraint may then be from holding, however low its price


class Point(NamedTuple):
    """A point or a step. At the optimum, A^T dual = reward + slack, and no column has both amount and slack."""

    amount: FloatArray
    dual: FloatArray
    slack: FloatArray
    reward: FloatArray  # the objective's gradient; with alpha above 0, an unknown that follows the marginal utility


class Residuals(NamedTuple):
    """How far a point is from each condition."""

    primal: FloatArray  # b - A z
    dual: FloatArray  # reward + slack - A^T dual
    reward: FloatArray  # from the marginal utility, whose scale is free


def with_surpluses(columns: sparse.csc_array, goal: Goal) -> sparse.csc_array:
    """A, from the slots' columns."""
    rows = columns.shape[0]
    mobiles = np.arange(len(goal.weights) if goal.common else 0)
    entry = np.concatenate((columns.data, np.ones(rows), goal.weights[mobiles]))
    row = np.concatenate((columns.indices, np.arange(rows), mobiles))
    first = np.append(columns.indptr, columns.nnz + 1 + np.arange(rows))
    if goal.common:
        first = np.append(first, len(entry))
    return sparse.csc_array((entry, row.astype(np.int32), first.astype(np.int32)), (rows, len(first) - 1))


class Program:
    def __init__(self, graph: Graph, goal: Goal, slots: Slots) -> None:
        self.graph = graph
        self.goal = goal
        self.tone = slots.tone
        self.correctors = CORRECTORS if graph.n_tones > MANY_TONES else 0
        self.limited = limited_senders(graph)
        nodes = len(graph.nodes)
        self.budgets = slice(nodes, nodes + len(self.limited))  # rows
        self.mobiles = slice(len(slots.tone), len(slots.tone) + graph.n_mobiles)  # the columns of their surpluses
        self.constraints = Constraints(with_surpluses(slot_columns(graph, slots), goal), self.budgets.stop)
        self.matrix = self.constraints.matrix
        self.transposed = self.constraints.transposed
        self.limit = np.ones(self.matrix.shape[0])
        self.limit[:nodes] = 0
        self.limit[: graph.n_mobiles] = -goal.floor

    def start(self, guess: Prices, error: float) -> Point:
        """Near the central path, at a relative gap of `error`."""
        goal = self.goal
        dual = np.concatenate((guess.value[:-1], guess.power[self.limited], np.zeros(self.graph.n_tones)))
        value = dual[: len(goal.weights)]
        rent = dual[self.budgets.stop :]
        reward = np.zeros(self.matrix.shape[1])
        if goal.common:
            dual /= goal.weights @ value
            reward[-1] = 1
        else:
            reward[self.mobiles] = value * (1 - min(error, 0.1)) if goal.alpha else goal.weights
        profit = -(self.transposed @ dual)[: len(self.tone)]
        np.maximum.at(rent, self.tone, profit)
        income = dual[self.budgets.start :].sum()
        mu = error * income / len(reward)
        rent += mu * (1 + np.bincount(self.tone, minlength=len(rent)) / 2)
        # On the path, a budget's price times its unspent part is mu. Far below that, overspending would go unnoticed.
        dual[self.budgets] = np.maximum(dual[self.budgets], mu)
        slack = np.maximum(self.transposed @ dual - reward, 1e-3 * error * reward)
        if goal.common:
            slack[-1] = mu / income
        elif goal.alpha:
            slack[self.mobiles] = mu / goal.demand(value, np.full(len(value), income / value.sum()))
        return Point(mu / slack, dual, slack, reward)

    def residuals(self, at: Point) -> Residuals:
        mismatch = np.zeros(len(at.amount))
        if self.goal.alpha:
            rate = at.amount[self.mobiles]
            reward = at.reward[self.mobiles]
            logs = np.log(self.goal.weights / reward) - self.goal.alpha * np.log(rate)
            mismatch[self.mobiles] = reward * np.clip(logs - np.average(logs, weights=reward * rate), -1, 1)
        primal = self.limit - self.matrix @ at.amount
        return Residuals(primal, at.reward + at.slack - self.transposed @ at.dual, mismatch)

    def objective(self, at: Point) -> float:
        """The rates at their rewards."""
        return float(at.reward @ at.amount + at.reward[self.mobiles] @ self.goal.floor)

    def is_solved(self, at: Point, residuals: Residuals, accuracy: Accuracy) -> bool:
        error = at.amount @ (at.slack + abs(residuals.dual) + abs(residuals.reward))
        error += abs(residuals.primal) @ abs(at.dual)
        if error > accuracy.gap * self.objective(at):
            return False
        if accuracy.rows == np.inf:
            return True
        return bool((abs(residuals.primal) <= accuracy.rows * (abs(self.matrix) @ at.amount)).all())

    def advanced(self, at: Point, residuals: Residuals, wanted_gap: float) -> Point:
        """The point after a step of Mehrotra's predictor and corrector."""
        alpha = self.goal.alpha
        scaling = at.amount / (at.slack + alpha * at.reward)
        equations = NormalEquations(self.constraints, scaling)

        def newton_direction(product: FloatArray | float) -> Point:
            """Toward amount x slack = product."""
            pull = residuals.dual + residuals.reward + product / at.amount - at.slack
            dual = equations.solve(self.matrix @ (scaling * pull) - residuals.primal)
            amount = scaling * (pull - self.transposed @ dual)
            slack = (product - at.slack * amount) / at.amount - at.slack
            return Point(amount, dual, slack, residuals.reward - alpha * at.reward * amount / at.amount)

        step = newton_direction(0.0)
        primal_length, dual_length = _step_lengths(at, step)
        gap = at.amount @ at.slack
        predicted_gap = (at.amount + primal_length * step.amount) @ (at.slack + dual_length * step.slack)
        centring = min(1.0, float(predicted_gap / gap)) ** 2
        mu = max(centring * float(gap), 0.4 * wanted_gap * self.objective(at)) / len(at.amount)
        trust = min(1, 4 * primal_length * dual_length)  # in the predictor's second-order term

        product = mu - trust * step.amount * step.slack
        step = newton_direction(product)
        for _ in range(self.correctors):
            if min(_step_lengths(at, step)) > LONG_STEP:
                break
            product = product + _centrality_correction(at, step, mu)
            corrected = newton_direction(product)
            if sum(_step_lengths(at, corrected)) <= sum(_step_lengths(at, step)):
                break
            step = corrected
        primal_length, dual_length = _step_lengths(at, step)
        if alpha:
            reward_length = _longest_step(at.reward[self.mobiles], 1.3 * step.reward[self.mobiles])
            primal_length = dual_length = min(primal_length, dual_length, reward_length)
        return Point(
            amount=at.amount + primal_length * step.amount,
            dual=at.dual + dual_length * step.dual,
            slack=at.slack + dual_length * step.slack,
            reward=at.reward + dual_length * step.reward,
        )

    def sharing(self, at: Point) -> Sharing:
        goal = self.goal
        by_row = (at.slack + at.reward)[len(self.tone) :]  # the duals, as their surpluses see them: never negative
        value = np.append(by_row[: self.budgets.start], 0)
        power = np.full(len(self.graph.senders), FREE_POWER * value[: len(goal.weights)].min())
        power[self.limited] = by_row[self.budgets]
        rate = at.amount[self.mobiles] + goal.floor
        if goal.common:
            rate += goal.weights * at.amount[-1]
        return Sharing(at.amount[: len(self.tone)], Prices(value, power), goal.value(rate))


def _longest_step(now: FloatArray, change: FloatArray) -> float:
    return 1 / max(1.0, -(change / now).min() / TO_BOUNDARY)


def _step_lengths(at: Point, step: Point) -> tuple[float, float]:
    """The primal one and the dual one."""
    return _longest_step(at.amount, step.amount), _longest_step(at.slack, step.slack)


def _centrality_correction(at: Point, step: Point, mu: float) -> FloatArray:
    """What brings each amount x slack within ten times of mu, after a longer step than fits (Gondzio, 1996)."""
    primal_length, dual_length = (min(1.5 * length + 0.2, 1) for length in _step_lengths(at, step))
    product = (at.amount + primal_length * step.amount) * (at.slack + dual_length * step.slack)
    return np.maximum(np.clip(product, mu / 10, 10 * mu) - product, -10 * mu)


def share_time(
    graph: Graph, goal: Goal, slots: Slots, guess: Prices, accuracy: Accuracy, progress: Progress
) -> Sharing:
    """Solve the master program, from a guess at its prices. The caller checks the result."""
    program = Program(graph, goal, slots)
    for error in (accuracy.start, COLD_START):  # the method can stall if the guess is much worse than was thought
        point, is_solved = _iterate(program, program.start(guess, error), accuracy, progress)
        if is_solved or error >= COLD_START:
            break
    return program.sharing(point)


def _iterate(program: Program, point: Point, accuracy: Accuracy, progress: Progress) -> tuple[Point, bool]:
    """The last point, and whether it is near enough to the optimum to use."""
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            residuals = program.residuals(point)
            if program.is_solved(point, residuals, accuracy):
                return point, True
            progress.say(f"planning; sharing the time between {len(program.tone):,} slots.")
            better = program.advanced(point, residuals, accuracy.gap)
            if not np.isfinite(better.amount @ better.slack):
                break
            point = better
        usable = Accuracy(accuracy.start, max(accuracy.gap, USABLE_GAP))
        return point, program.is_solved(point, program.residuals(point), usable)
