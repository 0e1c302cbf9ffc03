"""The time-shared problem, by either method: the best certified attempt, or the reason that there is none."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from relaycore.cell import fast
from relaycore.cell.certificate import RATE_SLACK, Objective, Verdict, guess_from, judge, solution_of
from relaycore.cell.problem import Cell
from relaycore.cell.scaled import Goal, Guess, Point, Scaled, rate_unit_bps, scale
from relaycore.cell.solution import Solution
from relaycore.errors import InfeasibleError
from relaycore.units import format_rate

COMMON_RATE = Objective("common rate")


class RateOutOfReach(InfeasibleError):
    """Carries the cell's common-rate solution, which is the evidence."""

    common: Solution


def out_of_reach(min_rate_bps: float, common: Solution) -> RateOutOfReach:
    cause = f" ({', '.join(common.unreachable)}: no route to the base station)" if common.unreachable else ""
    error = RateOutOfReach(
        f"min_rate_bps = {min_rate_bps:.10g} is infeasible: the largest rate that every mobile can have is "
        f"{format_rate(common.value_bps)}{cause}. Ask for at most {common.value_bps:.10g} bit/s.",
        common.value_bps,
    )
    error.common = common
    return error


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
    eased = goal._replace(floor=min(goal.floor, max(common.value * (1 - RATE_SLACK / 5), goal.floor * (1 - RATE_SLACK / 2))))
    found = best_of(scaled, goal, fast.attempts(scaled, eased, tolerance, support=common.point), tolerance)
    if found is not None and np.isfinite(found.gap):
        return found
    guess = fast.cold_guess(scaled, goal)
    return judge(scaled, goal, common.point._replace(guess=guess, income=fast.auction(scaled, guess)[2]))


def solve_shared(cell: Cell, objective: Objective, method: str, tolerance: float, warm: Solution | None) -> Solution:
    scaled, routed = scale(cell)
    goal, min_rate_bps = objective.goal(cell, scaled), objective.min_rate_bps
    if min_rate_bps > 0 and scaled.n_mobiles < cell.n_mobiles:
        raise out_of_reach(min_rate_bps, solve_shared(cell, COMMON_RATE, method, tolerance, None))
    if not scaled.n_mobiles or not (goal.pull or goal.reward.any()):
        return solution_of(cell, scaled, routed, objective, None, tolerance)
    if method == "ellipsoid":
        from relaycore.cell.ellipsoid import solve_ellipsoid  # loads SciPy's optimisers

        found, history = solve_ellipsoid(scaled, goal, tolerance)
        if found.shortfall > RATE_SLACK:
            raise out_of_reach(min_rate_bps, solve_shared(cell, COMMON_RATE, method, tolerance, None))
        history[:, 1:] *= rate_unit_bps(cell)
        return replace(solution_of(cell, scaled, routed, objective, found, tolerance), history=history)

    def start(wanted: Objective) -> Guess | None:
        return guess_from(warm, scaled, goal) if warm is not None and warm.objective == wanted.name else None

    if min_rate_bps == 0:
        return solution_of(cell, scaled, routed, objective, solve_fast(scaled, goal, tolerance, start(objective)), tolerance)
    verdict = best_of(scaled, goal, fast.attempts(scaled, goal, tolerance, start(objective)), tolerance)
    if verdict is None or verdict.gap > tolerance:
        common_goal = COMMON_RATE.goal(cell, scaled)
        common = solve_fast(scaled, common_goal, tolerance)
        if common.value < goal.floor <= common.bound:
            common = solve_fast(scaled, common_goal, RATE_SLACK / 20, common.point.guess)
        if goal.floor > common.bound or common.value < goal.floor * (1 - RATE_SLACK):
            raise out_of_reach(min_rate_bps, solution_of(cell, scaled, routed, COMMON_RATE, common, tolerance))
        verdict = near_the_limit(scaled, goal, common, tolerance)
    return solution_of(cell, scaled, routed, objective, verdict, tolerance)
