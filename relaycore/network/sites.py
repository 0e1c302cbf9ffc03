"""The cells of a network as the schemes handle them: in the solver's terms, with interference kept apart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relaycore.cell.certificate import Verdict
from relaycore.cell.routing import power_to_carry
from relaycore.cell.scaled import Goal, Scaled, scale
from relaycore.network.model import Network
from relaycore.units import BoolArray, FloatArray, IntArray, sum_by


class Schedule(NamedTuple):
    """What one cell sends, on E (link, tone) entries, and its (L,) intended flows in nats per tone.

    Links are numbered as in the network.
    """

    link: IntArray
    tone: IntArray
    share: FloatArray
    power_w: FloatArray
    flow: FloatArray


@dataclass(frozen=True)
class Site:
    """One cell. `quiet` is its problem with no interference."""

    net: Network
    index: int
    quiet: Scaled
    routed: BoolArray  # (M+R,) whether each node can reach the base station

    @classmethod
    def all_of(cls, net: Network) -> list["Site"]:
        return [cls(net, index, *scale(net.cell(index))) for index in range(net.n_cells)]

    def goal(self, floor: float) -> Goal:
        """The sum rate above a floor."""
        return Goal((self.quiet.node < self.net.n_mobiles).astype(np.float64), floor)

    def under(self, interference_w: FloatArray) -> Scaled:
        """The problem under (R+1, N) interference."""
        noise = self.net.noise_w[self.index]
        gain = (noise / (noise + interference_w))[self.net.links[:, 1] - self.net.n_mobiles]
        gain *= self.quiet.gain
        return self.quiet._replace(gain=gain, peak=gain.max(1)[self.quiet.row])

    def schedule(self, verdict: Verdict) -> Schedule:
        """A solver's verdict, with each link's power lowered until it just carries its flow."""
        point, flow = verdict.point, np.zeros(len(self.net.links))
        factor = power_to_carry(point.link, point.share, verdict.snr, verdict.flow * self.net.n_tones)
        flow[self.quiet.row] = verdict.flow
        return Schedule(self.quiet.row[point.link], point.tone, point.share, point.power * factor[point.link], flow)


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
    return net.gain[index, sender, index, receiver, schedule.tone] * schedule.power_w / (
        schedule.share * floor_w
    ), floor_w


def sent_w(net: Network, schedule: Schedule) -> FloatArray:
    """(M+R, N) each node's power on each tone."""
    slot = net.links[schedule.link, 0] * net.n_tones + schedule.tone
    return sum_by(slot, schedule.power_w, len(net.max_power_w) * net.n_tones).reshape(-1, net.n_tones)


def caused_w(net: Network, schedules: list[Schedule]) -> FloatArray:
    """(C, R+1, N) the interference that these schedules really cause."""
    return net.interference_w(np.array([sent_w(net, schedule) for schedule in schedules]))
