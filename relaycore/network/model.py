"""Cells that share a band, and the interference between them.

Notation as in `relaycore.cell.problem`, with C cells. A cell's receivers are its R relays, then its base station.
"""

from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from relaycore.cell.problem import Cell, checked_links, node_names
from relaycore.errors import InputError
from relaycore.support import checks
from relaycore.support.compiled import compiled
from relaycore.units import FloatArray, IntArray

if TYPE_CHECKING:
    from relaycore.radio.layout import Layout


@compiled
def add_interference(gain: FloatArray, source: int, sent_w: FloatArray, heard_w: FloatArray) -> None:
    """Add what the other cells hear of one cell, given its (M+R, C, R+1, N) gains. Most nodes use few tones."""
    for node in range(len(sent_w)):
        tones = np.flatnonzero(sent_w[node]).astype(np.uint32)
        for cell in range(len(heard_w)):
            for receiver in range(heard_w.shape[1] if cell != source else 0):
                path, heard, sent = gain[node, cell, receiver], heard_w[cell, receiver], sent_w[node]
                for n in tones:
                    heard[n] += path[n] * sent[n]


def _iteration(rounds: int, update: str) -> dict[str, Any]:
    checks.choice("update", update, ("simultaneous", "sequential"))
    return {"rounds": checks.count("rounds", rounds, 1), "update": update}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Build one with `Network.from_gains` or `draw_network`. It keeps copies of the arrays that it is given.

    layout: the positions of a drawn network. rounds, update: the length of the paper's iteration, and whether cells
    solve together ("simultaneous") or in turn ("sequential"). snr_gap_db: a record of the gap by which the gains
    within each cell have already been divided.
    """

    n_mobiles: int
    n_relays: int
    links: IntArray
    gain: FloatArray
    noise_w: FloatArray
    max_power_w: FloatArray
    tone_hz: float
    layout: "Layout | None" = None
    rounds: int = 6
    update: str = "simultaneous"
    snr_gap_db: float = 0.0

    def __post_init__(self) -> None:
        m, r = checks.count("n_mobiles", self.n_mobiles, 1), checks.count("n_relays", self.n_relays, 0)
        gain = checks.real_array("gain", self.gain)
        if gain.ndim != 5 or gain.shape[1:4] != (m + r, len(gain), r + 1) or not gain.size:
            raise InputError(
                f"gain has shape {gain.shape}. Give (C, {m + r}, C, {r + 1}, N): "
                "sending cell, node, receiving cell, receiver, tone."
            )
        receivers = (node_names(m, r)[m:], ...) if hasattr(self.noise_w, "columns") else ()
        noise = checks.real_array("noise_w", self.noise_w, labels=receivers)
        try:
            noise = np.broadcast_to(noise, gain.shape[2:]).copy()
        except ValueError:
            raise InputError(f"noise_w has shape {noise.shape}. Give one number or shape {gain.shape[2:]}.") from None
        if noise.min() == 0:
            raise InputError("noise_w holds 0. Give a noise power above 0 W.")
        links = checked_links(self.links, m, r)
        vars(self).update(n_mobiles=m, n_relays=r, links=links, gain=gain, noise_w=noise)
        blank = self._blank_cell()
        vars(self).update(max_power_w=blank.max_power_w, tone_hz=blank.tone_hz, **_iteration(self.rounds, self.update))
        peak = np.max([self.cell(index).gain_to_noise.max(1) for index in range(len(gain))], 0)
        checks.plausible_snr(
            (peak * self.max_power_w[links[:, 0]]).max(),
            "Gains are power ratios, the noise is that in one tone, and noise_w and max_power_w are in W.",
        )

    @classmethod
    def from_gains(
        cls,
        n_mobiles: int,
        n_relays: int,
        links: Any,
        gain: Any,
        noise_w: Any,
        max_power_w: Any,
        tone_hz: float = 10937.5,
    ) -> "Network":
        """A network whose cells all have the same links and budgets.

        gain: (C, M+R, C, R+1, N) power gain, by sending cell, node, receiving cell, receiver and tone.
        noise_w: noise in one tone; one number, or an array that broadcasts to (C, R+1, N).
        """
        return cls(n_mobiles, n_relays, links, gain, noise_w, max_power_w, tone_hz)

    @property
    def n_cells(self) -> int:
        return len(self.gain)

    @property
    def n_tones(self) -> int:
        return self.gain.shape[-1]

    def cell(self, index: int = 0, interference_w: FloatArray | float = 0.0) -> Cell:
        """One cell's problem under (R+1, N) out-of-cell interference."""
        start, receiver = self.links[:, 0], self.links[:, 1] - self.n_mobiles
        gain = self.gain[index, start, index, receiver]
        gain *= (1 / (self.noise_w[index] + checks.real_array("interference_w", interference_w)))[receiver]
        return self._blank_cell()._with_gains(gain)

    def _blank_cell(self) -> Cell:
        no_gain = np.zeros((len(self.links), 1))
        return Cell(self.n_mobiles, self.n_relays, self.links, no_gain, self.max_power_w, self.tone_hz)

    def with_iteration(self, rounds: int | None = None, update: str | None = None) -> "Network":
        """The same network, sharing its arrays, with other settings for the paper's iteration."""
        network = copy(self)
        vars(network).update(_iteration(self.rounds if rounds is None else rounds, update or self.update))
        return network

    def interference_w(self, sent_w: FloatArray) -> FloatArray:
        """(C, R+1, N) out-of-cell power at each receiver, from (C, M+R, N) time-averaged transmit powers."""
        heard = np.zeros_like(self.noise_w)
        for source, power in enumerate(sent_w):
            add_interference(self.gain[source], source, power, heard)
        return heard

    def __repr__(self) -> str:
        return f"Network({self.n_cells} cells, {self.n_mobiles} mobiles, {self.n_relays} relays, {self.n_tones} tones)"
