"""One cell's allocation problem, equation (7) of Ji and Yu.

Notation: M mobiles, R relays, L links, N tones. Nodes are numbered mobiles 0..M-1, relays M..M+R-1, base station M+R.
"""

from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.support import checks
from relaycore.units import FloatArray, IntArray

MAX_NODES = 2_000  # the Newton matrix has (2 x nodes)^2 entries
MAX_LINK_TONES = 200_000_000
BYTES_PER_LINK_TONE = 40  # to solve a cell


def standard_links(n_mobiles: int, n_relays: int) -> IntArray:
    """The paper's links: each mobile to each relay and the base station, then each relay to the base station.

    Parameters
    ----------
    n_mobiles, n_relays : int
        M and R. Nodes are numbered from 0: the mobiles, then the relays, then the base station.

    Returns
    -------
    ndarray, shape (L, 2)
        Each link's start and end node.

    Examples
    --------
    >>> import relaycore as rc
    >>> rc.standard_links(n_mobiles=1, n_relays=1).tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    base = n_mobiles + n_relays
    access = [(mobile, end) for mobile in range(n_mobiles) for end in range(n_mobiles, base + 1)]
    backhaul = [(relay, base) for relay in range(n_mobiles, base)]
    return np.array(access + backhaul, dtype=np.int64)


def node_names(n_mobiles: int, n_relays: int) -> list[str]:
    """MS1.., RS1.., BS: the names of nodes 0..M+R."""
    return [f"MS{i + 1}" for i in range(n_mobiles)] + [f"RS{j + 1}" for j in range(n_relays)] + ["BS"]


def checked_links(links: Any, n_mobiles: int, n_relays: int) -> IntArray:
    """An (L, 2) copy of the links, each of which must lead from a mobile or relay to a relay or the base station."""
    array = checks.real_array("links", links, labels=(..., ("from", "to")))
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise InputError(f"links has shape {array.shape}. Give (L, 2), L >= 1: each link's start and end node.")
    _check_ends(array.tobytes(), n_mobiles, n_relays)
    return array.astype(np.int64)


@lru_cache(maxsize=16)  # a study builds thousands of cells on the same links
def _check_ends(links: bytes, n_mobiles: int, n_relays: int) -> None:
    array = np.frombuffer(links).reshape(-1, 2)
    base = n_mobiles + n_relays
    start, end = array.T
    for wrong, cause in (
        (((array > base) | (array % 1 != 0)).any(1), "names an unknown node"),
        (start == base, "starts at the base station, which only receives"),
        (end < n_mobiles, "ends at a mobile, and mobiles only send"),
        (start == end, "joins a node to itself"),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"links[{row}] = ({start[row]:g}, {end[row]:g}) {cause}. Count nodes from 0: "
                f"{n_mobiles} mobiles, then {n_relays} relays, then the base station as {base}."
            )
    pairs, copies = np.unique(array.astype(np.int64), axis=0, return_counts=True)
    if copies.max() > 1:
        repeated = tuple(pairs[copies.argmax()].tolist())
        raise InputError(f"links holds {repeated} more than once. Keep one copy.")


def _check_size(n_nodes: int, n_link_tones: int) -> None:
    if n_nodes > MAX_NODES:
        raise InputError(f"n_mobiles + n_relays is {n_nodes:,}, past the limit of {MAX_NODES:,}. Split the cell.")
    if n_link_tones > MAX_LINK_TONES:
        raise InputError(
            f"gain_to_noise has {n_link_tones:,} entries (about {n_link_tones * BYTES_PER_LINK_TONE / 1e9:.0f} GB to "
            f"solve), past the limit of {MAX_LINK_TONES:,}. Use fewer links or tones."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Cell:
    """The data of problem (7): an OFDMA uplink whose links share N tones (subcarriers).

    Parameters
    ----------
    n_mobiles, n_relays : int
        M and R. Nodes are numbered from 0: the mobiles, then the relays, then the base station.
    links : array_like, shape (L, 2)
        Each link's start and end node, as `standard_links` gives them. A relay may also send to a relay.
    gain_to_noise : array_like, shape (L, N)
        Power gain over noise plus interference, in 1/W: the paper's h^2 / sigma^2 in (5).
    max_power_w : array_like, shape (M+R,)
        The budget of each mobile and relay, P^max.
    tone_hz : float
        The tone spacing.

    Notes
    -----
    The cell keeps copies of its arrays. A pandas object is put in order by its labels, such as "MS1" and "MS1-BS".

    Examples
    --------
    One mobile spreads 1 W over two tones of 1 MHz. Each then has an SNR of 15, and carries 4 bit/s/Hz:

    >>> import relaycore as rc
    >>> cell = rc.Cell(n_mobiles=1, n_relays=0, links=[(0, 1)], gain_to_noise=[[30, 30]], max_power_w=[1], tone_hz=1e6)
    >>> cell.link_names
    ['MS1-BS']
    >>> round(rc.max_common_rate(cell).value_bps / 1e6, 3)
    8.0
    """

    n_mobiles: int
    n_relays: int
    links: IntArray
    gain_to_noise: FloatArray
    max_power_w: FloatArray
    tone_hz: float = 10937.5

    def __post_init__(self) -> None:
        n_mobiles = checks.count("n_mobiles", self.n_mobiles, 1)
        n_relays = checks.count("n_relays", self.n_relays, 0)
        n_nodes = n_mobiles + n_relays
        _check_size(n_nodes, getattr(self.gain_to_noise, "size", 0))
        links = checked_links(self.links, n_mobiles, n_relays)
        vars(self).update(n_mobiles=n_mobiles, n_relays=n_relays, links=links)

        link_labels = self.link_names if hasattr(self.gain_to_noise, "axes") else None  # naming every link takes time
        gain = checks.real_array("gain_to_noise", self.gain_to_noise, labels=(link_labels, ...))
        if gain.ndim != 2 or len(gain) != len(links) or not gain.size:
            raise InputError(f"gain_to_noise has shape {gain.shape}. Give ({len(links)}, N): a row per link, N >= 1.")
        budget = checks.real_array("max_power_w", self.max_power_w, labels=[self.node_names[:-1]])
        if budget.shape != (n_nodes,):
            raise InputError(f"max_power_w has shape {budget.shape}. Give ({n_nodes},): each mobile, then each relay.")
        tone_hz = checks.number("tone_hz", self.tone_hz, positive=True)
        vars(self).update(gain_to_noise=gain, max_power_w=budget, tone_hz=tone_hz)

        checks.plausible_snr(
            (gain.max(1) * budget[links[:, 0]]).max(),
            "gain_to_noise is the power gain over the noise power in one tone, in 1/W, and max_power_w is in W.",
        )

    def _with_gains(self, gain_to_noise: FloatArray) -> "Cell":
        """The same cell with (L, any N) gains that the package has made, and so need no check and no copy."""
        cell = copy(self)
        vars(cell).update(gain_to_noise=gain_to_noise, links=self.links.copy(), max_power_w=self.max_power_w.copy())
        return cell

    @property
    def n_tones(self) -> int:
        return self.gain_to_noise.shape[1]

    @property
    def node_names(self) -> list[str]:
        return node_names(self.n_mobiles, self.n_relays)

    @property
    def link_names(self) -> list[str]:
        names = self.node_names
        return [f"{names[start]}-{names[end]}" for start, end in self.links]

    def incidence(self) -> FloatArray:
        """(M+R, L) node-link matrix of (1), less the base station's row: that node only receives."""
        node = np.arange(self.n_mobiles + self.n_relays)[:, None]
        return 1.0 * (node == self.links[:, 0]) - (node == self.links[:, 1])

    def capacity_bps(self, share: FloatArray, power_w: FloatArray) -> FloatArray:
        """(L,) link rates (4), (5) for (L, N) time shares and time-averaged powers."""
        link, tone = np.nonzero(share > 0)
        snr = self.gain_to_noise[link, tone] * power_w[link, tone] / share[link, tone]
        nats = share[link, tone] * np.log1p(snr)
        return np.bincount(link, nats, len(self.links)) * (self.tone_hz / np.log(2))

    def __repr__(self) -> str:
        return f"Cell({self.n_mobiles} mobiles, {self.n_relays} relays, {len(self.links)} links, {self.n_tones} tones)"
