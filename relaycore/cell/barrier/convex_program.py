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

CONSTRAINT_BARRIER = 0.3  # the barrier on a flow or a slack has a weight of max(1, CONSTRAINT_BARRIER x E / (L + K))


class Model(NamedTuple):
    """Newton's model at a point. Its unknown for power is the part beyond `power_per_share` x the change in share."""

    projection: Projection
    power_per_share: FloatArray  # (E,)


def trickle_flow(cell: LiveCell, capacity: FloatArray) -> FloatArray:
    """(L,) flows strictly between 0 and the capacities: each link sends a trickle on along the widest route."""
    n_nodes = len(cell.node)
    n_links = len(capacity)
    width = np.append(np.zeros(2 * n_nodes), np.inf)  # of each node's widest route, by Bellman-Ford
    onward = np.zeros(n_nodes, int)  # that route's first link
    most_hops = n_nodes - cell.n_mobiles + 1
    for _ in range(most_hops):
        for link in range(n_links):
            width_by_link = min(capacity[link], width[cell.end[link]])
            if width_by_link > width[cell.start[link]]:
                width[cell.start[link]] = width_by_link
                onward[cell.start[link]] = link

    trickle = np.minimum(capacity, width[cell.end]) / (2 * n_links)
    flow = np.zeros(n_links)
    for link in range(n_links):
        route = [link]
        while cell.end[route[-1]] < n_nodes:
            route.append(onward[cell.end[route[-1]]])
        flow[route] += trickle[link]
    return flow


class ConvexProgram:
    def __init__(self, cell: LiveCell, goal: Goal, chosen: Marks) -> None:
        """chosen: the entries to use; every link needs one that can carry something."""
        self.cell = cell
        self.goal = goal
        tone, link = np.nonzero(chosen.T)
        alive = cell.gain[cell.row[link], tone] * cell.budget[cell.start[link]] > DEAD_SNR
        self.link = link[alive]
        self.tone = tone[alive]
        self.gain = cell.gain[cell.row[self.link], self.tone]
        self.sender = cell.start[self.link]
        self.tone_rank = np.unique(self.tone, return_inverse=True)[1]
        n_entries = len(self.link)
        n_links = len(cell.row)
        n_nodes = len(cell.node)
        n_common = int(goal.pull > 0)
        n_constraints = n_links + 2 * n_nodes

        # Where each kind of unknown lies
        self.share = slice(0, n_entries)
        self.power = _after(self.share, n_entries)
        self.flow = _after(self.power, n_links)
        self.common = _after(self.flow, n_common)
        self.traffic = slice(self.flow.start, self.common.stop)
        self.slack = _after(self.traffic, n_constraints)
        self.capacity_slack = _after(self.traffic, n_links)
        self.rate_slack = _after(self.capacity_slack, cell.n_mobiles)

        constraint_barrier = max(1, CONSTRAINT_BARRIER * n_entries / (n_links + n_nodes))
        self.barrier_weight = np.full(self.slack.stop, constraint_barrier)
        self.barrier_weight[: self.power.stop] = 1

        # slack = constant + linear @ traffic + (the capacities, nothing, minus the powers)
        node = np.arange(n_nodes)[:, None]
        is_mobile = np.arange(n_nodes) < cell.n_mobiles
        incidence = 1.0 * (node == cell.start) - (node == cell.end)
        capacity_rows = -sparse.eye_array(n_links, n_links + n_common)
        balance_rows = np.hstack((incidence, np.tile(-1.0 * is_mobile[:, None], n_common)))
        self.linear = sparse.vstack((capacity_rows, balance_rows, np.zeros_like(balance_rows)), "csc")
        self.constant = np.concatenate((np.zeros(n_links), -goal.min_rate * is_mobile, cell.budget))

        # The Jacobian. The column of each share, and of each power, touches a capacity and a budget.
        self.fixed_columns = sparse.hstack((self.linear, -sparse.eye_array(n_constraints)), "csc")
        budget_row = n_links + n_nodes + self.sender
        self.entry_rows = np.tile(np.column_stack((self.link, budget_row)).ravel(), 2)

    def completed(self, unknowns: FloatArray) -> FloatArray:
        """The unknowns, with the slacks that the others leave."""
        share = unknowns[self.share]
        power = unknowns[self.power]
        capacity = sum_by(self.link, share * np.log1p(self.gain * power / share))
        from_entries = np.concatenate((capacity, np.zeros(len(self.cell.node)), -sum_by(self.sender, power)))
        slack = self.constant + self.linear @ unknowns[self.traffic] + from_entries
        return np.concatenate((unknowns[: self.slack.start], slack))

    def start(self) -> FloatArray:
        """Strictly feasible, if there is no minimum rate: equal shares, half of each budget, and small flows."""
        cell = self.cell
        share = 1 / (np.bincount(self.tone)[self.tone] * cell.gain.shape[1])
        unknowns = np.zeros(len(self.barrier_weight))
        unknowns[self.share] = share
        unknowns[self.power] = share * (cell.budget / 2 / sum_by(self.sender, share))[self.sender]
        flow = trickle_flow(cell, self.completed(unknowns)[self.capacity_slack])
        unknowns[self.flow] = flow
        unknowns[self.common] = sum_by(cell.start, flow)[: cell.n_mobiles].min() / 2
        return self.completed(unknowns)

    def objective(self, unknowns: FloatArray) -> tuple[float, FloatArray]:
        """Its value and its gradient."""
        goal = self.goal
        gradient = np.zeros(len(unknowns))
        if goal.pull:
            gradient[self.common] = 1
            return float(unknowns[self.common][0]), gradient
        rate = unknowns[self.rate_slack] + goal.min_rate
        reward = goal.reward[: len(rate)]
        if not goal.alpha:
            gradient[self.rate_slack] = reward
            return float(reward @ rate), gradient
        weights = reward / reward.sum()
        mean = power_mean(rate, weights, 1 - goal.alpha)
        gradient[self.rate_slack] = weights * (rate / mean) ** -goal.alpha
        return mean, gradient

    def model(self, unknowns: FloatArray, multiplier: FloatArray) -> Model:
        """Eliminating each entry's power makes the Hessian diagonal. multiplier: of each unknown's bound at 0."""
        share = unknowns[self.share]
        density = unknowns[self.power] / share
        rate = np.log1p(self.gain * density)
        slope = self.gain / (1 + self.gain * density)
        power_dual = multiplier[self.power]
        _, gradient = self.objective(unknowns)
        scaling = unknowns / (multiplier + self.goal.alpha * gradient)
        rate_per_share = np.empty(len(share))
        power_per_share = np.empty(len(share))
        eliminate_power(
            multiplier[self.capacity_slack][self.link],
            (share, density, rate, slope),
            (multiplier[self.share], power_dual, power_dual * density),
            (rate_per_share, power_per_share, scaling[self.share], scaling[self.power]),
        )
        in_capacity_row = np.append(rate_per_share, slope)
        in_budget_row = -np.append(power_per_share, np.ones(len(share)))
        values = np.column_stack((in_capacity_row, in_budget_row)).ravel()
        entry_columns = sparse.csc_array((values, self.entry_rows, np.arange(0, len(values) + 1, 2)))
        jacobian = sparse.hstack((entry_columns, self.fixed_columns), "csc")
        return Model(Projection(jacobian, scaling, self.tone_rank), power_per_share)

    def point(self, unknowns: FloatArray, dual: FloatArray, steps: int) -> Point:
        """The iterate in the solvers' common terms. dual: of the constraints, in the order of their slacks."""
        cell = self.cell
        n_tones = cell.gain.shape[1]
        node_value, power_price = np.split(np.maximum(dual[len(cell.row) :], 1e-300), 2)
        reward = node_value * (self.goal.reward > 0) if self.goal.alpha else self.goal.reward
        share = unknowns[self.share] / sum_by(self.tone, unknowns[self.share])[self.tone]
        guess = Guess(
            reward,
            prices=np.concatenate((np.maximum(node_value - reward, 0), power_price, [0.0])),
            usage=sum_by(self.link, share) / n_tones,
            held=held_entries(cell, self.link, self.tone, share),
        )
        power = unknowns[self.power] * n_tones
        return Point(self.link, self.tone, share, power, unknowns[self.flow], guess, auction(cell, guess).income, steps)


def _after(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)
