"""The method of last resort: a barrier method whose every iterate is feasible and lowers a convex function.

It is tens of times slower than the default method, but cannot cycle. The default method fills every link and lets its
iterates be infeasible, so it can cycle where a link has capacity to spare, or a minimum rate leaves almost no room.
Here each link has a flow of its own, at most its capacity, whose multiplier is the link's weight and so stays above 0.
For a minimum rate, it first follows the common rate's path until that passes the rate. It takes 40 to 90 steps.

- A step is bent back toward the slacks that it promised: capacity is curved, and straight steps along it are short.
- Conjugate directions finish each solve (`projection`): the condition passes 1e16, and slacks are 1e-9 of the flows.
- mu falls only when no unknown moves by over 10%: (14) values every entry at a whole tone, even one with no share.
- The certificate takes the method's own flows: filling the links would share a relay's backhaul unfairly.

It uses all entries up to 250,000, and a growing working set beyond. Its matrix is dense, so it is skipped where L + 2K
passes 4,000, and for tolerances under 1e-10. The default method's best answer then stands, with a warning.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaycore.cell.barrier.convex_program import ConvexProgram, Model
from relaycore.cell.certificate import upper_bound
from relaycore.cell.core.auction import auction
from relaycore.cell.core.terms import Goal, LiveCell, Point, cold_guess
from relaycore.cell.interior.working_set import Marks, mark_contenders
from relaycore.units import FloatArray

PASSES = 20  # the working set grows after each,
GROWTH_ERROR = 0.03  # by the entries that may win if the prices are this far off
LEAST_TOLERANCE = 1e-10  # a slack is a difference, and past this it has no digits left
MAX_CONSTRAINTS = 4_000  # its matrix is dense, and a step then takes a second

STAGES = 30
STAGE_GAIN = 10  # each stage divides mu by this,
STAGE_STEPS = 100  # and has this many steps in which to reach the central path
CENTRAL = 0.1  # there, every relative step is under this: the dual function feels even an entry with next to no share

TO_BOUNDARY = 0.95  # how much of the way to zero a step may take an unknown or a multiplier
SLACK_TO_BOUNDARY = 0.7  # less for slacks: steps are short once a curved constraint is too close
MAX_BACKTRACKS = 30
BACKTRACK = 0.6  # a step that fails is tried again at this part of its length
ARMIJO = 0.01  # a step must gain ARMIJO x its length x the Newton decrement
MAX_CORRECTIONS = 3
MULTIPLIER_RANGE = 1e3  # a multiplier stays within this factor of its value on the central path


class Iterate(NamedTuple):
    unknowns: FloatArray
    multiplier: FloatArray  # of each unknown's bound at 0
    dual: FloatArray  # of the constraints
    gap: float  # the duality gap that mu stands for
    steps: int


class Direction(NamedTuple):
    step: FloatArray  # in the unknowns
    d_dual: FloatArray
    decrement: float  # the step's squared length in the Hessian's norm


def solve_model(
    program: ConvexProgram, model: Model, gradient: FloatArray, target: FloatArray, unknowns: FloatArray
) -> Direction:
    """The step from `unknowns` that follows the gradient, and moves each constraint's equation by its target."""
    step, d_dual = model.projection.solve(gradient, target, 0.01 * unknowns[program.slack])
    decrement = model.projection.product(step, step)
    step[program.power] += model.power_per_share * step[program.share]
    return Direction(step, d_dual, decrement)


def corrected(program: ConvexProgram, model: Model, unknowns: FloatArray, step: FloatArray) -> FloatArray:
    """A point near unknowns + step, bent back toward the slacks that the linear model promised."""
    promised = unknowns + step
    reached = program.completed(promised)
    for _ in range(MAX_CORRECTIONS):
        shortfall = (promised - reached)[program.slack]
        if (shortfall < 0.3 * promised[program.slack]).all():
            break
        promised = promised + solve_model(program, model, np.zeros(len(step)), shortfall, unknowns).step
        if (promised <= 0).any():
            break
        reached = program.completed(promised)
    return reached


def line_search(program: ConvexProgram, model: Model, now: Iterate, mu: float, newton: Direction) -> FloatArray | None:
    """Unknowns along Newton's step that stay well inside, and raise the objective plus the barrier enough."""
    unknowns = now.unknowns
    objective, _ = program.objective(unknowns)
    least = (1 - TO_BOUNDARY) / 2 * unknowns
    least[program.slack] = (1 - SLACK_TO_BOUNDARY) * unknowns[program.slack]
    fall = -newton.step / unknowns
    slack_fall = fall[program.slack].max() * TO_BOUNDARY / (0.9 * SLACK_TO_BOUNDARY)
    length = TO_BOUNDARY / max(TO_BOUNDARY, fall.max(), slack_fall)
    for _ in range(MAX_BACKTRACKS):
        reached = corrected(program, model, unknowns, length * newton.step)
        if (reached > least).all():
            barrier_gain = mu * program.barrier_weight @ np.log(reached / unknowns)
            gain = program.objective(reached)[0] - objective + barrier_gain
            if gain > ARMIJO * length * newton.decrement - 1e-4 * now.gap:  # the allowance is for rounding
                return reached
        length *= BACKTRACK
    return None


def newton_step(program: ConvexProgram, now: Iterate) -> tuple[Iterate, bool] | None:
    """One damped step on the barrier function, and whether it was near the central path. None if no step helps."""
    mu = now.gap / program.barrier_weight.sum()
    model = program.model(now.unknowns, now.multiplier)
    barrier_gradient = mu * program.barrier_weight / now.unknowns
    gradient = program.objective(now.unknowns)[1] + barrier_gradient
    gradient[program.share] += model.power_per_share * gradient[program.power]
    gradient += model.projection.jacobian.T @ now.dual
    newton = solve_model(program, model, gradient, np.zeros(len(now.dual)), now.unknowns)
    if not np.isfinite(newton.decrement + newton.d_dual.sum()):
        return None
    reached = line_search(program, model, now, mu, newton)
    if reached is None:
        return None

    relative_step = newton.step / now.unknowns
    d_multiplier = barrier_gradient - now.multiplier * (1 + relative_step)
    relative_d_multiplier = d_multiplier / now.multiplier
    multiplier = now.multiplier + d_multiplier * TO_BOUNDARY / max(TO_BOUNDARY, -relative_d_multiplier.min())
    on_path = mu * program.barrier_weight / reached
    multiplier = np.clip(multiplier, on_path / MULTIPLIER_RANGE, on_path * MULTIPLIER_RANGE)
    is_central = max(abs(relative_step).max(), abs(relative_d_multiplier).max()) < CENTRAL
    return Iterate(reached, multiplier, now.dual + newton.d_dual, now.gap, now.steps + 1), is_central


def first_iterate(program: ConvexProgram, unknowns: FloatArray, steps: int) -> Iterate:
    """Multipliers for a gap as large as the objective can be."""
    guess = cold_guess(program.cell, program.goal)
    gap = auction(program.cell, guess).income
    if program.goal.alpha:
        gap /= guess.reward[: program.cell.n_mobiles].min()
    multiplier = gap / program.barrier_weight.sum() * program.barrier_weight / unknowns
    _, gradient = program.objective(unknowns)
    return Iterate(unknowns, multiplier, (multiplier + gradient)[program.slack], gap, steps)


def central_path(
    program: ConvexProgram, start: FloatArray, steps: int, enough_rate: float = np.inf
) -> Iterator[Iterate]:
    """Yield points near the central path as mu falls, and any at which the common rate passes `enough_rate`."""
    now = first_iterate(program, start, steps)
    for _ in range(STAGES):
        arrived = False
        for _ in range(STAGE_STEPS):
            stepped = newton_step(program, now)
            if stepped is None:
                break
            now, is_central = stepped
            arrived = is_central or bool((now.unknowns[program.common] > enough_rate).any())
            if arrived:
                break
        yield now
        if not arrived:
            return
        now = now._replace(gap=now.gap / STAGE_GAIN)


def feasible_start(program: ConvexProgram, chosen: Marks) -> tuple[FloatArray | None, int]:
    """Follow the common rate's path until it passes the minimum rate; and the steps taken."""
    min_rate = program.goal.min_rate
    if min_rate == 0:
        return program.start(), 0
    common = ConvexProgram(program.cell, Goal.common_rate(program.cell), chosen)
    for now in central_path(common, common.start(), 0, min_rate):
        if now.unknowns[common.common] > min_rate:
            return program.completed(np.delete(now.unknowns, common.common)), now.steps
        if now.gap < 1e-11 * min_rate:
            break
    return None, 0


def one_pass(cell: LiveCell, goal: Goal, tolerance: float, chosen: Marks, steps: int) -> Iterator[Point]:
    """Yield the points on these entries that are near their optimum, until more entries are needed or none can help."""
    program = ConvexProgram(cell, goal, chosen)
    start, start_steps = feasible_start(program, chosen)
    if start is None:
        return
    for now in central_path(program, start, steps + start_steps):
        objective, _ = program.objective(now.unknowns)
        min_rate_price = now.dual[len(cell.row) :][: cell.n_mobiles].sum()
        final_gap = tolerance * objective + goal.leeway * goal.min_rate * min_rate_price
        if now.gap < max(10 * final_gap, 1e-3 * objective):
            point = program.point(now.unknowns, now.dual, now.steps)
            yield point
            lacks_entries = not chosen.all() and upper_bound(cell, goal, point) - objective > 3 * now.gap
            if lacks_entries or now.gap < 1e-3 * final_gap:
                return


def attempts(cell: LiveCell, goal: Goal, tolerance: float, chosen: Marks, steps: int = 0) -> Iterator[Point]:
    """As `interior.method.attempts`, from the entries `chosen`, which must be able to meet the minimum rate."""
    if len(cell.row) + 2 * len(cell.node) > MAX_CONSTRAINTS or tolerance < LEAST_TOLERANCE:
        return
    best_tone = cell.gain.argmax(1)[cell.row]
    chosen[np.arange(len(chosen)), best_tone] = 1
    for _ in range(PASSES):
        point = None
        for point in one_pass(cell, goal, tolerance, chosen, steps):
            yield point
        if point is None or chosen.all():
            return
        steps = point.steps
        mark_contenders(cell, point.guess, auction(cell, point.guess).rent, GROWTH_ERROR, chosen)
