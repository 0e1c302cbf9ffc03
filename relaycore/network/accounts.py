"""From a scheme's schedules to the result that users see. Rates that come in are in nats per tone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relaycore.cell.interface import Answer
from relaycore.cell.solution import Allocation
from relaycore.network.delivery import OnAir, user_rates
from relaycore.network.power_control.settle import Settled, merit
from relaycore.network.result import NetworkResult
from relaycore.network.sites import Sites
from relaycore.units import FloatArray


class Outcome(NamedTuple):
    """What power control delivers, and the plan that it came from."""

    settled: Settled
    plan: OnAir

    @property
    def common_rate(self) -> float:
        return self.settled.common_rate

    def with_status(self, converged: bool) -> "Outcome":
        return self._replace(settled=self.settled._replace(converged=converged))


def best_above(floor: float, *outcomes: Outcome) -> Outcome:
    """The one with the largest sum rate among those that meet the floor; failing that, the one nearest to it."""
    return max(outcomes, key=lambda each: merit(each.settled.user_rate, floor))


def unhindered(sites: Sites, optima: list[Answer]) -> Outcome | None:
    """The cells' optima with no interference, if they hold under what they cause: nothing can then beat them."""
    air = OnAir(sites.net, [answer.schedule for answer in optima])
    delivered, planned = (user_rates(sites.net, flow)[sites.served] for flow in (air.delivered_flow, air.planned_flow))
    if (delivered < (1 - 1e-8) * planned).any():
        return None
    return Outcome(Settled(air.schedules, delivered, True, [delivered]), air)


def rates_bps(sites: Sites, user_rate: FloatArray) -> dict[str, float]:
    """A row of a result's history, from (C, M) rates."""
    rate_bps = user_rate * sites.unit
    return {"common_rate_bps": float(rate_bps.min()), "sum_rate_bps": float(rate_bps.sum(1).mean())}


def audited(sites: Sites, scheme: str, air: OnAir, flow: FloatArray, plan: OnAir, floor: float | None) -> NetworkResult:
    """Nothing is taken on trust: the flows are cut to the capacities under the interference of the final powers.

    The caller adds the history, and says whether the scheme converged.
    """
    net, unit, cells = sites.net, sites.unit, []
    for c, (schedule, carried) in enumerate(zip(air.schedules, air.fitted(flow), strict=True)):
        dense = np.zeros((2, len(net.links), net.n_tones))
        dense[:, schedule.link, schedule.tone] = schedule.share, schedule.power_w
        cells.append(Allocation(net.cell(c, air.interference_w[c]), dense[0], dense[1], carried * unit))
    expected = user_rates(net, plan.planned_flow) * unit
    return NetworkResult(
        scheme,
        cells,
        air.interference_w.copy(),
        planned_common_rate_bps=float(expected.min()),
        planned_user_rate_bps=expected,
        upper_bound_bps=sites.for_all_bps(sites.bound),
        converged=False,
        history=[],
        min_rate_bps=None if floor is None else floor * unit,
        unreachable=sites.unreachable,
    )


def settled_result(sites: Sites, scheme: str, outcome: Outcome, floor: float | None) -> NetworkResult:
    """The result of a scheme that ends in power control."""
    air, history = OnAir(sites.net, outcome.settled.schedules), []
    for served_rate in outcome.settled.history:
        user_rate = np.zeros(sites.served.shape)
        user_rate[sites.served] = served_rate
        history.append(rates_bps(sites, user_rate))
    result = audited(sites, scheme, air, air.planned_flow, outcome.plan, floor)
    return replace(result, converged=outcome.settled.converged, history=history)
