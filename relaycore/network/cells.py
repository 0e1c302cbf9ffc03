"""The cells of a network as the schemes handle them: each with its solver, and interference kept apart.

Here and in the schemes, rates are in nats per tone. Only the served mobiles, those with a route, count.
"""

from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer, CellSolver, Schedule, rate_unit_bps
from relaycore.network.model import Network, add_interference
from relaycore.units import FloatArray, sum_by


class Sites:
    def __init__(self, net: Network) -> None:
        self.solvers = [CellSolver(net.cell(c)) for c in range(net.n_cells)]
        self.net, self.unit = net, rate_unit_bps(self.solvers[0].cell)
        self.served = np.array([solver.served for solver in self.solvers])  # (C, M)

    @cached_property
    def quiet(self) -> list[Answer]:
        """Each cell's largest common rate with no interference."""
        return [solver.common_rate() for solver in self.solvers]

    @property
    def ceiling(self) -> float:
        """The largest common rate that all cells have with no interference."""
        return min(answer.value for answer in self.quiet) if self.served.any() else 0.0

    @property
    def upper_bound_bps(self) -> float:
        """The ceiling as the prices prove it: no scheme's common rate passes this."""
        return self.for_all_bps(min(answer.bound for answer in self.quiet))

    def for_all_bps(self, common_rate: float) -> float:
        """The served mobiles' common rate as that of all mobiles, in bit/s."""
        return common_rate * self.unit if self.served.all() else 0.0

    @property
    def unreachable(self) -> tuple[str, ...]:
        return tuple(f"MS{mobile + 1} of cell {c}" for c, mobile in np.argwhere(~self.served))

    def derating(self, c: int, interference_w: FloatArray) -> FloatArray:
        """(R+1, N) SINR over SNR in cell c."""
        return self.net.noise_w[c] / (self.net.noise_w[c] + interference_w)


def blend(net: Network, old: Schedule, new: Schedule, step: float) -> Schedule:
    """Share time between two schedules, giving `step` of it to the new one."""
    slots = np.concatenate([schedule.link * net.n_tones + schedule.tone for schedule in (old, new)])
    slots, entry = np.unique(slots, return_inverse=True)
    share = sum_by(entry, np.concatenate(((1 - step) * old.share, step * new.share)))
    power_w = sum_by(entry, np.concatenate(((1 - step) * old.power_w, step * new.power_w)))
    link, tone = np.divmod(slots, net.n_tones)
    return Schedule(link, tone, share, power_w, old.flow + step * (new.flow - old.flow))


def sinr(net: Network, index: int, schedule: Schedule, interference_w: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(E,) signal over noise plus (R+1, N) interference while each entry is on; and that noise plus interference."""
    sender, receiver = net.links[schedule.link, 0], net.links[schedule.link, 1] - net.n_mobiles
    floor_w = (net.noise_w[index] + interference_w)[receiver, schedule.tone]
    gain = net.gain[index, sender, index, receiver, schedule.tone]
    return gain * schedule.power_w / (schedule.share * floor_w), floor_w


def sent_w(net: Network, schedule: Schedule) -> FloatArray:
    """(M+R, N) each node's power on each tone."""
    slot = net.links[schedule.link, 0] * net.n_tones + schedule.tone
    return sum_by(slot, schedule.power_w, len(net.max_power_w) * net.n_tones).reshape(-1, net.n_tones)


def hear_change(net: Network, index: int, old: Schedule | None, new: Schedule, interference_w: FloatArray) -> None:
    """Bring (C, R+1, N) interference up to date, in place, after one cell has changed its schedule."""
    add_interference(net.gain[index], index, sent_w(net, new) - (sent_w(net, old) if old else 0), interference_w)
    np.maximum(interference_w, 0, out=interference_w)
