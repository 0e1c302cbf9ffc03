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
FIRST_TOLERANCE = 0.03  # of a pass from a blind guess
FIRST_ERROR = 0.04  # the error after that pass,
FEW_TONES = 12  # which is ROUGH_ERROR instead on fewer tones than this
RATE_EASING = 0.95  # until there is a first guess, each asks for this part of the last one's minimum rate
SAMPLING_ERROR = 0.0025  # a sample of n tones leaves an error of SAMPLING_ERROR x max(FEW_NODES, K) / n,
FEW_NODES = 20
DRIFT_ERROR = 0.04  # plus DRIFT_ERROR x how far the prices have just moved
REFRESH_SPACING = 8  # a stale guess is refreshed on one tone in so many,
LEAST_REFRESHED = 64  # if that makes at least this many

# The passes on all tones
SPARSE_PASSES = 12
PLAIN_STEPS = 50  # a pass that takes all its steps has stalled
DAMPED_STEPS = 150  # of a pass after a stall
DAMPED_LENGTH = 0.6  # its longest step
MAX_STALLS = 3
WARM_ERROR = 0.05  # assumed of a warm start
FINAL_PART = 0.7  # a final pass seeks a gap of FINAL_PART x the tolerance
FINAL_ERROR = 2e-3  # a pass is final if its error is under this,
FINAL_GAIN = 100  # or under FINAL_GAIN x the final gap
PASS_GAIN = 7  # any other pass seeks a gap of error / PASS_GAIN
FRESH_PASSES = 2  # after these the working set only grows, so that none recurs
PATIENCE = 4  # passes; if prices are then still far off, every link that wins gets all its tones

# What a pass has missed is the part of the income that the entries left out would earn.
SLIGHT_MISS = 10  # under the gap sought / SLIGHT_MISS, it is not worth pricing out
SOUND_MISS = 20  # under the gap sought x SOUND_MISS, it shows the prices to be sound

# The error after a pass is the largest of:
OVERRUN = 6  # the gap sought / OVERRUN
MISSED_ERROR = 10  # what it missed x MISSED_ERROR
LEAST_ERROR = 5e-5
STALLED_ERROR = 0.02  # if it stalled

# The last resort
LAST_STEPS = 250
LAST_PART = 0.9  # it seeks a gap of LAST_PART x the tolerance
ALL_ENTRIES = 250_000  # a larger cell keeps to a working set even when its passes fail


def first_set(cell: LiveCell, n_tones: int, error: float, support: Point | None = None) -> Marks:
    """Every entry for a blind guess. Otherwise the support's alone, and the pass adds the contenders."""
    chosen = np.full((len(cell.row), n_tones), error == BLIND, np.uint8)
    if support is not None:
        chosen[support.link, support.tone] = 1
    return chosen


def coarse_sizes(cell: LiveCell) -> list[int]:
    """The number of tones in each coarse pass."""
    n_tones = cell.gain.shape[1]
    if len(cell.row) * n_tones <= FEW_ENTRIES:
        return []
    levels = int(math.log(n_tones / COARSEST, REFINEMENT))
    return [round(n_tones / REFINEMENT**level) for level in range(levels, 0, -1)]


def coarse_guess(cell: LiveCell, goal: Goal) -> tuple[Guess, float, int]:
    """Prices from ever finer samples of the tones, their likely error, and the steps taken."""
    guess = cold_guess(cell, goal)
    error = BLIND
    steps = 0
    for number, n_tones in enumerate(coarse_sizes(cell)):
        if error == BLIND:
            pass_goal = goal._replace(min_rate=goal.min_rate * RATE_EASING**number)
            gap_sought = FIRST_TOLERANCE
        else:
            pass_goal = goal
            gap_sought = min(error, WORST_ERROR) / PASS_GAIN
        chosen = first_set(cell, n_tones, error)
        point = run_pass(cell, pass_goal, guess, error, chosen, Effort(gap_sought, COARSE_STEPS))
        steps += point.steps
        if math.isnan(point.income):  # a sample can miss the tones that a weak mobile lives on
            error = max(error, WORST_ERROR)
            continue
        if error == BLIND:
            error = ROUGH_ERROR if n_tones < FEW_TONES else FIRST_ERROR
        else:
            sampling_error = SAMPLING_ERROR * max(FEW_NODES, len(cell.node)) / n_tones
            drift_error = DRIFT_ERROR * drift(cell.budget, guess, point.guess)
            error = min(WORST_ERROR, max(gap_sought / 2, sampling_error) + drift_error)
        guess = point.guess
    return guess, error, steps


def refreshed(cell: LiveCell, goal: Goal, stale: Guess) -> Guess:
    """Prices that were found under other interference, corrected on a sample of the tones if there are many."""
    n_tones = cell.gain.shape[1] // REFRESH_SPACING
    if n_tones < LEAST_REFRESHED:
        return stale
    chosen = first_set(cell, n_tones, WORST_ERROR)
    point = run_pass(cell, goal, stale, WORST_ERROR, chosen, Effort(WORST_ERROR / PASS_GAIN, COARSE_STEPS))
    return stale if math.isnan(point.income) else point.guess


def true_income(cell: LiveCell, point: Point, gap_sought: float) -> float:
    """The income over all entries. If those left out would earn much, it first tries to price them out."""
    income = auction(cell, point.guess).income
    if income <= point.income * (1 + gap_sought / SLIGHT_MISS):
        return income
    price_out(cell, point.guess, point.link, point.tone)
    return auction(cell, point.guess).income


def attempts(
    cell: LiveCell, goal: Goal, tolerance: float, warm: Guess | None = None, support: Point | None = None
) -> Iterator[Point]:
    """Yield answers, each with its true income, for as long as the caller finds them wanting.

    support: a point known to meet the minimum rate; its entries stay in the working set. The last resorts are slow, so
    they are kept for goals that are known to be feasible.
    """
    guess, error, steps = coarse_guess(cell, goal) if warm is None else (warm, WARM_ERROR, 0)
    n_tones = cell.gain.shape[1]
    chosen = first_set(cell, n_tones, error, support)
    final_gap = FINAL_PART * tolerance
    stalls = 0
    for number in range(SPARSE_PASSES):
        is_final = error == BLIND or error < max(FINAL_ERROR, FINAL_GAIN * final_gap)
        gap_sought = final_gap if is_final else error / PASS_GAIN
        effort = Effort(gap_sought, DAMPED_STEPS, DAMPED_LENGTH) if stalls else Effort(gap_sought, PLAIN_STEPS)
        point = run_pass(cell, goal, guess, error, chosen, effort)
        guess = point.guess
        steps += point.steps
        if math.isnan(point.income):
            break

        income = true_income(cell, point, gap_sought)
        missed = 1 - point.income / income
        if is_final:
            yield point._replace(income=income, steps=steps)
            if missed <= final_gap:  # the set was right, so the pass was too loose
                final_gap /= 2
        elif missed < SOUND_MISS * gap_sought and number < FRESH_PASSES:
            chosen = first_set(cell, n_tones, error, support)

        stalled = point.steps == effort.max_steps
        least_error = STALLED_ERROR if stalled else LEAST_ERROR
        error = min(WORST_ERROR, max(gap_sought / OVERRUN, MISSED_ERROR * missed, least_error))
        if error == WORST_ERROR and number + 1 >= PATIENCE:
            chosen[auction(cell, guess).winner] = 1
        stalls += stalled
        if stalls == MAX_STALLS:
            break
    if support is not None or goal.min_rate == 0:
        yield from last_resorts(cell, goal, tolerance, chosen, steps)


def last_resorts(cell: LiveCell, goal: Goal, tolerance: float, chosen: Marks, steps: int) -> Iterator[Point]:
    """Damped steps from cold on every entry, which mends most stalls quickly; then the barrier method."""
    if chosen.size <= ALL_ENTRIES:
        chosen[:] = 1
        effort = Effort(LAST_PART * tolerance, LAST_STEPS, DAMPED_LENGTH)
        point = run_pass(cell, goal, cold_guess(cell, goal), BLIND, chosen, effort)
        steps += point.steps
        if not math.isnan(point.income):
            yield point._replace(income=auction(cell, point.guess).income, steps=steps)
    from relaycore.cell.barrier import method as barrier  # loads SciPy

    yield from barrier.attempts(cell, goal, tolerance, chosen, steps)
