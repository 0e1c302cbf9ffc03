"""The time-shared problem as a convex program with nothing eliminated, for the barrier method.

The unknowns are one positive vector: E shares, E powers, L flows, the common rate if that is the goal, and then the
slacks of the constraints: L capacities, K flow balances and K budgets. Units are those of `LiveCell`.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from relaycore.cell.barrier.projection import Projection
from relaycore.cell.certificate import power_mean
from relaycore.cell.core.auction import auction
from relaycore.cell.core.terms import DEAD_SNR, Goal, Guess, LiveCell, Point, held_entries
from relaycore.cell.interior.newton import eliminate_power
from relaycore.cell.interior.working_set import Marks
from relaycore.units import FloatArray, sum_by

CONSTRAINT_WEIGHT = 0.3  # of the barriers on flows and slacks, in all, against 1 for those on shares


class Model(NamedTuple):
    """Newton's model at a point. Its unknown for power is the part beyond `by_power` x the change in share."""

    projection: Projection
    by_power: FloatArray  # (E,)


class ConvexProgram:
    def __init__(self, cell: LiveCell, goal: Goal, chosen: Marks) -> None:
        """chosen: the entries to use; every link needs one that is alive."""
        tone, link = np.nonzero(chosen.T)
        alive = cell.gain[cell.row[link], tone] * cell.budget[cell.start[link]] > DEAD_SNR
        self.cell, self.goal, self.link, self.tone = cell, goal, link[alive], tone[alive]
        self.gain, self.sender = cell.gain[cell.row[self.link], self.tone], cell.start[self.link]
        self.group = np.unique(self.tone, return_inverse=True)[1]
        entries, links, nodes, variable = len(self.link), len(cell.row), len(cell.node), int(goal.pull > 0)
        edges = np.cumsum([0, entries, entries, links, variable, links, cell.n_mobiles])
        self.share, self.power, self.flow, self.common, self.spare, self.surplus = map(slice, edges, edges[1:])
        self.traffic, self.slack = slice(edges[2], edges[4]), slice(edges[4], None)
        self.weight = np.full(edges[4] + links + 2 * nodes, max(1, CONSTRAINT_WEIGHT * entries / (links + nodes)))
        self.weight[: 2 * entries] = 1

        node, mobile = np.arange(nodes)[:, None], np.arange(nodes) < cell.n_mobiles
        incidence = 1.0 * (node == cell.start) - (node == cell.end)
        balance = np.hstack((incidence, np.tile(-1.0 * mobile[:, None], variable)))
        self.linear = sparse.vstack((-sparse.eye_array(links, links + variable), balance, 0 * balance), "csc")
        self.constant = np.concatenate((np.zeros(links), -goal.floor * mobile, cell.budget))
        self.fixed_columns = sparse.hstack((self.linear, -sparse.eye_array(links + 2 * nodes)), "csc")
        self.rows = np.tile(np.column_stack((self.link, links + nodes + self.sender)).ravel(), 2)

    def completed(self, unknowns: FloatArray) -> FloatArray:
        """The unknowns, with the slacks that the others leave."""
        share, power, nodes = unknowns[self.share], unknowns[self.power], len(self.cell.node)
        capacity = sum_by(self.link, share * np.log1p(self.gain * power / share))
        used = np.concatenate((capacity, np.zeros(nodes), -sum_by(self.sender, power)))
        slack = self.constant + self.linear @ unknowns[self.traffic] + used
        return np.concatenate((unknowns[: self.slack.start], slack))

    def start(self) -> FloatArray:
        """Strictly feasible, if there is no floor: each link sends a trickle on along the widest route."""
        cell, unknowns, nodes = self.cell, np.zeros(len(self.weight)), len(self.cell.node)
        share = unknowns[self.share] = 1 / (np.bincount(self.tone)[self.tone] * cell.gain.shape[1])
        unknowns[self.power] = share * (cell.budget / 2 / sum_by(self.sender, share))[self.sender]
        capacity, flow = self.completed(unknowns)[self.spare], unknowns[self.flow]
        width, onward = np.append(np.zeros(2 * nodes), np.inf), np.zeros(nodes, int)
        for link in np.tile(np.arange(len(flow)), nodes - cell.n_mobiles + 1):
            if (through := min(capacity[link], width[cell.end[link]])) > width[cell.start[link]]:
                width[cell.start[link]], onward[cell.start[link]] = through, link
        for link, trickle in enumerate(np.minimum(capacity, width[cell.end]) / (2 * len(flow))):
            route = [link]
            while cell.end[route[-1]] < nodes:
                route.append(onward[cell.end[route[-1]]])
            flow[route] += trickle
        unknowns[self.common] = sum_by(cell.start, flow)[: cell.n_mobiles].min() / 2
        return self.completed(unknowns)

    def worth(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        """The objective and its gradient."""
        goal, gradient, rate = self.goal, np.zeros(len(unknowns)), unknowns[self.surplus] + self.goal.floor
        reward = goal.reward[: len(rate)]
        if goal.pull:
            gradient[self.common] = 1
            return float(unknowns[self.common][0]), gradient
        if not goal.alpha:
            gradient[self.surplus] = reward
            return float(reward @ rate), gradient
        mean = power_mean(rate, reward / reward.sum(), 1 - goal.alpha)
        gradient[self.surplus] = reward / reward.sum() * (rate / mean) ** -goal.alpha
        return mean, gradient

    def model(self, unknowns: FloatArray, multiplier: FloatArray) -> Model:
        """Eliminating each entry's power makes the Hessian diagonal."""
        share, density = unknowns[self.share], unknowns[self.power] / unknowns[self.share]
        slope, push = self.gain / (1 + self.gain * density), multiplier[self.power]
        give = unknowns / (multiplier + self.goal.alpha * self.worth(unknowns)[1])
        by_rate, by_power = np.empty((2, len(share)))
        eliminate_power(
            multiplier[self.spare][self.link],
            (share, density, np.log1p(self.gain * density), slope),
            (multiplier[self.share], push, push * density),
            (by_rate, by_power, give[self.share], give[self.power]),
        )
        values = np.column_stack((np.append(by_rate, slope), -np.append(by_power, np.ones(len(share))))).ravel()
        columns = sparse.csc_array((values, self.rows, np.arange(0, len(values) + 1, 2)))
        return Model(Projection(sparse.hstack((columns, self.fixed_columns), "csc"), give, self.group), by_power)

    def point(self, unknowns: FloatArray, dual: FloatArray, steps: int) -> Point:
        """dual: the multipliers of the constraints, in the order of their slacks."""
        cell, links, tones = self.cell, len(self.cell.row), self.cell.gain.shape[1]
        value, power_price = np.split(np.maximum(dual[links:], 1e-300), 2)
        reward = value * (self.goal.reward > 0) if self.goal.alpha else self.goal.reward
        prices = np.concatenate((np.maximum(value - reward, 0), power_price, [0.0]))
        share = unknowns[self.share] / sum_by(self.tone, unknowns[self.share])[self.tone]
        guess = Guess(reward, prices, sum_by(self.link, share) / tones, held_entries(cell, self.link, self.tone, share))
        power, income = unknowns[self.power] * tones, auction(cell, guess).income
        return Point(self.link, self.tone, share, power, unknowns[self.flow], guess, income, steps)
