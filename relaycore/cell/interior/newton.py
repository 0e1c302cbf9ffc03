"""The Newton system of the interior-point method.

Each entry (a link on a tone) has a share x and a power p = x q, with dual variables s and z for x >= 0 and p >= 0.
The barrier on p rounds the corner of water-filling, on which a method that knows only the dual stalls at low SNR.
With the link's weight w, its gain g and u = 1 / g + q, the conditions are

    w / u - omega + z = 0                                  power
    w (log(1 + g q) - q / u) - rent + s = 0                share
    x s = mu,  p z = gamma mu,  price slack = W mu         centring

with the shares of each tone summing to 1, and each node's flow and budget constraints. Eliminating dp, then dx, then
each tone's rent leaves one row per price (see `hessian`):

    curvature       = w (q / u)^2
    power_per_share = q curvature / (curvature + q z)
    rate_per_share  = log(1 + g q) - (q - power_per_share) / u
    share_scaling   = x / (s + z power_per_share)
    dx = share_scaling (rate_per_share dw - power_per_share d omega - d rent + targets)

The common rate adds one unknown, the rate, and one equation, sum(lambda) = 1, so it needs no bisection. Alpha-fair
utility makes the reward an unknown that follows the marginal utility. These details are needed:

- q is solved afresh from the prices after each step. Carrying it along as a free unknown takes several times the
  steps, and often fails.
- q is kept if it solves its equation to rounding, and link weights are stepped, not recomputed. At an SNR of 1e-9, or
  where two values nearly cancel, the prices hold too few digits.
- There is no corrector once mu is at its target, as it keeps a degenerate point from settling.
- Sums on a tone are taken relative to its leading entry, whose `share_scaling` grows as 1 / mu.
- The factorisation has a floor on its pivots, since the matrix is singular along the prices' common scale.
- Past 32 nodes it is sparse, in order of least degree: only nodes that bid for the same tone are coupled.
- With under half as many tones as nodes, rents stay in the matrix. Eliminating them would couple all nodes.

Here and in `step`, a loop over the entries often does one thing only, since it then uses SIMD.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import LiveCell
from relaycore.cell.interior.working_set import Entries, Index
from relaycore.support.compiled import compiled, in_place, inner, log1p
from relaycore.units import FloatArray

ROUNDING = 1e-14  # a change in q is rounding if gain x change < ROUNDING x (1 + gain q)


class Work(NamedTuple):
    """(E,) arrays, one value an entry, unless another shape is given."""

    # The data
    gain: FloatArray
    tax: FloatArray
    same_tone: FloatArray  # 1 if the entry before is on the same tone, else 0
    rows: Index  # (E, 3) of the price matrix that the entry touches: start's flow, end's flow, start's power

    # The iterate
    weight: FloatArray  # the link's
    power_price: FloatArray  # the sender's
    share: FloatArray  # x; a tone's shares sum to 1 / N
    density: FloatArray  # q, the power while the link is on
    share_dual: FloatArray  # s, the tone's rent less the entry's profit
    power_dual: FloatArray  # z
    smoothing: FloatArray  # q z, which rounds the corner of water-filling
    rate: FloatArray  # log(1 + gain q)
    slope: FloatArray  # d rate / d q
    profit: FloatArray  # once the leads are found, less the lead's

    # The Newton system, with the powers eliminated
    rate_per_share: FloatArray  # rate gained per unit of share, once power has adjusted
    power_per_share: FloatArray  # power spent likewise
    share_scaling: FloatArray  # share gained per unit of profit
    power_scaling: FloatArray  # power gained per unit of marginal profit
    scaling_fraction: FloatArray  # share_scaling over its sum on the tone
    lead: Index  # the entry with the largest share_scaling on this one's tone
    tone_mean: FloatArray  # (N,) scratch

    # The step
    share_target: FloatArray  # it aims at x s = share_target x
    power_target: FloatArray  # and at p z = (power_target + z) p
    d_share: FloatArray
    d_power: FloatArray
    d_share_dual: FloatArray
    d_power_dual: FloatArray


@inner
def new_work(cell: LiveCell, entries: Entries) -> Work:
    """Space for a pass, with its data filled in but for `rows`."""
    n_entries = len(entries.link)
    zeros = np.zeros((6, n_entries))
    blank = np.empty((18, n_entries))
    work = Work(
        gain=blank[0],
        tax=zeros[0],
        same_tone=blank[1],
        rows=np.empty((n_entries, 3), np.uint32),
        weight=blank[2],
        power_price=blank[3],
        share=blank[4],
        density=zeros[1],
        share_dual=blank[5],
        power_dual=blank[6],
        smoothing=blank[7],
        rate=blank[8],
        slope=blank[9],
        profit=blank[10],
        rate_per_share=blank[11],
        power_per_share=blank[12],
        share_scaling=blank[13],
        power_scaling=blank[14],
        scaling_fraction=blank[15],
        lead=np.zeros(n_entries, np.uint32),
        tone_mean=np.zeros(cell.gain.shape[1]),
        share_target=blank[16],
        power_target=blank[17],
        d_share=zeros[2],
        d_power=zeros[3],
        d_share_dual=zeros[4],
        d_power_dual=zeros[5],
    )
    for e in range(n_entries):
        link = entries.link[e]
        tone = entries.tone[e]
        work.gain[e] = cell.gain[cell.row[link], tone]
        work.same_tone[e] = e > entries.first[tone]
        if cell.tax.shape[1]:
            work.tax[e] = cell.tax[cell.start[link], tone]
    return work


@inner
def sender_prices(cell: LiveCell, prices: FloatArray) -> FloatArray:
    """(L,) the power price at each link's start."""
    power_price = np.empty(len(cell.row))
    for link in range(len(power_price)):
        power_price[link] = prices[len(cell.node) + cell.start[link]]
    return power_price


@inner
def copy_prices(cell: LiveCell, entries: Entries, work: Work, weight: FloatArray, prices: FloatArray) -> None:
    """Copy each link's weight and power price to its entries."""
    power_price = sender_prices(cell, prices)
    for e in range(len(entries.link)):
        link = entries.link[e]
        work.weight[e] = weight[link]
        work.power_price[e] = power_price[link]


@in_place
def smooth_water_fill(work: Work) -> None:
    """Solve weight x slope(q) - price + z = 0 with q z = smoothing, a quadratic in q, and update what depends on q.

    At low SNR the prices fix q to few digits, so the last step's q stays if it solves this to within rounding.
    """
    n_entries = len(work.gain)
    solved = work.d_power  # borrowed
    for e in range(n_entries):
        gain = work.gain[e]
        smoothing = work.smoothing[e]
        price = work.power_price[e] + work.tax[e]
        b = (work.weight[e] + smoothing) * gain - price
        root = np.sqrt(b * b + 4 * price * gain * smoothing)
        numerator = b + root if b > 0 else 2 * smoothing  # whichever form of the root does not cancel
        denominator = 2 * price * gain if b > 0 else root - b
        solved[e] = numerator / denominator
    for e in range(n_entries):
        change = abs(solved[e] - work.density[e])
        rounding = change * work.gain[e] < ROUNDING * (1 + work.gain[e] * solved[e]) and change < 0.01 * solved[e]
        work.density[e] = work.density[e] if rounding else solved[e]
    for e in range(n_entries):
        work.rate[e] = log1p(work.gain[e] * work.density[e])
    for e in range(n_entries):
        work.slope[e] = work.gain[e] / (1 + work.gain[e] * work.density[e])
    for e in range(n_entries):
        work.power_dual[e] = work.smoothing[e] / work.density[e]
    for e in range(n_entries):
        work.profit[e] = work.weight[e] * (work.rate[e] - work.density[e] * work.slope[e])


@compiled
def eliminate_power(
    weight: FloatArray, primal: tuple[FloatArray, ...], dual: tuple[FloatArray, ...], out: tuple[FloatArray, ...]
) -> None:
    """How entries respond to prices, here and in the barrier method. `Work` describes the arrays."""
    share, density, rate, slope = primal
    share_dual, power_dual, smoothing = dual
    rate_per_share, power_per_share, share_scaling, power_scaling = out
    n_entries = len(share)
    curvature = rate_per_share  # borrowed for -q^2 d2(weight x rate) / dq^2
    for e in range(n_entries):
        curvature[e] = max(weight[e], 0.0) * (density[e] * slope[e]) ** 2
    for e in range(n_entries):
        power_scaling[e] = density[e] / (curvature[e] + smoothing[e])
    for e in range(n_entries):
        power_per_share[e] = curvature[e] * power_scaling[e]
    for e in range(n_entries):
        share_scaling[e] = share[e] / (share_dual[e] + power_dual[e] * power_per_share[e])
    for e in range(n_entries):
        power_scaling[e] *= share[e] * density[e]
    for e in range(n_entries):
        rate_per_share[e] = rate[e] + (power_per_share[e] - density[e]) * slope[e]


@inner
def respond(cell: LiveCell, entries: Entries, work: Work, d_weight: FloatArray, d_prices: FloatArray) -> None:
    """The step in shares and powers, for a step in the (L,) weights and the (2K+1,) prices.

    It leaves in d_power only the part beyond power_per_share x d_share.
    """
    n_entries = len(entries.link)
    d_power_price = sender_prices(cell, d_prices)
    share_profit = work.d_share_dual  # borrowed for what a unit of share earns after the step
    for e in range(n_entries):
        link = entries.link[e]
        per_rate = d_weight[link]
        per_power = work.power_target[e] - d_power_price[link]
        work.d_power[e] = (per_rate * work.slope[e] + per_power) * work.power_scaling[e]
        d_profit = work.rate_per_share[e] * per_rate + work.power_per_share[e] * per_power
        share_profit[e] = d_profit + work.share_target[e] + work.profit[e]

    # A tone's rent is the weighted mean of those profits. A running sum need not wait for the last entry's store.
    running_mean = 0.0
    for e in range(n_entries):
        over_lead = share_profit[e] - share_profit[work.lead[e]]
        work.d_share[e] = over_lead
        running_mean = running_mean * work.same_tone[e] + work.scaling_fraction[e] * over_lead
        work.tone_mean[entries.tone[e]] = running_mean
    for e in range(n_entries):
        work.d_share[e] = work.share_scaling[e] * (work.d_share[e] - work.tone_mean[entries.tone[e]])


@inner
def node_totals(cell: LiveCell, rate: FloatArray, power: FloatArray) -> FloatArray:
    """(2K+1,) each node's net outflow, then minus its power, from the (L,) links' rates and powers."""
    n_nodes = len(cell.node)
    total = np.zeros(2 * n_nodes + 1)
    for link in range(len(rate)):
        total[cell.start[link]] += rate[link]
        total[cell.end[link]] -= rate[link]
        total[n_nodes + cell.start[link]] -= power[link]
    return total


@inner
def response_totals(cell: LiveCell, entries: Entries, work: Work) -> FloatArray:
    """(2K+1,) the change in `node_totals` that the last `respond` makes."""
    link_rate = np.zeros(len(cell.row))
    link_power = np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        link = entries.link[e]
        d_rate = work.rate_per_share[e] * work.d_share[e] + work.slope[e] * work.d_power[e]
        d_power = work.power_per_share[e] * work.d_share[e] + work.d_power[e]
        link_rate[link] += d_rate
        link_power[link] += d_power
    return node_totals(cell, link_rate, link_power)
