"""Interference prices: each cell in turn maximises its own worth, less the rate that its power costs the others.

A cell values its common rate t at pull x (reference / t)^STIFFNESS. Pulls move toward the cells that are behind.
"""

from collections.abc import Iterator

import numpy as np

from relaycore.cell import fast
from relaycore.cell.certificate import Verdict, judge
from relaycore.cell.interior import Effort
from relaycore.cell.scaled import Goal, Guess, link_weights
from relaycore.network.model import add_interference
from relaycore.network.sites import Schedule, Site, blend, caused_w, sent_w, sinr
from relaycore.units import FloatArray, sum_by

STIFFNESS = 2.0
STEP = 0.65  # of the way to each best response
WEIGHT_STEP = 0.4  # the same for link weights, which oscillate if they follow as fast
EFFORT = Effort(tolerance=0.01, max_steps=25)  # a response need not be exact: only the settled outcome is reported
ASSUMED_ERROR = 0.03
FLOOR_MARGIN = 1.02  # cells aim this far above a required rate, to leave power control some room


def interference_price(site: Site, schedule: Schedule, weight: FloatArray, interference_w: FloatArray) -> FloatArray:
    """(R+1, N) weighted rate that the cell loses per watt of interference at each receiver, on each tone."""
    net = site.net
    ratio, floor_w = sinr(net, site.index, schedule, interference_w)
    loss = weight[schedule.link] * schedule.share * ratio / (1 + ratio) / floor_w
    slot = (net.links[schedule.link, 1] - net.n_mobiles) * net.n_tones + schedule.tone
    return sum_by(slot, loss, interference_w.size).reshape(interference_w.shape)


def weights_of(site: Site, guess: Guess) -> FloatArray:
    weight = np.zeros(len(site.net.links))
    weight[site.quiet.row] = np.maximum(link_weights(site.quiet, guess.reward, guess.prices), 0)
    return weight


def thinned(schedule: Schedule) -> Schedule:
    """Without the entries that repeated steps have all but emptied."""
    usage = sum_by(schedule.link, schedule.share)[schedule.link]
    kept = (schedule.share > 2e-3 * np.minimum(usage, 1)) & (schedule.power_w > 0)
    return Schedule(
        schedule.link[kept], schedule.tone[kept], schedule.share[kept], schedule.power_w[kept], schedule.flow
    )


def negotiate(sites: list[Site], start: list[Verdict], floor: float | None) -> Iterator[list[Schedule]]:
    """Yield the cells' schedules after each round, without end.

    start: each cell's optimum with no interference, for the common rate or, given a floor, the sum rate above it.
    """
    net, guesses = sites[0].net, [verdict.point.guess for verdict in start]
    schedules = [site.schedule(verdict) for site, verdict in zip(sites, start, strict=True)]
    rate = np.array([verdict.value for verdict in start])
    if floor is None:
        reference, pull = rate.min(), np.ones(len(sites))
        guesses = [
            g._replace(prices=g.prices * (reference / t) ** STIFFNESS) for g, t in zip(guesses, rate, strict=True)
        ]
    else:
        reference, pull = FLOOR_MARGIN * floor, np.array([1 + guess.prices[: net.n_mobiles].sum() for guess in guesses])
    weights = [weights_of(site, guess) for site, guess in zip(sites, guesses, strict=True)]
    while True:
        heard = caused_w(net, schedules)
        price = np.array([interference_price(*cell) for cell in zip(sites, schedules, weights, heard, strict=True)])
        for c, site in enumerate(sites):
            price[c] = 0
            cell = site.under(heard[c])._replace(tax=np.einsum("kcjn,cjn->kn", net.gain[c], price)[site.quiet.node])
            goal = Goal.common_rate(cell) if floor is None else site.goal(floor)
            if reference > 0:
                goal = goal._replace(floor=reference, pull=pull[c], stiffness=STIFFNESS)
            chosen = np.zeros((len(cell.row), net.n_tones), np.uint8)
            point = fast.run_pass(cell, goal, guesses[c], ASSUMED_ERROR, chosen, EFFORT)
            verdict = judge(cell, goal, point) if point.usable else None
            if verdict is not None and verdict.value > 0:  # otherwise the cell keeps its schedule for this round
                guesses[c], rate[c], before = point.guess, verdict.value, sent_w(net, schedules[c])
                schedules[c] = thinned(blend(net, schedules[c], site.schedule(verdict), STEP))
                weights[c] += WEIGHT_STEP * (weights_of(site, point.guess) - weights[c])
                add_interference(net.gain[c], c, sent_w(net, schedules[c]) - before, heard)
                np.maximum(heard, 0, out=heard)
            price[c] = interference_price(site, schedules[c], weights[c], heard[c])
        if floor is None:
            paid = np.array([guess.prices[: net.n_mobiles].sum() for guess in guesses])
            pull *= np.clip(np.exp(paid @ np.log(rate) / paid.sum()) / rate, 0.5, 2) ** 2
            pull = np.maximum(pull / pull.max(), 1e-9)
        else:
            pull = np.maximum(pull * np.clip(reference / rate, 0.5, 2) ** 2, 1e-3)
        yield list(schedules)
