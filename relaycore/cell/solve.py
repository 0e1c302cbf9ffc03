"""Solve one cell: the public entry points.

All take the same options:
method: "fast", or "ellipsoid" for the paper's route.
exclusive: one link per tone, as in (7). The prices and the bound stay those of the time-shared problem.
tolerance: the relative gap to reach; by default 1e-6, and 1e-3 for the ellipsoid method.
warm_start: the solution of a cell with the same links, to start the fast method from.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relaycore import checks
from relaycore.cell.certificate import COMMON_RATE, Objective
from relaycore.cell.exclusive import make_exclusive
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import infeasible, solve_time_shared
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning, warn
from relaycore.units import FloatArray

TOLERANCES = {"fast": 1e-6, "ellipsoid": 1e-3}
ALPHA_RANGE = (0.01, 10)


def max_common_rate(
    cell: Cell,
    *,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution:
    """Maximise the rate that every mobile gets.

    Where one weak mobile sets that rate, the others' powers are not unique. Each then sends exactly the common rate,
    and each link's power is scaled down until it just carries its flow.
    """
    return _solve(cell, COMMON_RATE, method, exclusive, tolerance, warm_start)


def max_sum_rate(
    cell: Cell,
    min_rate_bps: float = 0.0,
    *,
    weights: Any = None,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution:
    """Problem (7): maximise the sum of the mobiles' rates, times their (M,) `weights`, while each gets `min_rate_bps`.

    Raises InfeasibleError, which names the largest feasible rate.
    """
    name = "sum rate" if weights is None else "weighted sum rate"
    objective = Objective(name, checked_weights(_mobiles(cell), weights), checks.number("min_rate_bps", min_rate_bps))
    return _solve(cell, objective, method, exclusive, tolerance, warm_start)


def max_fair_rate(
    cell: Cell,
    alpha: float = 1.0,
    *,
    weights: Any = None,
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution:
    """Maximise the weighted sum of rate^(1-alpha) / (1-alpha), or of log(rate) at alpha = 1: proportional fairness.

    The value is the rate that, given to every mobile, has the same utility: at alpha = 1, the geometric mean.
    """
    alpha, weights = checked_fairness(_mobiles(cell), alpha, weights)
    objective = Objective(f"{alpha:g}-fair mean rate", weights / weights.sum(), alpha=alpha)
    return _solve(cell, objective, "fast", exclusive, tolerance, warm_start)


def rate_frontier(cell: Cell, points: int = 12) -> list[Solution]:
    """The largest sum rate at evenly spaced minimum rates, from 0 to the largest common rate."""
    rates = np.linspace(0, max_common_rate(cell).value_bps, checks.count("points", points, 2))
    return [max_sum_rate(cell, rate) for rate in rates]


def checked_weights(names: Sequence[str], weights: Any) -> FloatArray:
    """A weight for each of the mobiles with these names; 1 by default."""
    array = np.ones(len(names)) if weights is None else checks.real_array("weights", weights, labels=[names])
    if array.shape != (len(names),):
        raise InputError(f"weights has shape {array.shape}. Give ({len(names)},): one for each mobile.")
    if not array.any():
        raise InputError("weights are all 0. Give at least one mobile a weight above 0.")
    return array


def checked_fairness(names: Sequence[str], alpha: float, weights: Any) -> tuple[float, FloatArray]:
    """The alpha and the weights of an alpha-fair utility."""
    alpha, weights = checks.number("alpha", alpha), checked_weights(names, weights)
    if alpha != 0 and not ALPHA_RANGE[0] <= alpha <= ALPHA_RANGE[1]:
        raise InputError(
            f"alpha is {alpha:g}. Give 0, or {ALPHA_RANGE[0]} to {ALPHA_RANGE[1]}; past these, use max_sum_rate or "
            "max_common_rate."
        )
    if weights.min() == 0:
        raise InputError("weights holds 0. Give every mobile a weight above 0, or leave it out.")
    return alpha, weights


def _mobiles(cell: Cell) -> list[str]:
    _check_cell(cell)
    return cell.node_names[: cell.n_mobiles]


def _check_cell(cell: Cell) -> None:
    if not isinstance(cell, Cell):
        raise InputError(f"cell is a {type(cell).__name__}. Give a relaycore.Cell, such as network.cell(0).")


def _solve(
    cell: Cell, objective: Objective, method: str, exclusive: bool, tolerance: float | None, warm: Solution | None
) -> Solution:
    _check_cell(cell)
    checks.choice("method", method, TOLERANCES)
    tolerance = TOLERANCES[method] if tolerance is None else checks.number("tolerance", tolerance, positive=True)
    if warm is not None and not (
        isinstance(warm, Solution)
        and np.array_equal(warm.cell.links, cell.links)
        and warm.cell.n_mobiles == cell.n_mobiles
        and warm.cell.n_relays == cell.n_relays
    ):
        raise InputError(
            "warm_start must be the Solution of a cell with the same nodes and links. Leave it out otherwise."
        )
    try:
        solution = solve_time_shared(cell, objective, method, tolerance, warm)
    except InfeasibleError:
        if exclusive:  # the limit to name is the lower one, with one link per tone
            common = make_exclusive(solve_time_shared(cell, COMMON_RATE, "fast", TOLERANCES["fast"], None), COMMON_RATE)
            raise infeasible(objective.min_rate_bps, common) from None
        raise
    if solution.unreachable:
        names = ", ".join(solution.unreachable)
        warn(f"{names}: no route to the base station, so rate 0.", NoRouteWarning)
    if not solution.converged:
        message = f"the {method} method stopped at a gap of {solution.gap:.1e}, short of {tolerance:.0e}."
        warn(message, ConvergenceWarning)
    return make_exclusive(solution, objective) if exclusive else solution
