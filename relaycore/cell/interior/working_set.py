"""The working set: the few (link, tone) entries that may win a tone, on which a pass solves.

The constants affect speed alone, and were found by search on drawn cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaycore.cell.core.auction import ceiling, link_profits, profit
from relaycore.cell.core.terms import DEAD_SNR, Guess, LiveCell, link_weights
from relaycore.support.compiled import compiled, in_place, inner
from relaycore.units import BoolArray, FloatArray, IntArray

Index = NDArray[np.uint32]  # unsigned, so that Numba need not allow for negative indices
Marks = NDArray[np.uint8]  # (L, N), 1 for an entry of the working set

ROUGH_ERROR = 0.2  # prices this far off tell which links send, but not on which tones
UNIT_ERROR = 0.01  # MARGIN, STRETCH and SPARE hold at this relative gap, and grow as these powers of it:
MARGIN_GROWTH, STRETCH_GROWTH, SPARE_GROWTH = 0.2, 0.3, 0.25
MARGIN = 0.002  # an entry contends if it would win with its link's weight this much larger
STRETCH = 0.6  # a link's quota is the tones that it uses, and this part more,
SPARE = 0.2  # plus this many tones per square root of the number of tones,
IDLE_SPARE = 0.5  # of which a link that uses no tone gets this part
CROWD, CROWD_GROWTH = 24, 0.3  # past this many nodes, many want the same few tones, so quotas grow as this power
OVERSHOOT = 1.2  # a link may get this many times its quota
NEAR = 0.55  # an idle link gets a quota if it bids this part of some tone's rent
IN_USE = 0.07  # a link is in use if its part of the band passes this times the error
MAIN_LINK, MAIN_BAND = 0.25, 0.02  # a main link has these parts of its sender's busiest link and of a node's mean band
RELAY_DOUBT = 0.05  # how far a relay's flow price may be off, relative
HELD_USAGE = 0.03  # a link keeps the tones that it held if it used this much of one
LEAST_RENT, TIE_BREAK = 1e-9, 1e-12  # of the mean rent: added to each rent, and to each bid in proportion to its gain


class Entries(NamedTuple):
    """A working set of E (link, tone) pairs, sorted by tone."""

    link: Index
    tone: Index
    first: Index  # (N+1,) where each tone's entries begin


@compiled
def price_out(cell: LiveCell, guess: Guess, link: IntArray, tone: IntArray) -> None:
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


@in_place
def count_above(score: NDArray[np.float32], bar: float) -> int:
    total, single = np.int32(0), np.float32(bar)
    for n in range(len(score)):
        total = np.int32(total + (score[n] > single))
    return int(total)


@in_place
def bar_for(score: NDArray[np.float32], wanted: float) -> float:
    """A bar, below 1, that about `wanted` scores pass: bisection on its log odds, which is cheaper than sorting."""
    low, high = 1e-35, 1e5  # odds from about the least float32 to a bar of all but 1
    for _ in range(18):
        odds = np.sqrt(low * high)
        passing = count_above(score, odds / (1 + odds))
        low, high = (odds, high) if passing >= wanted else (low, odds)
        if wanted <= passing <= OVERSHOOT * wanted + 1:
            break
    return low / (1 + low)


@inner
def needed_links(cell: LiveCell, guess: Guess, top: FloatArray, in_use: float) -> BoolArray:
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
def contenders(cell: LiveCell, guess: Guess, rent: FloatArray, error: float, chosen: Marks) -> None:
    """Mark in `chosen` the entries that may win their tone, when the guess is off by a relative gap of `error`.

    These are the ones that would win if their link's weight grew by a margin. A link in use or near it also gets a
    quota of the tones that it comes nearest to winning, and keeps those that it held: else a small error in the
    prices could starve it, and the prices of the restricted problem would run wild.
    With rough prices, each main link gets every tone.
    """
    nodes, tones, size = len(cell.node), len(rent), error / UNIT_ERROR
    crowding = max(1.0, nodes / CROWD)
    weight = link_weights(cell, guess.reward, guess.prices) * (1 + MARGIN * size**MARGIN_GROWTH)
    stretch = 1 + STRETCH * crowding**CROWD_GROWTH * size**STRETCH_GROWTH
    spare = SPARE * crowding**CROWD_GROWTH * tones**0.5 * size**SPARE_GROWTH
    row, score, inverse = np.empty(tones), np.empty(tones, np.float32), np.empty(tones)
    least, typical, top, most_used = np.inf, 1e-300, np.empty(len(weight)), np.zeros(nodes)
    for n in range(tones):
        least, typical = min(least, rent[n]), typical + rent[n] / tones
    for n in range(tones):
        inverse[n] = 1 / (rent[n] + LEAST_RENT * typical)
    for link in range(len(weight)):
        top[link] = ceiling(cell, link, weight[link], guess.prices[nodes + cell.start[link]])
        most_used[cell.start[link]] = max(most_used[cell.start[link]], guess.usage[link])
    wanted = needed_links(cell, guess, top, IN_USE * error / crowding)
    for link in range(len(weight)):
        power_price, gain, needed = guess.prices[nodes + cell.start[link]], cell.gain[cell.row[link]], wanted[link]
        if error >= ROUGH_ERROR and guess.usage[link] > max(MAIN_LINK * most_used[cell.start[link]], MAIN_BAND / nodes):
            chosen[link] = 1
            continue
        if not needed and guess.prices[cell.end[link]] > 0:  # a weight that is a small difference can change fast
            hoped = weight[link] + RELAY_DOUBT * guess.prices[cell.end[link]]
            needed = ceiling(cell, link, hoped, power_price) > typical
        if not needed and top[link] <= NEAR * least:
            continue
        link_profits(cell, link, max(weight[link], 0.0), power_price, row)
        tie_break = TIE_BREAK * typical / cell.peak[link]
        for n in range(tones):
            score[n] = (row[n] + tie_break * gain[n]) * inverse[n]
        if needed or count_above(score, NEAR):
            used, marks = guess.usage[link] * tones, chosen[link]
            quota = min(used * stretch + spare * min(1.0, IDLE_SPARE + np.sqrt(used)), tones)
            bar = np.float32(1.0 if count_above(score, 1.0) >= quota else bar_for(score, quota))
            for n in range(tones):
                marks[n] |= score[n] > bar
    keep_held(guess, chosen)


@in_place
def keep_held(guess: Guess, chosen: Marks) -> None:
    """Mark the tones that each link held in the last pass, which may have had fewer."""
    coarse, tones = guess.held.shape[1], chosen.shape[1]
    for link in range(len(chosen)):
        for n in range(coarse if guess.usage[link] * coarse > HELD_USAGE else 0):
            if guess.held[link, n]:
                for fine in range(n * tones // coarse, ((n + 1) * tones - 1) // coarse + 1):
                    chosen[link, fine] = 1


@inner
def gather(cell: LiveCell, chosen: Marks) -> Entries:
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
