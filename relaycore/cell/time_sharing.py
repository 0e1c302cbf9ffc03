"""Problem (7) with tones shared in time, by either method: the best attempt, or why there is none."""

from collections.abc import Iterable

import numpy as np

from relaycore.cell.certificate import COMMON_RATE, RATE_SLACK, Certified, Objective, certify
from relaycore.cell.core.auction import auction
from relaycore.cell.core.convert import guess_from, solution_of
from relaycore.cell.core.terms import NEAR_LIMIT, Goal, Guess, LiveCell, Point, cold_guess, live_part
from relaycore.cell.interior.method import attempts
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.errors import InfeasibleError
from relaycore.units import format_rate

TOLERANCE = 1e-6  # the relative gap that the fast method reaches by default


def best_certified(live: LiveCell, goal: Goal, points: Iterable[Point], tolerance: float) -> Certified | None:
    """Certify points until one is within the tolerance, and return the one with the least gap."""
    best = None
    for point in points:
        certified = certify(live, goal, point)
        if best is None or certified.gap < best.gap:
            best = certified
        if best.gap <= tolerance:
            break
    return best


def solve_fast(live: LiveCell, goal: Goal, tolerance: float, warm: Guess | None = None) -> Certified:
    """For goals with no fixed minimum rate, which are always feasible."""
    certified = best_certified(live, goal, attempts(live, goal, tolerance, warm), tolerance)
    if certified is None:
        raise ArithmeticError("the solver overflowed. Check that the gains are in 1/W and the budgets in W.")
    return certified


def near_the_limit(live: LiveCell, goal: Goal, common: Certified, tolerance: float) -> Certified:
    """Meet a minimum rate that the first working set could not, keeping the entries of a point that does meet it.

    At the limit itself the feasible set has no interior and the prices are unbounded, so the rate is eased, within
    RATE_SLACK. If all fails, the common-rate point is feasible, and its gap says how little else is known.
    """
    at_limit = goal.min_rate > common.value * (1 - NEAR_LIMIT)
    leeway = 0.6 * RATE_SLACK if at_limit else 0.0
    eased = goal._replace(min_rate=goal.min_rate * (1 - leeway), leeway=leeway)
    found = best_certified(live, goal, attempts(live, eased, tolerance, support=common.point), tolerance)
    if found is not None and np.isfinite(found.gap):
        return found
    guess = cold_guess(live, goal)
    return certify(live, goal, common.point._replace(guess=guess, income=auction(live, guess).income))


def solve_with_min_rate(
    live: LiveCell, goal: Goal, tolerance: float, warm: Guess | None = None, warm_common: Guess | None = None
) -> tuple[Certified, bool]:
    """The optimum under a fixed minimum rate, and True; or the common-rate optimum that falls short of it, and False.

    warm_common: a warm start for the common rate, given where the minimum rate is likely to be out of reach.
    """
    if goal.min_rate == 0:
        return solve_fast(live, goal, tolerance, warm), True
    if warm_common is None:
        certified = best_certified(live, goal, attempts(live, goal, tolerance, warm), tolerance)
        if certified is not None and certified.gap <= tolerance:
            return certified, True

    common_goal = Goal.common_rate(live)
    common = solve_fast(live, common_goal, tolerance, warm_common)
    enough = goal.min_rate * (1 - RATE_SLACK / 5)
    if common.value < enough and goal.min_rate <= common.bound:  # too close to tell
        common = solve_fast(live, common_goal, RATE_SLACK / 10, common.point.guess)
    if goal.min_rate > common.bound or common.value < enough:
        return common, False
    return near_the_limit(live, goal, common, tolerance), True


def solve_time_shared(
    cell: Cell, objective: Objective, method: str = "fast", tolerance: float = TOLERANCE, warm: Solution | None = None
) -> Solution:
    """The optimum to this relative gap, or the best found. Raises InfeasibleError if the minimum rate cannot be met."""
    min_rate_bps = objective.min_rate_bps
    if method == "ellipsoid":
        from relaycore.cell.paper.solve import solve_ellipsoid  # loads SciPy's optimisers

        solution = solve_ellipsoid(cell, objective, tolerance)
        if solution is None:
            raise infeasible(min_rate_bps, solve_time_shared(cell, COMMON_RATE, method, tolerance))
        return solution

    live, routed = live_part(cell)
    goal = objective.goal(cell, live)
    if min_rate_bps > 0 and live.n_mobiles < cell.n_mobiles:
        raise infeasible(min_rate_bps, solve_time_shared(cell, COMMON_RATE, method, tolerance))
    if not live.n_mobiles or not (goal.pull or goal.reward.any()):
        return solution_of(cell, live, routed, objective, None, tolerance)

    guess = guess_from(warm, live, goal) if warm is not None and warm.objective == objective.name else None
    certified, feasible = solve_with_min_rate(live, goal, tolerance, guess)
    if not feasible:
        raise infeasible(min_rate_bps, solution_of(cell, live, routed, COMMON_RATE, certified, tolerance))
    return solution_of(cell, live, routed, objective, certified, tolerance)


def infeasible(min_rate_bps: float, common: Solution) -> InfeasibleError:
    """The error for a minimum rate past that of `common`, the solution for the common rate."""
    if min_rate_bps > common.upper_bound_bps:
        fault = "is infeasible"
    else:
        fault = f"is too close to the limit, at most {common.upper_bound_bps:.10g}, to be met"
    cause = f" ({', '.join(common.unreachable)}: no route to the base station)" if common.unreachable else ""
    return InfeasibleError(
        f"min_rate_bps = {min_rate_bps:.10g} {fault}: the largest rate that every mobile can have is "
        f"{format_rate(common.value_bps)}{cause}. Ask for at most {common.value_bps:.10g} bit/s.",
        common.value_bps,
    )
