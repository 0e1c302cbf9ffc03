"""One tone's problem at given prices: the set of links, and their powers, with the most profit.

This is (13) of Ji and Yu with several links on at once, so it is not convex. Each hub in turn takes its best link and
power, and pays a *tax*: the weighted rate that its power costs the other links. It may take a node from one other hub,
if it earns more than both did. A *kick* clears a few neighbouring hubs and lets them start afresh, which frees a slot
that no single change can improve. `graph.py` has the notation.

Without the right to take a node, a mobile's own link would block its handover. With a rate table, power control puts
each SINR just above a step, since power between steps only adds interference.
"""

from typing import NamedTuple

import numpy as np

from relaycore.joint.search.interference import (
    Radio,
    SingleArray,
    disturb,
    dot,
    fill_harm,
    loss,
    marginal_loss,
    rough_log1p,
    weighted_rate,
)
from relaycore.support.compiled import in_place, inner, log1p
from relaycore.units import FloatArray, IntArray

STEP_MARGIN = 1 + 1e-9  # a link aims this far above a step's SINR, so that rounding cannot drop it to the step below
CONTROL_MARGIN = 1.001  # the same among interfering links, whose powers settle only gradually
CONTROL_ROUNDS = 30
CONTROL_SETTLED = 1e-4  # power control stops when no power changes by more than this part
LARGEST_RISE = 1e3  # of a power under control; where the targets cannot all be met, powers would rise without end
POWER_TURNS = 2  # in a visit, the tax and the power are set from each other this many times
LEAST_PROMISE = 0.3  # a rival link is tried in full if its rough profit is this part of the present link's
NONE = -1  # in place of a link, a hub or a station
SEVERAL = -2  # in place of a hub


class Tone(NamedTuple):
    """One tone's problem."""

    gain: FloatArray  # (V, I)
    by_node: SingleArray  # the same, padded
    by_station: SingleArray  # (I, V) its transpose
    links: np.ndarray  # (L,) of LINK
    tried: IntArray  # the links that may come on, in order
    first: IntArray  # (H + 1,) where each hub's links start in `tried`
    peak: FloatArray  # (senders,)
    gap: float
    steps: FloatArray
    top_sinr: float  # no higher SINR gives a higher rate
    downlink: bool
    value: FloatArray  # (V + 1,)
    price: FloatArray  # (senders,)


class Slot(NamedTuple):
    """The slot in hand."""

    link: IntArray  # (H,) each hub's link, or NONE
    power: FloatArray  # (H,)
    holder: np.ndarray  # the hub whose link has each node or group, or NONE
    outer: np.ndarray  # (I,) the outer end of the link at each station
    on: Radio
    harm: SingleArray  # (I,) scratch, for `fill_harm`
    column: SingleArray  # (I,) the gains between one station and each link's outer end
    column_of: IntArray  # (1,) that station, or NONE


@inner
def empty_slot(hubs: int, stations: int, claims: int) -> Slot:
    single = np.zeros((6, stations), np.float32)
    single[3] = 1
    return Slot(
        link=np.full(hubs, NONE),
        power=np.zeros(hubs),
        holder=np.full(claims, NONE, np.int16),
        outer=np.zeros(stations, np.uint32),
        on=Radio(weight=single[0], power=single[1], signal=single[2], disturbance=single[3]),
        harm=single[4],
        column=single[5],
        column_of=np.full(1, NONE),
    )


@in_place
def copy_array(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@in_place
def copy_slot(source: Slot, target: Slot) -> None:
    copy_array(source.link, target.link)
    copy_array(source.power, target.power)
    copy_array(source.holder, target.holder)
    copy_array(source.outer, target.outer)
    copy_array(source.on.weight, target.on.weight)
    copy_array(source.on.power, target.on.power)
    copy_array(source.on.signal, target.on.signal)
    copy_array(source.on.disturbance, target.on.disturbance)
    target.column_of[0] = NONE


@in_place
def water_fill(weight: float, gain: float, price: float, peak: float, steps: FloatArray) -> tuple[float, float]:
    """The power that maximises weight x nats - price x power, and those nats. On a staircase, it just meets a step."""
    if not len(steps):
        power = min(max(weight / price - 1 / gain, 0.0), peak)
        return power, log1p(gain * power)
    power = 0.0
    nats = 0.0
    for step in range(len(steps)):
        needed = min(steps[step, 0] * STEP_MARGIN / gain, peak)
        if steps[step, 0] / gain <= peak and weight * (steps[step, 1] - nats) > price * (needed - power):
            power = needed
            nats = steps[step, 1]
    return power, nats


@in_place
def gather_column(tone: Tone, slot: Slot, station: int) -> None:
    if slot.column_of[0] != station:
        slot.column_of[0] = station
        for i in range(tone.gain.shape[1]):
            slot.column[i] = tone.by_station[station, slot.outer[i]]


@in_place
def disturbance_at(tone: Tone, slot: Slot, link: np.record) -> float:
    """The noise and interference that a link would hear. In the uplink, every station's is kept up to date."""
    if tone.downlink:
        return 1 + dot(tone.by_node[link.outer], slot.on.power)
    return np.float64(slot.on.disturbance[link.station])


@in_place
def radiate(tone: Tone, slot: Slot, link: np.record, power: float) -> None:
    """Add a link's interference to the others', or take it away if the power is negative."""
    if tone.downlink:
        gather_column(tone, slot, link.station)
    own = slot.on.disturbance[link.station]
    disturb(slot.on, slot.column if tone.downlink else tone.by_node[link.outer], power)
    slot.on.disturbance[link.station] = own


@in_place
def claim(slot: Slot, link: np.record, holder: int) -> None:
    for each in range(3):
        slot.holder[link.claims[each]] = holder


@in_place
def blocker_of(slot: Slot, link: np.record) -> int:
    """The hub whose link has an end or the group of this one; or NONE, or SEVERAL."""
    first = slot.holder[link.claims[0]]
    second = slot.holder[link.claims[1]]
    third = slot.holder[link.claims[2]]
    hub = max(first, second, third)
    alone = (first == NONE) | (first == hub)
    alone &= (second == NONE) | (second == hub)
    alone &= (third == NONE) | (third == hub)
    return hub if alone else SEVERAL


@in_place
def relief(tone: Tone, slot: Slot, link: np.record, hub: int) -> tuple[float, float, float]:
    """If that hub fell silent: the falls in a link's interference and rate of tax, and about what the hub loses."""
    other = tone.links[np.uint64(slot.link[hub])]
    to_station = tone.by_node[other.outer, link.station]
    to_outer = tone.by_node[link.outer, other.station]
    interference = slot.on.power[other.station] * (to_outer if tone.downlink else to_station)
    tax = slot.harm[other.station] * (to_station if tone.downlink else to_outer)
    sinr = slot.on.signal[other.station] / slot.on.disturbance[other.station]
    profit = slot.on.weight[other.station] * (rough_log1p(sinr) - sinr / (1 + sinr))  # at its water-filling power
    return np.float64(interference), np.float64(tax), profit


@in_place
def switch_on(tone: Tone, slot: Slot, number: int, power: float) -> None:
    link = tone.links[np.uint64(number)]
    slot.on.disturbance[link.station] = disturbance_at(tone, slot, link)
    radiate(tone, slot, link, power)
    claim(slot, link, link.hub)
    slot.link[link.hub] = number
    slot.power[link.hub] = power
    slot.outer[link.station] = link.outer
    slot.column_of[0] = NONE
    slot.on.weight[link.station] = max(tone.value[link.outer] - tone.value[link.inner], 0.0)
    slot.on.power[link.station] = power
    slot.on.signal[link.station] = tone.by_node[link.outer, link.station] * power / tone.gap


@in_place
def switch_off(tone: Tone, slot: Slot, hub: int) -> None:
    if slot.link[hub] == NONE:
        return
    link = tone.links[slot.link[hub]]
    radiate(tone, slot, link, -slot.power[hub])
    claim(slot, link, NONE)
    slot.link[hub] = NONE
    slot.power[hub] = 0
    slot.on.weight[link.station] = 0
    slot.on.power[link.station] = 0
    slot.on.signal[link.station] = 0
    slot.harm[link.station] = 0


@in_place
def likeliest_link(tone: Tone, slot: Slot, hub: int, old: int) -> tuple[int, float, float]:
    """The hub's best link but `old`, or NONE; a power to try; and its profit if `slot.harm` fixed the rate of tax."""
    best = NONE
    best_power = 0.0
    most = -np.inf
    station = NONE
    tax = 0.0
    for place in range(np.uint64(tone.first[hub]), np.uint64(tone.first[hub + 1])):
        number = tone.tried[place]
        link = tone.links[np.uint64(number)]
        weight = tone.value[link.outer] - tone.value[link.inner]
        blocker = blocker_of(slot, link)
        if (weight <= 0) | (number == old) | (blocker == SEVERAL):
            continue
        if not tone.downlink:
            tax = dot(tone.by_node[link.outer], slot.harm)
        elif link.station != station:  # a station's links share their sender, and so their tax
            station = link.station
            gather_column(tone, slot, link.station)
            tax = dot(slot.column, slot.harm)
        quieter, cheaper, displaced = (0.0, 0.0, 0.0) if blocker == NONE else relief(tone, slot, link, blocker)
        price = tone.price[link.sender] + max(tax - cheaper, 0.0)
        disturbance = max(disturbance_at(tone, slot, link) - quieter, 1.0)
        noise_floor = tone.gap * disturbance / tone.by_node[link.outer, link.station]
        if weight <= price * noise_floor:  # it may pay all the same, as the rate of tax falls when the power rises
            if (most > 0) | (blocker != NONE):
                continue
            power = min(noise_floor, tone.peak[link.sender])
            profit = -price * noise_floor / weight
        else:
            power = min(weight / price - noise_floor, tone.peak[link.sender], tone.top_sinr * noise_floor)
            profit = weight * rough_log1p(np.float32(power / noise_floor)) - price * power - displaced
            if profit <= 0:
                continue
        if profit > most:
            best = number
            best_power = power
            most = profit
    return best, best_power, max(most, 0.0)


@in_place
def best_power(tone: Tone, slot: Slot, number: int, power: float) -> tuple[float, float]:
    """Improve a link's power from a start. Returns it, and what the link adds to the slot's profit."""
    link = tone.links[np.uint64(number)]
    weight = tone.value[link.outer] - tone.value[link.inner]
    price = tone.price[link.sender]
    gain = tone.gain[link.outer, link.station] / (tone.gap * disturbance_at(tone, slot, link))
    if tone.downlink:
        gather_column(tone, slot, link.station)
    leak = slot.column if tone.downlink else tone.by_node[link.outer]
    nats = 0.0
    for _ in range(POWER_TURNS):
        tax = marginal_loss(slot.on, leak, power)
        power, nats = water_fill(weight, gain, price + tax, tone.peak[link.sender], tone.steps)
        if power == 0:
            return 0.0, 0.0
    return power, weight * nats - price * power - loss(slot.on, leak, power)


@in_place
def challenge(tone: Tone, slot: Slot, rival: int, power: float, to_beat: float) -> bool:
    """Switch a link on, in place of any that blocks it, if that adds more than `to_beat` to the slot's profit."""
    blocker = blocker_of(slot, tone.links[np.uint64(rival)])
    displaced = NONE
    displaced_power = 0.0
    if blocker != NONE:
        displaced = slot.link[blocker]
        displaced_power = slot.power[blocker]
        switch_off(tone, slot, blocker)
        to_beat += best_power(tone, slot, displaced, displaced_power)[1]
    power, profit = best_power(tone, slot, rival, power)
    wins = power > 0 and profit > to_beat
    if wins or blocker != NONE:
        switch_on(tone, slot, rival if wins else displaced, power if wins else displaced_power)
    return wins


@in_place
def visit(tone: Tone, slot: Slot, hub: int) -> None:
    """The hub keeps its link, takes a better one or falls silent."""
    old = slot.link[hub]
    power = slot.power[hub]
    fill_harm(slot.on, slot.harm)
    switch_off(tone, slot, hub)
    profit = 0.0
    if old != NONE:
        power, profit = best_power(tone, slot, old, power)
    rival, rival_power, promise = likeliest_link(tone, slot, hub, old)
    is_worth_trying = rival != NONE and promise >= LEAST_PROMISE * profit
    if is_worth_trying and challenge(tone, slot, rival, rival_power, max(profit, 0.0)):
        return
    if profit > 0:
        switch_on(tone, slot, old, power)


@in_place
def profit_of(tone: Tone, slot: Slot) -> float:
    """With a staircase smoothed, as the powers have yet to settle on its steps."""
    profit = weighted_rate(slot.on, tone.top_sinr)
    for hub in range(len(slot.link)):
        if slot.link[hub] != NONE:
            profit -= tone.price[tone.links[slot.link[hub]].sender] * slot.power[hub]
    return profit


@in_place
def kick(tone: Tone, slot: Slot, saved: Slot, hubs: IntArray) -> None:
    """Clear these hubs and fill them again, in their order. Keep the result only if it earns more."""
    before = profit_of(tone, slot)
    copy_slot(slot, saved)
    for hub in hubs:
        switch_off(tone, slot, hub)
    for _ in range(2):
        for hub in hubs:
            visit(tone, slot, hub)
    if not profit_of(tone, slot) > before:
        copy_slot(saved, slot)


@in_place
def power_for_unit_sinr(tone: Tone, slot: Slot, link: np.record) -> float:
    """Of a link that is on. It leaves the link's own power at 0 in `slot.on`."""
    slot.on.power[link.station] = 0
    if not tone.downlink:
        gather_column(tone, slot, link.station)
    disturbance = 1 + dot(tone.by_node[link.outer] if tone.downlink else slot.column, slot.on.power)
    return tone.gap * disturbance / tone.gain[link.outer, link.station]


@in_place
def nearest_step(steps: FloatArray, sinr: float, highest: float) -> float:
    """The SINR of the step that is nearest in dB, of those up to `highest`; or else of the lowest."""
    target = steps[0, 0]
    for step in range(1, len(steps)):
        if steps[step, 0] <= highest and sinr * sinr > steps[step - 1, 0] * steps[step, 0]:
            target = steps[step, 0]
    return target


@in_place
def control_power(tone: Tone, slot: Slot, target: FloatArray, ceiling: FloatArray) -> None:
    """On a staircase, bring each link's SINR to just above its nearest step (Foschini and Miljanic's iteration).

    target, ceiling: (H,) scratch. Only the slot's links and powers are kept up to date.
    """
    for hub in range(len(slot.link)):
        if slot.link[hub] != NONE:
            link = tone.links[slot.link[hub]]
            unit = power_for_unit_sinr(tone, slot, link)
            slot.on.power[link.station] = slot.power[hub]
            ceiling[hub] = min(LARGEST_RISE * slot.power[hub], tone.peak[link.sender])
            target[hub] = CONTROL_MARGIN * nearest_step(tone.steps, slot.power[hub] / unit, ceiling[hub] / unit)
    for _ in range(CONTROL_ROUNDS):
        change = 0.0
        for hub in range(len(slot.link)):
            if slot.link[hub] != NONE:
                link = tone.links[slot.link[hub]]
                power = min(target[hub] * power_for_unit_sinr(tone, slot, link), ceiling[hub])
                change = max(change, abs(power / slot.power[hub] - 1))
                slot.power[hub] = power
                slot.on.power[link.station] = power
        if change < CONTROL_SETTLED:
            break
