"""What holds each mobile's rate down in a plan.

A link's capacity doubles if its air time and its energy both do. The part e of that growth comes from the energy, where
e = d log(rate) / d log(SINR), and 1 - e from the air time. The energy works against noise and interference, so e splits
between "power" and "interference" as those two do. The flow prices say what part of a bit's cost arises beyond the
mobile's own link: that is "backhaul". The four parts sum to 1. They describe this plan, and prove nothing of others.
"""

import numpy as np
import pandas as pd

from relaycore.joint.problem.plan import Plan, relative_demand
from relaycore.units import FloatArray, from_db, sum_by, to_db

CAUSES = {
    "power": "The signal is weak against the noise. More power or a nearer site would help most.",
    "interference": "Other links on the same tones drown the signal, or the sender holds back to spare them.",
    "air time": "More time on the tones would help more than a better signal, but others need that time too.",
    "backhaul": "Most of the cost lies between its relay and the base stations.",
    "other mobiles": "It could have more at almost no cost. Other mobiles hold the common rate down.",
    "no route": "No chain of links with a signal joins it to a base station.",
    "left out": "The outage rule leaves it unserved, so that the others get more.",
    "no demand": "It asks for nothing.",
}
SLACK = 0.01  # of the mean flow price, below which a mobile does not hold a common rate down
FULL = 0.95  # of a budget or a peak power, beyond which it binds


def limits_frame(plan: Plan) -> pd.DataFrame:
    """`plan.to_frame()` with each mobile's mean SINR, its share of the flow prices, and what limits it.

    The worst come first: by rate, or by the part of its demand that each gets, and among equals, those whose traffic
    costs the network most.
    """
    dep = plan.deployment
    demand = relative_demand(dep, plan.demand_bps)
    own_parts, sinr_db = _own_link_parts(plan)
    backhaul = _backhaul_part(plan)
    parts = np.column_stack([own_parts * (1 - backhaul[:, None]), backhaul])[dep.mobiles]
    price = plan.flow_price[dep.mobiles] * demand * (plan.user_rate_bps > 0)

    frame = plan.to_frame()
    frame["sinr_db"] = sinr_db[dep.mobiles]
    frame["price_share"] = price / (price.sum() or 1)
    frame["limit"] = np.where(parts.any(1), np.array(list(CAUSES), object)[parts.argmax(1)], "air time")
    if plan.objective.startswith("common rate"):
        frame.loc[price < SLACK * price.mean(), "limit"] = "other mobiles"
    frame.loc[frame.left_out, "limit"] = "left out"
    frame.loc[frame.mobile.isin(plan.unreachable), "limit"] = "no route"
    frame.loc[demand == 0, "limit"] = "no demand"

    served = np.divide(plan.user_rate_bps, demand, out=np.full(len(demand), np.inf), where=demand > 0)
    rounded = np.array([f"{rate:.4g}" for rate in served], float)
    return frame.iloc[np.lexsort((-price, rounded))].reset_index(drop=True)


def _own_link_parts(plan: Plan) -> tuple[FloatArray, FloatArray]:
    """(K, 3) the parts of power, interference and air time in each node's own links, and (K,) their mean SINR in dB."""
    dep = plan.deployment
    on = plan.slot_power_w.tocoo()  # an entry for each link of each slot
    sender, receiver = dep.links[on.col].T
    tone = plan.slot_tone[on.row]
    bits = plan.slot_share[on.row] * plan.slot_rate_bps.data
    sinr = np.maximum(plan.slot_sinr.data, np.finfo(float).tiny)
    effective = sinr / from_db(dep.snr_gap_db)
    from_energy = effective / (1 + effective) / np.log1p(effective)
    if dep.rate_table is not None:  # at the top step, a better signal buys nothing
        from_energy[effective >= from_db(dep.rate_table[-1, 0])] = 0
    signal_w = np.maximum(dep.gain[sender, receiver, tone] * on.data, np.finfo(float).tiny)
    noise_part = np.minimum(sinr * dep.noise_w[receiver, tone] / signal_w, 1)
    spent = plan.node_power_w[sender] >= FULL * dep.max_power_w[sender]
    if dep.peak_power_w is not None:
        spent |= on.data >= FULL * dep.peak_power_w[sender]
    power = from_energy * noise_part * spent
    interference = (from_energy - power) * (np.bincount(on.row)[on.row] > 1)

    def mean(values: FloatArray) -> FloatArray:
        node = dep.outer[on.col]
        with np.errstate(invalid="ignore"):
            return sum_by(node, bits * values, dep.n_nodes) / sum_by(node, bits, dep.n_nodes)

    parts = np.column_stack([mean(power), mean(interference), mean(1 - power - interference)])
    return np.nan_to_num(parts), mean(to_db(sinr))


def _backhaul_part(plan: Plan) -> FloatArray:
    """(K,) the flow price where a node's traffic meets its relays, over its own, averaged over that traffic."""
    dep = plan.deployment
    price = plan.flow_price
    beyond = sum_by(dep.outer, plan.link_flow_bps * (price * (dep.kinds == "relay"))[dep.inner], dep.n_nodes)
    own = plan.node_rate_bps * price
    return np.minimum(np.divide(beyond, own, out=np.zeros_like(own), where=own > 0), 1)
