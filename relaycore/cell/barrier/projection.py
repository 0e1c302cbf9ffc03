"""The barrier method's linear algebra: the step that follows a gradient and keeps every constraint's equation.

With A the constraints' Jacobian and D the inverse of a diagonal Hessian, the step is D (gradient + A' dy), where dy
makes A step = 0. The first E unknowns are shares, whose sum on each tone stays fixed too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from relaycore.units import FloatArray, IntArray, sum_by

SHIFT = 1e-14  # added to the unit diagonal, so that the factorisation survives rounding; conjugate directions undo it
MAX_DIRECTIONS = 40
NEW_PART = 1e-6  # a direction is kept if this part of its squared length is conjugate to the earlier ones


@dataclass(frozen=True)
class Projection:
    jacobian: sparse.csc_array  # (constraints, unknowns)
    scaling: FloatArray  # (unknowns,) the diagonal of D
    tone: IntArray  # (E,) sorted, and numbered with no gaps

    @property
    def share_scaling(self) -> FloatArray:
        return self.scaling[: len(self.tone)]

    @cached_property
    def lead(self) -> IntArray:
        """(E,) the entry with the largest scaling on each one's tone. It is huge, so sums are relative to it."""
        by_tone_then_scaling = np.lexsort((self.share_scaling, self.tone))
        last_of_tone = np.cumsum(np.bincount(self.tone)) - 1
        return by_tone_then_scaling[last_of_tone][self.tone]

    @cached_property
    def scaling_fraction(self) -> FloatArray:
        """(E,) each entry's scaling over the sum on its tone."""
        return self.share_scaling / sum_by(self.tone, self.share_scaling)[self.tone]

    def respond(self, gradient: FloatArray) -> FloatArray:
        """D gradient, less what the tones take back."""
        n_entries = len(self.tone)
        relative = gradient[:n_entries] - gradient[self.lead]
        relative -= sum_by(self.tone, self.scaling_fraction * relative)[self.tone]
        return self.scaling * np.concatenate((relative, gradient[n_entries:]))

    def product(self, first: FloatArray, second: FloatArray) -> float:
        """The inner product of two steps in the Hessian's norm."""
        return float(first @ (second / self.scaling))

    def normal_matrix(self) -> FloatArray:
        """A D A', with the tones eliminated."""
        n_entries = len(self.tone)
        relative = self.jacobian[:, :n_entries] - self.jacobian[:, self.lead]
        tone_mean = relative @ sparse.csc_array((self.scaling_fraction, (np.arange(n_entries), self.tone)))
        columns = sparse.hstack((relative, self.jacobian[:, n_entries:], tone_mean), "csc")
        weight = np.concatenate((self.scaling, -sum_by(self.tone, self.share_scaling)))
        return np.asarray((columns @ sparse.diags_array(weight) @ columns.T).toarray())

    @cached_property
    def factors(self) -> tuple[FloatArray, tuple[FloatArray, IntArray]]:
        """The row scale that gives the normal matrix a unit diagonal, and then its LU factors."""
        matrix = self.normal_matrix()
        row_scale = 1 / np.sqrt(matrix.diagonal())
        balanced = row_scale * matrix * row_scale[:, None] + SHIFT * np.eye(len(matrix))
        return row_scale, linalg.lu_factor(balanced, check_finite=False)

    def precondition(self, residual: FloatArray) -> FloatArray:
        """Roughly, the dy that solves A D A' dy = residual."""
        row_scale, factors = self.factors
        return row_scale * linalg.lu_solve(factors, row_scale * residual, check_finite=False)

    def solve(self, gradient: FloatArray, target: FloatArray, allowed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The step and dy, with each row of A step within `allowed` of `target` if float64 permits.

        Near the optimum the matrix's condition passes 1e16, so its factors only precondition conjugate directions,
        and the step is built up from corrections rather than computed from dy.
        """
        transposed = self.jacobian.T
        step = self.respond(gradient)
        d_dual = np.zeros(len(target))
        taken: list[tuple[FloatArray, FloatArray]] = []  # each a direction for dy, and the move that it makes
        for _ in range(MAX_DIRECTIONS):
            residual = self.jacobian @ step - target
            if (abs(residual) <= allowed).all():
                break
            direction = self.precondition(residual)
            move = self.respond(transposed @ direction)
            first_square = self.product(move, move)
            for old_direction, old_move in taken:
                overlap = self.product(move, old_move)
                direction = direction - overlap * old_direction
                move = move - overlap * old_move
            square = self.product(move, move)
            if square > NEW_PART * first_square:
                taken.append((direction / np.sqrt(square), move / np.sqrt(square)))
            for direction, move in taken:  # the old ones again too, for what rounding has left along them
                amount = direction @ residual
                step = step - amount * move
                d_dual = d_dual - amount * direction
        return step, d_dual
