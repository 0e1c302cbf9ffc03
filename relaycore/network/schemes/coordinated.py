"""The coordinated scheme: each cell in turn maximises its own worth, less the rate that its power costs the others.

A cell values its common rate t at pull x (reference / t)^STIFFNESS. Pulls move toward the cells that are behind.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from relaycore.cell.interface import Answer, Demand, Schedule
from relaycore.network.delivery import OnAir, user_rates
from relaycore.network.model import Network
from relaycore.network.power_control.settle import Settled, best_above, settle_common_rate, settle_sum_rate
from relaycore.network.sites import Sites, blend, hear_change, sinr
from relaycore.units import FloatArray, sum_by

STIFFNESS = 2.0
STEP = 0.65  # of the way to each best response
WEIGHT_STEP = 0.4  # the same for link weights, which oscillate if they follow as fast
FLOOR_MARGIN = 1.02  # cells aim this far above a required rate, to leave power control some room
STAGES, STAGE_ROUNDS = 15, 4  # of negotiation for the common rate; the outcome is settled after each stage
SMALL_GAIN = 0.01  # it stops when a stage gains less than this, or within half of this of the ceiling
SUM_RATE_ROUNDS = 21  # of negotiation for the sum rate


def interference_price(net: Network, c: int, schedule: Schedule, weight: FloatArray, heard_w: FloatArray) -> FloatArray:
    """(R+1, N) weighted rate that cell c loses per watt of interference at each receiver, on each tone."""
    ratio, floor_w = sinr(net, c, schedule, heard_w)
    loss = weight[schedule.link] * schedule.share * ratio / (1 + ratio) / floor_w
    slot = (net.links[schedule.link, 1] - net.n_mobiles) * net.n_tones + schedule.tone
    return sum_by(slot, loss, heard_w.size).reshape(heard_w.shape)


def thinned(schedule: Schedule) -> Schedule:
    """Without the entries that repeated steps have all but emptied."""
    usage = sum_by(schedule.link, schedule.share)[schedule.link]
    kept = (schedule.share > 2e-3 * np.minimum(usage, 1)) & (schedule.power_w > 0)
    return schedule.only(kept)


def negotiate(sites: Sites, start: list[Answer], floor: float | None) -> Iterator[OnAir]:
    """Yield the cells' schedules after each round, without end.

    start: each cell's optimum with no interference, for the common rate or, given a floor, the sum rate above it.
    """
    net, answers, playing = sites.net, list(start), np.flatnonzero(sites.served.any(1)).tolist()
    air, rate = OnAir(net, [answer.schedule for answer in start]), np.array([start[c].value for c in playing])
    if floor is None:
        reference, pull = rate.min(), np.ones(len(playing))
        for c, own in zip(playing, rate, strict=True):
            answers[c] = start[c].repriced((reference / own) ** STIFFNESS)
    else:
        reference, pull = FLOOR_MARGIN * floor, np.array([1 + start[c].floor_price for c in playing])
    weights = [answer.link_weight for answer in answers]
    while True:
        schedules, heard = list(air.schedules), air.interference_w.copy()
        price = np.array([interference_price(net, c, schedules[c], weights[c], heard[c]) for c in range(net.n_cells)])
        for i, c in enumerate(playing):
            price[c] = 0
            tax, demand = np.einsum("kcjn,cjn->kn", net.gain[c], price), Demand(reference, pull[i], STIFFNESS)
            derating = sites.derating(c, heard[c])
            answer = sites.solvers[c].respond(derating, tax, demand, answers[c], with_sum=floor is not None)
            if answer is not None and answer.value > 0:  # otherwise the cell keeps its schedule for this round
                answers[c], rate[i] = answer, answer.value
                schedules[c] = thinned(blend(net, schedules[c], answer.schedule, STEP))
                weights[c] += WEIGHT_STEP * (answer.link_weight - weights[c])
                hear_change(net, c, air.schedules[c], schedules[c], heard)
            price[c] = interference_price(net, c, schedules[c], weights[c], heard[c])
        if floor is None:
            paid = np.array([answers[c].floor_price for c in playing])
            pull *= np.clip(np.exp(paid @ np.log(rate) / paid.sum()) / rate, 0.5, 2) ** 2
            pull = np.maximum(pull / pull.max(), 1e-9)
        else:
            pull = np.maximum(pull * np.clip(reference / rate, 0.5, 2) ** 2, 1e-3)
        yield (air := OnAir(net, schedules))


def common_rate(sites: Sites, rivals: list[Settled]) -> Settled:
    """Stages of negotiation, each settled. The best delivered point stands, be it one of the `rivals`."""
    rounds, history, found = negotiate(sites, sites.quiet, None), [], list[Settled]()
    best, stopped = 0.0, False
    while len(found) < STAGES and not stopped:
        *earlier, last = islice(rounds, STAGE_ROUNDS)
        found.append(settled := settle_common_rate(sites, last, 0))
        history += [user_rates(sites.net, air.delivered_flow)[sites.served] for air in earlier] + [settled.user_rate]
        gained, best = settled.common_rate > (1 + SMALL_GAIN) * best, max(best, settled.common_rate)
        stopped = best >= (1 - SMALL_GAIN / 2) * sites.ceiling or (len(found) > 2 and not gained)
    settled = max([*found, *rivals], key=lambda each: each.common_rate)
    return settled._replace(history=[*history, settled.user_rate], converged=stopped and settled.converged)


def sum_rate(sites: Sites, floor: float, fairest: Settled, start: list[Answer], rivals: list[Settled]) -> Settled:
    """Negotiation from `start`, then power control. The shares of `fairest`, for the common rate, are the fallback."""
    last = next(islice(negotiate(sites, start, floor), SUM_RATE_ROUNDS - 1, None))
    found = best_above(floor, fairest._replace(converged=False), settle_sum_rate(sites, last, floor), *rivals)
    if found.meets(floor) and found.converged:
        return found
    return best_above(floor, found, settle_sum_rate(sites, fairest.air, floor))
