"""One pass of the default method: choose a working set from a guess, and follow the central path on it."""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.auction import auction
from relaycore.cell.core.terms import Goal, Guess, LiveCell, Point, first_prices, held_entries, link_weights
from relaycore.cell.interior import newton, optimality
from relaycore.cell.interior.hessian import new_factors
from relaycore.cell.interior.optimality import Nodes
from relaycore.cell.interior.start import fill_tones, start_entries, start_nodes
from relaycore.cell.interior.step import (
    POWER_BARRIER,
    NewtonSystem,
    advance,
    complementarity,
    linearise,
    newton_direction,
    set_targets,
    step_lengths,
)
from relaycore.cell.interior.working_set import Entries, Marks, gather, mark_contenders
from relaycore.support.compiled import compiled, inner
from relaycore.units import FloatArray

BLIND = 1.0  # the error of a guess that says nothing of which entries win
WORST_ERROR = 0.1  # of any other guess, as a relative gap
PRICE_LIFT = 0.005  # prices start higher by this part of the duality gap, since one at zero could not move
PRICE_BARRIER = 0.3  # weight of the barriers on all prices, against 1 for those on all shares
LEAST_TARGET = 0.3  # a step aims at no less than this part of the gap that ends the pass


class Effort(NamedTuple):
    tolerance: float  # relative duality gap
    max_steps: int
    max_length: float = 1.0  # of a step; below 1 selects the slower and steadier method


@inner
def follow_path(
    cell: LiveCell, goal: Goal, entries: Entries, guess: Guess, first_gap: float, effort: Effort
) -> tuple[FloatArray, FloatArray, int, float]:
    """The primal-dual interior-point method, from a duality gap of `first_gap` to the effort's tolerance.

    Improves the guess's prices and rewards in place. Returns the (E,) shares, which sum to 1 / N on a tone, and power
    densities, the number of steps, and the income on these entries. Stops early if that proves the minimum rate out of
    their reach. The caller certifies the result.
    """
    n_nodes = len(cell.node)
    n_entries = len(entries.link)
    n_prices = len(guess.prices)
    price_barrier = max(1.0, PRICE_BARRIER * n_entries / (2 * n_nodes))  # price x slack = price_barrier x mu
    gap_per_mu = (1 + POWER_BARRIER) * n_entries + 2 * n_nodes * price_barrier
    max_violation = effort.tolerance * (0.1 if effort.tolerance < 1e-5 else 3)

    work = newton.new_work(cell, entries)
    weight = link_weights(cell, guess.reward, guess.prices)
    now = Nodes(guess.prices, weight, np.zeros(n_prices), guess.reward, np.full(1, goal.min_rate))
    step = Nodes(np.zeros(n_prices), weight, np.zeros(n_prices), np.zeros(n_nodes), np.zeros(1))
    system = NewtonSystem(np.zeros(2 * n_nodes), new_factors(cell, entries, work))
    for steps in range(effort.max_steps + 1):
        newton.copy_prices(cell, entries, work, now.weight, now.prices)
        if steps == 0:
            start_entries(entries, work, first_gap / gap_per_mu, guess.usage)
        newton.smooth_water_fill(work)
        if steps == 0:
            start_nodes(cell, goal, entries, work, now, price_barrier * first_gap / gap_per_mu)

        margin, scale = optimality.constraint_margins(cell, entries, work, now.min_rate[0])
        gap, violation, objective, income = optimality.progress(cell, goal, entries, work, now, margin, scale)
        min_rate_price = optimality.min_rate_price(cell, now.prices)
        final_gap = effort.tolerance * objective + goal.leeway / 2 * goal.min_rate * min_rate_price
        converged = gap <= final_gap and violation <= max_violation
        failed = np.isnan(gap) or optimality.out_of_reach(cell, goal, now.prices, income)
        if converged or failed or steps == effort.max_steps:
            break

        linearise(cell, goal, entries, work, now, system)
        max_length = 1.0
        correction = 0.0
        if effort.max_length < 1:  # plain Newton steps: mu falls fast near the central path, and else they are damped
            products, _ = complementarity(work, now, step, 0.0, 0.0)
            if gap < 10 * products:
                target_gap = 0.2 * products
            else:
                target_gap = 0.8 * products
                max_length = effort.max_length
        else:  # Mehrotra's predictor, which aims at mu = 0
            target = set_targets(work, step, 0.0, 0.0, 0.0)
            step = newton_direction(cell, goal, entries, work, now, margin, system, target)
            primal, dual = step_lengths(goal, work, now, step)
            products, predicted = complementarity(work, now, step, primal, dual)
            centring = min(1.0, max(0.01, (predicted / products) ** 2))
            target_gap = products * centring
            if target_gap > LEAST_TARGET * final_gap:  # a correction would unsettle a point whose mu is low enough
                correction = min(1.0, 4 * primal * dual)

        mu = max(target_gap, LEAST_TARGET * final_gap) / gap_per_mu
        target = set_targets(work, step, mu, price_barrier * mu, correction)
        step = newton_direction(cell, goal, entries, work, now, margin, system, target)
        primal, dual = step_lengths(goal, work, now, step)
        advance(work, now, step, min(primal, max_length), min(dual, max_length))
    fill_tones(entries, work.share)
    return work.share, work.density, steps, income


@inner
def sample_tones(values: FloatArray, n_tones: int) -> FloatArray:
    """That many evenly spaced columns; or none, of an array that has none."""
    picked = (2 * np.arange(n_tones) + 1) * values.shape[1] // (2 * n_tones)
    sample = np.empty((len(values), n_tones if values.size else 0))
    for i in range(len(sample)):
        for n in range(sample.shape[1]):
            sample[i, n] = values[i, picked[n]]
    return sample


@inner
def lifted_prices(cell: LiveCell, goal: Goal, prices: FloatArray, error: float, income: float) -> FloatArray:
    """A copy of the prices, each raised off zero in proportion to its cold guess."""
    n_nodes = len(cell.node)
    cold = first_prices(cell, goal)
    cold_spending = 0.0
    for k in range(n_nodes):
        cold_spending += cold[n_nodes + k] * cell.budget[k]
    lifted = prices.copy()
    for i in range(2 * n_nodes):
        lifted[i] += cold[i] * PRICE_LIFT * min(error, WORST_ERROR) * income / cold_spending
    return lifted


@compiled
def run_pass(cell: LiveCell, goal: Goal, guess: Guess, error: float, chosen: Marks, effort: Effort) -> Point:
    """Add the guess's contenders to `chosen`, and solve on those entries. The result's income counts them alone.

    error: the relative gap that the guess is thought to have. If `chosen` has fewer tones than the cell, they are
    evenly spaced. Rates and budgets are per tone, so the prices mean the same. The income is NaN if the pass
    overflowed, or if these entries cannot meet the minimum rate.
    """
    n_links, n_tones = chosen.shape
    if n_tones < cell.gain.shape[1]:
        cell = LiveCell(sample_tones(cell.gain, n_tones), *cell[1:-1], sample_tones(cell.tax, n_tones))
    bids = auction(cell, guess)
    if error < BLIND:
        mark_contenders(cell, guess, bids.rent, error, chosen)
    entries = gather(cell, chosen)

    prices = lifted_prices(cell, goal, guess.prices, error, bids.income)
    reward = guess.reward.copy()
    start = Guess(reward, prices, guess.usage, guess.held)
    share, density, steps, income = follow_path(cell, goal, entries, start, 2 * error * bids.income, effort)

    link = np.empty(len(share), np.int64)
    tone = np.empty(len(share), np.int64)
    usage = np.zeros(n_links)
    power = density  # borrowed
    for e in range(len(share)):
        link[e] = entries.link[e]
        tone[e] = entries.tone[e]
        usage[link[e]] += share[e]
        share[e] *= n_tones
        power[e] = density[e] * share[e]
    overflowed = not np.isfinite(income + power.sum() + prices.sum())
    if overflowed or optimality.out_of_reach(cell, goal, prices, income):
        income = np.nan
    found = Guess(reward, prices, usage, held_entries(cell, link, tone, share))
    return Point(link, tone, share, power, np.full(n_links, np.inf), found, income, steps)


@compiled
def drift(budget: FloatArray, old: Guess, new: Guess) -> float:
    """How far the nodes' values moved, relative; each counts by what it spends on power."""
    n_nodes = len(budget)
    moved = 0.0
    total_spending = 0.0
    for k in range(n_nodes):
        spending = new.prices[n_nodes + k] * budget[k]
        old_value = old.prices[k] + old.reward[k]
        new_value = new.prices[k] + new.reward[k]
        moved += spending * abs(1 - old_value / new_value)
        total_spending += spending
    return moved / total_spending
