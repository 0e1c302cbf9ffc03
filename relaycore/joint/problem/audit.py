"""Checks a plan against the joint problem's rules, from the deployment's own arrays. It trusts no solver."""

import numpy as np

from relaycore.joint.problem.plan import Plan
from relaycore.joint.problem.rules import violations
from relaycore.units import sum_by

SLACK = 1e-9  # relative; for rounding only


def broken_rules(plan: Plan) -> list[str]:
    """What is wrong with the plan; nothing if it delivers its rates."""
    dep = plan.deployment
    flow = plan.link_flow_bps
    for array in (plan.slot_power_w.data, flow, plan.slot_share):
        if not (np.isfinite(array) & (array >= 0)).all():
            return ["A share, power or flow is negative or not finite."]
    broken = list(violations(plan, SLACK))
    if (flow > plan.link_capacity_bps * (1 + SLACK)).any():
        broken.append("A flow is above its link's capacity.")
    received = sum_by(dep.inner, flow, dep.n_nodes)[dep.relays]
    forwarded = plan.node_rate_bps[dep.relays]
    if not np.allclose(received, forwarded, rtol=SLACK, atol=SLACK * 1e-3 * flow.max(initial=0)):
        broken.append("A relay does not forward what it receives.")
    return broken
