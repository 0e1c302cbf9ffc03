"""The method of last resort: a barrier method whose every iterate is feasible and lowers a convex function.

It is tens of times slower than the default method, but cannot cycle. docs/algorithm.md says when it runs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaycore.cell.barrier.convex_program import ConvexProgram, Model
from relaycore.cell.certificate import upper_bound
from relaycore.cell.core.auction import auction
from relaycore.cell.core.terms import Goal, LiveCell, Point, cold_guess
from relaycore.cell.interior.working_set import Marks, contenders
from relaycore.units import FloatArray

PASSES = 20  # the working set grows after each,
GROWTH_ERROR = 0.03  # by the entries that may win if the prices are this far off
LEAST_TOLERANCE = 1e-10  # a slack is a difference, and past this it has no digits left
MAX_CONSTRAINTS = 4_000  # its matrix is dense, and a step then takes a second
STAGES, STAGE_STEPS, STAGE_GAIN = 30, 100, 10  # each stage divides mu by STAGE_GAIN, and steps to the central path
CENTRAL = 0.1  # every relative step is under this: the dual function feels even an entry with next to no share
REACH = 0.95  # how much of the way to zero a step may take an unknown or a multiplier
SLACK_REACH = 0.7  # less for slacks: steps are short once a curved constraint is too close


class Iterate(NamedTuple):
    unknowns: FloatArray
    multiplier: FloatArray  # of each unknown's bound at 0
    dual: FloatArray  # of the constraints
    gap: float  # the duality gap that mu stands for
    steps: int


def solve_model(
    program: ConvexProgram, model: Model, force: FloatArray, target: FloatArray, at: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """The step in the unknowns and in the dual, and the step's squared length in the Hessian's norm."""
    step, dual = model.projection.solve(force, target, 0.01 * at[program.slack])
    length = float(step @ (step / model.projection.give))
    step[program.power] += model.by_power * step[program.share]
    return step, dual, length


def corrected(program: ConvexProgram, model: Model, aim: FloatArray, at: FloatArray) -> FloatArray:
    """A point near `aim`, bent back toward the slacks that the linear model promised."""
    reached = program.completed(aim)
    for _ in range(3):
        miss = (aim - reached)[program.slack]
        if (miss < 0.3 * aim[program.slack]).all():
            break
        aim = aim + solve_model(program, model, np.zeros(len(aim)), miss, at)[0]
        if (aim <= 0).any():
            break
        reached = program.completed(aim)
    return reached


def newton_step(program: ConvexProgram, now: Iterate) -> tuple[Iterate, bool] | None:
    """One damped step on the barrier function, and whether it was near the central path. None if no step helps."""
    at, slack, mu = now.unknowns, program.slack, now.gap / program.weight.sum()
    model, (worth, gradient) = program.model(at, now.multiplier), program.worth(at)
    force = gradient + mu * program.weight / at
    force[program.share] += model.by_power * force[program.power]
    force += model.projection.jacobian.T @ now.dual
    step, dual, decrement = solve_model(program, model, force, np.zeros(len(now.dual)), at)
    if not np.isfinite(decrement + dual.sum()):
        return None

    length = REACH / max(REACH, (-step / at).max(), (-step / at)[slack].max() * REACH / (0.9 * SLACK_REACH))
    for _ in range(30):
        reached = corrected(program, model, at + length * step, at)
        if (reached > (1 - REACH) / 2 * at).all() and (reached[slack] > (1 - SLACK_REACH) * at[slack]).all():
            gain = program.worth(reached)[0] - worth + mu * program.weight @ np.log(reached / at)
            if gain > 0.01 * length * decrement - 1e-4 * now.gap:  # the allowance is for rounding
                break
        length *= 0.6
    else:
        return None

    change = mu * program.weight / at - now.multiplier * (1 + step / at)
    multiplier = now.multiplier + change * REACH / max(REACH, (-change / now.multiplier).max())
    central = mu * program.weight / reached
    after = Iterate(reached, np.clip(multiplier, central / 1e3, central * 1e3), now.dual + dual, now.gap, now.steps + 1)
    return after, max(abs(step / at).max(), abs(change / now.multiplier).max()) < CENTRAL


def central_path(
    program: ConvexProgram, start: FloatArray, steps: int, enough_rate: float = np.inf
) -> Iterator[Iterate]:
    """Yield points near the central path as mu falls, and any at which the common rate passes `enough_rate`."""
    guess = cold_guess(program.cell, program.goal)
    gap = auction(program.cell, guess).income  # at first, a bound on the objective
    if program.goal.alpha:
        gap /= guess.reward[: program.cell.n_mobiles].min()
    multiplier = gap / program.weight.sum() * program.weight / start
    now = Iterate(start, multiplier, (multiplier + program.worth(start)[1])[program.slack], gap, steps)
    for _ in range(STAGES):
        arrived, last_step = False, now.steps + STAGE_STEPS
        while not arrived and now.steps < last_step and (stepped := newton_step(program, now)):
            now, arrived = stepped
            arrived |= bool((now.unknowns[program.common] > enough_rate).any())
        yield now
        if not arrived:
            return
        now = now._replace(gap=now.gap / STAGE_GAIN)


def feasible_start(program: ConvexProgram, chosen: Marks) -> tuple[FloatArray | None, int]:
    """Follow the common rate's path until it passes the floor; and the steps taken."""
    floor = program.goal.floor
    if floor == 0:
        return program.start(), 0
    common = ConvexProgram(program.cell, Goal.common_rate(program.cell), chosen)
    for now in central_path(common, common.start(), 0, floor):
        if now.unknowns[common.common] > floor:
            return program.completed(np.delete(now.unknowns, common.common)), now.steps
        if now.gap < 1e-11 * floor:
            break
    return None, 0


def attempts(cell: LiveCell, goal: Goal, tolerance: float, chosen: Marks, steps: int = 0) -> Iterator[Point]:
    """As `interior.method.attempts`, from the entries `chosen`, which must be able to meet the floor."""
    if len(cell.row) + 2 * len(cell.node) > MAX_CONSTRAINTS or tolerance < LEAST_TOLERANCE:
        return
    chosen[np.arange(len(chosen)), cell.gain.argmax(1)[cell.row]] = 1
    for _ in range(PASSES):
        program, point = ConvexProgram(cell, goal, chosen), None
        start, spent = feasible_start(program, chosen)
        for now in () if start is None else central_path(program, start, steps + spent):
            worth, paid = program.worth(now.unknowns)[0], now.dual[len(cell.row) :][: cell.n_mobiles].sum()
            enough = tolerance * worth + goal.leeway * goal.floor * paid
            if now.gap < max(10 * enough, 1e-3 * worth):
                yield (point := program.point(now.unknowns, now.dual, now.steps))
                lacks_entries = not chosen.all() and upper_bound(cell, goal, point) - worth > 3 * now.gap
                if lacks_entries or now.gap < 1e-3 * enough:
                    break
        if point is None or chosen.all():
            return
        steps = point.steps
        contenders(cell, point.guess, auction(cell, point.guess).rent, GROWTH_ERROR, chosen)
