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
    """Add to the (C, R+1, N) `heard_w` what the other cells hear of the cell `source`.

    gain: (M+R, C, R+1, N) from its nodes. sent_w: (M+R, N) their powers, which are 0 on most tones.
    """
    n_cells, n_receivers, _ = heard_w.shape
    for node in range(len(sent_w)):
        sent = sent_w[node]
        tones = np.flatnonzero(sent).astype(np.uint32)
        for cell in range(n_cells):
            if cell == source:
                continue
            for receiver in range(n_receivers):
                path = gain[node, cell, receiver]
                heard = heard_w[cell, receiver]
                for n in tones:
                    heard[n] += path[n] * sent[n]


def _checked_gain(gain: Any, n_mobiles: int, n_relays: int) -> FloatArray:
    array = checks.real_array("gain", gain)
    n_nodes = n_mobiles + n_relays
    if array.ndim != 5 or array.shape[1:4] != (n_nodes, len(array), n_relays + 1) or not array.size:
        raise InputError(
            f"gain has shape {array.shape}. Give (C, {n_nodes}, C, {n_relays + 1}, N): "
            "sending cell, node, receiving cell, receiver, tone."
        )
    return array


def _checked_noise(noise_w: Any, receivers: list[str], shape: tuple[int, ...]) -> FloatArray:
    is_frame = hasattr(noise_w, "columns")
    array = checks.real_array("noise_w", noise_w, labels=(receivers, ...) if is_frame else ())
    return checks.noise_power_w(array, shape, f"Give one number or shape {shape}.")


def _checked_iteration(rounds: int, update: str) -> dict[str, Any]:
    checks.choice("update", update, ("simultaneous", "sequential", "averaged"))
    return {"rounds": checks.count("rounds", rounds, 1), "update": update}


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Cells that share a band, as in Section IV-A. Build one with `draw_network` or `Network.from_gains`.

    All cells have the same links and budgets. The network keeps copies of the arrays that it is given.

    Parameters
    ----------
    n_mobiles, n_relays, links, max_power_w, tone_hz
        Of each cell, as in `Cell`.
    gain : array_like, shape (C, M+R, C, R+1, N)
        Power gain, by sending cell, node, receiving cell, receiver and tone.
    noise_w : float or array_like
        The noise in one tone. An array must broadcast to (C, R+1, N).
    layout : Layout, optional
        The positions of a drawn network.
    rounds : int
        The length of the paper's iteration.
    update : {"simultaneous", "sequential", "averaged"}
        Whether its cells solve together against the last round's interference, in turn against the latest, or
        together against the mean of all earlier rounds.
    snr_gap_db : float
        A record of the gap by which the gains within each cell have already been divided.

    Examples
    --------
    Two cells with one mobile and one tone each. A base station hears its own mobile ten times as well as the other:

    >>> import numpy as np
    >>> import relaycore as rc
    >>> gain = np.reshape([[10, 1], [1, 10]], (2, 1, 2, 1, 1))
    >>> network = rc.Network.from_gains(1, 0, [(0, 1)], gain, noise_w=1, max_power_w=[1])
    >>> heard_w = network.interference_w(np.ones((2, 1, 1)))  # when both send 1 W
    >>> network.cell(0, heard_w[0]).gain_to_noise.tolist()
    [[5.0]]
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
        n_mobiles = checks.count("n_mobiles", self.n_mobiles, 1)
        n_relays = checks.count("n_relays", self.n_relays, 0)
        gain = _checked_gain(self.gain, n_mobiles, n_relays)
        noise_w = _checked_noise(self.noise_w, node_names(n_mobiles, n_relays)[n_mobiles:], gain.shape[2:])
        links = checked_links(self.links, n_mobiles, n_relays)
        vars(self).update(n_mobiles=n_mobiles, n_relays=n_relays, links=links, gain=gain, noise_w=noise_w)

        blank = self._blank_cell()  # which checks what the cells share
        vars(self).update(max_power_w=blank.max_power_w, tone_hz=blank.tone_hz)
        vars(self).update(_checked_iteration(self.rounds, self.update))

        peak_gain = np.max([self.cell(index).gain_to_noise.max(1) for index in range(self.n_cells)], 0)
        checks.plausible_snr(
            (peak_gain * self.max_power_w[links[:, 0]]).max(),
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
        """A network whose cells all have the same links and budgets. The arguments are those of `Network`."""
        return cls(n_mobiles, n_relays, links, gain, noise_w, max_power_w, tone_hz)

    @property
    def n_cells(self) -> int:
        return len(self.gain)

    @property
    def n_tones(self) -> int:
        return self.gain.shape[-1]

    def cell(self, index: int = 0, interference_w: FloatArray | float = 0.0) -> Cell:
        """One cell's problem under (R+1, N) out-of-cell interference."""
        sender = self.links[:, 0]
        receiver = self.links[:, 1] - self.n_mobiles
        noise_plus_interference_w = self.noise_w[index] + checks.real_array("interference_w", interference_w)
        gain = self.gain[index, sender, index, receiver]
        gain *= (1 / noise_plus_interference_w)[receiver]
        return self._blank_cell()._with_gains(gain)

    def _blank_cell(self) -> Cell:
        no_gain = np.zeros((len(self.links), 1))
        return Cell(self.n_mobiles, self.n_relays, self.links, no_gain, self.max_power_w, self.tone_hz)

    def with_iteration(self, rounds: int | None = None, update: str | None = None) -> "Network":
        """The same network, sharing its arrays, with other settings for the paper's iteration."""
        network = copy(self)
        rounds = self.rounds if rounds is None else rounds
        vars(network).update(_checked_iteration(rounds, update or self.update))
        return network

    def interference_w(self, sent_w: FloatArray) -> FloatArray:
        """(C, R+1, N) out-of-cell power at each receiver, from (C, M+R, N) time-averaged transmit powers."""
        heard_w = np.zeros_like(self.noise_w)
        for source, power_w in enumerate(sent_w):
            add_interference(self.gain[source], source, power_w, heard_w)
        return heard_w

    def __repr__(self) -> str:
        return f"Network({self.n_cells} cells, {self.n_mobiles} mobiles, {self.n_relays} relays, {self.n_tones} tones)"
