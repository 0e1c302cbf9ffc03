"""Passes over every link and tone: the dual function (14), and the entries that may win a tone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaycore.cell.scaled import DEAD_SNR, Guess, Scaled, link_weights
from relaycore.compiled import compiled, inner, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

Index = NDArray[np.uint32]  # unsigned, so that Numba need not allow for negative indices
Marks = NDArray[np.uint8]  # (L, N), 1 for an entry of the working set

ROUGH_ERROR = 0.2  # prices this far off tell which links send, but not on which tones


class Entries(NamedTuple):
    """A working set of E (link, tone) pairs, sorted by tone."""

    link: Index
    tone: Index
    first: Index  # (N+1,) where each tone's entries begin


class Bids(NamedTuple):
    rent: FloatArray  # (N,) the largest profit on each tone, equation (13)
    winner: IntArray  # (N,) the link that earns it
    income: float  # equation (14), before the floor is paid for


@inner
def profit(weight: float, level_times_gain: float) -> float:
    """A link's term of (13) at its water-filling power."""
    snr = max(level_times_gain - 1, 0.0)
    return weight * (log1p(snr) - snr / (1 + snr))


@inner
def link_profits(cell: Scaled, link: int, weight: float, power_price: float, out: FloatArray) -> None:
    gain, tax = cell.gain[cell.row[link]], cell.tax[cell.start[link]]
    if len(tax):
        for n in range(len(out)):
            out[n] = profit(weight, weight * gain[n] / (power_price + tax[n]))
    else:
        level = weight / power_price
        for n in range(len(out)):
            out[n] = profit(weight, level * gain[n])


@inner
def ceiling(cell: Scaled, link: int, weight: float, power_price: float) -> float:
    """The most that a link earns on any tone."""
    return profit(max(weight, 0.0), weight * cell.peak[link] / power_price)


@compiled
def auction(cell: Scaled, guess: Guess) -> Bids:
    nodes, tones, weight = len(cell.node), cell.gain.shape[1], link_weights(cell, guess.reward, guess.prices)
    rent, winner, row, income = np.zeros(tones), np.zeros(tones, np.int64), np.empty(tones), 0.0
    for in_use in (True, False):  # the links in use set rents that most others cannot reach on any tone
        least = rent.min()
        for link in range(len(weight)):
            power_price = guess.prices[nodes + cell.start[link]]
            if (guess.usage[link] * len(weight) > 0.1) != in_use:
                continue
            if ceiling(cell, link, weight[link], power_price) > least:
                link_profits(cell, link, weight[link], power_price, row)
                for n in range(tones):
                    winner[n] = link if row[n] > rent[n] else winner[n]
                    rent[n] = max(rent[n], row[n])
    for n in range(tones):
        income += rent[n] / tones
    for k in range(nodes):
        income += guess.prices[nodes + k] * cell.budget[k]
    return Bids(rent, winner, income)


@compiled
def price_out(cell: Scaled, guess: Guess, link: IntArray, tone: IntArray) -> None:
    """Raise a node's power price until it wins nothing outside these entries, wherever that lowers (14).

    It does for a node that needs only a sliver of the band, but is just able to outbid many tones.
    """
    nodes, tones, weight = len(cell.node), cell.gain.shape[1], link_weights(cell, guess.reward, guess.prices)
    price, rent, row = guess.prices[nodes:], np.zeros(tones), np.empty(tones)
    for e in range(len(link)):
        level = weight[link[e]] / price[cell.start[link[e]]]
        rent[tone[e]] = max(rent[tone[e]], profit(weight[link[e]], level * cell.gain[cell.row[link[e]], tone[e]]))
    least, rise, saved = rent.min(), np.zeros(nodes), np.zeros(nodes)
    for i in range(len(weight)):
        node, gain = cell.start[i], cell.gain[cell.row[i]]
        if ceiling(cell, i, weight[i], price[node]) > least:
            link_profits(cell, i, weight[i], price[node], row)
            for n in range(tones):
                if row[n] > rent[n]:  # Newton's step in the log of the price
                    rise[node] = max(rise[node], (row[n] - rent[n]) / (weight[i] - price[node] / gain[n]))
                    saved[node] += (row[n] - rent[n]) / tones
    for node in range(nodes):
        if np.expm1(rise[node]) * price[node] * cell.budget[node] < saved[node]:
            price[node] *= np.exp(rise[node])


@inner
def count_above(score: NDArray[np.float32], bar: float) -> int:
    total, single = np.int32(0), np.float32(bar)
    for n in range(len(score)):
        total = np.int32(total + (score[n] > single))
    return int(total)


@inner
def bar_for(score: NDArray[np.float32], wanted: float) -> float:
    """A bar, below 1, that about `wanted` scores pass: bisection on its log odds, which is cheaper than sorting."""
    low, high = 1e-35, 1e5
    for _ in range(18):
        odds = np.sqrt(low * high)
        passing = count_above(score, odds / (1 + odds))
        low, high = (odds, high) if passing >= wanted else (low, odds)
        if wanted <= passing <= 1.2 * wanted + 1:
            break
    return low / (1 + low)


@inner
def needed_links(cell: Scaled, guess: Guess, top: FloatArray, in_use: float) -> BoolArray:
    """The links in use; and, to pin an idle node's prices, every link out of it and the best one into it.

    top: (L,) each link's ceiling.
    """
    sends, feeder = np.zeros(len(cell.node), np.bool_), np.full(len(guess.prices), -1)
    for link in range(len(top)):
        sends[cell.start[link]] |= guess.usage[link] > in_use
        if feeder[cell.end[link]] < 0 or top[link] > top[feeder[cell.end[link]]]:
            feeder[cell.end[link]] = link
    needed = np.empty(len(top), np.bool_)
    for link in range(len(top)):
        needed[link] = guess.usage[link] > in_use or not sends[cell.start[link]] or feeder[cell.end[link]] == link
    return needed


@compiled
def contenders(cell: Scaled, guess: Guess, rent: FloatArray, error: float, chosen: Marks) -> None:
    """Mark in `chosen` the entries that may win their tone, when the guess is off by a relative gap of `error`.

    These are the ones that would win if their link's weight grew by a margin. A link in use or near it also gets a
    quota of the tones that it comes nearest to winning, and keeps those that it held: else a small error in the
    prices could starve it, and the prices of the restricted problem would run wild.
    The constants affect speed alone, and were found by search on drawn cells.
    """
    nodes, tones, size = len(cell.node), len(rent), error / 0.01
    crowding = max(1.0, nodes / 24)  # many nodes want the same few tones, so each must be able to move further
    weight, wider = link_weights(cell, guess.reward, guess.prices) * (1 + 0.002 * size**0.2), crowding**0.3
    stretch, spare, near = 1 + 0.6 * wider * size**0.3, 0.2 * wider * tones**0.5 * size**0.25, 0.55
    row, score, inverse = np.empty(tones), np.empty(tones, np.float32), np.empty(tones)
    least, typical, top, most_used = np.inf, 1e-300, np.empty(len(weight)), np.zeros(nodes)
    for n in range(tones):
        least, typical = min(least, rent[n]), typical + rent[n] / tones
    for n in range(tones):
        inverse[n] = 1 / (rent[n] + 1e-9 * typical)
    for link in range(len(weight)):
        top[link] = ceiling(cell, link, weight[link], guess.prices[nodes + cell.start[link]])
        most_used[cell.start[link]] = max(most_used[cell.start[link]], guess.usage[link])
    wanted = needed_links(cell, guess, top, 0.07 * error / crowding)
    for link in range(len(weight)):
        power_price, gain, needed = guess.prices[nodes + cell.start[link]], cell.gain[cell.row[link]], wanted[link]
        if error >= ROUGH_ERROR and guess.usage[link] > max(0.25 * most_used[cell.start[link]], 0.02 / nodes):
            chosen[link] = 1
            continue
        if not needed and guess.prices[cell.end[link]] > 0:  # a weight that is a small difference can change fast
            needed = ceiling(cell, link, weight[link] + 0.05 * guess.prices[cell.end[link]], power_price) > typical
        if not needed and top[link] <= near * least:
            continue
        link_profits(cell, link, max(weight[link], 0.0), power_price, row)
        tie_break = 1e-12 * typical / cell.peak[link]
        for n in range(tones):
            score[n] = (row[n] + tie_break * gain[n]) * inverse[n]
        if needed or count_above(score, near):
            used, marks = guess.usage[link] * tones, chosen[link]
            quota = min(used * stretch + spare * min(1.0, 0.5 + np.sqrt(used)), tones)
            bar = np.float32(1.0 if count_above(score, 1.0) >= quota else bar_for(score, quota))
            for n in range(tones):
                marks[n] |= score[n] > bar
    coarse = guess.held.shape[1]
    for link in range(len(weight)):
        for n in range(coarse if guess.usage[link] * coarse > 0.03 else 0):
            if guess.held[link, n]:
                for fine in range(n * tones // coarse, ((n + 1) * tones - 1) // coarse + 1):
                    chosen[link, fine] = 1


@inner
def gather(cell: Scaled, chosen: Marks) -> Entries:
    """The marked entries that can carry anything."""
    links, tones = chosen.shape
    first, used = np.zeros(tones + 1, np.uint32), np.zeros(links, np.uint32)
    counts = first[1:]
    for link in range(links):
        marks, total = chosen[link], 0
        for n in range(tones):
            total += marks[n]
        if total:
            used[link], gain, dead = total, cell.gain[cell.row[link]], DEAD_SNR / cell.budget[cell.start[link]]
            for n in range(tones):
                marks[n] &= gain[n] > dead
                counts[n] += marks[n]
    for n in range(tones):
        first[n + 1] += first[n]
    found = Entries(np.empty(first[-1], np.uint32), np.empty(first[-1], np.uint32), first)
    free = first.copy()
    for link in range(links):
        for n in range(tones if used[link] else 0):
            if chosen[link, n]:
                found.link[free[n]], found.tone[free[n]] = link, n
                free[n] += 1
    return found
