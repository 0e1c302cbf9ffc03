"""What the network schemes may ask of a cell. They import nothing else of the solvers.

Rates are in nats per tone (`rate_unit_bps`), and links and nodes are numbered as in the cell. A mobile with no route
is left out: a common rate or a floor is that of the others.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relaycore.cell.certificate import RATE_SLACK, Certified, Objective, certify
from relaycore.cell.core.convert import solution_of
from relaycore.cell.core.routing import link_nats, power_to_carry, route
from relaycore.cell.core.terms import Goal, Guess, LiveCell, link_weights, live_part, rate_unit_bps
from relaycore.cell.interior.method import first_set
from relaycore.cell.interior.one_pass import Effort, run_pass
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, solve_fast, solve_floor
from relaycore.units import BoolArray, FloatArray, IntArray

__all__ = ["RATE_SLACK", "Answer", "CellSolver", "Demand", "Schedule", "link_nats", "rate_unit_bps", "route"]

RESPONSE_EFFORT = Effort(tolerance=0.01, max_steps=25)  # a response is one rough pass,
RESPONSE_ERROR = 0.03  # from a start that is taken to be this far off


class Schedule(NamedTuple):
    """What one cell sends, on E (link, tone) entries, and its (L,) intended flows."""

    link: IntArray
    tone: IntArray
    share: FloatArray
    power_w: FloatArray
    flow: FloatArray

    def only(self, kept: BoolArray) -> "Schedule":
        """With these entries alone."""
        return Schedule(self.link[kept], self.tone[kept], self.share[kept], self.power_w[kept], self.flow)


class Demand(NamedTuple):
    """A little more of the least rate t is worth pull x (reference / t)^stiffness."""

    reference: float
    pull: float
    stiffness: float


@dataclass(frozen=True, eq=False)
class Answer:
    """A cell's feasible allocation, with its prices. It serves as a warm start for a like question."""

    solver: "CellSolver"
    certified: Certified | None  # none if no mobile has a route
    met: bool = True  # if not, the floor was out of reach, and this is the answer for the common rate

    @property
    def value(self) -> float:
        return self.certified.value if self.certified else math.inf

    @property
    def bound(self) -> float:
        return self.certified.bound if self.certified else math.inf

    @property
    def _guess(self) -> Guess:
        assert self.certified
        return self.certified.point.guess

    @property
    def floor_price(self) -> float:
        """The sum of the mobiles' flow prices: what a unit more for every mobile would cost."""
        return float(self._guess.prices[: self.solver.live.n_mobiles].sum())

    @property
    def link_weight(self) -> FloatArray:
        """(L,) what a unit of rate on each link is worth, and at least 0."""
        live, weight = self.solver.live, np.zeros(len(self.solver.cell.links))
        if self.certified:
            weight[live.row] = np.maximum(link_weights(live, self._guess.reward, self._guess.prices), 0)
        return weight

    @cached_property
    def schedule(self) -> Schedule:
        """With each link's power lowered until it just carries its flow."""
        cell, row, found = self.solver.cell, self.solver.live.row, self.certified
        flow = np.zeros(len(cell.links))
        if found is None:
            return Schedule(row, row, flow[row], flow[row], flow)  # no link is live, so there are no entries
        point, flow[row] = found.point, found.flow
        factor = power_to_carry(point.link, point.share, found.snr, found.flow * cell.n_tones)
        return Schedule(row[point.link], point.tone, point.share, point.power * factor[point.link], flow)

    def repriced(self, factor: float) -> "Answer":
        """A warm start for a goal that is worth `factor` times as much."""
        assert self.certified
        point = self.certified.point._replace(guess=self._guess._replace(prices=self._guess.prices * factor))
        return replace(self, certified=self.certified._replace(point=point))

    def solution(self, cell: Cell, min_rate_bps: float) -> Solution:
        """An answer of `sum_rate` as users see it. `cell` has the gains that it was found for."""
        objective = Objective("sum rate", np.ones(cell.n_mobiles), min_rate_bps)
        return solution_of(cell, self.solver.live, self.solver.routed, objective, self.certified, TOLERANCE)


class CellSolver:
    """One cell, to be solved many times as its interference changes.

    derating: (R+1, N) SINR over SNR at each relay and the base station; None for no interference.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell, (self.live, self.routed) = cell, live_part(cell)
        self.served = self.routed[: cell.n_mobiles]  # whether each mobile has a route

    def common_rate(
        self, derating: FloatArray | None = None, start: Answer | None = None, tolerance: float = TOLERANCE
    ) -> Answer:
        """The largest common rate."""
        if not self.live.n_mobiles:
            return Answer(self, None)
        warm = start._guess if start else None
        return Answer(self, solve_fast(self._under(derating), Goal.common_rate(self.live), tolerance, warm))

    def sum_rate(self, floor: float, derating: FloatArray | None = None, start: Answer | None = None) -> Answer:
        """The largest sum rate above a floor; or, if that is out of reach, the largest common rate."""
        if not self.live.n_mobiles:
            return Answer(self, None)
        warm = (None, None) if start is None else (start._guess, None) if start.met else (None, start._guess)
        return Answer(self, *solve_floor(self._under(derating), self._sum_above(floor), TOLERANCE, *warm))

    def respond(
        self, derating: FloatArray, tax: FloatArray, demand: Demand, start: Answer, *, with_sum: bool
    ) -> Answer | None:
        """Roughly maximise the demand's worth, plus the sum rate if asked, less an (M+R, N) tax on each watt sent.

        The answer's value is its least rate. There is none if the solver fails.
        """
        live = self._under(derating)._replace(tax=tax[self.live.node])
        goal = self._sum_above(0.0) if with_sum else Goal.common_rate(live)
        if demand.reference > 0:
            goal = goal._replace(floor=demand.reference, pull=demand.pull, stiffness=demand.stiffness)
        chosen = first_set(live, self.cell.n_tones, RESPONSE_ERROR)
        point = run_pass(live, goal, start._guess, RESPONSE_ERROR, chosen, RESPONSE_EFFORT)
        return None if math.isnan(point.income) else Answer(self, certify(live, goal, point))

    def _sum_above(self, floor: float) -> Goal:
        return Goal((self.live.node < self.cell.n_mobiles).astype(np.float64), floor)

    def _under(self, derating: FloatArray | None) -> LiveCell:
        if derating is None:
            return self.live
        gain = derating[self.cell.links[:, 1] - self.cell.n_mobiles]
        gain *= self.live.gain
        return self.live._replace(gain=gain, peak=gain.max(1)[self.live.row])
