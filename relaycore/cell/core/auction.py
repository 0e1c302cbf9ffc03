"""Equations (13) and (14), compiled: `cell/dual.py` has them in the paper's own form.

Each link bids for a tone its profit, which is its term of (13). The winning bid is the tone's rent. The income is the
sum of the rents and of what the power budgets are worth: the dual function (14), before a minimum rate is paid for.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import Guess, LiveCell, link_weights
from relaycore.support.compiled import compiled, in_place, log1p
from relaycore.units import FloatArray, IntArray

BUSY = 0.1  # a link bids first if it uses this part of an even share of the band


class Bids(NamedTuple):
    rent: FloatArray  # (N,) the largest profit on each tone, equation (13)
    winner: IntArray  # (N,) the link that earns it
    income: float  # equation (14), before the floor is paid for


@in_place
def profit(weight: float, level_times_gain: float) -> float:
    """A link's term of (13) at its water-filling power."""
    snr = max(level_times_gain - 1, 0.0)
    return weight * (log1p(snr) - snr / (1 + snr))


@in_place
def link_profits(cell: LiveCell, link: int, weight: float, power_price: float, out: FloatArray) -> None:
    gain, tax = cell.gain[cell.row[link]], cell.tax[cell.start[link]]
    if len(tax):
        for n in range(len(out)):
            out[n] = profit(weight, weight * gain[n] / (power_price + tax[n]))
    else:
        level = weight / power_price
        for n in range(len(out)):
            out[n] = profit(weight, level * gain[n])


@in_place
def ceiling(cell: LiveCell, link: int, weight: float, power_price: float) -> float:
    """The most that a link earns on any tone."""
    return profit(max(weight, 0.0), weight * cell.peak[link] / power_price)


@compiled
def auction(cell: LiveCell, guess: Guess) -> Bids:
    nodes, tones, weight = len(cell.node), cell.gain.shape[1], link_weights(cell, guess.reward, guess.prices)
    rent, winner, row, income = np.zeros(tones), np.zeros(tones, np.int64), np.empty(tones), 0.0
    for in_use in (True, False):  # the links in use set rents that most others cannot reach on any tone
        least = rent.min()
        for link in range(len(weight)):
            power_price = guess.prices[nodes + cell.start[link]]
            if (guess.usage[link] * len(weight) > BUSY) != in_use:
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
def best_response(cell: LiveCell, guess: Guess) -> tuple[IntArray, FloatArray, FloatArray, float]:
    """The maximiser of (14): each tone's winner and power; its nodes' net outflows, then powers; and the income."""
    rent, winner, income = auction(cell, guess)
    nodes, weight = len(cell.node), link_weights(cell, guess.reward, guess.prices)
    power, totals = np.zeros(len(rent)), np.zeros(2 * nodes + 1)
    for n in range(len(rent)):
        if rent[n] > 0:
            link = winner[n]
            gain, sender = cell.gain[cell.row[link], n], cell.start[link]
            power[n] = weight[link] / guess.prices[nodes + sender] - 1 / gain
            rate = np.log1p(gain * power[n]) / len(rent)
            totals[sender] += rate
            totals[cell.end[link]] -= rate
            totals[nodes + sender] += power[n] / len(rent)
    return winner, power, totals[:-1], income
