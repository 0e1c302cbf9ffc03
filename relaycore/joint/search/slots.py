"""One tone's problem at given prices: the set of links, and their powers, with the most profit.

This is (13) of Ji and Yu with several links on at once, so it is not convex. Each hub in turn takes its best link and
power, and pays a *tax*: the weighted rate that its power costs the other links. A *kick* clears a few neighbouring hubs
and lets them start afresh, which frees a slot that no single change can improve.
"""

from typing import NamedTuple

import numpy as np

from relaycore.joint.problem.graph import Graph, Prices
from relaycore.support.compiled import compiled, in_place, log1p
from relaycore.units import BoolArray, FloatArray, IntArray

STEP_MARGIN = 1 + 1e-9  # a link aims this far above a step's SINR, so that rounding cannot drop it to the step below
CONTROL_MARGIN = 1.001  # the same among interfering links, whose powers settle only gradually
POWER_CONTROL_ROUNDS = 30
LARGEST_RISE = 1e3  # of a power under control; where the targets cannot all be met, powers would rise without end
LARGEST_NUDGE = 0.3  # of a log price, by one link of one slot

# A link that is on. `floor` is its noise and interference, `harm` its weighted loss per unit more of that, and `target`
# the SINR that it aims at on a staircase, with a power of at most `ceiling`.
_NUMBERS = ("link", "sender", "receiver", "hub")
_AMOUNTS = ("weight", "power", "signal", "floor", "harm", "target", "ceiling")
ON = np.dtype((np.record, [(name, np.uint32) for name in _NUMBERS] + [(name, np.float64) for name in _AMOUNTS]))


class Slots(NamedTuple):
    """S slots. Each row lists its links first, and -1 after them."""

    tone: IntArray  # (S,)
    link: IntArray  # (S, hubs)
    power: FloatArray  # (S, hubs)
    nats: FloatArray  # (S, hubs)


class Moves(NamedTuple):
    """The random choices of one sweep over S slots."""

    tried: IntArray  # the links that may come on, in order
    first: IntArray  # (hubs + 1,) where each hub's start in `tried`
    kicks: IntArray  # (S, any, 2) the hub at the centre of each kick, and how many hubs it clears
    order: IntArray  # (S, hubs) the order of the visits that follow


class Tone(NamedTuple):
    """One tone's problem, and which ends and groups the slot in hand has claimed."""

    gain: FloatArray
    links: np.ndarray
    tried: IntArray
    first: IntArray
    peak: FloatArray
    gap: float
    steps: FloatArray
    value: FloatArray
    price: FloatArray
    claimed: BoolArray


@in_place
def water_fill(weight: float, gain: float, price: float, peak: float, steps: FloatArray) -> tuple[float, float]:
    """The power that maximises weight x nats - price x power, and those nats. On a staircase, it just meets a step."""
    if not len(steps):
        power = min(max(weight / price - 1 / gain, 0.0), peak)
        return power, log1p(gain * power)
    power = nats = 0.0
    for step in range(len(steps)):
        needed = min(steps[step, 0] * STEP_MARGIN / gain, peak)
        if steps[step, 0] / gain <= peak and weight * (steps[step, 1] - nats) > price * (needed - power):
            power, nats = needed, steps[step, 1]
    return power, nats


@in_place
def nats_at(sinr: float, steps: FloatArray) -> float:
    if not len(steps):
        return log1p(sinr)
    nats = 0.0
    for step in range(len(steps)):
        nats = steps[step, 1] if sinr >= steps[step, 0] else nats
    return nats


@in_place
def floor_at(gain: FloatArray, on: np.ndarray, count: int, receiver: int) -> float:
    floor = 1.0
    for i in range(count):
        floor += gain[on[i].sender, receiver] * on[i].power
    return floor


@in_place
def switch_on(tone: Tone, on: np.ndarray, count: int, number: int, power: float) -> int:
    link, new = tone.links[number], on[count]
    new.link, new.sender, new.receiver, new.hub, new.power = number, link.sender, link.receiver, link.hub, power
    new.weight = max(tone.value[link.outer] - tone.value[link.inner], 0.0)
    new.signal = tone.gain[link.sender, link.receiver] * power / tone.gap
    new.floor = floor_at(tone.gain, on, count, link.receiver)
    for i in range(count):
        on[i].floor += tone.gain[link.sender, on[i].receiver] * power
    for claim in range(3):
        tone.claimed[link.claims[claim]] = True
    return count + 1


@in_place
def switch_off(tone: Tone, on: np.ndarray, count: int, hub: int) -> tuple[int, int, float]:
    """Returns the new count, and the link (or -1) and power that the hub had."""
    for place in range(count):
        if on[place].hub == hub:
            number, sender, power = on[place].link, on[place].sender, on[place].power
            on[place] = on[count - 1]
            for i in range(count - 1):
                on[i].floor = max(on[i].floor - tone.gain[sender, on[i].receiver] * power, 1.0)
            for claim in range(3):
                tone.claimed[tone.links[number].claims[claim]] = False
            return count - 1, int(np.int64(number)), power
    return count, -1, 0.0


@in_place
def likeliest_link(tone: Tone, on: np.ndarray, count: int, hub: int, old: int) -> tuple[int, float]:
    """The hub's best link but `old`, or -1, and a power to try, with the tax per watt fixed by each link's `harm`."""
    best, best_power, most = -1, 0.0, -np.inf
    sender, receiver, tax, floor = -1, -1, 0.0, 1.0  # a hub's links mostly share one end
    for number in tone.tried[tone.first[hub] : tone.first[hub + 1]]:
        link = tone.links[number]
        weight = tone.value[link.outer] - tone.value[link.inner]
        if (
            weight <= 0
            or number == old
            or tone.claimed[link.claims[0]]
            or tone.claimed[link.claims[1]]
            or tone.claimed[link.claims[2]]
        ):
            continue
        if link.receiver != receiver:
            receiver, floor = link.receiver, floor_at(tone.gain, on, count, link.receiver)
        gain = tone.gain[link.sender, link.receiver] / (tone.gap * floor)
        if weight * gain <= tone.price[link.sender]:
            continue
        if link.sender != sender:
            sender, tax = link.sender, tone.price[link.sender]
            for i in range(count):
                tax += on[i].harm * tone.gain[link.sender, on[i].receiver]
        power, profit = min(1 / gain, tone.peak[link.sender]), -tax / (weight * gain)  # the tax falls as power rises
        if weight * gain > tax:
            power, nats = water_fill(weight, gain, tax, tone.peak[link.sender], tone.steps)
            profit = weight * nats - tax * power
        if profit > most:
            best, best_power, most = number, power, profit
    return best, best_power


@in_place
def best_power(tone: Tone, on: np.ndarray, count: int, number: int, power: float) -> tuple[float, float]:
    """Improve a link's power from a start. Returns it, and what the link then adds to the slot's profit."""
    link = tone.links[number]
    weight, price = tone.value[link.outer] - tone.value[link.inner], tone.price[link.sender]
    gain, nats = tone.gain[link.sender, link.receiver] / (tone.gap * floor_at(tone.gain, on, count, link.receiver)), 0.0
    for _ in range(2):
        tax = price
        for i in range(count):
            cross = tone.gain[link.sender, on[i].receiver]
            raised = on[i].floor + cross * power
            tax += on[i].weight * on[i].signal * cross / ((on[i].signal + raised) * raised)
        power, nats = water_fill(weight, gain, tax, tone.peak[link.sender], tone.steps)
        if power == 0:
            return 0.0, 0.0
    profit = weight * nats - price * power
    for i in range(count):
        added = tone.gain[link.sender, on[i].receiver] * power
        profit -= on[i].weight * log1p(on[i].signal * added / (on[i].floor * (on[i].floor + added + on[i].signal)))
    return power, profit


@in_place
def visit(tone: Tone, on: np.ndarray, count: int, hub: int) -> int:
    """The hub keeps its link, takes a better one or falls silent. Returns the new count."""
    for i in range(count):
        on[i].harm = on[i].weight * on[i].signal / ((on[i].signal + on[i].floor) * on[i].floor)
    count, old, old_power = switch_off(tone, on, count, hub)
    new, new_power = likeliest_link(tone, on, count, hub, old)
    best, chosen_power, most = -1, 0.0, 0.0
    for number, start in ((old, old_power), (new, new_power)):
        if number >= 0:
            power, profit = best_power(tone, on, count, number, start)
            if profit > most:
                best, chosen_power, most = number, power, profit
    return switch_on(tone, on, count, best, chosen_power) if best >= 0 else count


@in_place
def profit_of(tone: Tone, on: np.ndarray, count: int) -> float:
    """With a staircase smoothed, as the powers have yet to settle on its steps."""
    profit, top = 0.0, tone.steps[-1, 0] if len(tone.steps) else np.inf
    for i in range(count):
        profit += on[i].weight * log1p(min(on[i].signal / on[i].floor, top)) - tone.price[on[i].sender] * on[i].power
    return profit


@in_place
def claim_all(tone: Tone, on: np.ndarray, count: int, claimed: bool) -> None:
    for i in range(count):
        for claim in range(3):
            tone.claimed[tone.links[on[i].link].claims[claim]] = claimed


@in_place
def kick(tone: Tone, on: np.ndarray, count: int, saved: np.ndarray, hubs: IntArray) -> int:
    """Clear these hubs and fill them again, in their order. Keep the result only if it earns more."""
    before, old_count = profit_of(tone, on, count), count
    for i in range(count):
        saved[i] = on[i]
    for hub in hubs:
        count = switch_off(tone, on, count, hub)[0]
    for turn in range(2 * len(hubs)):
        count = visit(tone, on, count, hubs[turn % len(hubs)])
    if profit_of(tone, on, count) > before:
        return count
    claim_all(tone, on, count, False)
    for i in range(old_count):
        on[i] = saved[i]
    claim_all(tone, on, old_count, True)
    return old_count


@in_place
def control_power(tone: Tone, on: np.ndarray, count: int) -> None:
    """On a staircase, bring each link's SINR to just above its nearest step (Foschini and Miljanic's iteration)."""
    for link in on[:count]:
        link.target, miss = tone.steps[0, 0], np.inf
        link.ceiling = min(LARGEST_RISE * link.power, tone.peak[link.sender])
        for step in range(len(tone.steps)):
            ratio = tone.steps[step, 0] * link.floor / link.signal
            if max(ratio, 1 / ratio) < miss and link.power * ratio <= link.ceiling:
                link.target, miss = tone.steps[step, 0], max(ratio, 1 / ratio)
    for _ in range(POWER_CONTROL_ROUNDS):
        for i in range(count):
            link = on[i]
            power = min(link.power * CONTROL_MARGIN * link.target * link.floor / link.signal, link.ceiling)
            for j in range(count):
                added = (j != i) * tone.gain[link.sender, on[j].receiver] * (power - link.power)
                on[j].floor = max(on[j].floor + added, 1.0)
            link.signal, link.power = link.signal * power / link.power, power


@in_place
def record(tone: Tone, on: np.ndarray, count: int, slots: Slots, slot: int) -> None:
    """Interference is summed afresh, as taking a strong link's part away from a floor leaves few digits."""
    slots.link[slot], slots.power[slot], slots.nats[slot] = -1, 0.0, 0.0
    for i in range(count):
        power, on[i].power = on[i].power, 0.0
        nats = nats_at(on[i].signal / floor_at(tone.gain, on, count, on[i].receiver), tone.steps)
        slots.link[slot, i], slots.power[slot, i], slots.nats[slot, i], on[i].power = on[i].link, power, nats, power


@in_place
def nudge(change: float) -> float:
    return np.exp(min(max(change, -LARGEST_NUDGE), LARGEST_NUDGE))


@in_place
def respond(tone: Tone, give: Prices, slots: Slots, slot: int, sign: float) -> None:
    """Move the prices against what a slot supplies and uses. The sign is -1 for a slot that is taken away."""
    for i in range(slots.link.shape[1]):
        if slots.link[slot, i] < 0:
            break
        link, nats = tone.links[slots.link[slot, i]], sign * slots.nats[slot, i]
        tone.value[link.outer] *= nudge(-give.value[link.outer] * nats)
        tone.value[link.inner] *= nudge(give.value[link.inner] * nats)
        tone.price[link.sender] *= nudge(give.power[link.sender] * sign * slots.power[slot, i])


@compiled
def improve_slots(graph: Graph, near: IntArray, slots: Slots, moves: Moves, prices: Prices, give: Prices) -> None:
    """Improve each slot in place, in turn. The prices respond, in place too, so slots do not all chase one bargain.

    near: from `neighbours`. give: how far each log price moves when a slot's rate or power changes by 1.
    """
    on, saved = np.zeros(len(near), ON), np.zeros(len(near), ON)
    claimed, radio = np.zeros(graph.links["claims"].max() + 1, np.bool_), (graph.peak, graph.gap, graph.steps)
    for slot in range(len(slots.tone)):
        gain, count = graph.gain[slots.tone[slot]], int(np.int64(0))  # a literal would compile its callees twice
        tone = Tone(gain, graph.links, moves.tried, moves.first, *radio, prices.value, prices.power, claimed)
        while count < len(near) and slots.link[slot, count] >= 0:
            count = switch_on(tone, on, count, slots.link[slot, count], slots.power[slot, count])
        for hub, size in moves.kicks[slot]:
            count = kick(tone, on, count, saved, near[hub, :size])
        for hub in moves.order[slot]:
            count = visit(tone, on, count, hub)
        if len(graph.steps) and count > 1:
            control_power(tone, on, count)
        respond(tone, give, slots, slot, -1.0)
        record(tone, on, count, slots, slot)
        respond(tone, give, slots, slot, 1.0)
        claim_all(tone, on, count, False)
