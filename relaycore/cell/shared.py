"""The time-shared problem, by either method: the best certified attempt, or the reason that there is none."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from relaycore.cell import fast
from relaycore.cell.certificate import RATE_SLACK, Objective, Verdict, guess_from, judge, solution_of
from relaycore.cell.problem import Cell
from relaycore.cell.scaled import NEAR_LIMIT, Goal, Guess, Point, Scaled, cold_guess, rate_unit_bps, scale
from relaycore.cell.solution import Solution
from relaycore.errors import InfeasibleError
from relaycore.units import format_rate

COMMON_RATE = Objective("common rate")


def best_of(scaled: Scaled, goal: Goal, points: Iterable[Point], tolerance: float) -> Verdict | None:
    """Judge points until one is within the tolerance."""
    best = None
    for point in points:
        verdict = judge(scaled, goal, point)
        if best is None or verdict.gap < best.gap:
            best = verdict
        if best.gap <= tolerance:
            break
    return best


def solve_fast(scaled: Scaled, goal: Goal, tolerance: float, warm: Guess | None = None) -> Verdict:
    """For goals with no fixed floor, which are always feasible."""
    verdict = best_of(scaled, goal, fast.attempts(scaled, goal, tolerance, warm), tolerance)
    if verdict is None:
        raise ArithmeticError("the solver overflowed. Check that the gains are in 1/W and the budgets in W.")
    return verdict


def near_the_limit(scaled: Scaled, goal: Goal, common: Verdict, tolerance: float) -> Verdict:
    """Meet a floor that the first working set could not, keeping the entries of a point that does meet it.

    At the limit itself the feasible set has no interior and the prices are unbounded, so the floor is eased, within
    RATE_SLACK. If all fails, the common-rate point is feasible, and its gap says how little else is known.
    """
    leeway = 0.6 * RATE_SLACK if goal.floor > common.value * (1 - NEAR_LIMIT) else 0.0
    eased = goal._replace(floor=goal.floor * (1 - leeway), leeway=leeway)
    found = best_of(scaled, goal, fast.attempts(scaled, eased, tolerance, support=common.point), tolerance)
    if found is not None and np.isfinite(found.gap):
        return found
    guess = cold_guess(scaled, goal)
    return judge(scaled, goal, common.point._replace(guess=guess, income=fast.auction(scaled, guess).income))


def solve_floor(
    scaled: Scaled, goal: Goal, tolerance: float, warm: Guess | None = None, warm_common: Guess | None = None
) -> tuple[Verdict, bool]:
    """The optimum under a fixed floor, and True; or the common-rate optimum that falls short of it, and False."""
    if goal.floor == 0:
        return solve_fast(scaled, goal, tolerance, warm), True
    if warm_common is None:
        verdict = best_of(scaled, goal, fast.attempts(scaled, goal, tolerance, warm), tolerance)
        if verdict is not None and verdict.gap <= tolerance:
            return verdict, True
    common_goal = Goal.common_rate(scaled)
    common = solve_fast(scaled, common_goal, tolerance, warm_common)
    if common.value < goal.floor * (1 - RATE_SLACK / 5) and goal.floor <= common.bound:
        common = solve_fast(scaled, common_goal, RATE_SLACK / 10, common.point.guess)
    if goal.floor > common.bound or common.value < goal.floor * (1 - RATE_SLACK / 5):
        return common, False
    return near_the_limit(scaled, goal, common, tolerance), True


def solve_shared(cell: Cell, objective: Objective, method: str, tolerance: float, warm: Solution | None) -> Solution:
    scaled, routed = scale(cell)
    goal, min_rate_bps = objective.goal(cell, scaled), objective.min_rate_bps
    if min_rate_bps > 0 and scaled.n_mobiles < cell.n_mobiles:
        raise infeasible(min_rate_bps, solve_shared(cell, COMMON_RATE, method, tolerance, None))
    if not scaled.n_mobiles or not (goal.pull or goal.reward.any()):
        return solution_of(cell, scaled, routed, objective, None, tolerance)
    if method == "ellipsoid":
        from relaycore.cell.ellipsoid import solve_ellipsoid  # loads SciPy's optimisers

        verdict, history = solve_ellipsoid(scaled, goal, tolerance)
        if verdict.shortfall > RATE_SLACK:
            raise infeasible(min_rate_bps, solve_shared(cell, COMMON_RATE, method, tolerance, None))
        history[:, 1:] *= rate_unit_bps(cell)
        return replace(solution_of(cell, scaled, routed, objective, verdict, tolerance), history=history)
    guess = guess_from(warm, scaled, goal) if warm is not None and warm.objective == objective.name else None
    verdict, feasible = solve_floor(scaled, goal, tolerance, guess)
    if not feasible:
        raise infeasible(min_rate_bps, solution_of(cell, scaled, routed, COMMON_RATE, verdict, tolerance))
    return solution_of(cell, scaled, routed, objective, verdict, tolerance)


def infeasible(min_rate_bps: float, common: Solution) -> InfeasibleError:
    rate, most = common.value_bps, common.upper_bound_bps
    verdict = "is infeasible" if min_rate_bps > most else f"is too close to the limit, at most {most:.10g}, to be met"
    cause = f" ({', '.join(common.unreachable)}: no route to the base station)" if common.unreachable else ""
    return InfeasibleError(
        f"min_rate_bps = {min_rate_bps:.10g} {verdict}: the largest rate that every mobile can have is "
        f"{format_rate(rate)}{cause}. Ask for at most {rate:.10g} bit/s.",
        rate,
    )
