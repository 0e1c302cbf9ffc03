"""The first iterate of a pass: near the central path, and near the guess."""

import numpy as np

from relaycore.cell.core.auction import profit
from relaycore.cell.core.terms import Goal, LiveCell
from relaycore.cell.interior import optimality
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.optimality import Nodes
from relaycore.cell.interior.step import POWER_BARRIER
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import inner
from relaycore.units import FloatArray

CENTRING_STEPS = 2
USAGE_SWEEPS = 4
OVER_RELAXATION = 1.4  # a sweep scales a link's shares by (target / usage)^this, since filling the tones undoes some


@inner
def fill_tones(entries: Entries, share: FloatArray) -> None:
    """Scale each tone's shares to sum to 1 / N."""
    n_tones = len(entries.first) - 1
    total = np.zeros(n_tones)
    for e in range(len(share)):
        total[entries.tone[e]] += share[e]
    factor = total  # borrowed
    for n in range(n_tones):
        factor[n] = 1 / (total[n] * n_tones)
    for e in range(len(share)):
        share[e] *= factor[entries.tone[e]]


@inner
def centre_shares(entries: Entries, work: Work, mu: float) -> None:
    """Set share x share_dual near mu, by Newton's method for the lift in each rent at which shares fill the tone."""
    n_tones = len(entries.first) - 1
    for e in range(len(work.gain)):
        price = work.power_price[e] + work.tax[e]
        work.profit[e] = profit(work.weight[e], work.weight[e] * work.gain[e] / price)
    rent = optimality.tone_rents(entries, work)
    lift = np.full(n_tones, mu * n_tones)
    for _ in range(CENTRING_STEPS):
        total = np.zeros(n_tones)
        sum_of_squares = np.zeros(n_tones)
        for e in range(len(work.gain)):
            tone = entries.tone[e]
            work.share_dual[e] = rent[tone] - work.profit[e] + lift[tone]
            work.share[e] = 1 / work.share_dual[e]
            total[tone] += work.share[e]
            sum_of_squares[tone] += work.share[e] ** 2
        for n in range(n_tones):
            lift[n] += (total[n] * mu * n_tones - 1) * total[n] / sum_of_squares[n]
    fill_tones(entries, work.share)


@inner
def match_usage(entries: Entries, share: FloatArray, last_usage: FloatArray) -> None:
    """Move each link's part of the band most of the way to its (L,) last one, by scaling links and tones in turn."""
    n_links = len(last_usage)
    target = np.empty(n_links)
    factor = np.empty(n_links)
    for sweep in range(USAGE_SWEEPS):
        usage = np.zeros(n_links)
        for e in range(len(share)):
            usage[entries.link[e]] += share[e]
        for link in range(n_links):
            if sweep == 0:
                target[link] = 0.9 * last_usage[link] + 0.1 * usage[link]
            factor[link] = (target[link] / usage[link]) ** OVER_RELAXATION
        for e in range(len(share)):
            share[e] *= factor[entries.link[e]]
        fill_tones(entries, share)


@inner
def start_entries(entries: Entries, work: Work, mu: float, last_usage: FloatArray) -> None:
    """Set the shares, their duals and the smoothing. The entries must have their prices."""
    centre_shares(entries, work, mu)
    if np.any(last_usage):
        match_usage(entries, work.share, last_usage)
    for e in range(len(work.gain)):
        work.share_dual[e] = np.sqrt(work.share_dual[e] * mu / work.share[e])  # halfway back to the central path
        work.smoothing[e] = POWER_BARRIER * mu / work.share[e]


@inner
def start_nodes(cell: LiveCell, goal: Goal, entries: Entries, work: Work, now: Nodes, price_mu: float) -> None:
    """Set the slacks, and the common rate if that is the goal. The entries must have their powers."""
    _, scale = optimality.constraint_margins(cell, entries, work, 0.0)
    for i in range(len(scale)):
        is_fair_rate = goal.alpha > 0 and i < cell.n_mobiles
        now.slack[i] = scale[i] if is_fair_rate else price_mu / now.prices[i]
    if goal.alpha > 1:  # rates that suit the rewards, rather than the first powers
        residual = optimality.utility_residual(goal, now, now.slack)
        for k in range(cell.n_mobiles):
            now.slack[k] *= np.exp(residual[k] / goal.alpha)
    if goal.pull > 0 and goal.stiffness == 0:  # the mean of the mobiles' rates, weighted by their prices
        total_price = optimality.min_rate_price(cell, now.prices)
        for k in range(cell.n_mobiles):
            now.min_rate[0] += now.prices[k] * scale[k] / total_price
