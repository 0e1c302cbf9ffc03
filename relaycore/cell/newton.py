"""The Newton system of the interior-point method. docs/algorithm.md derives it.

Each entry (a link on a tone) has a share x and a power p = x q, with multipliers s and z for x >= 0 and p >= 0.
Entries and tones are eliminated, which leaves one row per price.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.scaled import Scaled
from relaycore.cell.scan import Entries, Index
from relaycore.compiled import inner, log1p
from relaycore.units import FloatArray

ROUNDING = 1e-14
PANEL = 52  # rows of the factorisation done at a time; the paper's cells need just one panel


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
    profit: FloatArray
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
    weight: FloatArray  # scratch: the link's weight, or its change
    price: FloatArray  # scratch: the sender's power price, or its change
    rows: Index  # (E, 3) the prices that the entry depends on: start's flow, end's flow, start's power
    lead: Index  # the entry with the largest share_give on this one's tone
    total_give: FloatArray  # (N,) 1 / the sum of share_give


@inner
def new_work(cell: Scaled, entries: Entries) -> Work:
    size = len(entries.link)
    a, rows = np.empty((22, size)), np.empty((size, 3), np.uint32)
    a[1] = a[5] = a[16] = a[17] = a[18] = a[19] = 0
    for e in range(size):
        rows[e, 0], rows[e, 1] = cell.start[entries.link[e]], cell.end[entries.link[e]]
        rows[e, 2] = rows[e, 0] + len(cell.node)
        a[0, e] = cell.gain[cell.row[entries.link[e]], entries.tone[e]]
        if cell.tax.shape[1]:
            a[1, e] = cell.tax[cell.start[entries.link[e]], entries.tone[e]]
    return Work(
        a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14], a[15], a[16],
        a[17], a[18], a[19], a[20], a[21], rows, np.zeros(size, np.uint32), np.zeros(cell.gain.shape[1]),
    )  # fmt: skip


@inner
def spread(cell: Scaled, entries: Entries, work: Work, weight: FloatArray, prices: FloatArray) -> None:
    """Copy each link's weight and power price to its entries."""
    price = np.empty(len(weight))
    for link in range(len(weight)):
        price[link] = prices[len(cell.node) + cell.start[link]]
    for e in range(len(entries.link)):
        work.weight[e], work.price[e] = weight[entries.link[e]], price[entries.link[e]]


@inner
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


@inner
def eliminate_power(work: Work) -> None:
    """Each entry's response to prices, with its power eliminated. The loops are apart so that each one uses SIMD."""
    bend = work.d_power  # -d2(weight x rate) / d(log q)^2, less its linear part
    for e in range(len(bend)):
        bend[e] = max(work.weight[e], 0.0) * (work.density[e] * work.slope[e]) ** 2
    for e in range(len(bend)):
        work.power_give[e] = work.density[e] / (bend[e] + work.softness[e])
    for e in range(len(bend)):
        work.by_power[e] = bend[e] * work.power_give[e]
    for e in range(len(bend)):
        work.share_give[e] = work.share[e] / (work.slack[e] + work.push[e] * work.by_power[e])
    for e in range(len(bend)):
        work.power_give[e] *= work.share[e] * work.density[e]
    for e in range(len(bend)):
        work.by_rate[e] = work.rate[e] + (work.by_power[e] - work.density[e]) * work.slope[e]


@inner
def find_leads(entries: Entries, work: Work, diagonal: FloatArray) -> None:
    """Find each tone's lead, and each entry's share_give net of what the tone takes back.

    The lead's share_give grows without limit, so the sums are arranged never to subtract it from itself.
    """
    for n in range(len(entries.first) - 1):
        span = range(entries.first[n], entries.first[n + 1])
        lead, most, rest = entries.first[n], 0.0, 0.0
        for e in span:
            lead = np.uint32(e) if work.share_give[e] > most else lead
            rest += min(most, work.share_give[e])
            most = max(most, work.share_give[e])
        work.total_give[n] = inverse = 1 / (rest + most)
        for e in span:
            work.lead[e] = lead
            diagonal[e] = work.share_give[e] * inverse * (rest + (most - work.share_give[e]))


@inner
def crowd(matrix: FloatArray) -> int:
    """The number of entries on a tone at which the two ways of coupling them cost about the same."""
    return 9 + len(matrix) // 14


@inner
def couple_by_pairs(entries: Entries, work: Work, matrix: FloatArray) -> None:
    """Add the curvature that comes from two links trading a tone, where a tone has few entries."""
    for n in range(len(entries.first) - 1):
        low, high = entries.first[n], entries.first[n + 1]
        if high - low > crowd(matrix):
            continue
        for e in range(low, high):
            scale = 2 * work.share_give[e] * work.total_give[n]
            rate, power = scale * work.by_rate[e], scale * work.by_power[e]
            start, end, spend = work.rows[e, 0], work.rows[e, 1], work.rows[e, 2]
            for f in range(low, e):
                its_rate, its_power = work.share_give[f] * work.by_rate[f], work.share_give[f] * work.by_power[f]
                for j, value in (
                    (work.rows[f, 0], its_rate),
                    (work.rows[f, 1], -its_rate),
                    (work.rows[f, 2], -its_power),
                ):
                    matrix[start, j] -= rate * value
                    matrix[end, j] += rate * value
                    matrix[spend, j] += power * value


@inner
def couple_by_nodes(entries: Entries, work: Work, matrix: FloatArray) -> None:
    """The same on crowded tones, where it is cheaper to sum over each node's entries first."""
    left, right = np.zeros(len(matrix)), np.zeros(len(matrix))
    for n in range(len(entries.first) - 1):
        low, high = entries.first[n], entries.first[n + 1]
        if high - low <= crowd(matrix):
            continue
        for e in range(low, high):
            give, lead = work.share_give[e], e == work.lead[e]
            a, b = (0.0, 2 * give) if lead else (give * work.total_give[n], give)
            work.d_power[e] += a * give  # the outer product below takes this from the entry's own block again
            for i, value in ((0, work.by_rate[e]), (1, -work.by_rate[e]), (2, -work.by_power[e])):
                left[work.rows[e, i]] += a * value
                right[work.rows[e, i]] += b * value
        for i in range(len(matrix)):
            if left[i] != 0:
                factor = left[i]
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * right[j]
        left[:] = 0
        right[:] = 0


@inner
def price_matrix(cell: Scaled, entries: Entries, work: Work) -> FloatArray:
    """The Hessian of the smoothed dual, in the lower triangle."""
    nodes = len(cell.node)
    matrix, own = np.zeros((2 * nodes + 1, 2 * nodes + 1)), np.zeros((len(cell.row), 3))
    diagonal = work.d_power
    find_leads(entries, work, diagonal)
    couple_by_pairs(entries, work, matrix)
    couple_by_nodes(entries, work, matrix)
    for e in range(len(entries.link)):
        link, give, slope = entries.link[e], work.power_give[e], work.slope[e]
        net, rate, power = diagonal[e], work.by_rate[e], work.by_power[e]
        own[link, 0] += give * slope * slope + net * rate * rate
        own[link, 1] += give * slope + net * rate * power
        own[link, 2] += give + net * power * power
    for link in range(len(own)):
        start, end, power = cell.start[link], cell.end[link], nodes + cell.start[link]
        matrix[start, start] += own[link, 0]
        matrix[end, end] += own[link, 0]
        matrix[end, start] -= 2 * own[link, 0]
        matrix[power, start] -= 2 * own[link, 1]
        matrix[power, end] += 2 * own[link, 1]
        matrix[power, power] += own[link, 2]
    for i in range(2 * nodes):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = (matrix[i, j] + matrix[j, i]) / 2
    return matrix


@inner
def factorise(matrix: FloatArray) -> None:
    """In place, matrix = U' D U, leaving out the base station's row. No pivot falls below its rounding error.

    LAPACK's Cholesky would stop at such a pivot, and these matrices are singular along the prices' common scale.
    """
    size, least = len(matrix) - 1, 1e-15 * np.diag(matrix)
    for top in range(0, size, PANEL):
        bottom = min(top + PANEL, size)
        if top:  # BLAS takes what all earlier rows contribute to this panel
            above, scaled = matrix[:top, top:size].copy(), np.empty((bottom - top, top))
            for k in range(top):
                for i in range(bottom - top):
                    scaled[i, k] = above[k, i] * matrix[k, k]
            taken = np.dot(scaled, above)
            for i in range(bottom - top):
                for j in range(size - top):
                    matrix[top + i, top + j] -= taken[i, j]
        for i in range(top, bottom):
            row = matrix[i, i:size]
            for k in range(top, i):
                earlier = matrix[k, i:size]
                factor = earlier[0] * matrix[k, k]
                for j in range(len(row)):
                    row[j] -= factor * earlier[j]
            row[0] = 1 / max(row[0], least[i])


@inner
def back_solve(factors: FloatArray, rhs: FloatArray) -> FloatArray:
    size, x = len(factors) - 1, rhs.copy()
    for i in range(size):
        row, rest, factor = factors[i, i + 1 : size], x[i + 1 : size], x[i] * factors[i, i]
        for j in range(len(row)):
            rest[j] -= factor * row[j]
    for i in range(size - 1, -1, -1):
        row, rest, total = factors[i, i + 1 : size], x[i + 1 : size], x[i]
        for j in range(len(row)):
            total -= row[j] * rest[j]
        x[i] = total * factors[i, i]
    x[size] = 0
    return x


@inner
def respond(entries: Entries, work: Work) -> None:
    """The step in shares and powers, for the changes of weight and price that `spread` has laid out."""
    gain, mean = work.d_slack, np.zeros(len(work.total_give))
    for e in range(len(gain)):
        work.d_power[e] = work.weight[e] * work.slope[e] - work.price[e] + work.power_aim[e]
    for e in range(len(gain)):
        gain[e] = work.by_rate[e] * work.weight[e] + work.by_power[e] * (work.power_aim[e] - work.price[e])
    for e in range(len(gain)):
        gain[e] += work.share_aim[e]
    for e in range(len(gain)):
        work.d_share[e] = (gain[e] - gain[work.lead[e]]) + (work.profit[e] - work.profit[work.lead[e]])
        mean[entries.tone[e]] += work.share_give[e] * work.d_share[e]
    for n in range(len(mean)):
        mean[n] *= work.total_give[n]
    for e in range(len(gain)):
        work.d_share[e] = work.share_give[e] * (work.d_share[e] - mean[entries.tone[e]])
    for e in range(len(gain)):
        work.d_power[e] *= work.power_give[e]  # the part beyond by_power x d_share


@inner
def node_totals(cell: Scaled, rate: FloatArray, power: FloatArray) -> FloatArray:
    """From each link's rate and power: each node's net outflow, then minus its power."""
    nodes = len(cell.node)
    total = np.zeros(2 * nodes + 1)
    for link in range(len(rate)):
        total[cell.start[link]] += rate[link]
        total[cell.end[link]] -= rate[link]
        total[nodes + cell.start[link]] -= power[link]
    return total


@inner
def response_totals(cell: Scaled, entries: Entries, work: Work) -> FloatArray:
    rate, power = np.zeros(len(cell.row)), np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        rate[entries.link[e]] += work.by_rate[e] * work.d_share[e] + work.slope[e] * work.d_power[e]
        power[entries.link[e]] += work.by_power[e] * work.d_share[e] + work.d_power[e]
    return node_totals(cell, rate, power)
