"""What the network schemes may ask of a cell. They import nothing else of the solvers.

Rates are in nats per tone (`rate_unit_bps`), and links and nodes are numbered as in the cell. A mobile with no route
is left out: a common or minimum rate is that of the others.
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
from relaycore.cell.interior.method import first_set, refreshed
from relaycore.cell.interior.one_pass import Effort, run_pass
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, solve_fast, solve_with_min_rate
from relaycore.units import BoolArray, FloatArray, IntArray

__all__ = ["RATE_SLACK", "Answer", "CellSolver", "Demand", "Schedule", "link_nats", "rate_unit_bps", "route"]

RESPONSE_EFFORT = Effort(tolerance=0.01, max_steps=25)  # a response is one rough pass,
RESPONSE_ERROR = 0.03  # from a start that is taken to be this far off


class Schedule(NamedTuple):
    """What one cell sends, on E (link, tone) entries, and the flows that it intends."""

    link: IntArray  # (E,)
    tone: IntArray  # (E,)
    share: FloatArray  # (E,)
    power_w: FloatArray  # (E,) time-averaged
    flow: FloatArray  # (L,)

    def only(self, kept: BoolArray) -> "Schedule":
        """With these entries alone."""
        return Schedule(self.link[kept], self.tone[kept], self.share[kept], self.power_w[kept], self.flow)


class Demand(NamedTuple):
    """The least of a cell's rates, t, has the marginal utility pull x (reference / t)^stiffness."""

    reference: float
    pull: float
    stiffness: float


@dataclass(frozen=True, eq=False)
class Answer:
    """A cell's feasible allocation, with its prices. It serves as a warm start for a like question."""

    solver: "CellSolver"
    certified: Certified | None  # none if no mobile has a route
    met: bool = True  # if not, the minimum rate was out of reach, and this is the answer for the common rate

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
    def min_rate_price(self) -> float:
        """The sum of the mobiles' flow prices: what a unit more for every mobile would cost."""
        return float(self._guess.prices[: self.solver.live.n_mobiles].sum())

    @property
    def link_weight(self) -> FloatArray:
        """(L,) what a unit of rate on each link is worth, and at least 0."""
        live = self.solver.live
        weight = np.zeros(len(self.solver.cell.links))
        if self.certified:
            weight[live.row] = np.maximum(link_weights(live, self._guess.reward, self._guess.prices), 0)
        return weight

    @cached_property
    def schedule(self) -> Schedule:
        """With each link's power lowered until it just carries its flow."""
        cell = self.solver.cell
        flow = np.zeros(len(cell.links))
        if self.certified is None:
            no_indices = np.zeros(0, np.int64)
            return Schedule(no_indices, no_indices, np.zeros(0), np.zeros(0), flow)
        row = self.solver.live.row
        point = self.certified.point
        flow[row] = self.certified.flow
        factor = power_to_carry(point.link, point.share, self.certified.snr, self.certified.flow * cell.n_tones)
        return Schedule(row[point.link], point.tone, point.share, point.power * factor[point.link], flow)

    def repriced(self, factor: float) -> "Answer":
        """A warm start for a goal that is worth `factor` times as much."""
        assert self.certified
        guess = self._guess._replace(prices=self._guess.prices * factor)
        point = self.certified.point._replace(guess=guess)
        return replace(self, certified=self.certified._replace(point=point))

    def solution(self, cell: Cell, min_rate_bps: float) -> Solution:
        """An answer of `sum_rate` as users see it. `cell` has the gains that it was found for."""
        objective = Objective("sum rate", np.ones(cell.n_mobiles), min_rate_bps)
        return solution_of(cell, self.solver.live, self.solver.routed, objective, self.certified, TOLERANCE)


class CellSolver:
    """One cell, to be solved many times as its interference changes.

    derating: (R+1, N) SINR over SNR at each relay and the base station; None for no interference.
    start: an earlier answer, as a warm start.
    """

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.live, self.routed = live_part(cell)
        self.served = self.routed[: cell.n_mobiles]  # whether each mobile has a route

    def common_rate(
        self, derating: FloatArray | None = None, start: Answer | None = None, tolerance: float = TOLERANCE
    ) -> Answer:
        """The largest common rate."""
        if not self.live.n_mobiles:
            return Answer(self, None)
        warm = start._guess if start else None
        return Answer(self, solve_fast(self._under(derating), Goal.common_rate(self.live), tolerance, warm))

    def sum_rate(self, min_rate: float, derating: FloatArray | None = None, start: Answer | None = None) -> Answer:
        """The largest sum rate above a minimum rate; or, if that is out of reach, the largest common rate."""
        if not self.live.n_mobiles:
            return Answer(self, None)
        live = self._under(derating)
        goal = self._sum_above(min_rate)
        warm = refreshed(live, goal, start._guess) if start and start.met else None
        warm_common = start._guess if start and not start.met else None
        certified, met = solve_with_min_rate(live, goal, TOLERANCE, warm, warm_common)
        return Answer(self, certified, met)

    def respond(
        self, derating: FloatArray, tax: FloatArray, demand: Demand, start: Answer, *, with_sum: bool
    ) -> Answer | None:
        """Roughly maximise the demand's utility, plus the sum rate if asked, less an (M+R, N) tax on each watt sent.

        The answer's value is its least rate. There is none if the solver fails.
        """
        live = self._under(derating)._replace(tax=tax[self.live.node])
        goal = self._sum_above(0.0) if with_sum else Goal.common_rate(live)
        if demand.reference > 0:
            goal = goal._replace(min_rate=demand.reference, pull=demand.pull, stiffness=demand.stiffness)
        chosen = first_set(live, self.cell.n_tones, RESPONSE_ERROR)
        point = run_pass(live, goal, start._guess, RESPONSE_ERROR, chosen, RESPONSE_EFFORT)
        return None if math.isnan(point.income) else Answer(self, certify(live, goal, point))

    def _sum_above(self, min_rate: float) -> Goal:
        is_mobile = self.live.node < self.cell.n_mobiles
        return Goal(is_mobile.astype(np.float64), min_rate)

    def _under(self, derating: FloatArray | None) -> LiveCell:
        if derating is None:
            return self.live
        receiver = self.cell.links[:, 1] - self.cell.n_mobiles
        gain = derating[receiver]
        gain *= self.live.gain
        return self.live._replace(gain=gain, peak_gain=gain.max(1)[self.live.row])
