"""What a network does with its tones and power, and how far that can be from the best."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from relaycore.joint.problem.deployment import Deployment
from relaycore.joint.problem.rates import bits_per_hz
from relaycore.support.display import Summarised
from relaycore.units import FloatArray, IntArray, format_rate, from_db, sum_by

if TYPE_CHECKING:
    import pandas as pd

NAMES_SHOWN = 8
PATHS_AT_ONCE = 1e6  # from a sender to a receiver; this limits the memory that SINRs need
LOOSE_GAP = 0.5  # a bound that is over twice the value proves little


@dataclass(frozen=True, eq=False, repr=False)
class Timetable:
    """S slots. A slot takes a share of one tone's time, and names the links that are on together.

    slot_tone, slot_share: (S,). slot_power_w: sparse (S, L), each link's power while on.
    """

    deployment: Deployment
    slot_tone: IntArray
    slot_share: FloatArray
    slot_power_w: sparse.csr_array

    @cached_property
    def slot_sinr(self) -> sparse.csr_array:
        """Sparse (S, L): each link's signal over the noise and the slot's other links, before the SNR gap."""
        sinr = self.slot_power_w.copy()
        starts = sinr.indptr[:-1]
        sizes = np.diff(sinr.indptr)
        for size in np.unique(sizes[sizes > 0]):
            alike = np.flatnonzero(sizes == size)
            for slots in np.array_split(alike, math.ceil(len(alike) * int(size) ** 2 / PATHS_AT_ONCE)):
                entries = starts[slots, None] + np.arange(size)
                sinr.data[entries] = self._sinr(self.slot_tone[slots], sinr.indices[entries], sinr.data[entries])
        return sinr

    def _sinr(self, tone: IntArray, link: IntArray, power_w: FloatArray) -> FloatArray:
        """For slots of one size. tone: (slots,). link, power_w and the result: (slots, size)."""
        dep = self.deployment
        sender = dep.links[link, 0]
        receiver = dep.links[link, 1]
        heard_w = dep.gain[sender[:, :, None], receiver[:, None, :], tone[:, None, None]] * power_w[:, :, None]
        own = np.arange(link.shape[1])
        signal_w = heard_w[:, own, own]
        heard_w[:, own, own] = 0
        return signal_w / (dep.noise_w[receiver, tone[:, None]] + heard_w.sum(1))

    @cached_property
    def slot_rate_bps(self) -> sparse.csr_array:
        """Sparse (S, L): each link's rate while on."""
        dep = self.deployment
        rate = self.slot_sinr.copy()
        rate.data = dep.tone_hz * bits_per_hz(rate.data / from_db(dep.snr_gap_db), dep.rate_table)
        return rate

    @property
    def link_capacity_bps(self) -> FloatArray:
        """(L,) each link's rate, summed over the slots."""
        return self.slot_share @ self.slot_rate_bps

    @property
    def node_power_w(self) -> FloatArray:
        """(K,) each node's power, on average over time and summed over tones."""
        return sum_by(self.deployment.links[:, 0], self.slot_share @ self.slot_power_w, self.deployment.n_nodes)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Timetable, Summarised):
    """A timetable and the traffic on it: what the solvers return for a `Deployment`.

    Every rate is delivered, if all nodes share a clock and a controller. There are K nodes, of which M are mobiles,
    L links and S slots. `to_frame`, `links_frame` and `slots_frame` give tables by mobile, by link and by slot.

    Parameters
    ----------
    deployment : Deployment
        What was planned.
    slot_tone, slot_share : (S,) arrays
        Each slot's tone, and its share of that tone's time.
    slot_power_w : sparse (S, L) array
        Each link's power while it is on.
    link_flow_bps : (L,) array
        The traffic carried, at most the link's capacity.
    objective : str
        What was maximised, in words.
    value_bps, upper_bound_bps : float
        The objective's value, and a proven limit on any plan's. Under interference a plan is a local optimum, and
        `gap` mostly shows how loose the bound is.
    converged : bool
        Whether the search had levelled off when it stopped.
    flow_price, power_price : (K,) arrays
        The search's dual variables: what a bit/s at each node is worth, with no unit, and a watt, in bit/s.
    min_rate_bps : float or (M,) array
        The minimum rates that were asked for.
    unreachable, left_out, barely_reachable : tuple of str
        The mobiles with no route; those that an outage rule leaves unserved; and those whose every route has a link
        under -40 dB of SNR over the band.
    chosen_relays, unbuilt_relays : arrays of int
        From `choose_relays`, node numbers. Unbuilt relays stay in the deployment, and carry nothing.
    value_by_count_bps : array
        The value with the first 0, 1, .. of the chosen relays.
    demand_bps : (M,) array or None
        With demands, `value_bps` is the rate of a mobile whose demand is the mean of those above 0, and `demand_met`
        is the part of its demand that each mobile gets.

    Examples
    --------
    One link with an SNR of 15 on a tone of 1 MHz carries 4 Mbit/s.

    >>> import relaycore as rc
    >>> dep = rc.Deployment(["mobile", "base"], [[0, 15], [0, 0]], noise_w=1, max_power_w=1, tone_hz=1e6)
    >>> plan = rc.max_common_rate(dep)
    >>> round(plan.value_bps / 1e6, 1), bool(plan.gap < 0.01), plan.to_frame().served_by.tolist()
    (4.0, True, ['BS1'])
    """

    link_flow_bps: FloatArray
    objective: str
    value_bps: float
    upper_bound_bps: float
    converged: bool
    flow_price: FloatArray
    power_price: FloatArray
    min_rate_bps: float | FloatArray = 0.0
    unreachable: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    chosen_relays: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    unbuilt_relays: IntArray = field(default_factory=lambda: np.zeros(0, np.int64))
    value_by_count_bps: FloatArray = field(default_factory=lambda: np.zeros(0))
    barely_reachable: tuple[str, ...] = ()
    demand_bps: FloatArray | None = None

    @property
    def node_rate_bps(self) -> FloatArray:
        """(K,) a mobile's own rate, and what a relay forwards; 0 at base stations."""
        return sum_by(self.deployment.outer, self.link_flow_bps, self.deployment.n_nodes)

    @property
    def user_rate_bps(self) -> FloatArray:
        """(M,) the mobiles' rates, in node order."""
        return self.node_rate_bps[self.deployment.mobiles]

    @property
    def gap(self) -> float:
        """Relative distance from the value to the bound."""
        return 1 - self.value_bps / self.upper_bound_bps if self.upper_bound_bps > 0 else 0.0

    @property
    def bound_is_loose(self) -> bool:
        """Whether the bound is too far above the value to say much about the plan."""
        return self.gap > LOOSE_GAP

    @property
    def demand_met(self) -> float | None:
        """The part of its demand that every mobile served gets, which may pass 1. None if there are no demands."""
        if self.demand_bps is None:
            return None
        return self.value_bps / float(self.demand_bps[self.demand_bps > 0].mean())

    @property
    def relayed_fraction(self) -> float:
        """The part of the mobiles' traffic that goes through a relay."""
        dep = self.deployment
        relayed = self.link_flow_bps[(dep.kinds[dep.outer] == "mobile") & (dep.kinds[dep.inner] == "relay")].sum()
        return float(relayed / self.user_rate_bps.sum()) if relayed else 0.0

    def summary(self) -> dict[str, str]:
        dep = self.deployment
        lines = {f"Delivered {self.objective}": format_rate(self.value_bps)}
        if self.demand_met is not None:
            lines = {
                "Part of each demand met": f"{100 * self.demand_met:.4g}%",
                f"Delivered {self.objective}": f"{format_rate(self.value_bps)} at the mean demand",
            }
        lines["Upper bound"] = self._bound_text()
        lines["Search levelled off"] = "yes" if self.converged else "NO"

        served = np.array([dep.names[mobile] not in self.left_out for mobile in dep.mobiles])
        served &= relative_demand(dep, self.demand_bps) > 0
        least_label = "Least mobile rate" if served.all() else "Least rate served"
        lines[least_label] = format_rate(self.user_rate_bps[served].min())
        lines["Sum rate"] = format_rate(self.user_rate_bps.sum())
        lines["Traffic through relays"] = f"{self.relayed_fraction:.0%}"
        lines["Slots"] = f"{len(self.slot_tone)}"

        named = {
            "Relays chosen": tuple(dep.names[relay] for relay in self.chosen_relays),
            "Left out": self.left_out,
            "No route": self.unreachable,
            "All but unreachable": self.barely_reachable,
        }
        return lines | {label: listed(names) for label, names in named.items() if names}

    def _bound_text(self) -> str:
        if self.upper_bound_bps == np.inf:
            return "not sought"
        verdict = "proves little, as it ignores most interference" if self.bound_is_loose else f"gap {self.gap:.1%}"
        return f"{format_rate(self.upper_bound_bps)} ({verdict})"

    def to_frame(self) -> "pd.DataFrame":
        """One row a mobile: its rate, the node that carries most of it, and whether it is left out."""
        import pandas as pd

        dep = self.deployment
        used = [link for link in self.link_flow_bps.argsort() if self.link_flow_bps[link] > 0]
        via = {outer: dep.names[inner] for outer, inner in zip(dep.outer[used], dep.inner[used], strict=True)}
        names = [dep.names[mobile] for mobile in dep.mobiles]
        return pd.DataFrame(
            {
                "mobile": names,
                "rate_bps": self.user_rate_bps,
                "served_by": [via.get(mobile, "") for mobile in dep.mobiles],
                "power_w": self.node_power_w[dep.mobiles],
                "left_out": [name in self.left_out for name in names],
            }
        )

    def links_frame(self) -> "pd.DataFrame":
        """One row a link in use: its ends, the tones and power that it takes, its flow and its capacity."""
        import pandas as pd

        columns = {
            "tones": self.slot_share @ self.slot_power_w.sign(),
            "power_w": self.slot_share @ self.slot_power_w,
            "flow_bps": self.link_flow_bps,
            "capacity_bps": self.link_capacity_bps,
        }
        return pd.DataFrame(self._ends(slice(None)) | columns).query("tones > 0").rename_axis("link")

    def slots_frame(self) -> "pd.DataFrame":
        """One row for each link of each slot: its power, SINR and rate while on."""
        import pandas as pd

        on = self.slot_power_w.tocoo()
        slots = {"slot": on.row, "tone": self.slot_tone[on.row], "share": self.slot_share[on.row]}
        radio = {"power_w": on.data, "sinr": self.slot_sinr.data, "rate_bps": self.slot_rate_bps.data}
        return pd.DataFrame(slots | self._ends(on.col) | radio)

    def _ends(self, links: IntArray | slice) -> dict[str, np.ndarray]:
        names = np.array(self.deployment.names, object)[self.deployment.links[links]]
        return {"from": names[:, 0], "to": names[:, 1]}


def relative_demand(dep: Deployment, demand_bps: FloatArray | None) -> FloatArray:
    """(M,) each demand over the mean of those above 0. With no demands, 1 for every mobile."""
    if demand_bps is None:
        return np.ones(len(dep.mobiles))
    return demand_bps / demand_bps[demand_bps > 0].mean()


def listed(names: tuple[str, ...]) -> str:
    """The first few names, and how many more there are."""
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
