"""The price matrix: the Hessian of the smoothed dual, held as `ldl` wants it, as half + half'.

Node k has its flow price in row 2k and its power price in row 2k+1. Eliminating a tone's rent couples all the nodes
that bid for it. Where tones are far fewer than nodes, each rent instead stays, as one more node. The last row is the
base station's, and is never read.

own_scaling: (E,) the multiple of each entry's outer product with itself that the coupling leaves to be added.
"""

import numpy as np

from relaycore.cell.core.terms import LiveCell
from relaycore.cell.interior.ldl import Factors, Graph, factorise, join, new_graph, substitute, symbolic_factors
from relaycore.cell.interior.newton import Work
from relaycore.cell.interior.working_set import Entries
from relaycore.support.compiled import in_place, inner
from relaycore.units import FloatArray

FEW_NODES = 32  # up to here the matrix is all but full

# The columns of `Work.rows`
START = 0
END = 1
POWER = 2


@in_place
def kept_rents(cell: LiveCell) -> int:
    """The number of rents that stay in the matrix: all, or none."""
    n_tones = cell.gain.shape[1]
    return n_tones if len(cell.node) > max(FEW_NODES, 2 * n_tones) else 0


@inner
def join_bidders(cell: LiveCell, entries: Entries, graph: Graph) -> None:
    """Join the nodes that bid for the same tone."""
    bidding = np.zeros(graph.shape[1], np.uint8)
    bidding_words = bidding.view(np.uint64)
    graph_words = graph.view(np.uint64)
    for n in range(len(entries.first) - 1):
        on_tone = range(entries.first[n], entries.first[n + 1])
        for e in on_tone:
            bidding[cell.start[entries.link[e]]] = 1
        for e in on_tone:
            join(graph_words, cell.start[entries.link[e]], bidding_words)
        for e in on_tone:
            bidding[cell.start[entries.link[e]]] = 0


@inner
def new_factors(cell: LiveCell, entries: Entries, work: Work) -> Factors:
    """Give each entry its rows, and make space for the factors from which nodes are coupled."""
    n_nodes = len(cell.node)
    n_rents = kept_rents(cell)
    graph = new_graph(n_nodes + n_rents)
    for e in range(len(entries.link)):
        start = cell.start[entries.link[e]]
        end = cell.end[entries.link[e]]
        work.rows[e, START] = 2 * start
        work.rows[e, END] = 2 * (end if end < n_nodes else len(graph))
        work.rows[e, POWER] = 2 * start + 1
        if n_rents:
            rent = n_nodes + entries.tone[e]
            graph[start, rent] = 1
            graph[rent, start] = 1

    is_sparse = n_nodes > FEW_NODES
    if is_sparse and not n_rents:
        join_bidders(cell, entries, graph)
    first_hub = cell.n_mobiles if is_sparse else 0  # the relays, or else all nodes, are coupled to everything
    for hub in range(first_hub, n_nodes):
        for other in range(len(graph)):
            graph[hub, other] = 1
            graph[other, hub] = 1
    return symbolic_factors(graph)


@in_place
def find_leads(entries: Entries, work: Work, own_scaling: FloatArray) -> None:
    """Find each tone's lead, and each entry's share_scaling net of what the tone takes back.

    The lead's share_scaling grows without limit, so the sums are arranged never to subtract it from itself.
    """
    for n in range(len(entries.first) - 1):
        on_tone = range(entries.first[n], entries.first[n + 1])
        lead = entries.first[n]
        largest = 0.0
        sum_of_rest = 0.0
        for e in on_tone:
            lead = np.uint32(e) if work.share_scaling[e] > largest else lead
            sum_of_rest += min(largest, work.share_scaling[e])
            largest = max(largest, work.share_scaling[e])
        inverse_sum = 1 / (sum_of_rest + largest)
        lead_profit = work.profit[lead] if len(on_tone) else 0.0
        for e in on_tone:
            fraction = work.share_scaling[e] * inverse_sum
            sum_of_others = sum_of_rest + (largest - work.share_scaling[e])
            work.lead[e] = lead
            work.scaling_fraction[e] = fraction
            work.profit[e] -= lead_profit
            own_scaling[e] = fraction * sum_of_others


@in_place
def is_crowded(entries: Entries, tone: int, half: FloatArray) -> bool:
    """Whether a tone has so many entries that coupling them by nodes is quicker than by pairs."""
    return entries.first[tone + 1] - entries.first[tone] > 9 + len(half) // 14


@in_place
def couple_by_pairs(entries: Entries, work: Work, half: FloatArray) -> None:
    """Add the curvature that comes from two links trading a tone, where a tone has few entries."""
    for n in range(len(entries.first) - 1):
        if is_crowded(entries, n, half):
            continue
        first = entries.first[n]
        for e in range(first, entries.first[n + 1]):
            rate = work.scaling_fraction[e] * work.rate_per_share[e]
            power = work.scaling_fraction[e] * work.power_per_share[e]
            start_row = work.rows[e, START]
            end_row = work.rows[e, END]
            power_row = work.rows[e, POWER]
            for rival in range(first, e):
                rival_rate = work.share_scaling[rival] * work.rate_per_share[rival]
                rival_power = work.share_scaling[rival] * work.power_per_share[rival]
                for column, value in (
                    (work.rows[rival, START], rival_rate),
                    (work.rows[rival, END], -rival_rate),
                    (work.rows[rival, POWER], -rival_power),
                ):
                    half[start_row, column] -= rate * value
                    half[end_row, column] += rate * value
                    half[power_row, column] += power * value


@inner
def couple_by_nodes(entries: Entries, work: Work, half: FloatArray, own_scaling: FloatArray) -> None:
    """The same on crowded tones: sum over each node's entries first, then subtract one outer product, left x right."""
    left = np.zeros(len(half))
    right = np.zeros(len(half))
    for n in range(len(entries.first) - 1):
        if not is_crowded(entries, n, half):
            continue
        for e in range(entries.first[n], entries.first[n + 1]):
            scaling = work.share_scaling[e]
            is_lead = e == work.lead[e]
            left_weight = 0.0 if is_lead else work.scaling_fraction[e]
            right_weight = scaling if is_lead else scaling / 2
            own_scaling[e] += left_weight * scaling  # the outer product takes this from the entry's own block again
            for kind, value in (
                (START, work.rate_per_share[e]),
                (END, -work.rate_per_share[e]),
                (POWER, -work.power_per_share[e]),
            ):
                left[work.rows[e, kind]] += left_weight * value
                right[work.rows[e, kind]] += right_weight * value
        for i in range(len(half)):
            factor = left[i]
            if factor != 0:
                for j in range(len(half)):
                    half[i, j] -= factor * right[j]
        left[:] = 0
        right[:] = 0


@in_place
def couple_by_rents(entries: Entries, work: Work, half: FloatArray, own_scaling: FloatArray) -> None:
    """The same through a row for each tone's rent. The second row of that node is idle."""
    n_tones = len(entries.first) - 1
    first_rent_row = len(half) - 1 - 2 * n_tones
    for row in range(first_rent_row, len(half)):
        half[row, row] = 1e-300  # a pivot for the idle rows
    for e in range(len(entries.link)):
        row = first_rent_row + 2 * entries.tone[e]
        scaling = work.share_scaling[e]
        own_scaling[e] = scaling
        half[row, row] += scaling / 2
        half[row, work.rows[e, START]] -= scaling * work.rate_per_share[e]
        half[row, work.rows[e, END]] += scaling * work.rate_per_share[e]
        half[row, work.rows[e, POWER]] += scaling * work.power_per_share[e]


@inner
def add_link_blocks(cell: LiveCell, entries: Entries, work: Work, half: FloatArray, own_scaling: FloatArray) -> None:
    """Add each link's own curvature, a 2 x 2 block in its weight and its power price."""
    block = np.zeros((len(cell.row), 3))  # weight by weight, weight by price, and price by price
    for e in range(len(entries.link)):
        link = entries.link[e]
        power_scaling = work.power_scaling[e]
        share_scaling = own_scaling[e]
        slope = work.slope[e]
        rate = work.rate_per_share[e]
        power = work.power_per_share[e]
        block[link, 0] += power_scaling * slope * slope + share_scaling * rate * rate
        block[link, 1] += power_scaling * slope + share_scaling * rate * power
        block[link, 2] += power_scaling + share_scaling * power * power
    for link in range(len(block)):
        start_row = 2 * cell.start[link]
        end_row = 2 * cell.end[link] if cell.end[link] < len(cell.node) else len(half) - 1
        power_row = start_row + 1
        half[start_row, start_row] += block[link, 0] / 2
        half[end_row, end_row] += block[link, 0] / 2
        half[end_row, start_row] -= block[link, 0]
        half[power_row, start_row] -= block[link, 1]
        half[power_row, end_row] += block[link, 1]
        half[power_row, power_row] += block[link, 2] / 2


@inner
def factorise_prices(cell: LiveCell, entries: Entries, work: Work, scaling: FloatArray, factors: Factors) -> None:
    """Build the matrix and fill in its factors. scaling: (2K,) what the constraints' slacks add to the diagonal."""
    n_rows = 2 * len(factors.order) + 1
    half = np.zeros((n_rows, n_rows))
    own_scaling = work.d_power  # borrowed
    find_leads(entries, work, own_scaling)
    if kept_rents(cell):
        couple_by_rents(entries, work, half, own_scaling)
    else:
        couple_by_pairs(entries, work, half)
        couple_by_nodes(entries, work, half, own_scaling)
    add_link_blocks(cell, entries, work, half, own_scaling)
    n_nodes = len(cell.node)
    for k in range(n_nodes):
        half[2 * k, 2 * k] += scaling[k] / 2
        half[2 * k + 1, 2 * k + 1] += scaling[n_nodes + k] / 2
    factorise(half, factors)


@inner
def solve_prices(factors: Factors, rhs: FloatArray) -> FloatArray:
    """Solve with the price matrix. Both vectors are (2K+1,), in the order of `Guess.prices`."""
    n_nodes = len(rhs) // 2
    by_row = np.zeros(2 * len(factors.order))
    for k in range(n_nodes):
        by_row[2 * k] = rhs[k]
        by_row[2 * k + 1] = rhs[n_nodes + k]
    substitute(factors, by_row)
    prices = np.zeros(len(rhs))
    for k in range(n_nodes):
        prices[k] = by_row[2 * k]
        prices[n_nodes + k] = by_row[2 * k + 1]
    return prices
