"""A *sweep* improves many slots in turn.

The prices respond to each slot. Otherwise all would serve the same underpriced mobile, and few would be of use.
Interference is added up in single precision, which only steers the search. A slot's rates are then worked out in
double precision, from all its links.
"""

from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.graph import Graph, Prices
from relaycore.joint.search.interference import SingleArray, any_order
from relaycore.joint.search.slots import (
    NONE,
    Slot,
    Tone,
    control_power,
    copy_slot,
    empty_slot,
    kick,
    switch_on,
    visit,
)
from relaycore.support.compiled import compiled, in_place, log1p
from relaycore.units import FloatArray, IntArray

LARGEST_NUDGE = 0.3  # of a log price, by one link of one slot
NO_TOP_SINR = 1e30  # under Shannon's formula


class Slots(NamedTuple):
    """S slots. A row has room for one link of each hub, and NONE where there is none."""

    tone: IntArray  # (S,)
    link: IntArray  # (S, H)
    power: FloatArray  # (S, H)
    nats: FloatArray  # (S, H)


class Totals(NamedTuple):
    """What slots carry and spend, on average over the tones and the time."""

    supply: FloatArray  # (V + 1,) the nats that each node can pass on, toward the base stations
    offered: FloatArray  # (V + 1,) the nats that others can pass to it
    spent: FloatArray  # (senders,) the part of each budget


class RoughGains(NamedTuple):
    """The graph's gains in single precision."""

    by_node: SingleArray  # (N, V, I padded)
    by_station: SingleArray  # (N, I, V)


class Moves(NamedTuple):
    """The random choices of one sweep over S slots."""

    tried: IntArray  # the links that may come on, in order
    first: IntArray  # (H + 1,) where each hub's links start in `tried`
    kicks: IntArray  # (S, any, 2) the hub at the centre of each kick, and how many hubs it clears
    order: IntArray  # (any,) the hubs to visit after the kicks


@in_place
def nats_at(sinr: float, steps: FloatArray) -> float:
    if not len(steps):
        return log1p(sinr)
    nats = 0.0
    for step in range(len(steps)):
        nats = steps[step, 1] if sinr >= steps[step, 0] else nats
    return nats


@any_order
def add_interference(tone: Tone, link: np.record, power: FloatArray, heard: FloatArray) -> None:
    """Count what a link hears in the downlink, or what it causes in the uplink. power, heard: (I,) by station."""
    gain = tone.gain[link.outer]
    own_power = power[link.station]
    own_heard = heard[link.station]
    if tone.downlink:
        power[link.station] = 0
        for i in range(len(gain)):
            own_heard += gain[i] * power[i]
        power[link.station] = own_power
    else:
        for i in range(len(gain)):
            heard[i] += gain[i] * own_power
    heard[link.station] = own_heard


@in_place
def record(tone: Tone, slot: Slot, slots: Slots, row: int, power: FloatArray, heard: FloatArray) -> None:
    """Write the slot to a row, with rates in double precision. power, heard: (I,) scratch."""
    for station in range(len(power)):
        power[station] = 0
        heard[station] = 0
    for hub, number in enumerate(slot.link):
        slots.link[row, hub] = number
        slots.power[row, hub] = slot.power[hub]
        slots.nats[row, hub] = 0
        if number != NONE:
            power[tone.links[number].station] = slot.power[hub]
    for number in slot.link:
        if number != NONE:
            add_interference(tone, tone.links[number], power, heard)
    for hub, number in enumerate(slot.link):
        if number != NONE:
            link = tone.links[number]
            signal = tone.gain[link.outer, link.station] * slot.power[hub] / tone.gap
            slots.nats[row, hub] = nats_at(signal / (1 + heard[link.station]), tone.steps)


@in_place
def nudge(change: float) -> float:
    """Close to exp(change), and like it, undone by the opposite change."""
    limited = min(max(change, -LARGEST_NUDGE), LARGEST_NUDGE)
    return (2 + limited) / (2 - limited)


@in_place
def respond(tone: Tone, response: Prices, slots: Slots, row: int, count: float) -> None:
    """Move the prices against what `count` more of a slot supply and use."""
    for hub, number in enumerate(slots.link[row]):
        if number != NONE:
            link = tone.links[number]
            nats = count * slots.nats[row, hub]
            tone.value[link.outer] *= nudge(-response.value[link.outer] * nats)
            tone.value[link.inner] *= nudge(response.value[link.inner] * nats)
            tone.price[link.sender] *= nudge(response.power[link.sender] * count * slots.power[row, hub])


@compiled
def improve_slots(
    graph: Graph, gains: RoughGains, near: IntArray, slots: Slots, moves: Moves, prices: Prices, response: Prices
) -> None:
    """Improve each slot in place, in turn. The prices respond, in place too.

    near: (H, any) from `neighbours`.
    response: how far each log price moves when a slot's rate or power changes by 1.
    """
    hubs = len(near)
    stations = gains.by_node.shape[2]
    silence = empty_slot(hubs, stations, graph.n_claims)
    slot = empty_slot(hubs, stations, graph.n_claims)
    saved = empty_slot(hubs, stations, graph.n_claims)
    by_hub = np.zeros((2, hubs))
    by_station = np.zeros((2, graph.gain.shape[2]))
    top_sinr = graph.steps[-1, 0] if len(graph.steps) else NO_TOP_SINR
    for row, n in enumerate(slots.tone):
        tone = Tone(
            graph.gain[n],
            gains.by_node[n],
            gains.by_station[n],
            graph.links,
            moves.tried,
            moves.first,
            graph.peak,
            graph.gap,
            graph.steps,
            top_sinr,
            graph.downlink,
            prices.value,
            prices.power,
        )
        copy_slot(silence, slot)
        for hub, number in enumerate(slots.link[row]):
            if number != NONE:
                switch_on(tone, slot, number, slots.power[row, hub])
        for centre, size in moves.kicks[row]:
            kick(tone, slot, saved, near[centre, :size])
        for hub in moves.order:
            visit(tone, slot, hub)
        if len(graph.steps) and np.count_nonzero(slot.power) > 1:
            control_power(tone, slot, by_hub[0], by_hub[1])
        respond(tone, response, slots, row, -1.0)
        record(tone, slot, slots, row, by_station[0], by_station[1])
        respond(tone, response, slots, row, 1.0)


@compiled
def totals(graph: Graph, slots: Slots, share: FloatArray) -> Totals:
    """share: (S,) of each slot's tone."""
    supply = np.zeros(len(graph.nodes) + 1)
    offered = np.zeros(len(graph.nodes) + 1)
    spent = np.zeros(len(graph.senders))
    for row in range(len(share)):
        part = share[row] / len(graph.gain)
        for hub, number in enumerate(slots.link[row]):
            if number != NONE:
                link = graph.links[number]
                supply[link.outer] += part * slots.nats[row, hub]
                offered[link.inner] += part * slots.nats[row, hub]
                spent[link.sender] += part * slots.power[row, hub]
    return Totals(supply, offered, spent)
