"""What a cell does with its tones and power, and the proof of how good that is."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.support.display import Summarised
from relaycore.units import FloatArray, format_rate, sum_by

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Summarised):
    """A feasible use of `cell`.

    share, power_w: (L, N) fraction of time, and time-averaged power.
    link_flow_bps: (L,) traffic carried, at most the link's capacity.
    """

    cell: Cell
    share: FloatArray
    power_w: FloatArray
    link_flow_bps: FloatArray

    @property
    def user_rate_bps(self) -> FloatArray:
        """(M,) each mobile's rate, equation (3)."""
        return sum_by(self.cell.links[:, 0], self.link_flow_bps, self.cell.n_mobiles)[: self.cell.n_mobiles]

    @property
    def node_power_w(self) -> FloatArray:
        """(M+R,) each node's total power, equation (6)."""
        return sum_by(self.cell.links[:, 0], self.power_w.sum(1), len(self.cell.max_power_w))

    @property
    def relayed_fraction(self) -> float:
        """The part of the mobiles' traffic that goes through a relay."""
        start, end = self.cell.links.T
        base = self.cell.n_mobiles + self.cell.n_relays
        mobile_to_relay = (start < self.cell.n_mobiles) & (end != base)
        relayed_bps = self.link_flow_bps[mobile_to_relay].sum()
        return float(relayed_bps / self.user_rate_bps.sum()) if relayed_bps else 0.0

    def summary(self) -> dict[str, str]:
        return {
            "Least mobile rate": format_rate(self.user_rate_bps.min()),
            "Sum rate": format_rate(self.user_rate_bps.sum()),
            "Traffic through relays": f"{self.relayed_fraction:.0%}",
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row a link: its ends, the tones and power that it uses, its flow and its capacity."""
        import pandas as pd

        names = np.array(self.cell.node_names)[self.cell.links]
        return pd.DataFrame(
            {
                "from": names[:, 0],
                "to": names[:, 1],
                "tones": self.share.sum(1),
                "power_w": self.power_w.sum(1),
                "flow_bps": self.link_flow_bps,
                "capacity_bps": self.cell.capacity_bps(self.share, self.power_w),
            }
        )


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Allocation):
    """An allocation with its certificate: no allocation is worth more than `upper_bound_bps`.

    flow_price: (M+R,) lambda, no unit. power_price: (M+R,) omega, bit/s per W. The bound is (14) at these prices.
    converged: the time-shared problem was solved to the tolerance. With one link per tone, `gap` is the loss on top.
    unreachable: names of the mobiles with no route to the base station.
    history: for the ellipsoid method, rows of (steps so far, best value, best bound), in bit/s.
    """

    flow_price: FloatArray
    power_price: FloatArray
    objective: str
    value_bps: float
    upper_bound_bps: float
    converged: bool
    steps: int
    min_rate_bps: float = 0.0
    unreachable: tuple[str, ...] = ()
    history: FloatArray | None = None

    @property
    def gap(self) -> float:
        """Relative distance from the value to the bound."""
        return 1 - self.value_bps / self.upper_bound_bps if self.upper_bound_bps > 0 else 0.0

    def summary(self) -> dict[str, str]:
        rows = {
            f"Maximised {self.objective}": format_rate(self.value_bps),
            "Upper bound": f"{format_rate(self.upper_bound_bps)} (gap {self.gap:.1e})",
            "Converged": f"{'yes' if self.converged else 'NO'}, {self.steps} steps",
        }
        rows |= super().summary()
        if self.unreachable:
            rows["No route"] = ", ".join(self.unreachable)
        return rows
