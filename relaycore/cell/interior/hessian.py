"""The price matrix: the Hessian of the smoothed dual, held as `ldl` wants it.

Node k has its flow price in row 2k and its power price in row 2k+1. Eliminating a tone's rent couples all the nodes
that bid for it. Where tones are far fewer than nodes, each rent instead stays, as one more node. The last row is the
base station's, and is never read.
"""

import numpy as np

from relaycore.cell.core.terms import LiveCell
from relaycore.cell.interior.ldl import Factors, factorise, join, new_graph, plan, substitute
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray

FEW_NODES = 32  # up to here the matrix is all but full


@in_place
def kept_rents(cell: LiveCell) -> int:
    nodes, tones = len(cell.node), cell.gain.shape[1]
    return tones if nodes > max(FEW_NODES, 2 * tones) else 0


@inner
def new_factors(cell: LiveCell, entries: Entries, work: Work) -> Factors:
    """Find which nodes are coupled, and give each entry its rows."""
    nodes, rents = len(cell.node), kept_rents(cell)
    joined = new_graph(nodes + rents)
    for e in range(len(entries.link)):
        start, end = cell.start[entries.link[e]], cell.end[entries.link[e]]
        work.rows[e, 0], work.rows[e, 2] = 2 * start, 2 * start + 1
        work.rows[e, 1] = 2 * (end if end < nodes else len(joined))
        if rents:
            joined[start, nodes + entries.tone[e]] = joined[nodes + entries.tone[e], start] = 1
    bidding = np.zeros(joined.shape[1], np.uint8)
    words, bidders = joined.view(np.uint64), bidding.view(np.uint64)
    for n in range(len(entries.first) - 1 if nodes > FEW_NODES and not rents else 0):
        span = range(entries.first[n], entries.first[n + 1])
        for e in span:
            bidding[cell.start[entries.link[e]]] = 1
        for e in span:
            join(words, cell.start[entries.link[e]], bidders)
        for e in span:
            bidding[cell.start[entries.link[e]]] = 0
    for hub in range(cell.n_mobiles if nodes > FEW_NODES else 0, nodes):  # relays, or all, are coupled to everything
        for j in range(len(joined)):
            joined[hub, j] = joined[j, hub] = 1
    return plan(joined)


@in_place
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
        inverse, best = 1 / (rest + most), work.profit[lead] if len(span) else 0.0
        for e in span:
            work.lead[e], work.part[e], work.profit[e] = lead, work.share_give[e] * inverse, work.profit[e] - best
            diagonal[e] = work.part[e] * (rest + (most - work.share_give[e]))


@in_place
def crowd(half: FloatArray) -> int:
    """The number of entries on a tone at which the two ways of coupling them cost about the same."""
    return 9 + len(half) // 14


@in_place
def couple_by_pairs(entries: Entries, work: Work, half: FloatArray) -> None:
    """Add the curvature that comes from two links trading a tone, where a tone has few entries."""
    for n in range(len(entries.first) - 1):
        low, high = entries.first[n], entries.first[n + 1]
        if high - low > crowd(half):
            continue
        for e in range(low, high):
            rate, power = work.part[e] * work.by_rate[e], work.part[e] * work.by_power[e]
            start, end, spend = work.rows[e, 0], work.rows[e, 1], work.rows[e, 2]
            for f in range(low, e):
                its_rate, its_power = work.share_give[f] * work.by_rate[f], work.share_give[f] * work.by_power[f]
                for j, value in (
                    (work.rows[f, 0], its_rate),
                    (work.rows[f, 1], -its_rate),
                    (work.rows[f, 2], -its_power),
                ):
                    half[start, j] -= rate * value
                    half[end, j] += rate * value
                    half[spend, j] += power * value


@inner
def couple_by_nodes(entries: Entries, work: Work, half: FloatArray, diagonal: FloatArray) -> None:
    """The same on crowded tones, where it is cheaper to sum over each node's entries first."""
    left, right = np.zeros(len(half)), np.zeros(len(half))
    for n in range(len(entries.first) - 1):
        low, high = entries.first[n], entries.first[n + 1]
        if high - low <= crowd(half):
            continue
        for e in range(low, high):
            give, lead = work.share_give[e], e == work.lead[e]
            a, b = (0.0, give) if lead else (work.part[e], give / 2)
            diagonal[e] += a * give  # the outer product below takes this from the entry's own block again
            for i, value in ((0, work.by_rate[e]), (1, -work.by_rate[e]), (2, -work.by_power[e])):
                left[work.rows[e, i]] += a * value
                right[work.rows[e, i]] += b * value
        for i in range(len(half)):
            if left[i] != 0:
                factor = left[i]
                for j in range(len(half)):
                    half[i, j] -= factor * right[j]
        left[:] = 0
        right[:] = 0


@in_place
def couple_by_rents(entries: Entries, work: Work, half: FloatArray, diagonal: FloatArray) -> None:
    """The same through a row for each tone's rent. The second row of that node is idle."""
    top = len(half) - 1 - 2 * (len(entries.first) - 1)
    for row in range(top, len(half)):
        half[row, row] = 1e-300  # for the idle rows
    for e in range(len(entries.link)):
        rent, give = top + 2 * entries.tone[e], work.share_give[e]
        diagonal[e] = give
        half[rent, rent] += give / 2
        half[rent, work.rows[e, 0]] -= give * work.by_rate[e]
        half[rent, work.rows[e, 1]] += give * work.by_rate[e]
        half[rent, work.rows[e, 2]] += give * work.by_power[e]


@inner
def factorise_prices(cell: LiveCell, entries: Entries, work: Work, give: FloatArray, factors: Factors) -> None:
    """give: (2K,) what the constraints' slacks add to the diagonal."""
    nodes, size, diagonal = len(cell.node), 2 * len(factors.order) + 1, work.d_power
    half, own = np.zeros((size, size)), np.zeros((len(cell.row), 3))
    find_leads(entries, work, diagonal)
    if kept_rents(cell):
        couple_by_rents(entries, work, half, diagonal)
    else:
        couple_by_pairs(entries, work, half)
        couple_by_nodes(entries, work, half, diagonal)
    for e in range(len(entries.link)):
        link, stretch, slope = entries.link[e], work.power_give[e], work.slope[e]
        net, rate, power = diagonal[e], work.by_rate[e], work.by_power[e]
        own[link, 0] += stretch * slope * slope + net * rate * rate
        own[link, 1] += stretch * slope + net * rate * power
        own[link, 2] += stretch + net * power * power
    for link in range(len(own)):
        start, end = 2 * cell.start[link], 2 * cell.end[link] if cell.end[link] < nodes else size - 1
        half[start, start] += own[link, 0] / 2
        half[end, end] += own[link, 0] / 2
        half[end, start] -= own[link, 0]
        half[start + 1, start] -= own[link, 1]
        half[start + 1, end] += own[link, 1]
        half[start + 1, start + 1] += own[link, 2] / 2
    for k in range(nodes):
        half[2 * k, 2 * k] += give[k] / 2
        half[2 * k + 1, 2 * k + 1] += give[nodes + k] / 2
    factorise(half, factors)


@inner
def solve_prices(factors: Factors, rhs: FloatArray) -> FloatArray:
    """Both vectors are (2K+1,), in the order of `Guess.prices`."""
    nodes, x, prices = len(rhs) // 2, np.zeros(2 * len(factors.order)), np.zeros(len(rhs))
    for k in range(nodes):
        x[2 * k], x[2 * k + 1] = rhs[k], rhs[nodes + k]
    substitute(factors, x)
    for k in range(nodes):
        prices[k], prices[nodes + k] = x[2 * k], x[2 * k + 1]
    return prices
