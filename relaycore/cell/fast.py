"""The default method: interior-point passes on small working sets, from a few tones up to all of them."""

import math
from collections.abc import Iterator

import numpy as np

from relaycore.cell.interior import Effort, follow_path
from relaycore.cell.optimality import out_of_reach
from relaycore.cell.scaled import Goal, Guess, Point, Scaled, cold_guess, first_prices
from relaycore.cell.scan import ROUGH_ERROR, Marks, auction, contenders, gather, price_out
from relaycore.compiled import compiled, inner
from relaycore.units import FloatArray

COARSEST = 3  # the first pass has at least this many tones
REFINEMENT = 4  # each coarse pass has this many times the tones of the last
FEW_ENTRIES = 600  # a cell this small needs no coarse passes
FIRST_TOLERANCE = 0.03
WARM_ERROR = 0.05  # the relative gap assumed of a warm start
WORST_ERROR = 0.1
FINAL_ERROR = 2e-3  # a pass that starts this close aims straight at the tolerance
PASS_GAIN = 7  # any other pass divides the gap by this
SPARSE_PASSES = 12
DAMPED = 0.6  # the longest step, after a stall
ALL_ENTRIES = 250_000  # a larger cell keeps to a working set even when its passes fail
PATIENCE = 4  # passes; if prices are then still far off, every link that wins gets all its tones


@inner
def every_few(values: FloatArray, tones: int) -> FloatArray:
    picked = (2 * np.arange(tones) + 1) * values.shape[1] // (2 * tones)
    kept = np.empty((len(values), tones if values.size else 0))
    for i in range(len(kept)):
        for n in range(kept.shape[1]):
            kept[i, n] = values[i, picked[n]]
    return kept


@compiled
def run_pass(cell: Scaled, goal: Goal, guess: Guess, error: float, chosen: Marks, effort: Effort) -> Point:
    """Add the guess's contenders to `chosen`, and solve on those entries. The result's income counts them alone.

    If `chosen` has fewer tones than the cell, they are evenly spaced. Rates and budgets are per tone, so the prices
    mean the same. The income is NaN if the pass overflowed.
    """
    nodes, tones = len(cell.node), chosen.shape[1]
    if tones < cell.gain.shape[1]:
        cell = Scaled(every_few(cell.gain, tones), *cell[1:-1], every_few(cell.tax, tones))
    rent, _, income = auction(cell, guess)
    if error < 1:
        contenders(cell, guess, rent, error, chosen)
    entries, lift, spent = gather(cell, chosen), first_prices(cell, goal), 0.0
    better = Guess(guess.reward.copy(), guess.prices.copy(), guess.usage.copy(), np.zeros(chosen.shape, np.bool_))
    for k in range(nodes):
        spent += lift[nodes + k] * cell.budget[k]
    for i in range(2 * nodes):  # a price at zero could not move
        better.prices[i] += lift[i] * 0.005 * min(error, WORST_ERROR) * income / spent
    share, power, steps, income = follow_path(cell, goal, entries, better, 2 * error * income, effort)
    better.usage[:] = 0
    link, tone = np.empty(len(share), np.int64), np.empty(len(share), np.int64)
    for e in range(len(share)):
        link[e], tone[e] = entries.link[e], entries.tone[e]
        better.usage[link[e]] += share[e]
        share[e] *= tones
        power[e] *= share[e]
    sent = np.zeros(nodes)
    for e in range(len(share)):
        sent[cell.start[link[e]]] += share[e]
    for e in range(len(share)):
        better.held[link[e], tone[e]] = share[e] > 0.06 * min(1.0, sent[cell.start[link[e]]])
    income = income if np.isfinite(power.sum() + better.prices.sum()) else np.nan
    short = out_of_reach(cell, goal, better.prices, income)
    return Point(link, tone, share, power, np.full(len(cell.row), np.inf), better, income, steps, short)


@compiled
def drift(budget: FloatArray, old: Guess, new: Guess) -> float:
    """How far the nodes' values moved, relative; each counts by what it spends on power."""
    moved = total = 0.0
    for k in range(len(budget)):
        spent = new.prices[len(budget) + k] * budget[k]
        moved += spent * abs(1 - (old.prices[k] + old.reward[k]) / (new.prices[k] + new.reward[k]))
        total += spent
    return moved / total


def coarse_guess(cell: Scaled, goal: Goal) -> tuple[Guess, float, int]:
    """Prices from ever finer samples of the tones, their likely error, and the steps taken."""
    guess, error, steps = cold_guess(cell, goal), 1.0, 0
    levels = int(math.log(cell.gain.shape[1] / COARSEST, REFINEMENT))
    for level in range(levels if len(cell.row) * cell.gain.shape[1] > FEW_ENTRIES else 0, 0, -1):
        tones = round(cell.gain.shape[1] / REFINEMENT**level)
        tolerance = FIRST_TOLERANCE if error == 1 else min(error, WORST_ERROR) / PASS_GAIN
        chosen = np.full((len(cell.row), tones), error == 1, np.uint8)
        # Until there is a first guess, each level asks for less: passes on every entry soon grow dear.
        aim = goal._replace(floor=goal.floor * 0.95 ** (levels - level)) if error == 1 else goal
        point = run_pass(cell, aim, guess, error, chosen, Effort(tolerance, 30))
        steps += point.steps
        if not point.usable:
            error = max(error, WORST_ERROR)  # a sample can miss the tones that a weak mobile lives on
            continue
        sampling = 0.0025 * max(20, len(cell.node)) / tones
        likely = min(WORST_ERROR, max(tolerance / 2, sampling) + 0.04 * drift(cell.budget, guess, point.guess))
        guess, error = point.guess, likely if error < 1 else ROUGH_ERROR if tones < 12 else 0.04
    return guess, error, steps


def attempts(
    cell: Scaled, goal: Goal, tolerance: float, warm: Guess | None = None, support: Point | None = None
) -> Iterator[Point]:
    """Yield answers, each with its true dual function, for as long as the caller finds them wanting.

    support: a point known to meet the floor; its entries stay in the working set. Without one, the attempts end as
    soon as the working set cannot meet the floor.
    """
    guess, error, steps = coarse_guess(cell, goal) if warm is None else (warm, WARM_ERROR, 0)
    chosen, aim = np.full((len(cell.row), cell.gain.shape[1]), error == 1, np.uint8), 0.7 * tolerance
    stalls = 0
    for number in range(SPARSE_PASSES):
        if support is not None:
            chosen[support.link, support.tone] = 1
        reach = aim if error < max(FINAL_ERROR, 100 * aim) or error == 1 else error / PASS_GAIN
        effort = Effort(reach, 150, DAMPED) if stalls else Effort(reach, 50)
        point = run_pass(cell, goal, guess, error, chosen, effort)
        steps, stalls = steps + point.steps, stalls + (point.steps == effort.max_steps)
        if support is None and point.short:
            return
        if not point.usable:
            break
        guess, income = point.guess, auction(cell, point.guess).income
        if income > point.income * (1 + reach / 10):
            price_out(cell, guess, point.link, point.tone)
            income = auction(cell, guess).income
        missed = 1 - point.income / income  # what the entries left out would earn
        if reach == aim:
            yield point._replace(income=income, steps=steps)
            aim /= 1 if missed > aim else 2
        elif missed < 20 * reach and number < 2:
            chosen[:] = 0  # choose afresh from sound prices; later sets only grow, so none recurs
        error = min(WORST_ERROR, max(reach / 6, 10 * missed, 0.02 if point.steps == effort.max_steps else 5e-5))
        if error == WORST_ERROR and number + 1 >= PATIENCE:
            chosen[auction(cell, guess).winner] = 1
        if stalls == 3:
            break
    if support is not None:
        chosen[support.link, support.tone] = 1
    if support is not None or goal.floor == 0:
        yield from last_resorts(cell, goal, tolerance, chosen, steps)


def last_resorts(cell: Scaled, goal: Goal, tolerance: float, chosen: Marks, steps: int) -> Iterator[Point]:
    """Damped steps from cold on every entry, which mends most stalls quickly; then the barrier method."""
    if chosen.size <= ALL_ENTRIES:
        chosen[:] = 1
        point = run_pass(cell, goal, cold_guess(cell, goal), 1.0, chosen, Effort(0.9 * tolerance, 250, DAMPED))
        steps += point.steps
        if point.usable:
            yield point._replace(income=auction(cell, point.guess).income, steps=steps)
    from relaycore.cell import barrier  # loads SciPy

    yield from barrier.attempts(cell, goal, tolerance, chosen, steps)
