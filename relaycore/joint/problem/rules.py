"""The rules that a timetable must keep, checked so that the slot or the node at fault is named."""

from collections.abc import Iterator

import numpy as np

from relaycore.joint.problem.plan import Timetable
from relaycore.units import IntArray, sum_by


def violations(timetable: Timetable, slack: float) -> Iterator[str]:
    """For each rule that is broken, a sentence on its first breach. A limit may be passed by the fraction `slack`."""
    yield from _half_duplex(timetable)
    yield from _one_link_per_group(timetable)
    yield from _time(timetable, slack)
    yield from _budgets(timetable, slack)
    yield from _peak_powers(timetable, slack)


def _half_duplex(timetable: Timetable) -> Iterator[str]:
    dep = timetable.deployment
    if clash := _first_clash(timetable, dep.links):
        slot, node, links = clash
        yield (
            f"Half duplex: in slot {slot}, {dep.names[node]} is in two links at once, {links}. "
            "A node sends or receives on one link at a time, so give them separate slots."
        )


def _one_link_per_group(timetable: Timetable) -> Iterator[str]:
    groups = timetable.deployment.groups
    if groups is not None and (clash := _first_clash(timetable, groups[:, None])):
        slot, group, links = clash
        yield (
            f"No reuse within a group: slot {slot} has two links of group {group}, {links}. "
            "Give them separate slots, or allow reuse."
        )


def _first_clash(timetable: Timetable, labels: IntArray) -> tuple[int, int, str] | None:
    """The first slot in which two links share one of their (L, any) labels; that label; and the two links in words."""
    on = timetable.slot_power_w.tocoo()
    slot = on.row.repeat(labels.shape[1])
    link = on.col.repeat(labels.shape[1])
    label = labels[on.col].ravel()
    order = np.lexsort((label, slot))
    repeats = np.flatnonzero((np.diff(slot[order]) == 0) & (np.diff(label[order]) == 0))
    if not len(repeats):
        return None
    first, second = order[repeats[0] : repeats[0] + 2]
    links = f"{_in_words(timetable, link[first])} and {_in_words(timetable, link[second])}"
    return slot[first], label[first], links


def _in_words(timetable: Timetable, link: int) -> str:
    dep = timetable.deployment
    sender, receiver = dep.links[link]
    return f"link {link} ({dep.names[sender]} to {dep.names[receiver]})"


def _time(timetable: Timetable, slack: float) -> Iterator[str]:
    busy = sum_by(timetable.slot_tone, timetable.slot_share)
    for tone in np.flatnonzero(busy > 1 + slack)[:1]:
        yield f"Time: the shares of the slots on tone {tone} add up to {busy[tone]:.8g}. Keep their sum to 1 at most."


def _budgets(timetable: Timetable, slack: float) -> Iterator[str]:
    dep = timetable.deployment
    spent_w = timetable.node_power_w
    for node in np.flatnonzero(spent_w > dep.max_power_w * (1 + slack))[:1]:
        yield (
            f"Power budget: {dep.names[node]} spends {spent_w[node]:.8g} W, but has {dep.max_power_w[node]:.8g} W. "
            "The budget limits share times power, summed over all its slots on all tones."
        )


def _peak_powers(timetable: Timetable, slack: float) -> Iterator[str]:
    dep = timetable.deployment
    if dep.peak_power_w is None:
        return
    on = timetable.slot_power_w.tocoo()
    sender = dep.links[on.col, 0]
    peak_w = dep.peak_power_w[sender]
    for entry in np.flatnonzero(on.data > peak_w * (1 + slack))[:1]:
        yield (
            f"Peak power: in slot {on.row[entry]}, {dep.names[sender[entry]]} sends {on.data[entry]:.8g} W. "
            f"Keep it to {peak_w[entry]:.8g} W at most."
        )
