"""What a scheme achieves on a network."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relaycore.cell.solution import Allocation, Solution
from relaycore.support.display import Summarised
from relaycore.units import FloatArray, format_rate

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class NetworkResult(Summarised):
    """Every rate here is delivered, unless its name says planned. Sum rates are means per cell.

    cells: each cell's allocation; its `cell` and its flows are those under `interference_w`.
    interference_w: (C, R+1, N) what all the cells' powers really cause.
    planned_user_rate_bps: (C, M) what the cells expected under the interference that they last saw.
    upper_bound_bps: no scheme's common rate passes this, the least of the cells' optima with no interference.
    converged: for `paper`, every mobile gets its planned rate to 1%; for the others, power control reached its fixed
        point, and the search around it had levelled off. That is a local optimum, with no certificate.
    history: a row a round, with the delivered `common_rate_bps` and `sum_rate_bps` among its keys.
    plans: for `paper`, each cell's last optimum, with its certificate for the interference that it assumed.
    trials: for `paper`, each (rate in bit/s, met in the last round) of the bisection.
    unreachable: the mobiles with no route. They make the common rate and its bound 0; the scheme serves the others.
    """

    scheme: str
    cells: list[Allocation]
    interference_w: FloatArray
    planned_common_rate_bps: float
    planned_user_rate_bps: FloatArray
    upper_bound_bps: float
    converged: bool
    history: list[dict[str, float]]
    min_rate_bps: float | None = None
    plans: tuple[Solution, ...] = ()
    trials: tuple[tuple[float, bool], ...] = ()
    unreachable: tuple[str, ...] = ()

    @property
    def user_rate_bps(self) -> FloatArray:
        """(C, M) each mobile's rate."""
        return np.array([cell.user_rate_bps for cell in self.cells])

    @property
    def common_rate_bps(self) -> float:
        return float(self.user_rate_bps.min())

    @property
    def sum_rate_bps(self) -> float:
        return float(self.user_rate_bps.sum(1).mean())

    @property
    def planned_sum_rate_bps(self) -> float:
        return float(self.planned_user_rate_bps.sum(1).mean())

    def summary(self) -> dict[str, str]:
        def both(delivered: float, planned: float) -> str:
            return f"{format_rate(delivered)} delivered, {format_rate(planned)} planned"

        rows = {"Scheme": self.scheme}
        if self.min_rate_bps is not None:
            rows["Required rate"] = format_rate(self.min_rate_bps)
        rows["Common rate"] = both(self.common_rate_bps, self.planned_common_rate_bps)
        rows["Bound with no interference"] = format_rate(self.upper_bound_bps)
        rows["Sum rate per cell"] = both(self.sum_rate_bps, self.planned_sum_rate_bps)
        rows["Converged"] = f"{'yes' if self.converged else 'NO'}, {len(self.history)} rounds"
        if self.unreachable:
            rows["No route"] = ", ".join(self.unreachable)
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """One row a mobile: its delivered and planned rates, and its power."""
        import pandas as pd

        cell, mobile = np.indices(self.planned_user_rate_bps.shape).reshape(2, -1)
        return pd.DataFrame(
            {
                "cell": cell,
                "mobile": np.array(self.cells[0].cell.node_names)[mobile],
                "rate_bps": self.user_rate_bps.ravel(),
                "planned_rate_bps": self.planned_user_rate_bps.ravel(),
                "power_w": np.array([each.node_power_w for each in self.cells])[cell, mobile],
            }
        )
