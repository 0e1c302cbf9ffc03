"""Solve one cell. `relaycore.verbs` documents the objectives and their options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relaycore.cell.certificate import COMMON_RATE, Objective
from relaycore.cell.exclusive import make_exclusive
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, infeasible, solve_time_shared
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning, warn
from relaycore.support import checks
from relaycore.units import FloatArray

TOLERANCES = {"fast": TOLERANCE, "ellipsoid": 1e-3}
ALPHA_RANGE = (0.01, 10)


def max_common_rate(cell: Cell, **options: Any) -> Solution:
    return _solve(cell, COMMON_RATE, **options)


def max_sum_rate(cell: Cell, min_rate_bps: float = 0.0, *, weights: Any = None, **options: Any) -> Solution:
    name = "sum rate" if weights is None else "weighted sum rate"
    objective = Objective(name, checked_weights(_mobiles(cell), weights), checks.number("min_rate_bps", min_rate_bps))
    return _solve(cell, objective, **options)


def max_fair_rate(cell: Cell, alpha: float = 1.0, *, weights: Any = None, **options: Any) -> Solution:
    alpha, weights = checked_fairness(_mobiles(cell), alpha, weights)
    objective = Objective(f"{alpha:g}-fair mean rate", weights / weights.sum(), alpha=alpha)
    return _solve(cell, objective, method="fast", **options)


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
    cell: Cell,
    objective: Objective,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution:
    _check_cell(cell)
    checks.choice("method", method, TOLERANCES)
    tolerance = TOLERANCES[method] if tolerance is None else checks.number("tolerance", tolerance, positive=True)
    if warm_start is not None and not (
        isinstance(warm_start, Solution)
        and np.array_equal(warm_start.cell.links, cell.links)
        and warm_start.cell.n_mobiles == cell.n_mobiles
        and warm_start.cell.n_relays == cell.n_relays
    ):
        raise InputError(
            "warm_start must be the Solution of a cell with the same nodes and links. Leave it out otherwise."
        )
    try:
        solution = solve_time_shared(cell, objective, method, tolerance, warm_start)
    except InfeasibleError:
        if exclusive:  # the limit to name is the lower one, with one link per tone
            common = make_exclusive(solve_time_shared(cell, COMMON_RATE), COMMON_RATE)
            raise infeasible(objective.min_rate_bps, common) from None
        raise
    if solution.unreachable:
        names = ", ".join(solution.unreachable)
        warn(f"{names}: no route to the base station, so rate 0.", NoRouteWarning)
    if not solution.converged:
        message = f"the {method} method stopped at a gap of {solution.gap:.1e}, short of {tolerance:.0e}."
        warn(message, ConvergenceWarning)
    return make_exclusive(solution, objective) if exclusive else solution
