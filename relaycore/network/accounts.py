"""From a scheme's schedules to the result that users see. Rates that come in are in nats per tone."""

import warnings
from dataclasses import replace

import numpy as np

from relaycore.cell.certificate import Objective, solution_of
from relaycore.cell.scaled import rate_unit_bps
from relaycore.cell.solution import Allocation
from relaycore.errors import InfeasibleError, NoRouteWarning
from relaycore.network import paper
from relaycore.network.delivery import capacities, delivered_flows, fairest_flows, planned_rates, user_rates
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.sites import Schedule, Site, caused_w
from relaycore.units import FloatArray

HELD = 0.99  # the paper's iteration has converged if every mobile gets this part of its planned rate


def rates_bps(net: Network, user_rate: FloatArray) -> dict[str, float]:
    """A row of a result's history, from (C, M) rates."""
    rate_bps = user_rate * rate_unit_bps(net)
    return {"common_rate_bps": float(rate_bps.min()), "sum_rate_bps": float(rate_bps.sum(1).mean())}


def audited(
    net: Network, scheme: str, schedules: list[Schedule], planned: list[Schedule], floor: float | None, bound: float
) -> NetworkResult:
    """Nothing is taken on trust: flows are cut to the capacities under the interference of the final powers.

    The caller adds the history, and says whether the scheme converged.
    """
    heard, unit, cells = caused_w(net, schedules), rate_unit_bps(net), []
    for c, (schedule, flow) in enumerate(zip(schedules, delivered_flows(net, schedules, heard), strict=True)):
        dense = np.zeros((2, len(net.links), net.n_tones))
        dense[:, schedule.link, schedule.tone] = schedule.share, schedule.power_w
        cells.append(Allocation(net.cell(c, heard[c]), dense[0], dense[1], flow * unit))
    expected, min_rate_bps = planned_rates(net, planned) * unit, None if floor is None else floor * unit
    return NetworkResult(scheme, cells, heard, float(expected.min()), expected, bound * unit, False, [], min_rate_bps)


def paper_result(sites: list[Site], plan: paper.Plan, floor: float | None, bound: float) -> NetworkResult:
    """Each round is credited with the best routing on the capacities that it delivers."""
    net, last, history = sites[0].net, plan.rounds[-1], []
    for each in plan.rounds:
        heard, planned = caused_w(net, each.schedules), planned_rates(net, each.schedules)
        flow = fairest_flows(net, capacities(net, each.schedules, heard))
        history.append(
            rates_bps(net, user_rates(net, flow))
            | {f"planned_{key}": rate for key, rate in rates_bps(net, planned).items()}
            | {"interference_over_noise": float((heard / net.noise_w)[:, -1].mean())}
            | {"cells_short": each.feasible.count(False)}
        )
    unit = rate_unit_bps(net)
    objective = Objective("sum rate", np.ones(net.n_mobiles), plan.rate * unit)
    plans = tuple(
        solution_of(net.cell(site.index, assumed_w), site.quiet, site.routed, objective, verdict, paper.TOLERANCE)
        for site, assumed_w, verdict in zip(sites, last.assumed_w, last.verdicts, strict=True)
    )
    delivered = [schedule._replace(flow=each) for schedule, each in zip(last.schedules, flow, strict=True)]
    result = audited(net, "paper", delivered, last.schedules, floor, bound)
    return replace(
        result,
        planned_common_rate_bps=plan.rate * unit if floor is None else result.planned_common_rate_bps,
        converged=bool((user_rates(net, flow) >= HELD * planned).all()) and all(each.converged for each in plans),
        history=history,
        plans=plans,
        trials=tuple((rate * unit, met) for rate, met in plan.trials),
    )


def silence(sites: list[Site], scheme: str, floor: float | None) -> NetworkResult:
    """For a network in which a mobile has no route. The common rate is 0, which silence attains."""
    net = sites[0].net
    names = (f"MS{m + 1} of cell {site.index}" for site in sites for m in np.flatnonzero(~site.routed[: net.n_mobiles]))
    message = ", ".join(names) + ": no route to the base station"
    if floor:
        raise InfeasibleError(f"{message}, so no rate can be promised. Check their gains and power budgets.")
    warnings.warn(f"{message}, so the common rate is 0 and nothing is sent.", NoRouteWarning, stacklevel=4)
    index, amount = np.zeros(0, np.int64), np.zeros(0)
    nothing = [Schedule(index, index, amount, amount, np.zeros(len(net.links)))] * net.n_cells
    return replace(audited(net, scheme, nothing, nothing, None, 0.0), converged=True)
