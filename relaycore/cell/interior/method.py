"""The default method: interior-point passes on small working sets, from a few tones up to all of them.

An `error` is the relative gap that a guess is thought to have. It sets how wide the next working set is.
"""

import math
from collections.abc import Iterator

import numpy as np

from relaycore.cell.core.auction import auction
from relaycore.cell.core.terms import Goal, Guess, LiveCell, Point, cold_guess
from relaycore.cell.interior.one_pass import BLIND, WORST_ERROR, Effort, drift, run_pass
from relaycore.cell.interior.working_set import ROUGH_ERROR, Marks, price_out

# The coarse passes
COARSEST = 3  # the first has at least this many tones
REFINEMENT = 4  # each has this many times the tones of the last
FEW_ENTRIES = 600  # a cell this small needs none
COARSE_STEPS = 30
FIRST_TOLERANCE = 0.03
FIRST_ERROR, FEW_TONES = 0.04, 12  # the first pass leaves this error, or ROUGH_ERROR on fewer tones than this
FLOOR_EASING = 0.95  # until there is a first guess, each asks for this part of the last one's floor
SAMPLING_ERROR, FEW_NODES = 0.0025, 20  # a sample adds this error per node per tone, counting at least so many nodes
DRIFT_ERROR = 0.04  # and this part of how far the prices have just moved

# The passes on all tones
SPARSE_PASSES = 12
PLAIN_STEPS, DAMPED_STEPS, LAST_STEPS = 50, 150, 250  # a pass that takes all its steps has stalled
DAMPED = 0.6  # the longest step, after a stall
MAX_STALLS = 3
WARM_ERROR, STALLED_ERROR, LEAST_ERROR = 0.05, 0.02, 5e-5  # assumed of a warm start, after a stall, and at best
AIM, LAST_AIM = 0.7, 0.9  # a final pass, and the last resort, aim at these parts of the tolerance
FINAL_ERROR, FINAL_GAIN = 2e-3, 100  # a pass is final if it starts this close, or within this factor of the aim
PASS_GAIN = 7  # any other pass divides the gap by this
OVERRUN, MISSED_ERROR = 6, 10  # the next error is the gap sought over this, or the income missed times this
SLIGHT_MISS = 10  # missed income under the gap sought over this is not worth pricing out
SOUND_MISS = 20  # and under the gap sought times this, it shows the prices to be sound
FRESH_PASSES = 2  # after these the working set only grows, so that none recurs
PATIENCE = 4  # passes; if prices are then still far off, every link that wins gets all its tones
ALL_ENTRIES = 250_000  # a larger cell keeps to a working set even when its passes fail


def first_set(cell: LiveCell, tones: int, error: float, support: Point | None = None) -> Marks:
    """Every entry for a blind guess. Otherwise the support's alone, and the pass adds the contenders."""
    chosen = np.full((len(cell.row), tones), error == BLIND, np.uint8)
    if support is not None:
        chosen[support.link, support.tone] = 1
    return chosen


def coarse_guess(cell: LiveCell, goal: Goal) -> tuple[Guess, float, int]:
    """Prices from ever finer samples of the tones, their likely error, and the steps taken."""
    guess, error, steps = cold_guess(cell, goal), BLIND, 0
    levels = int(math.log(cell.gain.shape[1] / COARSEST, REFINEMENT))
    for level in range(levels if len(cell.row) * cell.gain.shape[1] > FEW_ENTRIES else 0, 0, -1):
        tones = round(cell.gain.shape[1] / REFINEMENT**level)
        if error == BLIND:
            aim, tolerance = goal._replace(floor=goal.floor * FLOOR_EASING ** (levels - level)), FIRST_TOLERANCE
        else:
            aim, tolerance = goal, min(error, WORST_ERROR) / PASS_GAIN
        point = run_pass(cell, aim, guess, error, first_set(cell, tones, error), Effort(tolerance, COARSE_STEPS))
        steps += point.steps
        if math.isnan(point.income):  # a sample can miss the tones that a weak mobile lives on
            error = max(error, WORST_ERROR)
        elif error == BLIND:
            guess, error = point.guess, ROUGH_ERROR if tones < FEW_TONES else FIRST_ERROR
        else:
            sampling = SAMPLING_ERROR * max(FEW_NODES, len(cell.node)) / tones
            moved = DRIFT_ERROR * drift(cell.budget, guess, point.guess)
            guess, error = point.guess, min(WORST_ERROR, max(tolerance / 2, sampling) + moved)
    return guess, error, steps


def true_income(cell: LiveCell, point: Point, tolerance: float) -> float:
    """The dual function over all entries. If those left out would earn much, it first tries to price them out."""
    income = auction(cell, point.guess).income
    if income <= point.income * (1 + tolerance / SLIGHT_MISS):
        return income
    price_out(cell, point.guess, point.link, point.tone)
    return auction(cell, point.guess).income


def attempts(
    cell: LiveCell, goal: Goal, tolerance: float, warm: Guess | None = None, support: Point | None = None
) -> Iterator[Point]:
    """Yield answers, each with its true dual function, for as long as the caller finds them wanting.

    support: a point known to meet the floor; its entries stay in the working set. The last resorts are slow, so they
    are kept for goals that are known to be feasible.
    """
    guess, error, steps = coarse_guess(cell, goal) if warm is None else (warm, WARM_ERROR, 0)
    chosen, aim, stalls = first_set(cell, cell.gain.shape[1], error, support), AIM * tolerance, 0
    for number in range(SPARSE_PASSES):
        final = error == BLIND or error < max(FINAL_ERROR, FINAL_GAIN * aim)
        reach = aim if final else error / PASS_GAIN
        effort = Effort(reach, DAMPED_STEPS, DAMPED) if stalls else Effort(reach, PLAIN_STEPS)
        point = run_pass(cell, goal, guess, error, chosen, effort)
        stalled = point.steps == effort.max_steps
        guess, steps, stalls = point.guess, steps + point.steps, stalls + stalled
        if math.isnan(point.income):
            break
        income = true_income(cell, point, reach)
        missed = 1 - point.income / income  # what the entries left out would earn
        if final:
            yield point._replace(income=income, steps=steps)
            aim /= 1 if missed > aim else 2
        elif missed < SOUND_MISS * reach and number < FRESH_PASSES:
            chosen = first_set(cell, cell.gain.shape[1], error, support)  # choose afresh
        error = min(WORST_ERROR, max(reach / OVERRUN, MISSED_ERROR * missed, STALLED_ERROR if stalled else LEAST_ERROR))
        if error == WORST_ERROR and number + 1 >= PATIENCE:
            chosen[auction(cell, guess).winner] = 1
        if stalls == MAX_STALLS:
            break
    if support is not None or goal.floor == 0:
        yield from last_resorts(cell, goal, tolerance, chosen, steps)


def last_resorts(cell: LiveCell, goal: Goal, tolerance: float, chosen: Marks, steps: int) -> Iterator[Point]:
    """Damped steps from cold on every entry, which mends most stalls quickly; then the barrier method."""
    if chosen.size <= ALL_ENTRIES:
        chosen[:] = 1
        effort = Effort(LAST_AIM * tolerance, LAST_STEPS, DAMPED)
        point = run_pass(cell, goal, cold_guess(cell, goal), BLIND, chosen, effort)
        steps += point.steps
        if not math.isnan(point.income):
            yield point._replace(income=auction(cell, point.guess).income, steps=steps)
    from relaycore.cell.barrier import method as barrier  # loads SciPy

    yield from barrier.attempts(cell, goal, tolerance, chosen, steps)
