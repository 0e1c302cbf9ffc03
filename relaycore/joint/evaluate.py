"""Score anyone's timetable by the rules and the interference that the joint planner faces."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from relaycore.errors import InputError, NoRouteWarning, warn
from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.graph import on_routes, within_reach
from relaycore.joint.problem.plan import Plan, Timetable, listed
from relaycore.joint.problem.rules import violations
from relaycore.joint.problem.traffic import best_flow_bps
from relaycore.joint.solve import common_rate_bound_bps
from relaycore.support import checks
from relaycore.units import FloatArray, IntArray, format_rate, sum_by

ROUNDING = 5e-7  # a limit may be passed by this fraction, as in single precision; the excess is then taken off


def evaluate_slots(deployment: Deployment, slot_tone: Any, slot_share: Any, slot_power_w: Any) -> Plan:
    """Score a timetable: route the traffic over S given slots, for the highest least rate and then the highest sum.

    Parameters
    ----------
    deployment : Deployment
        The network, with L links.
    slot_tone : array, shape (S,)
        Each slot's tone, counted from 0.
    slot_share : array, shape (S,)
        The part of that tone's time that the slot takes.
    slot_power_w : dense or sparse array, shape (S, L)
        Each link's power while the slot is on, in the order of `deployment.links`. It is 0 for a link that is off.

    Returns
    -------
    Plan
        Its `value_bps` is the least rate, and its `upper_bound_bps` holds for every timetable of the deployment. That
        bound needs no search, so it can be looser than a joint plan's. The prices are 0. Where mobiles compete for
        what a relay has to spare, who gets the surplus is arbitrary.

    Raises
    ------
    InputError
        If a rule is broken, naming the rule and the slot or node. A limit passed by under 5e-7 of itself counts as
        rounding, and the excess is taken off.

    Examples
    --------
    A mobile and its relay take turns. At 1 W, their hops carry 4 and 2 bit/s.

    >>> import relaycore as rc
    >>> gain = [[0, 15, 0], [0, 0, 3], [0, 0, 0]]
    >>> dep = rc.Deployment(["mobile", "relay", "base"], gain, 1, [1, 1, 1], tone_hz=1, links=[[0, 1], [1, 2]])
    >>> round(rc.evaluate_slots(dep, [0, 0], [0.5, 0.5], [[1, 0], [0, 1]]).value_bps, 3)
    1.0
    """
    if not isinstance(deployment, Deployment):
        raise InputError(f"deployment is a {type(deployment).__name__}. Give a relaycore.Deployment.")
    tones = _checked_tones(slot_tone, deployment.n_tones)
    shares = _checked_shares(slot_share, len(tones))
    powers_w = _checked_powers(slot_power_w, (len(tones), len(deployment.links)))
    timetable = Timetable(deployment, tones, shares, powers_w)
    if broken := list(violations(timetable, ROUNDING)):
        raise InputError("\n".join(broken))
    plan = _routed(_within_limits(timetable))
    if unserved := _names(deployment, deployment.mobiles[plan.user_rate_bps == 0]):
        warn(f"{listed(unserved)}: these slots give no route, so the common rate is 0.", NoRouteWarning)
    return plan


def slots_on(dep: Deployment, plan: Timetable) -> tuple[IntArray, FloatArray, sparse.csr_array]:
    """The slots of a plan made for other gains or other links of the same nodes, in the order of `dep.links`."""
    own = plan.deployment
    is_renumbered = own.names != dep.names and set(own.names) == set(dep.names)
    if is_renumbered or not np.array_equal(own.kinds, dep.kinds) or own.n_tones != dep.n_tones:
        raise InputError(
            f"the plan is for {own}, whose nodes or tones are not those of the deployment given, {dep}. "
            "Plan on that one, or on a copy from its `replace`."
        )
    number = np.full((dep.n_nodes, dep.n_nodes), -1)
    number[tuple(dep.links.T)] = np.arange(len(dep.links))
    on = plan.slot_power_w.tocoo()
    link = number[tuple(own.links[on.col].T)]
    for ends in own.links[on.col[link < 0]][:1]:
        sender, receiver = _names(dep, ends)
        raise InputError(f"the plan sends from {sender} to {receiver}, which is no link of the deployment given.")
    power_w = sparse.csr_array((on.data, (on.row, link)), shape=(len(plan.slot_tone), len(dep.links)))
    return plan.slot_tone, plan.slot_share, power_w


class _ScoredPlan(Plan):
    def summary(self) -> dict[str, str]:
        """There was no search, and a wide gap may be the timetable's fault as well as the bound's."""
        lines = super().summary()
        lines.pop("Search levelled off", None)
        return lines | {"Upper bound": f"{format_rate(self.upper_bound_bps)}, for any timetable"}


def _routed(timetable: Timetable) -> Plan:
    dep = timetable.deployment
    flow_bps = best_flow_bps(dep, timetable.link_capacity_bps)
    least_rate_bps = float(sum_by(dep.outer, flow_bps, dep.n_nodes)[dep.mobiles].min())
    bound_bps = common_rate_bound_bps(dep)
    if least_rate_bps > bound_bps * (1 + 1e-6) > 0:
        raise ArithmeticError("the timetable's value is above the bound. Please report this deployment.")
    live = on_routes(dep, np.ones(dep.n_nodes, bool))
    routed = np.intersect1d(dep.mobiles, dep.outer[live])
    return _ScoredPlan(
        deployment=dep,
        slot_tone=timetable.slot_tone,
        slot_share=timetable.slot_share,
        slot_power_w=timetable.slot_power_w,
        link_flow_bps=flow_bps,
        objective="common rate",
        value_bps=least_rate_bps,
        upper_bound_bps=max(bound_bps, least_rate_bps),
        converged=True,
        flow_price=np.zeros(dep.n_nodes),
        power_price=np.zeros(dep.n_nodes),
        unreachable=_names(dep, np.setdiff1d(dep.mobiles, routed)),
        barely_reachable=_names(dep, routed[~within_reach(dep, live)[routed]]),
    )


def _names(dep: Deployment, nodes: IntArray) -> tuple[str, ...]:
    return tuple(dep.names[node] for node in nodes)


def _within_limits(timetable: Timetable) -> Timetable:
    """Without any excess that rounding left. Shortening all slots alike saves time and power, and changes no SINR."""
    dep = timetable.deployment
    spent_w = timetable.node_power_w
    budget_used = spent_w[spent_w > 0] / dep.max_power_w[spent_w > 0]
    time_used = sum_by(timetable.slot_tone, timetable.slot_share)
    excess = max(budget_used.max(initial=1), time_used.max(initial=1))
    power_w = timetable.slot_power_w.copy()
    if dep.peak_power_w is not None:
        power_w.data = np.minimum(power_w.data, dep.peak_power_w[dep.links[power_w.indices, 0]])
    return replace(timetable, slot_share=timetable.slot_share / excess, slot_power_w=power_w)


def _checked_tones(slot_tone: Any, n_tones: int) -> IntArray:
    tones = checks.real_array("slot_tone", slot_tone, signed=True, labels=[...])
    if tones.ndim != 1:
        raise InputError(f"slot_tone has shape {tones.shape}. Give (S,): a tone for each slot.")
    for slot in np.flatnonzero(~np.isin(tones, np.arange(n_tones)))[:1]:
        raise InputError(f"slot_tone[{slot}] is {tones[slot]:g}. Give a whole number from 0 to {n_tones - 1}.")
    return tones.astype(np.int64)


def _checked_shares(slot_share: Any, n_slots: int) -> FloatArray:
    shares = checks.real_array("slot_share", slot_share, signed=True, labels=[...])
    if shares.shape != (n_slots,):
        raise InputError(f"slot_share has shape {shares.shape}. Give ({n_slots},): a share for each slot of slot_tone.")
    for slot in np.flatnonzero(shares < 0)[:1]:
        raise InputError(f"slot_share[{slot}] is {shares[slot]:g}. A share of time cannot be negative.")
    return shares


def _checked_powers(slot_power_w: Any, shape: tuple[int, int]) -> sparse.csr_array:
    if not sparse.issparse(slot_power_w):
        slot_power_w = checks.real_array("slot_power_w", slot_power_w, signed=True, labels=[...])
    if slot_power_w.shape != shape:
        raise InputError(
            f"slot_power_w has shape {slot_power_w.shape}. Give {shape}: a row for each slot of slot_tone, and a "
            "column for each of the deployment's links."
        )
    if slot_power_w.dtype.kind not in "fiu":
        raise InputError(f"slot_power_w holds {slot_power_w.dtype}. Give powers in W, as real numbers.")
    power_w = sparse.csr_array(slot_power_w, dtype=np.float64, copy=True)
    power_w.sum_duplicates()
    power_w.eliminate_zeros()
    on = power_w.tocoo()
    for entry in np.flatnonzero(~np.isfinite(on.data) | (on.data < 0))[:1]:
        place = f"slot_power_w[{on.row[entry]}, {on.col[entry]}]"
        raise InputError(f"{place} is {on.data[entry]:g}. Give a finite power in W, or 0 for a link that is off.")
    return power_w
