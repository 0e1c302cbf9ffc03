"""The three schemes, a file each. Each builds on the one before, so `Schemes` computes what they share once."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning, warn
from relaycore.network.cells import Cells
from relaycore.network.delivery import OnAir, audited, rates_bps, user_rates
from relaycore.network.model import Network
from relaycore.network.power_control.settle import Settled
from relaycore.network.result import NetworkResult
from relaycore.network.schemes import coordinated, paper, settled
from relaycore.support import checks
from relaycore.support.threads import one_thread
from relaycore.units import FloatArray, format_rate

SCHEMES = ("paper", "settled", "coordinated")


def solve_network(
    network: Network,
    scheme: str = "paper",
    *,
    min_rate_bps: float | None = None,
    rounds: int | None = None,
    update: str | None = None,
) -> NetworkResult:
    """Maximise the common rate or, given `min_rate_bps`, the sum rate while every mobile gets that rate.

    Parameters
    ----------
    network : Network
        The cells.
    scheme : {"paper", "settled", "coordinated"}
        The paper's iteration, which only plans for these rates; that plan with power control; or cells that pay for
        the interference that they cause. The last two deliver their rates.
    min_rate_bps : float, optional
        The rate that every mobile must get.
    rounds : int, optional
        The length of the paper's iteration; by default the network's own.
    update : {"simultaneous", "sequential", "averaged"}, optional
        Which interference a cell plans against, as in `Network`; by default the network's own.

    Returns
    -------
    NetworkResult
        The planned and the delivered rates. A ConvergenceWarning comes with one that did not converge.

    Raises
    ------
    InfeasibleError
        If the scheme finds no allocation that gives every mobile `min_rate_bps`.

    Examples
    --------
    Coordination delivers at least as much as power control alone, and no scheme can pass the bound:

    >>> import relaycore as rc
    >>> network = rc.draw_network(rc.Scenario(n_mobiles=3, n_relays=1, n_tones=8), seed=1)
    >>> settled = rc.solve_network(network, "settled")
    >>> coordinated = rc.solve_network(network, "coordinated")
    >>> settled.common_rate_bps <= coordinated.common_rate_bps <= coordinated.upper_bound_bps
    True
    >>> coordinated.user_rate_bps.shape  # cells, mobiles
    (7, 3)
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Build one with Network.from_gains or draw_network.")
    result = Schemes(network.with_iteration(rounds, update)).result(scheme, min_rate_bps)
    if not result.converged:
        rates = result.summary()["Common rate"]
        warn(f"the {scheme} scheme did not converge. Common rate: {rates}.", ConvergenceWarning)
    return result


class Schemes:
    """The schemes on one network. A rate is in nats per tone, which is `unit` bit/s, unless its name says otherwise.

    with_paper: if False, `coordinated` never runs the paper's iteration, and so cannot fall back on `settled`.
    """

    def __init__(self, net: Network, *, with_paper: bool = True) -> None:
        self.net = net
        self.with_paper = with_paper
        self.cells = Cells(net)
        self.unit = self.cells.unit_bps
        self._outcomes: dict[tuple[str, float | None], Settled] = {}  # by scheme and minimum rate

    @property
    def upper_bound_bps(self) -> float:
        """On every scheme's common rate: the worst cell's optimum with no interference. It costs one solve a cell."""
        return self.cells.upper_bound_bps

    @property
    def quiet_rates_bps(self) -> FloatArray:
        """(C,) each cell's largest common rate with no interference."""
        served_rates_bps = [answer.value * self.unit for answer in self.cells.quiet]
        return np.where(self.cells.served.all(1), served_rates_bps, 0.0)

    @cached_property
    def plan(self) -> paper.Iteration:
        """The paper's iteration at the common rate that its search found."""
        return paper.bisect(self.cells)

    @property
    def planned_common_rate_bps(self) -> float:
        return self.cells.for_all_bps(self.plan.rate)

    def iteration(
        self, rate_bps: float, rounds: int | None = None, update: str | None = None
    ) -> list[dict[str, float]]:
        """A row for each round of the paper's iteration at this rate, whether or not the cells meet it."""
        cells = Cells(self.net.with_iteration(rounds, update))
        return paper.trace(cells, checks.number("rate_bps", rate_bps) / self.unit)

    def result(self, scheme: str, min_rate_bps: float | None = None) -> NetworkResult:
        """As `solve_network`, but silent on convergence."""
        checks.choice("scheme", scheme, SCHEMES)
        min_rate = None if min_rate_bps is None else checks.number("min_rate_bps", min_rate_bps) / self.unit
        if self.cells.unreachable:
            cause = ", ".join(self.cells.unreachable) + ": no route to the base station"
            if min_rate:
                raise InfeasibleError(f"{cause}, so no rate can be promised. Check their gains and power budgets.")
            warn(f"{cause}, so the common rate is 0. The others are served.", NoRouteWarning)
        return self._planned(min_rate) if scheme == "paper" else self._delivered(scheme, min_rate)

    def _planned(self, min_rate: float | None) -> NetworkResult:
        plan = self.plan if min_rate is None else paper.Iteration(min_rate, paper.iterate(self.cells, min_rate), [])
        if not plan.rounds[-1].met:
            raise self._no_allocation("paper", plan.rate, self.plan.rate)
        return paper.result(self.cells, plan, min_rate)

    def _delivered(self, scheme: str, min_rate: float | None) -> NetworkResult:
        with one_thread():
            outcome = self._outcome(scheme, min_rate)
        rates_by_round = np.zeros((len(outcome.history), *self.cells.served.shape))
        rates_by_round[:, self.cells.served] = outcome.history
        history = [rates_bps(self.cells, rates) for rates in rates_by_round]
        result = audited(self.cells, scheme, outcome.air, outcome.air.planned_flow, outcome.plan, min_rate)
        result = replace(result, converged=outcome.converged, history=history)
        if scheme == "settled" and min_rate is None:
            return replace(result, planned_common_rate_bps=self.planned_common_rate_bps)
        return result

    def _outcome(self, scheme: str, min_rate: float | None = None) -> Settled:
        key = scheme, min_rate
        if key not in self._outcomes:
            self._outcomes[key] = self._fairest(scheme) if min_rate is None else self._above(scheme, min_rate)
        return self._outcomes[key]

    def _rivals(self, min_rate: float | None = None) -> list[Settled]:
        """What `coordinated` must not fall below."""
        if self.with_paper:
            with suppress(InfeasibleError):
                return [self._outcome("settled", min_rate)]
        return []

    def _unhindered(self, optima: list[Answer]) -> Settled | None:
        """The cells' optima with no interference, if they hold under what they cause: nothing can then beat them."""
        air = OnAir(self.net, [answer.schedule for answer in optima])
        delivered = user_rates(self.net, air.delivered_flow)[self.cells.served]
        planned = user_rates(self.net, air.planned_flow)[self.cells.served]
        if (delivered < (1 - 1e-8) * planned).any():
            return None
        return Settled(plan=air, air=air, user_rate=delivered, converged=True, history=[delivered])

    def _fairest(self, scheme: str) -> Settled:
        if found := self._unhindered(self.cells.quiet):
            return found
        if scheme == "settled":
            return settled.common_rate(self.cells, self.plan)
        return coordinated.common_rate(self.cells, self._rivals())

    def _above(self, scheme: str, min_rate: float) -> Settled:
        start = [solver.sum_rate(min_rate) for solver in self.cells.solvers]
        if not all(answer.met for answer in start):
            raise self._no_allocation(scheme, min_rate, self._outcome(scheme).common_rate)
        if found := self._unhindered(start):
            return found
        fairest = self._outcome(scheme)
        if scheme == "settled":
            found = settled.sum_rate(self.cells, min_rate, fairest, self.plan)
        else:
            found = coordinated.sum_rate(self.cells, min_rate, fairest, start, self._rivals(min_rate))
        if not found.meets(min_rate):
            raise self._no_allocation(scheme, min_rate, found.common_rate)
        return found

    def _no_allocation(self, scheme: str, min_rate: float, largest: float) -> InfeasibleError:
        achieved = "planned" if scheme == "paper" else "delivered"
        return InfeasibleError(
            f"the {scheme} scheme found no allocation that gives every mobile {format_rate(min_rate * self.unit)}. "
            f"The largest common rate that it {achieved} in this search is "
            f"{format_rate(largest * self.unit)}, and no scheme can pass {format_rate(self.upper_bound_bps)}. "
            "Lower min_rate_bps.",
            largest * self.unit,
        )
