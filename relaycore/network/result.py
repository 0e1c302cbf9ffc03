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
    """What `solve_network` achieves. Every rate is delivered, unless its name says planned. Sums are means per cell.

    Attributes
    ----------
    scheme : str
        The scheme that was run.
    cells : list of Allocation
        Each cell's allocation. Its `cell` and its flows are those under `interference_w`.
    interference_w : ndarray, shape (C, R+1, N)
        What all the cells' powers really cause.
    planned_common_rate_bps : float
        The common rate that the cells expected under the interference that they last saw.
    planned_user_rate_bps : ndarray, shape (C, M)
        Each mobile's rate, likewise.
    upper_bound_bps : float
        No scheme's common rate passes this, the least of the cells' optima with no interference.
    converged : bool
        For `paper`, every mobile gets its planned rate to 1%. For the others, power control reached its fixed point,
        and the search around it had levelled off. That is a local optimum, with no certificate.
    history : list of dict
        A row a round, with the delivered `common_rate_bps` and `sum_rate_bps` among its keys.
    min_rate_bps : float or None
        The rate that every mobile had to get.
    plans : tuple of Solution
        For `paper`, each cell's last optimum, with its certificate for the interference that it assumed.
    trials : tuple of (float, bool)
        For `paper`, each rate that the bisection tried, in bit/s, and whether the last round met it.
    unreachable : tuple of str
        The mobiles with no route. They make the common rate and its bound 0; the scheme serves the others.

    Examples
    --------
    >>> import relaycore as rc
    >>> network = rc.draw_network(rc.Scenario(n_mobiles=3, n_relays=1, n_tones=8), seed=1)
    >>> result = rc.solve_network(network, "settled")
    >>> 0 < result.common_rate_bps <= result.upper_bound_bps
    True
    >>> result.to_frame().columns.tolist()
    ['cell', 'mobile', 'rate_bps', 'planned_rate_bps', 'power_w']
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
