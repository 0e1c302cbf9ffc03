"""One pass of the default method: choose a working set from a guess, and solve on it."""

import numpy as np

from relaycore.cell.core.auction import auction
from relaycore.cell.core.live_cell import LiveCell
from relaycore.cell.core.state import Goal, Guess, Point, first_prices, held_entries
from relaycore.cell.interior.optimality import out_of_reach
from relaycore.cell.interior.path import Effort, follow_path
from relaycore.cell.interior.working_set import Marks, contenders, gather
from relaycore.compiled import compiled, inner
from relaycore.units import FloatArray

BLIND = 1.0  # the error of a guess that says nothing of which entries win
WORST_ERROR = 0.1  # of any other guess, as a relative gap
PRICE_LIFT = 0.005  # prices start higher by this part of the duality gap, since one at zero could not move


@inner
def every_few(values: FloatArray, tones: int) -> FloatArray:
    picked = (2 * np.arange(tones) + 1) * values.shape[1] // (2 * tones)
    kept = np.empty((len(values), tones if values.size else 0))
    for i in range(len(kept)):
        for n in range(kept.shape[1]):
            kept[i, n] = values[i, picked[n]]
    return kept


@compiled
def run_pass(cell: LiveCell, goal: Goal, guess: Guess, error: float, chosen: Marks, effort: Effort) -> Point:
    """Add the guess's contenders to `chosen`, and solve on those entries. The result's income counts them alone.

    If `chosen` has fewer tones than the cell, they are evenly spaced. Rates and budgets are per tone, so the prices
    mean the same. The income is NaN if the pass overflowed, or if these entries cannot meet the floor.
    """
    nodes, tones = len(cell.node), chosen.shape[1]
    if tones < cell.gain.shape[1]:
        cell = LiveCell(every_few(cell.gain, tones), *cell[1:-1], every_few(cell.tax, tones))
    rent, _, income = auction(cell, guess)
    if error < BLIND:
        contenders(cell, guess, rent, error, chosen)
    entries, lift, spent = gather(cell, chosen), first_prices(cell, goal), 0.0
    prices = guess.prices.copy()
    better = Guess(guess.reward.copy(), prices, guess.usage.copy(), guess.held)
    for k in range(nodes):
        spent += lift[nodes + k] * cell.budget[k]
    for i in range(2 * nodes):
        prices[i] += lift[i] * PRICE_LIFT * min(error, WORST_ERROR) * income / spent
    share, power, steps, income = follow_path(cell, goal, entries, better, 2 * error * income, effort)
    better.usage[:] = 0
    link, tone = np.empty(len(share), np.int64), np.empty(len(share), np.int64)
    for e in range(len(share)):
        link[e], tone[e] = entries.link[e], entries.tone[e]
        better.usage[link[e]] += share[e]
        share[e] *= tones
        power[e] *= share[e]
    if not np.isfinite(income + power.sum() + prices.sum()) or out_of_reach(cell, goal, prices, income):
        income = np.nan
    found = Guess(better.reward, prices, better.usage, held_entries(cell, link, tone, share))
    return Point(link, tone, share, power, np.full(len(cell.row), np.inf), found, income, steps)


@compiled
def drift(budget: FloatArray, old: Guess, new: Guess) -> float:
    """How far the nodes' values moved, relative; each counts by what it spends on power."""
    moved = total = 0.0
    for k in range(len(budget)):
        spent = new.prices[len(budget) + k] * budget[k]
        moved += spent * abs(1 - (old.prices[k] + old.reward[k]) / (new.prices[k] + new.reward[k]))
        total += spent
    return moved / total
