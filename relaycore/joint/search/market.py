"""Slots and prices that adapt to each other, with no master program.

A few slots share each tone's time equally. A sweep improves them at the prices, which respond to each change at once.
After it, each price moves on toward the balance of its supply and demand. This is the exponential method of
multipliers, with one pass of coordinate ascent a step. Distant areas share slots, so a larger network needs no more.
"""

import numpy as np

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Prices
from relaycore.joint.search.sweep import Slots, totals
from relaycore.joint.search.sweeper import Kicking, Sweeper
from relaycore.units import FloatArray

TINY_RATE = 1e-30  # keeps a ratio finite where power is at first too dear for any link to come on
POWER_STEP = 1.5  # of a budget's price, over that of a flow's
HASTE_GROWTH = 1.3  # a value's step grows by this while its excess demand keeps its sign, and halves when that turns
MOST_HASTE = 6


class Market:
    """slots: as many on each tone; they are improved in place. supply: (V + 1,) about what each node passes on."""

    def __init__(self, sweeper: Sweeper, goal: Goal, slots: Slots, prices: Prices, supply: FloatArray) -> None:
        self.sweeper = sweeper
        self.graph = sweeper.graph
        self.goal = goal
        self.slots = slots
        self.prices = prices.copy()
        self.supply = supply
        self.haste = np.ones(len(supply))
        self.last_excess = np.zeros(len(supply))
        if goal.is_sum:  # with no floor to meet, a mobile's value is its weight; a loose master program puts it higher
            free = np.flatnonzero((goal.floor == 0) & (goal.weights > 0))
            self.prices.value[free] = goal.weights[free]

    def sweep(self, stiffness: float, chance: float, kicking: Kicking = "none") -> None:
        """stiffness: the part of a relative rise in a node's supply by which its value falls at once."""
        self.sweeper.sweep(self.slots, self.prices, self._response(stiffness), chance, kicking)

    def adjust(self, step: float) -> None:
        """Move each log price by about `step` times the relative excess of its demand over its supply."""
        graph = self.graph
        mobiles = graph.n_mobiles
        share = np.full(len(self.slots.tone), graph.n_tones / len(self.slots.tone))
        self.supply, offered, spent = totals(graph, self.slots, share)
        excess = self._excess_demand(offered)
        growth = np.where(excess * self.last_excess > 0, HASTE_GROWTH, 0.5)
        self.haste = np.clip(self.haste * growth, 1, MOST_HASTE)
        self.last_excess = excess

        value = self.prices.value * np.exp(np.clip(step * self.haste * excess, -1, 1))
        if self.goal.is_sum:
            value[:mobiles] = np.maximum(value[:mobiles], self.goal.weights)
        power = self.prices.power * np.clip(spent, 0.05, 20) ** (POWER_STEP * step)
        if not graph.downlink:  # a node's power price follows its value, which keeps its water level
            power[np.searchsorted(graph.senders, graph.nodes)] *= value[:-1] / self.prices.value[:-1]
        self.prices = Prices(value, power)
        if not self.goal.is_sum:
            self.prices = self.prices.scaled(1 / value[:mobiles].sum())

    def _excess_demand(self, offered: FloatArray) -> FloatArray:
        """(V + 1,) relative. A relay's demand is what it is offered."""
        mobiles = self.graph.n_mobiles
        demand = offered.copy()
        demand[:mobiles] = self.goal.demand(self.prices.value[:mobiles], self.supply[:mobiles])
        scale = np.maximum(self.supply, demand) + self.supply[:mobiles].mean()
        scale[:mobiles] = demand[:mobiles]
        excess = np.clip((demand - self.supply) / (scale + TINY_RATE), -2, 1)
        if self.goal.alpha:  # the lower alpha is, the more a demand falls as its price rises
            excess[:mobiles] *= np.clip(self.goal.alpha, 0.5, 1)
        return excess

    def _response(self, stiffness: float) -> Prices:
        """How far each log price moves when one slot's rate or power changes by 1."""
        goal = self.goal
        mobiles = self.graph.n_mobiles
        rate = self.supply.copy()
        if not goal.is_sum:
            rate[:mobiles] = goal.demand(self.prices.value[:mobiles], rate[:mobiles])
        typical = np.median(rate[:mobiles]) or rate[:mobiles].mean() + TINY_RATE
        rate[mobiles:] += typical
        per_slot = stiffness / len(self.slots.tone)
        by_node = per_slot / np.maximum(rate, 0.2 * typical)
        if goal.alpha:
            by_node[:mobiles] *= min(goal.alpha, 1)
        elif goal.is_sum:  # only the part of a value that a floor adds to the weight can move
            added = np.maximum(1 - goal.weights / self.prices.value[:mobiles], 0)
            by_node[:mobiles] *= (goal.floor > 0) * added
        return Prices(by_node, np.full(len(self.graph.senders), per_slot))
