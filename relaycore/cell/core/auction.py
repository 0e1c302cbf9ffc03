"""Equations (13) and (14), compiled: `cell/dual.py` has them in the paper's own form.

Each link bids for a tone its profit, which is its term of the Lagrangian (13). The winning bid is the tone's rent. The
income is the sum of the rents and of what the power budgets are worth: the dual function (14), without its term for a
minimum rate.
"""

from typing import NamedTuple

import numpy as np

from relaycore.cell.core.terms import Guess, LiveCell, link_weights
from relaycore.support.compiled import compiled, in_place, log1p
from relaycore.units import FloatArray, IntArray

BUSY = 0.1  # a link bids first if its usage passes BUSY / L


class Bids(NamedTuple):
    rent: FloatArray  # (N,) the largest profit on each tone, equation (13)
    winner: IntArray  # (N,) the link that earns it
    income: float


class BestResponse(NamedTuple):
    """The allocation that maximises the Lagrangian: each tone goes whole to its winner."""

    winner: IntArray  # (N,)
    power: FloatArray  # (N,)
    totals: FloatArray  # (2K,) each node's net outflow, then each node's power
    income: float


@in_place
def profit(weight: float, level_times_gain: float) -> float:
    """A link's term of (13) at its water-filling power. The water level is its weight over its power price."""
    snr = max(level_times_gain - 1, 0.0)
    return weight * (log1p(snr) - snr / (1 + snr))


@in_place
def link_profits(cell: LiveCell, link: int, weight: float, power_price: float, out: FloatArray) -> None:
    """Write one link's (N,) profits to `out`."""
    gain = cell.gain[cell.row[link]]
    tax = cell.tax[cell.start[link]]
    if len(tax):
        for n in range(len(out)):
            out[n] = profit(weight, weight * gain[n] / (power_price + tax[n]))
    else:
        level = weight / power_price
        for n in range(len(out)):
            out[n] = profit(weight, level * gain[n])


@in_place
def peak_profit(cell: LiveCell, link: int, weight: float, power_price: float) -> float:
    """The most that a link earns on any tone."""
    return profit(max(weight, 0.0), weight * cell.peak_gain[link] / power_price)


@compiled
def auction(cell: LiveCell, guess: Guess) -> Bids:
    """Each tone's rent and winner at the guess's prices, over all the live links."""
    n_nodes = len(cell.node)
    n_links = len(cell.row)
    n_tones = cell.gain.shape[1]
    weight = link_weights(cell, guess.reward, guess.prices)
    rent = np.zeros(n_tones)
    winner = np.zeros(n_tones, np.int64)
    bid = np.empty(n_tones)
    for busy in (True, False):  # the busy links set rents that most others cannot reach on any tone
        least_rent = rent.min()
        for link in range(n_links):
            if (guess.usage[link] * n_links > BUSY) != busy:
                continue
            power_price = guess.prices[n_nodes + cell.start[link]]
            if peak_profit(cell, link, weight[link], power_price) > least_rent:
                link_profits(cell, link, weight[link], power_price, bid)
                for n in range(n_tones):
                    winner[n] = link if bid[n] > rent[n] else winner[n]
                    rent[n] = max(rent[n], bid[n])

    income = 0.0
    for n in range(n_tones):
        income += rent[n] / n_tones
    for k in range(n_nodes):
        income += guess.prices[n_nodes + k] * cell.budget[k]
    return Bids(rent, winner, income)


@compiled
def best_response(cell: LiveCell, guess: Guess) -> BestResponse:
    """What the winners of the auction send. There must be no tax."""
    rent, winner, income = auction(cell, guess)
    n_nodes = len(cell.node)
    n_tones = len(rent)
    weight = link_weights(cell, guess.reward, guess.prices)
    power = np.zeros(n_tones)
    totals = np.zeros(2 * n_nodes + 1)
    for n in range(n_tones):
        if rent[n] > 0:
            link = winner[n]
            sender = cell.start[link]
            gain = cell.gain[cell.row[link], n]
            power[n] = weight[link] / guess.prices[n_nodes + sender] - 1 / gain
            rate = np.log1p(gain * power[n]) / n_tones
            totals[sender] += rate
            totals[cell.end[link]] -= rate
            totals[n_nodes + sender] += power[n] / n_tones
    return BestResponse(winner, power, totals[:-1], income)
