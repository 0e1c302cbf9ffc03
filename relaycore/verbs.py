"""The three objectives, each for a `Cell` or a `Deployment`; and the choice of relays.

The joint planner is imported only once a deployment is given, so that the paper's job never loads it.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeGuard, cast, overload

import numpy as np

from relaycore.cell import solve as one_cell
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.errors import ConvergenceWarning, InputError, NoRouteWarning, warn
from relaycore.support import checks
from relaycore.units import FloatArray, to_db

if TYPE_CHECKING:
    from relaycore.joint.problem.deployment import Deployment
    from relaycore.joint.problem.plan import Plan

CELL_DEFAULTS = {"method": "fast", "exclusive": False, "tolerance": None, "warm_start": None}


@overload
def max_common_rate(
    cell: Cell,
    outage: float = ...,
    *,
    method: str = ...,
    exclusive: bool = ...,
    tolerance: float | None = ...,
    warm_start: Solution | None = ...,
) -> Solution: ...
@overload
def max_common_rate(cell: Deployment, outage: float = ..., *, demand_bps: Any = ..., rough: bool = ...) -> Plan: ...
def max_common_rate(
    cell: Cell | Deployment,
    outage: float = 0.0,
    *,
    demand_bps: Any = None,
    rough: bool = False,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution | Plan:
    """Maximise the rate that every mobile gets: max-min fairness, the paper's "minimum common rate".

    Where one weak mobile sets the rate, the others could have more. Each then carries exactly the common rate.

    Parameters
    ----------
    cell : Cell or Deployment
        One cell, as in the paper, or many cells to be planned jointly.
    outage : float
        For a deployment, the fraction of its mobiles that may go unserved, rounded down to whole mobiles. The worst
        placed are left out, and the plan names them.
    demand_bps : array_like, shape (M,), optional
        For a deployment, what each mobile asks for. The plan then maximises `demand_met`, the part of its demand that
        every mobile gets. A mobile that asks for 0 gets nothing, and does not count toward an outage.
    rough : bool
        For a deployment, stop the search early, to compare many choices. The plan is still delivered, usually within
        a few percent, but its bound is infinite and its timetable is not shortened.
    method : {"fast", "ellipsoid"}
        For a cell: a compiled interior-point method, or the paper's own route, which compiles nothing on a small cell.
    exclusive : bool
        For a cell, one link per tone, as in (7). The prices and the bound stay those of the time-shared problem.
    tolerance : float, optional
        For a cell, the relative gap to reach: by default 1e-6, and 1e-3 for the ellipsoid method.
    warm_start : Solution, optional
        That of a cell with the same links, to start the fast method from.

    Returns
    -------
    Solution or Plan
        For a cell and for a deployment. `value_bps` is the common rate, and none can pass `upper_bound_bps`.

    Examples
    --------
    The paper's method, on one cell:

    >>> import relaycore as rc
    >>> cell = rc.Cell(2, 0, rc.standard_links(2, 0), [[15, 0], [0, 3]], max_power_w=[1, 1], tone_hz=1)
    >>> rc.max_common_rate(cell, method="ellipsoid").user_rate_bps.round(2).tolist()
    [2.0, 2.0]

    A deployment:

    >>> gain = [[0, 0, 15], [0, 0, 3], [0, 0, 0]]  # alone, one mobile could carry 4 bit/s and the other 2
    >>> dep = rc.Deployment(["mobile", "mobile", "base"], gain, noise_w=1, max_power_w=1, tone_hz=1, peak_power_w=1)
    >>> rc.max_common_rate(dep).user_rate_bps.round(2).tolist()
    [1.33, 1.33]
    >>> round(rc.max_common_rate(dep, demand_bps=[4, 2]).demand_met, 2)
    0.5
    """
    options: dict[str, Any] = dict(method=method, exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if _is_deployment(cell):
        from relaycore.joint import solve as joint

        _refuse(options)
        demand_bps = checked_demand(cell, demand_bps)
        spare = spare_mobiles(cell, outage, demand_bps)
        return with_warnings(joint.plan_common_rate(cell, spare, demand_bps=demand_bps, rough=rough))
    if checks.number("outage", outage):
        raise InputError("outage is for a Deployment. For a cell, leave the mobiles out of its links and gains.")
    if demand_bps is not None:
        raise InputError("demand_bps is for a Deployment. Describe the cell as one, with all its links in one group.")
    if rough:
        raise InputError("rough is for a Deployment. For a cell, give a larger tolerance.")
    return one_cell.max_common_rate(cast(Cell, cell), **options)


@overload
def max_sum_rate(
    cell: Cell,
    min_rate_bps: float = ...,
    *,
    weights: Any = ...,
    method: str = ...,
    exclusive: bool = ...,
    tolerance: float | None = ...,
    warm_start: Solution | None = ...,
) -> Solution: ...
@overload
def max_sum_rate(cell: Deployment, min_rate_bps: Any = ..., *, weights: Any = ...) -> Plan: ...
def max_sum_rate(
    cell: Cell | Deployment,
    min_rate_bps: Any = 0.0,
    *,
    weights: Any = None,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution | Plan:
    """Problem (7): maximise the sum of the mobiles' rates, while each gets a minimum rate.

    Parameters
    ----------
    cell : Cell or Deployment
        One cell, as in the paper, or many cells to be planned jointly.
    min_rate_bps : float
        The paper's s. A deployment also takes an array of shape (M,), with one for each mobile.
    weights : array_like, shape (M,), optional
        What a bit from each mobile counts in the sum; 1 by default.
    method, exclusive, tolerance, warm_start
        For a cell, as in `max_common_rate`.

    Returns
    -------
    Solution or Plan
        For a cell and for a deployment. `value_bps` is the weighted sum, and none can pass `upper_bound_bps`.

    Raises
    ------
    InfeasibleError
        If the minimum rate cannot be met. It names the largest rate that can.

    Examples
    --------
    >>> import relaycore as rc
    >>> gain = [[0, 0, 15], [0, 0, 3], [0, 0, 0]]  # alone, one mobile could carry 4 bit/s and the other 2
    >>> dep = rc.Deployment(["mobile", "mobile", "base"], gain, noise_w=1, max_power_w=1, tone_hz=1, peak_power_w=1)
    >>> rc.max_sum_rate(dep, min_rate_bps=0.5).user_rate_bps.round(2).tolist()
    [3.0, 0.5]
    """
    options: dict[str, Any] = dict(method=method, exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if not _is_deployment(cell):
        return one_cell.max_sum_rate(cast(Cell, cell), min_rate_bps, weights=weights, **options)
    from relaycore.joint import solve as joint

    _refuse(options)
    if np.ndim(min_rate_bps) == 0:
        min_rate_bps = checks.number("min_rate_bps", min_rate_bps)
    else:
        min_rate_bps = _by_mobile(cell, "min_rate_bps", min_rate_bps)
    objective = "sum rate" if weights is None else "weighted sum rate"
    weights = one_cell.checked_weights(_mobile_names(cell), weights)
    return with_warnings(joint.plan_sum_rate(cell, objective, weights, min_rate_bps))


@overload
def max_fair_rate(
    cell: Cell,
    alpha: float = ...,
    *,
    weights: Any = ...,
    exclusive: bool = ...,
    tolerance: float | None = ...,
    warm_start: Solution | None = ...,
) -> Solution: ...
@overload
def max_fair_rate(cell: Deployment, alpha: float = ..., *, weights: Any = ...) -> Plan: ...
def max_fair_rate(
    cell: Cell | Deployment,
    alpha: float = 1.0,
    *,
    weights: Any = None,
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution | Plan:
    """Maximise alpha-fair utility: the weighted sum of rate^(1-alpha) / (1-alpha), or of log(rate) at alpha = 1.

    Parameters
    ----------
    cell : Cell or Deployment
        One cell, as in the paper, or many cells to be planned jointly.
    alpha : float
        0 for the sum rate, or 0.01 to 10. 1 is proportional fairness, and larger values tend to the common rate.
    weights : array_like, shape (M,), optional
        Each mobile's weight, above 0; equal by default.
    exclusive, tolerance, warm_start
        For a cell, as in `max_common_rate`.

    Returns
    -------
    Solution or Plan
        For a cell and for a deployment. `value_bps` is the rate that, given to every mobile, has the same utility: at
        alpha = 1, the geometric mean.

    Examples
    --------
    >>> import relaycore as rc
    >>> gain = [[0, 0, 15], [0, 0, 3], [0, 0, 0]]  # alone, one mobile could carry 4 bit/s and the other 2
    >>> dep = rc.Deployment(["mobile", "mobile", "base"], gain, noise_w=1, max_power_w=1, tone_hz=1, peak_power_w=1)
    >>> rc.max_fair_rate(dep).user_rate_bps.round(2).tolist()
    [2.0, 1.0]
    """
    options: dict[str, Any] = dict(exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if not _is_deployment(cell):
        return one_cell.max_fair_rate(cast(Cell, cell), alpha, weights=weights, **options)
    from relaycore.joint import solve as joint

    _refuse(options)
    alpha, weights = one_cell.checked_fairness(_mobile_names(cell), alpha, weights)
    return with_warnings(joint.plan_fair_rate(cell, alpha, weights))


def choose_relays(
    deployment: Deployment, count: int, candidates: Any = None, outage: float = 0.0, *, rough: bool = False
) -> Plan:
    """The plan with the largest common rate found when only `count` of the candidate relays are built.

    Parameters
    ----------
    deployment : Deployment
        The sites, with the candidates among its relays.
    count : int
        How many to build.
    candidates : sequence of str or int, optional
        Names or node numbers; by default, every relay. Any other relay is already built.
    outage, rough
        As in `max_common_rate`.

    Returns
    -------
    Plan
        Its `chosen_relays` come in order of what they add, which `value_by_count_bps` gives. Its bound holds for
        every choice.

    Examples
    --------
    The mobile barely reaches the base station, and only the second relay hears it well:

    >>> import relaycore as rc
    >>> gain = [[0, 1, 100, 0.1], [0, 0, 0, 100], [0, 0, 0, 100], [0, 0, 0, 0]]
    >>> kinds = ["mobile", "relay", "relay", "base"]
    >>> dep = rc.Deployment(kinds, gain, noise_w=1, max_power_w=1, tone_hz=1)
    >>> rc.choose_relays(dep, count=1).chosen_relays.tolist()  # node numbers
    [2]
    """
    from relaycore.joint.choice.relays import plan_with_chosen_relays
    from relaycore.joint.problem.plan import listed

    if not _is_deployment(deployment):
        raise InputError(f"deployment is a {type(deployment).__name__}. Give a relaycore.Deployment.")
    numbers = deployment.relays if candidates is None else np.unique(deployment.node_numbers(candidates, "candidates"))
    others = tuple(deployment.names[node] for node in np.setdiff1d(numbers, deployment.relays))
    if others:
        raise InputError(f"candidates holds {listed(others)}, which are not relays. Give relays only.")
    count = checks.count("count", count, 0)
    if count > len(numbers):
        raise InputError(f"count is {count}, but there are {len(numbers)} candidate relays. Ask for at most that many.")
    spare = spare_mobiles(deployment, outage)
    return with_warnings(plan_with_chosen_relays(deployment, count, numbers, spare, rough=rough))


def _is_deployment(problem: object) -> TypeGuard[Deployment]:
    if isinstance(problem, Cell):
        return False
    from relaycore.joint.problem.deployment import Deployment

    return isinstance(problem, Deployment)


def _mobile_names(dep: Deployment) -> list[str]:
    return [dep.names[mobile] for mobile in dep.mobiles]


def checked_demand(dep: Deployment, demand_bps: Any) -> FloatArray | None:
    """(M,) from one demand for all or one each; None stays None."""
    if demand_bps is None:
        return None
    demand = _by_mobile(dep, "demand_bps", demand_bps)
    if not demand.any():
        raise InputError("demand_bps is 0 for every mobile. Give at least one of them a demand above 0.")
    return demand


def _by_mobile(dep: Deployment, name: str, value: Any) -> FloatArray:
    names = _mobile_names(dep)
    array = checks.real_array(name, value, labels=[names])
    if array.shape not in ((), (len(names),)):
        raise InputError(f"{name} has shape {array.shape}. Give one number, or ({len(names)},): one each.")
    return np.broadcast_to(array, len(names)).copy()


def spare_mobiles(dep: Deployment, outage: float, demand_bps: FloatArray | None = None) -> int:
    """How many of the mobiles that ask for a rate may go unserved."""
    from relaycore.joint.problem.plan import relative_demand

    outage = checks.number("outage", outage)
    if outage >= 1:
        raise InputError(f"outage is {outage:g}. Give a fraction of the mobiles under 1, such as 0.05 for 5%.")
    asking = int(np.count_nonzero(relative_demand(dep, demand_bps)))
    return min(math.floor(outage * asking + 1e-9), asking - 1)


def _refuse(options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value != CELL_DEFAULTS[name]:
            raise InputError(f"{name} is an option for a Cell. Leave it out for a Deployment.")


def with_warnings(plan: Plan) -> Plan:
    """Warn of mobiles that are out of reach and not left out, and of a search that stopped early."""
    from relaycore.joint.problem.graph import FAINT_SNR
    from relaycore.joint.problem.plan import listed

    unrouted = tuple(name for name in plan.unreachable if name not in plan.left_out)
    if unrouted:
        cause = f"{listed(unrouted)}: no route to a base station, so rate 0."
        warn(cause + _remedies(plan, len(plan.unreachable), "The common rate is then 0"), NoRouteWarning)
    faint = tuple(name for name in plan.barely_reachable if name not in plan.left_out)
    if faint:
        cause = (
            f"{listed(faint)}: all but unreachable, as every route has a link under {to_db(FAINT_SNR):.0f} dB of SNR "
            "over the band. Check the position, gains and budget of each."
        )
        count = len(plan.unreachable) + len(plan.barely_reachable)
        warn(cause + _remedies(plan, count, "They hold every mobile to almost nothing"), NoRouteWarning)
    if not plan.converged:
        message = f"the search for the best {plan.objective} stopped before it levelled off."
        warn(f"{message} The plan is still delivered.", ConvergenceWarning)
    return plan


def _remedies(plan: Plan, out_of_reach: int, effect: str) -> str:
    """What to do about that many mobiles, which have this effect on a common rate."""
    from relaycore.joint.problem.plan import relative_demand

    text = " Building more of the candidate relays may give a route." if len(plan.unbuilt_relays) else ""
    part = out_of_reach / np.count_nonzero(relative_demand(plan.deployment, plan.demand_bps))
    if plan.objective.startswith("common") and part < 1:
        outage = math.ceil(1000 * part) / 1000
        text += f" {effect}; outage={outage:g} (--outage {outage:g}) or more leaves them out."
    return text
