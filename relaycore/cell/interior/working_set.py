"""The working set: the few (link, tone) entries that may win a tone, on which a pass solves.

An `error` is the relative gap that a guess is thought to have. The constants affect speed alone, and were found by
search on drawn cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relaycore.cell.core.auction import link_profits, peak_profit, profit
from relaycore.cell.core.terms import DEAD_SNR, Guess, LiveCell, link_weights
from relaycore.support.compiled import compiled, in_place, inner
from relaycore.units import BoolArray, FloatArray, IntArray

Index = NDArray[np.uint32]  # unsigned, so that Numba need not allow for negative indices
Marks = NDArray[np.uint8]  # (L, N), 1 for an entry of the working set
Scores = NDArray[np.float32]  # (N,) a link's bid over the rent, on each tone

# The set widens with the error and with the number of nodes, since many then want the same few tones.
UNIT_ERROR = 0.01  # doubt = error / UNIT_ERROR
CROWD = 24  # crowding = max(1, K / CROWD)
CROWD_GROWTH = 0.3  # widening = crowding^CROWD_GROWTH

# An entry contends if it would win with its link's weight raised.
BOOST = 0.002  # raised weight = weight x (1 + BOOST x doubt^BOOST_GROWTH)
BOOST_GROWTH = 0.2

# A link that uses u tones has a quota of u x stretch + spare x min(1, IDLE_SPARE + sqrt(u)).
STRETCH = 0.6  # stretch = 1 + STRETCH x widening x doubt^STRETCH_GROWTH
STRETCH_GROWTH = 0.3
SPARE = 0.2  # spare = SPARE x widening x sqrt(N) x doubt^SPARE_GROWTH
SPARE_GROWTH = 0.25
IDLE_SPARE = 0.5
OVERSHOOT = 1.2  # it may get up to OVERSHOOT x quota + 1 tones

# Which links have a quota
IN_USE = 0.07  # one whose usage passes IN_USE x error / crowding
NEAR = 0.55  # one that bids NEAR x the rent of some tone
RELAY_DOUBT = 0.05  # one that would bid the mean rent if its relay's flow price fell by this part

# With rough prices, which tell which links send but not on which tones, a main link gets every tone.
ROUGH_ERROR = 0.2  # the least error of such prices
MAIN_LINK = 0.25  # a main link's usage passes MAIN_LINK x that of its sender's busiest link,
MAIN_BAND = 0.02  # and MAIN_BAND / K

HELD_USAGE = 0.03  # a link keeps the tones that it held if it used this much of one
LEAST_RENT = 1e-9  # a score divides by the rent + LEAST_RENT x the mean rent
TIE_BREAK = 1e-12  # and adds to the bid TIE_BREAK x the mean rent x gain / peak gain


class Entries(NamedTuple):
    """A working set of E (link, tone) pairs, sorted by tone."""

    link: Index  # (E,)
    tone: Index  # (E,)
    first: Index  # (N+1,) where each tone's entries begin


@compiled
def price_out(cell: LiveCell, guess: Guess, link: IntArray, tone: IntArray) -> None:
    """Raise a node's power price until it wins nothing outside these (E,) entries, wherever that lowers (14).

    It does for a node that needs only a sliver of the band, but is just able to outbid many tones.
    """
    n_nodes = len(cell.node)
    n_tones = cell.gain.shape[1]
    weight = link_weights(cell, guess.reward, guess.prices)
    power_price = guess.prices[n_nodes:]
    rent = np.zeros(n_tones)  # among the entries
    for e in range(len(link)):
        level = weight[link[e]] / power_price[cell.start[link[e]]]
        entry_profit = profit(weight[link[e]], level * cell.gain[cell.row[link[e]], tone[e]])
        rent[tone[e]] = max(rent[tone[e]], entry_profit)

    least_rent = rent.min()
    bid = np.empty(n_tones)
    log_rise = np.zeros(n_nodes)  # Newton's step in the log of each price
    rent_saved = np.zeros(n_nodes)
    for bidder in range(len(weight)):
        node = cell.start[bidder]
        gain = cell.gain[cell.row[bidder]]
        if peak_profit(cell, bidder, weight[bidder], power_price[node]) > least_rent:
            link_profits(cell, bidder, weight[bidder], power_price[node], bid)
            for n in range(n_tones):
                if bid[n] > rent[n]:
                    excess = bid[n] - rent[n]
                    spending = weight[bidder] - power_price[node] / gain[n]
                    log_rise[node] = max(log_rise[node], excess / spending)
                    rent_saved[node] += excess / n_tones

    for node in range(n_nodes):
        cost = np.expm1(log_rise[node]) * power_price[node] * cell.budget[node]
        if cost < rent_saved[node]:
            power_price[node] *= np.exp(log_rise[node])


@in_place
def count_above(score: Scores, threshold: float) -> int:
    """In 32 bits throughout, which doubles the width of SIMD."""
    threshold32 = np.float32(threshold)
    count = np.int32(0)
    for n in range(len(score)):
        count = np.int32(count + (score[n] > threshold32))
    return int(count)


@in_place
def threshold_for(score: Scores, quota: float) -> float:
    """A threshold that about `quota` scores pass, or 1 if more pass that.

    It is found by bisection on its log odds, which is cheaper than sorting.
    """
    if count_above(score, 1.0) >= quota:
        return 1.0
    low_odds = 1e-35  # about the least float32
    high_odds = 1e5
    for _ in range(18):
        odds = np.sqrt(low_odds * high_odds)
        passing = count_above(score, odds / (1 + odds))
        if passing >= quota:
            low_odds = odds
        else:
            high_odds = odds
        if quota <= passing <= OVERSHOOT * quota + 1:
            break
    return low_odds / (1 + low_odds)


@inner
def needed_links(cell: LiveCell, guess: Guess, peak_bid: FloatArray, least_usage: float) -> BoolArray:
    """(L,) the links in use; and, to pin an idle node's prices, every link out of it and the best one into it."""
    n_links = len(cell.row)
    sends = np.zeros(len(cell.node), np.bool_)
    best_into = np.full(len(guess.prices), -1)
    for link in range(n_links):
        sends[cell.start[link]] |= guess.usage[link] > least_usage
        end = cell.end[link]
        if best_into[end] < 0 or peak_bid[link] > peak_bid[best_into[end]]:
            best_into[end] = link
    needed = np.empty(n_links, np.bool_)
    for link in range(n_links):
        in_use = guess.usage[link] > least_usage
        needed[link] = in_use or not sends[cell.start[link]] or best_into[cell.end[link]] == link
    return needed


@inner
def main_links(cell: LiveCell, usage: FloatArray) -> BoolArray:
    """(L,) the links that carry much of their sender's traffic."""
    n_nodes = len(cell.node)
    busiest = np.zeros(n_nodes)
    for link in range(len(usage)):
        busiest[cell.start[link]] = max(busiest[cell.start[link]], usage[link])
    is_main = np.empty(len(usage), np.bool_)
    for link in range(len(usage)):
        is_main[link] = usage[link] > max(MAIN_LINK * busiest[cell.start[link]], MAIN_BAND / n_nodes)
    return is_main


@inner
def tone_quotas(usage: FloatArray, n_tones: int, doubt: float, crowding: float) -> FloatArray:
    """(L,) the number of tones that each link should have in the set."""
    widening = crowding**CROWD_GROWTH
    stretch = 1 + STRETCH * widening * doubt**STRETCH_GROWTH
    spare = SPARE * widening * n_tones**0.5 * doubt**SPARE_GROWTH
    quota = np.empty(len(usage))
    for link in range(len(usage)):
        used = usage[link] * n_tones
        quota[link] = min(used * stretch + spare * min(1.0, IDLE_SPARE + np.sqrt(used)), n_tones)
    return quota


@in_place
def mark_held(guess: Guess, chosen: Marks) -> None:
    """Mark the tones that each link held in the last pass, which may have had fewer."""
    n_coarse = guess.held.shape[1]
    n_tones = chosen.shape[1]
    for link in range(len(chosen)):
        if guess.usage[link] * n_coarse > HELD_USAGE:
            for coarse in range(n_coarse):
                if guess.held[link, coarse]:
                    first = coarse * n_tones // n_coarse
                    last = ((coarse + 1) * n_tones - 1) // n_coarse
                    for n in range(first, last + 1):
                        chosen[link, n] = 1


@compiled
def mark_contenders(cell: LiveCell, guess: Guess, rent: FloatArray, error: float, chosen: Marks) -> None:
    """Mark in `chosen` the entries that may win their tone, given the (N,) rents at the guess.

    These are the ones that would win if their link's weight grew a little. A link in use or near it also gets a
    quota of the tones that it comes nearest to winning, and keeps those that it held: else a small error in the
    prices could starve it, and the prices of the restricted problem would run wild.
    """
    n_nodes = len(cell.node)
    n_links, n_tones = chosen.shape
    doubt = error / UNIT_ERROR
    crowding = max(1.0, n_nodes / CROWD)
    weight = link_weights(cell, guess.reward, guess.prices) * (1 + BOOST * doubt**BOOST_GROWTH)

    least_rent = np.inf
    mean_rent = 1e-300
    for n in range(n_tones):
        least_rent = min(least_rent, rent[n])
        mean_rent += rent[n] / n_tones
    inverse_rent = np.empty(n_tones)
    for n in range(n_tones):
        inverse_rent[n] = 1 / (rent[n] + LEAST_RENT * mean_rent)

    peak_bid = np.empty(n_links)
    for link in range(n_links):
        peak_bid[link] = peak_profit(cell, link, weight[link], guess.prices[n_nodes + cell.start[link]])
    needed = needed_links(cell, guess, peak_bid, IN_USE * error / crowding)
    is_main = main_links(cell, guess.usage)
    quota = tone_quotas(guess.usage, n_tones, doubt, crowding)

    bid = np.empty(n_tones)
    score = np.empty(n_tones, np.float32)
    for link in range(n_links):
        if error >= ROUGH_ERROR and is_main[link]:
            chosen[link] = 1
            continue
        power_price = guess.prices[n_nodes + cell.start[link]]
        relay_price = guess.prices[cell.end[link]]
        if not needed[link] and relay_price > 0:  # a weight that is a small difference can change fast
            hoped_weight = weight[link] + RELAY_DOUBT * relay_price
            needed[link] = peak_profit(cell, link, hoped_weight, power_price) > mean_rent
        if not needed[link] and peak_bid[link] <= NEAR * least_rent:
            continue
        link_profits(cell, link, max(weight[link], 0.0), power_price, bid)
        gain = cell.gain[cell.row[link]]
        tie_break = TIE_BREAK * mean_rent / cell.peak_gain[link]
        for n in range(n_tones):
            score[n] = (bid[n] + tie_break * gain[n]) * inverse_rent[n]
        if needed[link] or count_above(score, NEAR):
            threshold = np.float32(threshold_for(score, quota[link]))
            marks = chosen[link]
            for n in range(n_tones):
                marks[n] |= score[n] > threshold
    mark_held(guess, chosen)


@inner
def gather(cell: LiveCell, chosen: Marks) -> Entries:
    """The marked entries that can carry anything, by a counting sort. The marks of the others are cleared."""
    n_links, n_tones = chosen.shape
    first = np.zeros(n_tones + 1, np.uint32)
    count_on_tone = first[1:]
    has_marks = np.zeros(n_links, np.bool_)
    for link in range(n_links):
        marks = chosen[link]
        n_marks = 0
        for n in range(n_tones):
            n_marks += marks[n]
        if n_marks:
            has_marks[link] = True
            gain = cell.gain[cell.row[link]]
            dead_gain = DEAD_SNR / cell.budget[cell.start[link]]
            for n in range(n_tones):
                marks[n] &= gain[n] > dead_gain
                count_on_tone[n] += marks[n]
    for n in range(n_tones):
        first[n + 1] += first[n]

    n_entries = first[-1]
    entries = Entries(np.empty(n_entries, np.uint32), np.empty(n_entries, np.uint32), first)
    next_free = first.copy()
    for link in range(n_links):
        if has_marks[link]:
            for n in range(n_tones):
                if chosen[link, n]:
                    entries.link[next_free[n]] = link
                    entries.tone[next_free[n]] = n
                    next_free[n] += 1
    return entries
