"""The three objectives, each for a `Cell` or a `Deployment`; and the choice of relays."""

import math
from typing import Any

import numpy as np

from relaycore.cell import solve as one_cell
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.errors import ConvergenceWarning, InputError, NoRouteWarning, warn
from relaycore.joint import solve as joint
from relaycore.joint.choice.relays import plan_with_chosen_relays
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.plan import Plan, listed
from relaycore.support import checks

CELL_DEFAULTS = {"method": "fast", "exclusive": False, "tolerance": None, "warm_start": None}


def max_common_rate(
    cell: Cell | Deployment,
    outage: float = 0.0,
    *,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Any:
    """Maximise the rate that every mobile gets, in a `Cell` (giving a `Solution`) or a `Deployment` (giving a `Plan`).

    outage: for a deployment, the fraction of its mobiles that may go unserved, rounded down to whole mobiles. The
        worst placed are left out, and the plan names them.
    method: for a cell, "fast", or "ellipsoid" for the paper's route.
    exclusive: for a cell, one link per tone, as in (7). The prices and the bound stay those of the time-shared problem.
    tolerance: for a cell, the relative gap to reach; by default 1e-6, and 1e-3 for the ellipsoid method.
    warm_start: the solution of a cell with the same links, to start the fast method from.

    Where one weak mobile sets the rate, the others could have more. Each then carries exactly the common rate.
    """
    options: dict[str, Any] = dict(method=method, exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if isinstance(cell, Deployment):
        _refuse(options)
        return _with_warnings(joint.plan_common_rate(cell, _spare(cell, outage)))
    if checks.number("outage", outage):
        raise InputError("outage is for a Deployment. For a cell, leave the mobiles out of its links and gains.")
    return one_cell.max_common_rate(cell, **options)


def max_sum_rate(
    cell: Cell | Deployment,
    min_rate_bps: Any = 0.0,
    *,
    weights: Any = None,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Any:
    """Problem (7): maximise the sum of the mobiles' rates, times their (M,) `weights`, while each gets `min_rate_bps`.

    A deployment also takes (M,) minimum rates, one for each mobile. The other options are those of `max_common_rate`.
    Raises InfeasibleError, which names the largest rate that can be met.
    """
    options: dict[str, Any] = dict(method=method, exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if not isinstance(cell, Deployment):
        return one_cell.max_sum_rate(cell, min_rate_bps, weights=weights, **options)
    _refuse(options)
    names = _mobile_names(cell)
    if np.ndim(min_rate_bps) == 0:
        min_rate_bps = checks.number("min_rate_bps", min_rate_bps)
    elif (min_rate_bps := checks.real_array("min_rate_bps", min_rate_bps, labels=[names])).shape != (len(names),):
        raise InputError(f"min_rate_bps has shape {min_rate_bps.shape}. Give one number, or ({len(names)},): one each.")
    objective = "sum rate" if weights is None else "weighted sum rate"
    return _with_warnings(joint.plan_sum_rate(cell, objective, one_cell.checked_weights(names, weights), min_rate_bps))


def max_fair_rate(
    cell: Cell | Deployment,
    alpha: float = 1.0,
    *,
    weights: Any = None,
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Any:
    """Maximise the weighted sum of rate^(1-alpha) / (1-alpha), or of log(rate) at alpha = 1: proportional fairness.

    The value is the rate that, given to every mobile, has the same utility: at alpha = 1, the geometric mean.
    The other options are those of `max_common_rate`.
    """
    options: dict[str, Any] = dict(exclusive=exclusive, tolerance=tolerance, warm_start=warm_start)
    if not isinstance(cell, Deployment):
        return one_cell.max_fair_rate(cell, alpha, weights=weights, **options)
    _refuse(options)
    return _with_warnings(joint.plan_fair_rate(cell, *one_cell.checked_fairness(_mobile_names(cell), alpha, weights)))


def choose_relays(deployment: Deployment, count: int, candidates: Any = None, outage: float = 0.0) -> Plan:
    """The plan with the largest common rate found when only `count` of the candidate relays are built.

    candidates: names or node numbers; by default, every relay. Any other relay is already built.
    The plan's `chosen_relays` come in order of what they add, which `value_by_count_bps` gives. Its bound holds for
    every choice.
    """
    if not isinstance(deployment, Deployment):
        raise InputError(f"deployment is a {type(deployment).__name__}. Give a relaycore.Deployment.")
    numbers = deployment.relays if candidates is None else np.unique(deployment.node_numbers(candidates, "candidates"))
    if others := tuple(deployment.names[node] for node in np.setdiff1d(numbers, deployment.relays)):
        raise InputError(f"candidates holds {listed(others)}, which are not relays. Give relays only.")
    if (count := checks.count("count", count, 0)) > len(numbers):
        raise InputError(f"count is {count}, but there are {len(numbers)} candidate relays. Ask for at most that many.")
    return _with_warnings(plan_with_chosen_relays(deployment, count, numbers, _spare(deployment, outage)))


def _mobile_names(dep: Deployment) -> list[str]:
    return [dep.names[mobile] for mobile in dep.mobiles]


def _spare(dep: Deployment, outage: float) -> int:
    if (outage := checks.number("outage", outage)) >= 1:
        raise InputError(f"outage is {outage:g}. Give a fraction of the mobiles under 1, such as 0.05 for 5%.")
    return min(math.floor(outage * len(dep.mobiles) + 1e-9), len(dep.mobiles) - 1)


def _refuse(options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value != CELL_DEFAULTS[name]:
            raise InputError(f"{name} is an option for a Cell. Leave it out for a Deployment.")


def _with_warnings(plan: Plan) -> Plan:
    if unserved := tuple(name for name in plan.unreachable if name not in plan.left_out):
        message, part = (
            f"{listed(unserved)}: no route to a base station, so rate 0.",
            len(unserved) / len(plan.user_rate_bps),
        )
        if len(plan.unbuilt_relays):
            message += " Building more of the candidate relays may give a route."
        if plan.objective.startswith("common") and part < 1:
            outage = math.ceil(1000 * part) / 1000
            message += f" The common rate is then 0; outage={outage:g} (--outage {outage:g}) or more leaves them out."
        warn(message, NoRouteWarning)
    if not plan.converged:
        message = (
            f"the search for the best {plan.objective} stopped before it levelled off. The plan is still delivered."
        )
        warn(message, ConvergenceWarning)
    return plan
