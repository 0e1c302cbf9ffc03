"""The Newton system of the interior-point method. docs/algorithm.md derives it.

Each entry (a link on a tone) has a share x and a power p = x q, with multipliers s and z for x >= 0 and p >= 0.
Entries and tones are eliminated, which leaves one row per price: see `hessian`.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import LiveCell
from relaycore.cell.interior.working_set import Entries, Index
from relaycore.support.compiled import compiled, in_place, inner, log1p
from relaycore.units import FloatArray

ROUNDING = 1e-14


class Work(NamedTuple):
    """(E,) arrays, one value an entry."""

    gain: FloatArray
    tax: FloatArray
    share: FloatArray  # x; a tone's shares sum to 1 / N
    slack: FloatArray  # s, the tone's rent less the entry's profit
    softness: FloatArray  # q z, which rounds the corner of water-filling
    density: FloatArray  # q, the power while the link is on
    push: FloatArray  # z
    rate: FloatArray  # log(1 + gain q)
    slope: FloatArray  # d rate / d q
    profit: FloatArray  # once the leads are found, relative to the lead's
    by_rate: FloatArray  # rate gained per unit of share, once power has adjusted
    by_power: FloatArray  # power spent likewise
    share_give: FloatArray  # share gained per unit of profit
    power_give: FloatArray  # power gained per unit of marginal profit
    share_aim: FloatArray  # the step aims at x s = share_aim x
    power_aim: FloatArray  # and at p z = (power_aim + z) p
    d_share: FloatArray
    d_power: FloatArray
    d_slack: FloatArray
    d_push: FloatArray
    weight: FloatArray  # the link's weight
    price: FloatArray  # the sender's power price
    part: FloatArray  # of its tone's share_give
    follows: FloatArray  # 1 if the entry before is on the same tone, else 0
    rows: Index  # (E, 3) of the price matrix that the entry touches: start's flow, end's flow, start's power
    lead: Index  # the entry with the largest share_give on this one's tone
    mean_gain: FloatArray  # (N,) scratch


@inner
def new_work(cell: LiveCell, entries: Entries) -> Work:
    size = len(entries.link)
    a, rows = np.empty((24, size)), np.empty((size, 3), np.uint32)
    a[1] = a[5] = a[16] = a[17] = a[18] = a[19] = 0
    for e in range(size):
        a[0, e] = cell.gain[cell.row[entries.link[e]], entries.tone[e]]
        a[23, e] = e > entries.first[entries.tone[e]]
        if cell.tax.shape[1]:
            a[1, e] = cell.tax[cell.start[entries.link[e]], entries.tone[e]]
    return Work(
        a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14], a[15], a[16],
        a[17], a[18], a[19], a[20], a[21], a[22], a[23], rows, np.zeros(size, np.uint32),
        np.zeros(cell.gain.shape[1]),
    )  # fmt: skip


@inner
def sender_prices(cell: LiveCell, prices: FloatArray) -> FloatArray:
    """(L,) the power price at each link's start."""
    price = np.empty(len(cell.row))
    for link in range(len(price)):
        price[link] = prices[len(cell.node) + cell.start[link]]
    return price


@inner
def spread(cell: LiveCell, entries: Entries, work: Work, weight: FloatArray, prices: FloatArray) -> None:
    """Copy each link's weight and power price to its entries."""
    price = sender_prices(cell, prices)
    for e in range(len(entries.link)):
        work.weight[e], work.price[e] = weight[entries.link[e]], price[entries.link[e]]


@in_place
def soft_water_fill(work: Work) -> None:
    """Solve weight x slope(q) - price + z = 0 with q z = softness: a quadratic in q.

    At low SNR the prices fix q to few digits, so the last step's q stays if it solves this to within rounding.
    """
    fresh = work.d_power
    for e in range(len(work.gain)):
        gain, soft, price = work.gain[e], work.softness[e], work.price[e] + work.tax[e]
        b = (work.weight[e] + soft) * gain - price
        root = np.sqrt(b * b + 4 * price * gain * soft)
        fresh[e] = (b + root if b > 0 else 2 * soft) / (2 * price * gain if b > 0 else root - b)
    for e in range(len(work.gain)):
        change = abs(fresh[e] - work.density[e])
        rounding = change * work.gain[e] < ROUNDING * (1 + work.gain[e] * fresh[e]) and change < 0.01 * fresh[e]
        work.density[e] = work.density[e] if rounding else fresh[e]
    for e in range(len(work.gain)):
        work.rate[e] = log1p(work.gain[e] * work.density[e])
    for e in range(len(work.gain)):
        work.slope[e] = work.gain[e] / (1 + work.gain[e] * work.density[e])
    for e in range(len(work.gain)):
        work.push[e] = work.softness[e] / work.density[e]
    for e in range(len(work.gain)):
        work.profit[e] = work.weight[e] * (work.rate[e] - work.density[e] * work.slope[e])


@compiled
def eliminate_power(
    weight: FloatArray, primal: tuple[FloatArray, ...], dual: tuple[FloatArray, ...], out: tuple[FloatArray, ...]
) -> None:
    """How entries respond to prices, here and in the barrier method. `Work` describes the arrays."""
    share, density, rate, slope = primal
    slack, push, softness = dual
    by_rate, by_power, share_give, power_give = out
    bend = by_rate  # borrowed for -d2(weight x rate) / d(log q)^2, less its linear part
    for e in range(len(bend)):  # the loops are apart so that each one uses SIMD
        bend[e] = max(weight[e], 0.0) * (density[e] * slope[e]) ** 2
    for e in range(len(bend)):
        power_give[e] = density[e] / (bend[e] + softness[e])
    for e in range(len(bend)):
        by_power[e] = bend[e] * power_give[e]
    for e in range(len(bend)):
        share_give[e] = share[e] / (slack[e] + push[e] * by_power[e])
    for e in range(len(bend)):
        power_give[e] *= share[e] * density[e]
    for e in range(len(bend)):
        by_rate[e] = rate[e] + (by_power[e] - density[e]) * slope[e]


@inner
def respond(cell: LiveCell, entries: Entries, work: Work, weight: FloatArray, prices: FloatArray) -> None:
    """The step in shares and powers, for these changes in the links' weights and in the prices."""
    gain, mean, price, total = work.d_slack, work.mean_gain, sender_prices(cell, prices), 0.0
    for e in range(len(gain)):
        worth, push = weight[entries.link[e]], work.power_aim[e] - price[entries.link[e]]
        work.d_power[e] = (worth * work.slope[e] + push) * work.power_give[e]  # the part beyond by_power x d_share
        gain[e] = work.by_rate[e] * worth + work.by_power[e] * push + work.share_aim[e] + work.profit[e]
    for e in range(len(gain)):  # a running sum need not wait for the last entry's store
        work.d_share[e] = relative = gain[e] - gain[work.lead[e]]
        mean[entries.tone[e]] = total = total * work.follows[e] + work.part[e] * relative
    for e in range(len(gain)):
        work.d_share[e] = work.share_give[e] * (work.d_share[e] - mean[entries.tone[e]])


@inner
def node_totals(cell: LiveCell, rate: FloatArray, power: FloatArray) -> FloatArray:
    """From each link's rate and power: each node's net outflow, then minus its power."""
    nodes = len(cell.node)
    total = np.zeros(2 * nodes + 1)
    for link in range(len(rate)):
        total[cell.start[link]] += rate[link]
        total[cell.end[link]] -= rate[link]
        total[nodes + cell.start[link]] -= power[link]
    return total


@inner
def response_totals(cell: LiveCell, entries: Entries, work: Work) -> FloatArray:
    rate, power = np.zeros(len(cell.row)), np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        link, share, extra = entries.link[e], work.d_share[e], work.d_power[e]
        more_rate, more_power = work.by_rate[e] * share + work.slope[e] * extra, work.by_power[e] * share + extra
        rate[link] += more_rate
        power[link] += more_power
    return node_totals(cell, rate, power)
