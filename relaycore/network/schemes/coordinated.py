"""The coordinated scheme: each cell in turn maximises its own utility, less the rate that its power costs the others.

A cell's common rate t has the marginal utility pull x (reference / t)^STIFFNESS. Pulls move toward the cells that are
behind.

Cells start from their optima with no interference. A node's power price on each tone rises by the weighted rate that
other cells lose per watt, and a cell moves part of the way to its response. Every few rounds the outcome is settled by
power control. The best delivered point is kept, which may be that of `settled`. For a required rate, the negotiation
rewards the sum rate too; if it falls short or has not converged, the common-rate allocation is tried as a start.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from relaycore.cell.interface import Answer, Demand, Schedule
from relaycore.network.cells import Cells, blend, entry_sinr, link_ends, update_interference
from relaycore.network.delivery import OnAir, user_rates
from relaycore.network.model import Network
from relaycore.network.power_control.settle import Settled, best_above, settle_common_rate, settle_sum_rate
from relaycore.units import FloatArray, sum_by

STIFFNESS = 2.0
STEP = 0.65  # of the way to each best response
WEIGHT_STEP = 0.4  # the same for link weights, which oscillate if they follow as fast
LEAST_SHARE = 2e-3  # an entry is dropped if its share falls to LEAST_SHARE x min(1, the sum of its link's shares)
RATE_MARGIN = 1.02  # cells aim at RATE_MARGIN x a minimum rate, to leave power control some room
STAGES = 15  # of negotiation for the common rate; the outcome is settled after each
STAGE_ROUNDS = 4
SMALL_GAIN = 0.01  # it stops when a stage gains less than this, or within half of this of the bound
SUM_RATE_ROUNDS = 21  # of negotiation for the sum rate


def interference_price(
    net: Network, c: int, schedule: Schedule, weight: FloatArray, interference_w: FloatArray
) -> FloatArray:
    """(R+1, N) weighted rate that a cell loses per watt of interference at each receiver, on each tone."""
    sinr, noise_plus_interference_w = entry_sinr(net, c, schedule, interference_w)
    loss = weight[schedule.link] * schedule.share * sinr / (1 + sinr) / noise_plus_interference_w
    _, receiver = link_ends(net, schedule.link)
    return sum_by(receiver * net.n_tones + schedule.tone, loss, interference_w.size).reshape(interference_w.shape)


def thinned(schedule: Schedule) -> Schedule:
    """Without the entries that repeated steps have all but emptied."""
    tones_used = sum_by(schedule.link, schedule.share)[schedule.link]
    kept = (schedule.share > LEAST_SHARE * np.minimum(tones_used, 1)) & (schedule.power_w > 0)
    return schedule.only(kept)


class Negotiation:
    """An endless iterator over the cells' schedules after each round.

    start: each cell's optimum with no interference, for the common rate or, given a minimum rate, for the sum rate.
    """

    def __init__(self, cells: Cells, start: list[Answer], min_rate: float | None) -> None:
        self.cells = cells
        self.for_sum_rate = min_rate is not None
        self.air = OnAir(cells.net, [answer.schedule for answer in start])
        self.answers = list(start)
        self.players = np.flatnonzero(cells.served.any(1)).tolist()  # the cells that serve someone
        self.rate = np.array([start[c].value for c in self.players])  # by player, as is the pull
        if min_rate is None:
            self.reference = self.rate.min()
            self.pull = np.ones(len(self.players))
            for c, rate in zip(self.players, self.rate, strict=True):
                self.answers[c] = start[c].repriced((self.reference / rate) ** STIFFNESS)
        else:
            self.reference = RATE_MARGIN * min_rate
            self.pull = np.array([1 + start[c].min_rate_price for c in self.players])
        self.weights = [answer.link_weight for answer in self.answers]

    def __iter__(self) -> Iterator[OnAir]:
        while True:
            self.play_round()
            self.adjust_pulls()
            yield self.air

    def play_round(self) -> None:
        """Each cell in turn responds to the interference that it hears, and to a tax on that which it causes."""
        net = self.cells.net
        schedules = list(self.air.schedules)
        interference_w = self.air.interference_w.copy()

        def price_in(c: int) -> FloatArray:
            return interference_price(net, c, schedules[c], self.weights[c], interference_w[c])

        price = np.array([price_in(c) for c in range(net.n_cells)])
        for player, c in enumerate(self.players):
            price[c] = 0  # a cell does not interfere with itself
            tax = np.einsum("kcjn,cjn->kn", net.gain[c], price)
            demand = Demand(self.reference, self.pull[player], STIFFNESS)
            derating = self.cells.derating(c, interference_w[c])
            answer = self.cells.solvers[c].respond(derating, tax, demand, self.answers[c], with_sum=self.for_sum_rate)
            if answer is not None and answer.value > 0:  # otherwise the cell keeps its schedule for this round
                self.answers[c] = answer
                self.rate[player] = answer.value
                self.weights[c] += WEIGHT_STEP * (answer.link_weight - self.weights[c])
                schedules[c] = thinned(blend(net, schedules[c], answer.schedule, STEP))
                update_interference(net, c, self.air.schedules[c], schedules[c], interference_w)
            price[c] = price_in(c)
        self.air = OnAir(net, schedules)

    def adjust_pulls(self) -> None:
        """Raise the pull of the cells under the reference or, for the common rate, under the weighted mean."""
        if self.for_sum_rate:
            self.pull = np.maximum(self.pull * self.pull_factor(self.reference), 1e-3)
        else:
            price = np.array([self.answers[c].min_rate_price for c in self.players])
            geometric_mean = np.exp(price @ np.log(self.rate) / price.sum())
            pull = self.pull * self.pull_factor(geometric_mean)
            self.pull = np.maximum(pull / pull.max(), 1e-9)

    def pull_factor(self, target_rate: float) -> FloatArray:
        return np.clip(target_rate / self.rate, 0.5, 2) ** 2


def common_rate(cells: Cells, rivals: list[Settled]) -> Settled:
    """Stages of negotiation, each settled. The best delivered point stands, be it one of the `rivals`."""
    negotiation = Negotiation(cells, cells.quiet, None)
    outcomes = []
    history = []
    best_rate = 0.0
    for stage in range(STAGES):
        *earlier, last = islice(negotiation, STAGE_ROUNDS)
        outcome = settle_common_rate(cells, last, rounds=0)
        outcomes.append(outcome)
        history += [user_rates(cells.net, air.delivered_flow)[cells.served] for air in earlier]
        history.append(outcome.user_rate)

        gained = outcome.common_rate > (1 + SMALL_GAIN) * best_rate
        best_rate = max(best_rate, outcome.common_rate)
        near_bound = best_rate >= (1 - SMALL_GAIN / 2) * cells.quiet_rate
        levelled = near_bound or (stage >= 2 and not gained)
        if levelled:
            break
    best = max([*outcomes, *rivals], key=lambda outcome: outcome.common_rate)
    return best._replace(history=[*history, best.user_rate], converged=levelled and best.converged)


def sum_rate(cells: Cells, min_rate: float, fairest: Settled, start: list[Answer], rivals: list[Settled]) -> Settled:
    """Negotiation from `start`, then power control. The shares of `fairest`, for the common rate, are the fallback."""
    negotiation = Negotiation(cells, start, min_rate)
    last = next(islice(negotiation, SUM_RATE_ROUNDS - 1, None))
    negotiated = settle_sum_rate(cells, last, min_rate)
    best = best_above(min_rate, fairest._replace(converged=False), negotiated, *rivals)
    if best.meets(min_rate) and best.converged:
        return best
    return best_above(min_rate, best, settle_sum_rate(cells, fairest.air, min_rate))
