"""Solve one cell. `relaycore.verbs` documents the objectives and their options."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relaycore.cell.certificate import COMMON_RATE, Objective
from relaycore.cell.constraints import check_cell
from relaycore.cell.exclusive import make_exclusive
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, infeasible, solve_time_shared
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning, warn
from relaycore.support import checks
from relaycore.units import FloatArray

TOLERANCES = {"fast": TOLERANCE, "ellipsoid": 1e-3}
MIN_ALPHA = 0.01
MAX_ALPHA = 10


def max_common_rate(cell: Cell, **options: Any) -> Solution:
    return _solve(cell, COMMON_RATE, **options)


def max_sum_rate(cell: Cell, min_rate_bps: float = 0.0, *, weights: Any = None, **options: Any) -> Solution:
    name = "sum rate" if weights is None else "weighted sum rate"
    weights = checked_weights(_mobiles(cell), weights)
    min_rate_bps = checks.number("min_rate_bps", min_rate_bps)
    return _solve(cell, Objective(name, weights, min_rate_bps), **options)


def max_fair_rate(cell: Cell, alpha: float = 1.0, *, weights: Any = None, **options: Any) -> Solution:
    alpha, weights = checked_fairness(_mobiles(cell), alpha, weights)
    objective = Objective(f"{alpha:g}-fair mean rate", weights / weights.sum(), alpha=alpha)
    return _solve(cell, objective, method="fast", **options)


def rate_frontier(cell: Cell, points: int = 12) -> list[Solution]:
    """The largest sum rate at evenly spaced minimum rates, from 0 to the largest common rate.

    Parameters
    ----------
    cell : Cell
        The problem.
    points : int
        How many minimum rates, at least 2.

    Returns
    -------
    list of Solution
        One for each minimum rate, which is its `min_rate_bps`.

    Examples
    --------
    What fairness costs, where one mobile's gain is a hundred times the other's:

    >>> import relaycore as rc
    >>> cell = rc.Cell(2, 0, rc.standard_links(2, 0), [[1000], [10]], max_power_w=[1, 1], tone_hz=1e6)
    >>> for point in rc.rate_frontier(cell, points=3):
    ...     print(f"at least {point.min_rate_bps / 1e6:.1f} Mbps each, {point.value_bps / 1e6:.1f} Mbps in all")
    at least 0.0 Mbps each, 10.0 Mbps in all
    at least 1.5 Mbps each, 9.0 Mbps in all
    at least 2.9 Mbps each, 5.8 Mbps in all
    """
    points = checks.count("points", points, 2)
    largest_bps = max_common_rate(cell).value_bps
    return [max_sum_rate(cell, min_rate_bps) for min_rate_bps in np.linspace(0, largest_bps, points)]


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
    alpha = checks.number("alpha", alpha)
    weights = checked_weights(names, weights)
    if alpha != 0 and not MIN_ALPHA <= alpha <= MAX_ALPHA:
        raise InputError(
            f"alpha is {alpha:g}. Give 0, or {MIN_ALPHA} to {MAX_ALPHA}; past these, use max_sum_rate or "
            "max_common_rate."
        )
    if weights.min() == 0:
        raise InputError("weights holds 0. Give every mobile a weight above 0, or leave it out.")
    return alpha, weights


def _mobiles(cell: Cell) -> list[str]:
    check_cell(cell)
    return cell.node_names[: cell.n_mobiles]


def _fits(warm_start: object, cell: Cell) -> bool:
    return (
        isinstance(warm_start, Solution)
        and np.array_equal(warm_start.cell.links, cell.links)
        and warm_start.cell.n_mobiles == cell.n_mobiles
        and warm_start.cell.n_relays == cell.n_relays
    )


def _solve(
    cell: Cell,
    objective: Objective,
    method: str = "fast",
    exclusive: bool = False,
    tolerance: float | None = None,
    warm_start: Solution | None = None,
) -> Solution:
    check_cell(cell)
    checks.choice("method", method, TOLERANCES)
    tolerance = TOLERANCES[method] if tolerance is None else checks.number("tolerance", tolerance, positive=True)
    if warm_start is not None and not _fits(warm_start, cell):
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
