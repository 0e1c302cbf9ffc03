"""The three schemes, a file each. Each builds on the one before, so `Schemes` computes what they share once."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning, warn
from relaycore.network.delivery import OnAir, audited, rates_bps, user_rates
from relaycore.network.model import Network
from relaycore.network.power_control.settle import Settled
from relaycore.network.result import NetworkResult
from relaycore.network.schemes import coordinated, paper, settled
from relaycore.network.sites import Sites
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

    `paper` only plans for these rates; `settled` and `coordinated` deliver them, or raise InfeasibleError.
    rounds, update: of the paper's iteration; by default the network's own.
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
        self.net, self.with_paper, self.sites = net, with_paper, Sites(net)
        self.unit, self._outcomes = self.sites.unit, dict[tuple[str, float | None], Settled]()

    @property
    def upper_bound_bps(self) -> float:
        """On every scheme's common rate: the worst cell's optimum with no interference. It costs one solve a cell."""
        return self.sites.upper_bound_bps

    @property
    def quiet_rates_bps(self) -> FloatArray:
        """(C,) each cell's largest common rate with no interference."""
        return np.where(self.sites.served.all(1), [answer.value * self.unit for answer in self.sites.quiet], 0.0)

    @cached_property
    def plan(self) -> paper.Plan:
        """The paper's iteration at the common rate that its search found."""
        return paper.bisect(self.sites)

    @property
    def planned_common_rate_bps(self) -> float:
        return self.sites.for_all_bps(self.plan.rate)

    def iteration(
        self, rate_bps: float, rounds: int | None = None, update: str | None = None
    ) -> list[dict[str, float]]:
        """A row for each round of the paper's iteration at this rate, whether or not the cells meet it."""
        sites = Sites(self.net.with_iteration(rounds, update))
        return paper.trace(sites, checks.number("rate_bps", rate_bps) / self.unit)

    def result(self, scheme: str, min_rate_bps: float | None = None) -> NetworkResult:
        """As `solve_network`, but silent on convergence."""
        checks.choice("scheme", scheme, SCHEMES)
        floor = None if min_rate_bps is None else checks.number("min_rate_bps", min_rate_bps) / self.unit
        if self.sites.unreachable:
            cause = ", ".join(self.sites.unreachable) + ": no route to the base station"
            if floor:
                raise InfeasibleError(f"{cause}, so no rate can be promised. Check their gains and power budgets.")
            warn(f"{cause}, so the common rate is 0. The others are served.", NoRouteWarning)
        if scheme == "paper":
            plan = self.plan if floor is None else paper.Plan(floor, paper.iterate(self.sites, floor), [])
            if not plan.rounds[-1].met:
                raise self._no_allocation(scheme, plan.rate, self.plan.rate)
            return paper.result(self.sites, plan, floor)
        with one_thread():
            outcome = self._outcome(scheme, floor)
        rates = np.zeros((len(outcome.history), *self.sites.served.shape))
        rates[:, self.sites.served] = outcome.history
        result = audited(self.sites, scheme, outcome.air, outcome.air.planned_flow, outcome.plan, floor)
        result = replace(result, converged=outcome.converged, history=[rates_bps(self.sites, each) for each in rates])
        if scheme == "settled" and floor is None:
            return replace(result, planned_common_rate_bps=self.planned_common_rate_bps)
        return result

    def _outcome(self, scheme: str, floor: float | None = None) -> Settled:
        if (scheme, floor) not in self._outcomes:
            self._outcomes[scheme, floor] = self._fairest(scheme) if floor is None else self._above(scheme, floor)
        return self._outcomes[scheme, floor]

    def _rivals(self, floor: float | None = None) -> list[Settled]:
        """What `coordinated` must not fall below."""
        with suppress(InfeasibleError):
            return [self._outcome("settled", floor)] if self.with_paper else []
        return []

    def _unhindered(self, optima: list[Answer]) -> Settled | None:
        """The cells' optima with no interference, if they hold under what they cause: nothing can then beat them."""
        air, served = OnAir(self.net, [answer.schedule for answer in optima]), self.sites.served
        delivered, planned = (user_rates(self.net, flow)[served] for flow in (air.delivered_flow, air.planned_flow))
        if (delivered < (1 - 1e-8) * planned).any():
            return None
        return Settled(air, air, delivered, True, [delivered])

    def _fairest(self, scheme: str) -> Settled:
        if found := self._unhindered(self.sites.quiet):
            return found
        if scheme == "settled":
            return settled.common_rate(self.sites, self.plan)
        return coordinated.common_rate(self.sites, self._rivals())

    def _above(self, scheme: str, floor: float) -> Settled:
        start = [solver.sum_rate(floor) for solver in self.sites.solvers]
        if not all(answer.met for answer in start):
            raise self._no_allocation(scheme, floor, self._outcome(scheme).common_rate)
        if found := self._unhindered(start):
            return found
        if scheme == "settled":
            found = settled.sum_rate(self.sites, floor, self._outcome(scheme), self.plan)
        else:
            found = coordinated.sum_rate(self.sites, floor, self._outcome(scheme), start, self._rivals(floor))
        if not found.meets(floor):
            raise self._no_allocation(scheme, floor, found.common_rate)
        return found

    def _no_allocation(self, scheme: str, floor: float, largest: float) -> InfeasibleError:
        return InfeasibleError(
            f"the {scheme} scheme found no allocation that gives every mobile {format_rate(floor * self.unit)}. The "
            f"largest common rate that it {'planned' if scheme == 'paper' else 'delivered'} in this search is "
            f"{format_rate(largest * self.unit)}, and no scheme can pass {format_rate(self.upper_bound_bps)}. "
            "Lower min_rate_bps.",
            largest * self.unit,
        )
