"""The barrier method's linear algebra: the step that follows a force and keeps every constraint's equation.

With A the constraints' Jacobian and D the inverse of a diagonal Hessian, the step is D (force + A' dy), where dy makes
A step = 0. The first E unknowns are shares, whose sum on each tone stays fixed too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from relaycore.units import FloatArray, IntArray, sum_by

SHIFT = 1e-14  # of the diagonal, so that the factorisation survives rounding; conjugate directions undo it
MAX_DIRECTIONS = 40


@dataclass(frozen=True)
class Projection:
    jacobian: sparse.csc_array  # (constraints, unknowns)
    give: FloatArray  # (unknowns,) the diagonal of D
    tone: IntArray  # (E,) sorted, and numbered with no gaps

    @cached_property
    def lead(self) -> IntArray:
        """(E,) the entry with the most give on each one's tone. Its give is huge, so sums are taken relative to it."""
        order = np.lexsort((self.give[: len(self.tone)], self.tone))
        return order[np.cumsum(np.bincount(self.tone)) - 1][self.tone]

    @cached_property
    def part(self) -> FloatArray:
        """(E,) each entry's part of its tone's give."""
        give = self.give[: len(self.tone)]
        return give / sum_by(self.tone, give)[self.tone]

    def respond(self, force: FloatArray) -> FloatArray:
        """D force, less what the tones take back."""
        relative = force[: len(self.tone)] - force[self.lead]
        relative -= sum_by(self.tone, self.part * relative)[self.tone]
        return self.give * np.concatenate((relative, force[len(self.tone) :]))

    def normal_matrix(self) -> FloatArray:
        """A D A', with the tones eliminated."""
        entries = len(self.tone)
        relative = self.jacobian[:, :entries] - self.jacobian[:, self.lead]
        mean = relative @ sparse.csc_array((self.part, (np.arange(entries), self.tone)))
        columns = sparse.hstack((relative, self.jacobian[:, entries:], mean), "csc")
        weight = np.concatenate((self.give, -sum_by(self.tone, self.give[:entries])))
        return np.asarray((columns @ sparse.diags_array(weight) @ columns.T).toarray())

    @cached_property
    def factors(self) -> tuple[FloatArray, tuple[FloatArray, IntArray]]:
        matrix = self.normal_matrix()
        scale = 1 / np.sqrt(matrix.diagonal())
        return scale, linalg.lu_factor(scale * matrix * scale[:, None] + SHIFT * np.eye(len(scale)), check_finite=False)

    def solve(self, force: FloatArray, target: FloatArray, allowed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The step and dy, with each row of A step within `allowed` of `target` if float64 permits.

        Near the optimum the matrix's condition passes 1e16, so its factors only precondition conjugate directions,
        and the step is built up from corrections rather than computed from dy.
        """
        (scale, factors), transposed = self.factors, self.jacobian.T
        step, dual = self.respond(force), np.zeros(len(scale))
        taken: list[tuple[FloatArray, FloatArray]] = []  # each a direction for dy, and the move that it makes
        for _ in range(MAX_DIRECTIONS):
            error = self.jacobian @ step - target
            if (abs(error) <= allowed).all():
                break
            direction = scale * linalg.lu_solve(factors, scale * error, check_finite=False)
            move = self.respond(transposed @ direction)
            before = move @ (move / self.give)
            for old_direction, old_move in taken:
                overlap = move @ (old_move / self.give)
                direction, move = direction - overlap * old_direction, move - overlap * old_move
            size = move @ (move / self.give)
            if size > 1e-6 * before:
                taken.append((direction / np.sqrt(size), move / np.sqrt(size)))
            for direction, move in taken:  # the old ones again too, for what rounding has left along them
                step, dual = step - (direction @ error) * move, dual - (direction @ error) * direction
        return step, dual
