"""One pass of the default method: choose a working set from a guess, and follow the central path on it."""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.auction import auction, profit
from relaycore.cell.core.terms import Goal, Guess, LiveCell, Point, first_prices, held_entries, link_weights
from relaycore.cell.interior import newton, optimality
from relaycore.cell.interior.hessian import factorise_prices, new_factors
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.optimality import Nodes
from relaycore.cell.interior.step import SOFTNESS, advance, complementarity, direction, step_lengths, take_aim
from relaycore.cell.interior.working_set import Entries, Marks, contenders, gather
from relaycore.support.compiled import compiled, inner
from relaycore.units import FloatArray

BLIND = 1.0  # the error of a guess that says nothing of which entries win
WORST_ERROR = 0.1  # of any other guess, as a relative gap
PRICE_LIFT = 0.005  # prices start higher by this part of the duality gap, since one at zero could not move
PRICE_BARRIER = 0.3  # weight of the barriers on all prices, against 1 for those on all shares


class Effort(NamedTuple):
    tolerance: float  # relative duality gap
    max_steps: int
    longest_step: float = 1.0  # below 1 selects the slower and steadier method


@inner
def fill_tones(entries: Entries, share: FloatArray) -> None:
    """Scale each tone's shares to sum to 1 / N."""
    total = np.zeros(len(entries.first) - 1)
    for e in range(len(share)):
        total[entries.tone[e]] += share[e]
    for n in range(len(total)):
        total[n] = 1 / (total[n] * len(total))
    for e in range(len(share)):
        share[e] *= total[entries.tone[e]]


@inner
def first_shares(entries: Entries, work: Work, mu: float, usage: FloatArray) -> None:
    """Start with share x slack near mu, then pull each link's part of the band toward its last `usage`, if any."""
    tones = len(entries.first) - 1
    for e in range(len(work.gain)):
        work.profit[e] = profit(work.weight[e], work.weight[e] * work.gain[e] / (work.price[e] + work.tax[e]))
    rent, lift = optimality.tone_rents(entries, work), np.full(tones, mu * tones)
    for _ in range(2):  # Newton's method for the lift at which a tone's shares mu / slack sum to 1 / N
        total, square = np.zeros(tones), np.zeros(tones)
        for e in range(len(work.gain)):
            work.slack[e] = rent[entries.tone[e]] - work.profit[e] + lift[entries.tone[e]]
            work.share[e] = 1 / work.slack[e]
            total[entries.tone[e]] += work.share[e]
            square[entries.tone[e]] += work.share[e] ** 2
        for n in range(tones):
            lift[n] += (total[n] * mu * tones - 1) * total[n] / square[n]
    fill_tones(entries, work.share)
    target = np.empty(len(usage))
    for sweep in range(4 if np.any(usage) else 0):
        held = np.zeros(len(usage))
        for e in range(len(work.gain)):
            held[entries.link[e]] += work.share[e]
        for link in range(len(usage)):
            if sweep == 0:
                target[link] = 0.9 * usage[link] + 0.1 * held[link]
            held[link] = (target[link] / held[link]) ** 1.4  # over-relaxed: filling the tones undoes some of it
        for e in range(len(work.gain)):
            work.share[e] *= held[entries.link[e]]
        fill_tones(entries, work.share)
    for e in range(len(work.gain)):
        work.slack[e] = np.sqrt(work.slack[e] * mu / work.share[e])
        work.softness[e] = SOFTNESS * mu / work.share[e]


@inner
def first_surplus(cell: LiveCell, goal: Goal, entries: Entries, work: Work, at: Nodes, price_mu: float) -> None:
    _, size = optimality.constraint_room(cell, entries, work, 0.0)
    for i in range(len(size)):
        at.surplus[i] = size[i] if goal.alpha > 0 and i < cell.n_mobiles else price_mu / at.prices[i]
    if goal.alpha > 1:  # rates that suit the rewards, rather than the first powers
        mismatch = optimality.utility_mismatch(goal, at, at.surplus)
        for k in range(cell.n_mobiles):
            at.surplus[k] *= np.exp(mismatch[k] / goal.alpha)
    if goal.pull > 0 and goal.stiffness == 0:
        for k in range(cell.n_mobiles):
            at.floor[0] += at.prices[k] * size[k] / optimality.floor_price(cell, at.prices)


@inner
def follow_path(
    cell: LiveCell, goal: Goal, entries: Entries, guess: Guess, first_gap: float, effort: Effort
) -> tuple[FloatArray, FloatArray, int, float]:
    """The primal-dual interior-point method, from a duality gap of `first_gap` to the effort's tolerance.

    Improves the guess's prices and rewards in place. Returns the entries' shares (summing to 1 / N on a tone) and power
    densities, the number of steps, and the dual function on these entries. Stops early if that proves the floor out of
    their reach. The caller certifies the result.
    """
    tolerance, max_steps, longest_step = effort
    nodes, work, prices = len(cell.node), newton.new_work(cell, entries), guess.prices
    price_weight = max(1.0, PRICE_BARRIER * len(work.gain) / (2 * nodes))
    pairs = (1 + SOFTNESS) * len(work.gain) + 2 * nodes * price_weight
    at = Nodes(
        prices, link_weights(cell, guess.reward, prices), np.zeros(2 * nodes + 1), guess.reward, np.full(1, goal.floor)
    )
    step = Nodes(np.zeros(2 * nodes + 1), at.weight, np.zeros(2 * nodes + 1), np.zeros(nodes), np.zeros(1))
    give, allowed = np.zeros(2 * nodes), tolerance * (0.1 if tolerance < 1e-5 else 3)
    factors = new_factors(cell, entries, work)
    for steps in range(max_steps + 1):
        newton.spread(cell, entries, work, at.weight, prices)
        if steps == 0:
            first_shares(entries, work, first_gap / pairs, guess.usage)
        newton.soft_water_fill(work)
        if steps == 0:
            first_surplus(cell, goal, entries, work, at, price_weight * first_gap / pairs)
        room, size = optimality.constraint_room(cell, entries, work, at.floor[0])
        gap, violation, worth, income = optimality.progress(cell, goal, entries, work, at, room, size)
        enough = tolerance * worth + goal.leeway / 2 * goal.floor * optimality.floor_price(cell, prices)
        if (
            (gap <= enough and violation <= allowed)
            or optimality.out_of_reach(cell, goal, prices, income)
            or steps == max_steps
            or np.isnan(gap)
        ):
            break

        sending, multipliers = (work.share, work.density, work.rate, work.slope), (work.slack, work.push, work.softness)
        response = work.by_rate, work.by_power, work.share_give, work.power_give
        newton.eliminate_power(work.weight, sending, multipliers, response)
        for i in range(2 * nodes):
            give[i] = at.surplus[i] / (prices[i] + (goal.alpha * at.reward[i] if i < nodes else 0.0))
        factorise_prices(cell, entries, work, give, factors)

        if longest_step < 1:  # plain damped Newton steps, and mu falls only near the central path
            now, second_order = complementarity(work, at, step, 0.0, 0.0)[0], 0.0
            total, limit = (0.2 * now, 1.0) if gap < 10 * now else (0.8 * now, longest_step)
        else:  # Mehrotra's predictor; its correction would unsettle a point whose mu is low enough already
            step = direction(cell, goal, entries, work, at, room, factors, give, take_aim(work, step, 0.0, 0.0, 0.0))
            primal, dual = step_lengths(goal, work, at, step)
            now, predicted = complementarity(work, at, step, primal, dual)
            total, limit = now * min(1.0, max(0.01, (predicted / now) ** 2)), 1.0
            second_order = min(1.0, 4 * primal * dual) if total > 0.3 * enough else 0.0
        mu = max(total, 0.3 * enough) / pairs
        aim = take_aim(work, step, mu, price_weight * mu, second_order)
        step = direction(cell, goal, entries, work, at, room, factors, give, aim)
        primal, dual = step_lengths(goal, work, at, step)
        advance(work, at, step, min(primal, limit), min(dual, limit))
    fill_tones(entries, work.share)
    return work.share, work.density, steps, income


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
    if not np.isfinite(income + power.sum() + prices.sum()) or optimality.out_of_reach(cell, goal, prices, income):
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
