"""Checks a plan against the joint problem's rules, from the deployment's own arrays. It trusts no solver."""

import numpy as np

from relaycore.joint.problem.plan import Plan
from relaycore.units import sum_by

SLACK = 1e-9  # relative; for rounding only


def broken_rules(plan: Plan) -> list[str]:
    """What is wrong with the plan; nothing if it delivers its rates."""
    dep, on, flow, more = plan.deployment, plan.slot_power_w.tocoo(), plan.link_flow_bps, 1 + SLACK
    if not all(np.isfinite(array).all() and (array >= 0).all() for array in (on.data, flow, plan.slot_share)):
        return ["a share, power or flow is negative or not finite"]

    def repeated(labels: np.ndarray) -> bool:
        """Whether a slot has any of the (L, any) labels of its links twice."""
        each = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)[on.col]
        return len(np.unique(on.row[:, None].astype(np.int64) * labels.size + each)) < each.size

    received = sum_by(dep.inner, flow, dep.n_nodes)[dep.relays]
    broken = {
        "a node is in two links of one slot": repeated(dep.links),
        "a slot has two links of one group": dep.groups is not None and repeated(dep.groups[:, None]),
        "a tone's slots take more than all its time": (sum_by(plan.slot_tone, plan.slot_share) > more).any(),
        "a node is over its budget": (plan.node_power_w > dep.max_power_w * more).any(),
        "a node is over its peak power": dep.peak_power_w is not None
        and (on.data > dep.peak_power_w[dep.links[on.col, 0]] * more).any(),
        "a flow is above its link's capacity": (flow > plan.link_capacity_bps * more).any(),
        "a relay does not forward what it receives": not np.allclose(
            received, plan.node_rate_bps[dep.relays], rtol=SLACK, atol=SLACK * 1e-3 * flow.max(initial=0)
        ),
    }
    return [rule for rule, is_broken in broken.items() if is_broken]
