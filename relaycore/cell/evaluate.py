"""Score anyone's answer to the paper's problem against the certified optimum."""

from typing import Any

import numpy as np

from relaycore.cell import constraints
from relaycore.cell.flows import best_flow_bps
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Allocation, Solution
from relaycore.cell.solve import max_common_rate
from relaycore.errors import NoRouteWarning, warn
from relaycore.units import format_rate


def evaluate_allocation(cell: Cell, share: Any, power_w: Any) -> Solution:
    """Check shares and powers against the constraints of problem (7), route the traffic, and score the result.

    The routes are the best on these shares and powers: the highest least rate, and then the highest sum.

    Parameters
    ----------
    cell : Cell
        The problem.
    share : array_like, shape (L, N)
        The part of each tone's time that each link has. A tone's shares sum to at most 1.
    power_w : array_like, shape (L, N)
        Each link's power on each tone, averaged over time: its share times its power while it is on.

    Returns
    -------
    Solution
        `value_bps` is the least of the mobiles' rates. `upper_bound_bps` and the prices are those of
        `max_common_rate(cell)`, so `gap` is the part of the best common rate that this allocation loses.

    Raises
    ------
    InputError
        If a tone or a power budget is overspent by more than a millionth. The message names the tone or the node.

    Examples
    --------
    A mobile and its relay take equal turns on one tone, although the relay's hop is the weaker:

    >>> import relaycore as rc
    >>> cell = rc.Cell(1, 1, links=[(0, 1), (1, 2)], gain_to_noise=[[15], [3]], max_power_w=[1, 1], tone_hz=1e6)
    >>> scored = rc.evaluate_allocation(cell, share=[[0.5], [0.5]], power_w=[[1], [1]])
    >>> print(f"{scored.value_bps / 1e6:.2f} of at most {scored.upper_bound_bps / 1e6:.2f} Mbps")
    1.40 of at most 1.69 Mbps
    """
    constraints.check_cell(cell)
    share = constraints.checked_share(cell, share)
    power_w = constraints.checked_power_w(cell, power_w)
    share, power_w = constraints.within_limits(cell, share, power_w)
    flow_bps = best_flow_bps(cell, cell.capacity_bps(share, power_w), weights=np.ones(cell.n_mobiles))
    rate_bps = Allocation._trusted(cell, share, power_w, flow_bps).user_rate_bps

    optimum = max_common_rate(cell)
    unserved = [cell.node_names[mobile] for mobile in np.flatnonzero(rate_bps == 0)]
    if unserved and not optimum.unreachable:
        warn(f"{', '.join(unserved)}: these shares and powers give no route, so the common rate is 0.", NoRouteWarning)
    return _Scored._trusted(**vars(optimum))._with_allocation(share, power_w, flow_bps, float(rate_bps.min()))


class _Scored(Solution):
    def summary(self) -> dict[str, str]:
        """Nothing was maximised here but the bound."""
        bound = f"{format_rate(self.upper_bound_bps)} (gap {self.gap:.1%})"
        return Allocation.summary(self) | {"Bound on the common rate": bound}
