"""The slots in hand: the first ones, and what is drawn from them, kept of them and carried by them."""

import numpy as np

from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, air_times, rank_at_node
from relaycore.joint.search.slots import STEP_MARGIN, Slots
from relaycore.units import FloatArray, IntArray, sum_by

SAME_POWER = 1e-3  # relative; slots with the same links, and powers this close, count as one


def joined(*parts: Slots) -> Slots:
    return Slots(*map(np.concatenate, zip(*parts, strict=True)))


def picked(slots: Slots, rows: IntArray) -> Slots:
    return Slots._make(array[rows] for array in slots)


def silent_slots(graph: Graph, tone: IntArray) -> Slots:
    shape = len(tone), graph.n_hubs
    return Slots(tone, np.full(shape, -1), np.zeros(shape), np.zeros(shape))


def lone_slots(graph: Graph) -> Slots:
    """Each node's quickest link, alone on its best tone. Taking turns on these serves every mobile."""
    link = np.flatnonzero(rank_at_node(graph, air_times(graph)[0]) == 0)
    sender = graph.links["sender"][link]
    by_tone = graph.gain[:, sender, graph.links["receiver"][link]] / graph.gap
    gain, power = by_tone.max(0), np.minimum(len(link), graph.peak[sender])
    nats = np.log1p(gain * power)
    if len(graph.steps):
        step = np.maximum(np.searchsorted(graph.steps[:, 0], gain * power) - 1, 0)
        power, nats = np.minimum(graph.steps[step, 0] * STEP_MARGIN / gain, graph.peak[sender]), graph.steps[step, 1]
    slots = silent_slots(graph, by_tone.argmax(0))
    slots.link[:, 0], slots.power[:, 0], slots.nats[:, 0] = link, power, nats
    return slots


def distinct(slots: Slots) -> Slots:
    """The first of each set of copies, in order."""
    level = np.round(np.log(np.where(slots.link >= 0, slots.power, 1)) / SAME_POWER).astype(np.int64)
    scrambled = (slots.link * 2**24 + level).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
    key = (scrambled * (scrambled >> np.uint64(29))).sum(1) + slots.tone.astype(np.uint64)
    return picked(slots, np.sort(np.unique(key, return_index=True)[1]))


def resampled(graph: Graph, slots: Slots, share: FloatArray, per_tone: int, rng: np.random.Generator) -> Slots:
    """What is on at `per_tone` evenly spread moments of each tone's time, in random order."""
    tones = len(graph.gain)
    share = np.append(share, np.maximum(1 - sum_by(slots.tone, share, tones), 1e-9))
    slots = joined(slots, silent_slots(graph, np.arange(tones)))
    order = np.argsort(slots.tone, kind="stable")
    ends = (share / sum_by(slots.tone, share)[slots.tone])[order].cumsum()
    moments = (np.arange(tones * per_tone) + rng.random(tones * per_tone)) / per_tone
    return picked(slots, rng.permutation(order[np.searchsorted(ends[:-1], moments)]))


def capacities(graph: Graph, slots: Slots, share: FloatArray) -> FloatArray:
    """(L,) in nats per tone."""
    on = slots.link >= 0
    return sum_by(slots.link[on], (share[:, None] * slots.nats)[on], len(graph.links)) / len(graph.gain)


def importance(graph: Graph, goal: Goal, slots: Slots, share: FloatArray) -> FloatArray:
    """(S,) the largest part of any node's rate that each slot gives. A node that needs none counts a typical rate."""
    outer, mobiles = graph.links["outer"], graph.n_mobiles
    sent = sum_by(outer, capacities(graph, slots, share), len(graph.nodes))
    needy = goal.weights > 0 if goal.common or goal.alpha else goal.floor > 0
    sent[:mobiles] = np.where(needy, sent[:mobiles], np.maximum(sent[:mobiles], sent[:mobiles].mean()))
    sent[mobiles:] += sent[:mobiles].min()
    return share * (slots.nats / sent[outer[slots.link]]).max(1) / len(graph.gain)


def spent(graph: Graph, slots: Slots, share: FloatArray) -> FloatArray:
    """(senders,) the part of each budget that is used."""
    on = slots.link >= 0
    used = sum_by(graph.links["sender"][slots.link[on]], (share[:, None] * slots.power)[on], len(graph.senders))
    return used / len(graph.gain)
