"""The slots in hand: the first ones, and what is drawn from them, kept of them and carried by them."""

import numpy as np

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import AirTimes, Graph, rank_at_node
from relaycore.joint.search.slots import NONE, STEP_MARGIN
from relaycore.joint.search.sweep import Slots, totals
from relaycore.units import FloatArray, IntArray, sum_by

SAME_POWER = 1e-3  # relative; slots with the same links, and powers this close, count as one


def joined(*parts: Slots) -> Slots:
    return Slots(*map(np.concatenate, zip(*parts, strict=True)))


def copied(slots: Slots) -> Slots:
    return joined(slots)


def picked(slots: Slots, rows: IntArray | slice) -> Slots:
    """Copies of these rows; for a slice, a view."""
    return Slots._make(array[rows] for array in slots)


def silent_slots(graph: Graph, tone: IntArray) -> Slots:
    shape = len(tone), graph.n_hubs
    return Slots(tone, np.full(shape, NONE), np.zeros(shape), np.zeros(shape))


def lone_slots(graph: Graph, times: AirTimes) -> Slots:
    """Each node's quickest link, alone on its best tone. Taking turns on these serves every mobile."""
    number = np.flatnonzero(rank_at_node(graph, times.by_link) == 0)
    link = graph.links[number]
    by_tone = graph.gain[:, link["outer"], link["station"]] / graph.gap
    gain = by_tone.max(0)
    peak = graph.peak[link["sender"]]
    power = np.minimum(len(link), peak)
    nats = np.log1p(gain * power)
    if len(graph.steps):
        step = np.maximum(np.searchsorted(graph.steps[:, 0], gain * power) - 1, 0)
        power = np.minimum(graph.steps[step, 0] * STEP_MARGIN / gain, peak)
        nats = graph.steps[step, 1]
    slots = silent_slots(graph, by_tone.argmax(0))
    slots.link[:, 0] = number
    slots.power[:, 0] = power
    slots.nats[:, 0] = nats
    return slots


def distinct(slots: Slots) -> Slots:
    """The first of each set of copies, in order."""
    level = np.round(np.log(np.where(slots.link != NONE, slots.power, 1)) / SAME_POWER).astype(np.int64)
    scrambled = (slots.link * 2**24 + level).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
    key = (scrambled * (scrambled >> np.uint64(29))).sum(1) + slots.tone.astype(np.uint64)
    return picked(slots, np.sort(np.unique(key, return_index=True)[1]))


def resampled(graph: Graph, slots: Slots, share: FloatArray, per_tone: int, rng: np.random.Generator) -> Slots:
    """What is on at `per_tone` evenly spread moments of each tone's time, in random order."""
    tones = graph.n_tones
    idle = np.maximum(1 - sum_by(slots.tone, share, tones), 1e-9)
    share = np.append(share, idle)
    slots = joined(slots, silent_slots(graph, np.arange(tones)))
    order = np.argsort(slots.tone, kind="stable")
    ends = (share / sum_by(slots.tone, share)[slots.tone])[order].cumsum()
    moments = (np.arange(tones * per_tone) + rng.random(tones * per_tone)) / per_tone
    return picked(slots, rng.permutation(order[np.searchsorted(ends[:-1], moments)]))


def capacities(graph: Graph, slots: Slots, share: FloatArray) -> FloatArray:
    """(L,) in nats per tone."""
    on = slots.link != NONE
    return sum_by(slots.link[on], (share[:, None] * slots.nats)[on], len(graph.links)) / graph.n_tones


def importance(graph: Graph, goal: Goal, slots: Slots, share: FloatArray) -> FloatArray:
    """(S,) the largest part of any node's rate that each slot gives. A node that needs none counts a typical rate."""
    rate = totals(graph, slots, share).supply
    own = rate[: graph.n_mobiles]
    needy = goal.floor > 0 if goal.is_sum else goal.weights > 0
    own[~needy] = np.maximum(own[~needy], own.mean())
    rate[graph.n_mobiles :] += own.min()
    return share * (slots.nats / rate[graph.links["outer"]][slots.link]).max(1) / graph.n_tones
