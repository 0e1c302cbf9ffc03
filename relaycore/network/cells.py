"""The cells of a network as the schemes handle them: each with its solver, and interference kept apart.

Here and in the schemes, rates are in nats per tone, and c numbers a cell. Only the served mobiles, those with a route,
count.
"""

from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer, CellSolver, Schedule, rate_unit_bps
from relaycore.network.model import Network, add_interference
from relaycore.units import BoolArray, FloatArray, IntArray, sum_by


class Cells:
    def __init__(self, net: Network) -> None:
        self.net = net
        self.solvers = [CellSolver(net.cell(c)) for c in range(net.n_cells)]
        self.unit_bps = rate_unit_bps(self.solvers[0].cell)
        self.served = np.array([solver.served for solver in self.solvers])  # (C, M)

    @cached_property
    def quiet(self) -> list[Answer]:
        """Each cell's largest common rate with no interference."""
        return [solver.common_rate() for solver in self.solvers]

    @property
    def quiet_rate(self) -> float:
        """The largest common rate that all cells have with no interference."""
        return min(answer.value for answer in self.quiet) if self.served.any() else 0.0

    @property
    def upper_bound_bps(self) -> float:
        """That rate as the prices prove it: no scheme's common rate passes this."""
        return self.for_all_bps(min(answer.bound for answer in self.quiet))

    def for_all_bps(self, common_rate: float) -> float:
        """The served mobiles' common rate as that of all mobiles, in bit/s."""
        return common_rate * self.unit_bps if self.served.all() else 0.0

    @property
    def served_nodes(self) -> BoolArray:
        """(C, M+R) true at the served mobiles."""
        return np.pad(self.served, ((0, 0), (0, self.net.n_relays)))

    @property
    def unreachable(self) -> tuple[str, ...]:
        return tuple(f"MS{mobile + 1} of cell {c}" for c, mobile in np.argwhere(~self.served))

    def derating(self, c: int, interference_w: FloatArray) -> FloatArray:
        """(R+1, N) SINR over SNR in a cell."""
        return self.net.noise_w[c] / (self.net.noise_w[c] + interference_w)


def link_ends(net: Network, link: IntArray) -> tuple[IntArray, IntArray]:
    """These links' senders, numbered among a cell's M+R nodes, and their receivers, numbered among its R+1."""
    return net.links[link, 0], net.links[link, 1] - net.n_mobiles


def blend(net: Network, old: Schedule, new: Schedule, step: float) -> Schedule:
    """Share time between two schedules, giving `step` of it to the new one."""
    flat_index = np.concatenate([schedule.link * net.n_tones + schedule.tone for schedule in (old, new)])
    distinct, entry = np.unique(flat_index, return_inverse=True)
    link, tone = np.divmod(distinct, net.n_tones)
    share = sum_by(entry, np.concatenate(((1 - step) * old.share, step * new.share)))
    power_w = sum_by(entry, np.concatenate(((1 - step) * old.power_w, step * new.power_w)))
    flow = old.flow + step * (new.flow - old.flow)
    return Schedule(link, tone, share, power_w, flow)


def entry_sinr(net: Network, c: int, schedule: Schedule, interference_w: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(E,) each entry's SINR while it is on, and its noise plus interference. interference_w: (R+1, N)."""
    sender, receiver = link_ends(net, schedule.link)
    noise_plus_interference_w = (net.noise_w[c] + interference_w)[receiver, schedule.tone]
    gain = net.gain[c, sender, c, receiver, schedule.tone]
    sinr = gain * schedule.power_w / (schedule.share * noise_plus_interference_w)
    return sinr, noise_plus_interference_w


def sent_w(net: Network, schedule: Schedule) -> FloatArray:
    """(M+R, N) each node's power on each tone."""
    flat_index = net.links[schedule.link, 0] * net.n_tones + schedule.tone
    return sum_by(flat_index, schedule.power_w, len(net.max_power_w) * net.n_tones).reshape(-1, net.n_tones)


def update_interference(net: Network, c: int, old: Schedule | None, new: Schedule, interference_w: FloatArray) -> None:
    """Bring (C, R+1, N) interference up to date, in place, after one cell has changed its schedule."""
    change_w = sent_w(net, new)
    if old:
        change_w -= sent_w(net, old)
    add_interference(net.gain[c], c, change_w, interference_w)
    np.maximum(interference_w, 0, out=interference_w)  # against rounding
