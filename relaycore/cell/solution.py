"""What a cell does with its tones and power, and the proof of how good that is."""

from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from relaycore.cell import constraints
from relaycore.cell.problem import Cell
from relaycore.support.display import Summarised
from relaycore.units import FloatArray, format_rate, sum_by

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Summarised):
    """A feasible use of a cell: shares, powers and flows that meet the constraints of problem (7).

    Parameters
    ----------
    cell : Cell
        The problem.
    share, power_w : ndarray, shape (L, N)
        Each link's part of each tone's time, and its power there, averaged over time.
    link_flow_bps : ndarray, shape (L,)
        The traffic on each link. `evaluate_allocation` finds the best for given shares and powers.

    Raises
    ------
    InputError
        If a tone or a budget is overspent, a flow passes its link's capacity, or a relay takes more than it sends on.

    Examples
    --------
    >>> import relaycore as rc
    >>> cell = rc.Cell(1, 0, links=[(0, 1)], gain_to_noise=[[15]], max_power_w=[1], tone_hz=1)
    >>> rc.Allocation(cell, share=[[1]], power_w=[[1]], link_flow_bps=[3]).user_rate_bps.tolist()
    [3.0]
    >>> rc.Allocation(cell, share=[[1]], power_w=[[1]], link_flow_bps=[5])
    Traceback (most recent call last):
    relaycore.errors.InputError: link_flow_bps puts 5 bit/s on MS1-BS, which carries at most 4 with ...
    """

    cell: Cell
    share: FloatArray
    power_w: FloatArray
    link_flow_bps: FloatArray

    def __post_init__(self) -> None:
        constraints.check_cell(self.cell)
        share = constraints.checked_share(self.cell, self.share)
        power_w = constraints.checked_power_w(self.cell, self.power_w)
        flow_bps = constraints.checked_flow_bps(self.cell, self.link_flow_bps, self.cell.capacity_bps(share, power_w))
        vars(self).update(share=share, power_w=power_w, link_flow_bps=flow_bps)

    @classmethod
    def _trusted(cls, *values: Any, **named: Any) -> Self:
        """From arrays that the package has made feasible, and so need no check and no copy."""
        allocation = object.__new__(cls)
        for position, field in enumerate(fields(cls)):
            value = values[position] if position < len(values) else named.get(field.name, field.default)
            assert value is not MISSING, field.name
            vars(allocation)[field.name] = value
        return allocation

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
    """An `Allocation` with its certificate: no allocation is worth more than `upper_bound_bps`.

    Attributes
    ----------
    flow_price, power_price : ndarray, shape (M+R,)
        The dual variables: lambda, which has no unit, and omega, in bit/s per W.
    objective : str
        What was maximised, such as "common rate".
    value_bps, upper_bound_bps : float
        The objective at this allocation, and the bound that the dual function (14) gives at these prices.
    converged : bool
        Whether the time-shared problem was solved to the tolerance. With one link per tone, `gap` is the loss on top.
    steps : int
        Of the solver.
    min_rate_bps : float
        The rate that every mobile had to get.
    unreachable : tuple of str
        The mobiles with no route to the base station.
    history : ndarray or None
        For the ellipsoid method, rows of (steps so far, best value, best bound), in bit/s.

    Examples
    --------
    >>> import relaycore as rc
    >>> cell = rc.Cell(2, 0, rc.standard_links(2, 0), [[15, 0], [0, 3]], max_power_w=[1, 1], tone_hz=1)
    >>> solution = rc.max_sum_rate(cell)
    >>> solution.user_rate_bps.round(3).tolist(), round(solution.upper_bound_bps, 3), solution.converged
    ([4.0, 2.0], 6.0, True)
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

    def _with_allocation(self, share: FloatArray, power_w: FloatArray, flow_bps: FloatArray, value_bps: float) -> Self:
        """Another feasible allocation of the same cell, under the same certificate."""
        changes = {"share": share, "power_w": power_w, "link_flow_bps": flow_bps, "value_bps": value_bps}
        return self._trusted(**vars(self) | changes)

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
