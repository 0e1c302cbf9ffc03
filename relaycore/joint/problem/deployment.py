"""A network as one graph, with no cells.

Notation: K nodes, of which M are mobiles; L links; N tones. A link's *outer* end is the one on the mobiles' side of a
route, and its *inner* end is on the base stations' side. The outer end sends in the uplink only.
"""

import copy
import dataclasses
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.joint.problem.rates import checked_rate_table
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import FloatArray, IntArray

KINDS = {"mobile": "MS", "relay": "RS", "base": "BS"}  # each with the prefix of its default names
DIRECTIONS = ("uplink", "downlink")
MAX_NODES = 2_000  # the master program factorises a dense matrix with two rows a node
WORKING_COPIES = 3  # of the gains, while planning


@dataclass(frozen=True, eq=False, repr=False)
class Deployment:
    """Mobiles, relays and base stations that share a band, as one graph with no cells.

    The solvers, such as `max_common_rate`, turn it into a `Plan`. Base stations are wired together. There are K nodes,
    L links and N tones (OFDMA subcarriers). A deployment keeps read-only copies of its arrays.

    Parameters
    ----------
    kinds : (K,) sequence of str
        "mobile", "relay" or "base", in any order.
    gain : (K, K, N) array
        Linear power gain by sender, receiver and tone; (K, K) for one flat tone.
    noise_w : float or array
        Noise in one tone: one number, or anything that broadcasts to (K, N).
    max_power_w : (K,) array
        Each node's budget, on average over time and summed over tones.
    tone_hz : float
        The width of a tone.
    links : (L, 2) array, optional
        Sender and receiver. By default, every pair whose kinds can lie on a route.
    groups : (L,) array of int, optional
        A slot has at most one link of each group. With no groups, tones may be reused freely.
    direction : {"uplink", "downlink"}
        Whether traffic starts or ends at the mobiles.
    peak_power_w : (K,) array, optional
        The most that a node sends on one tone while it is on.
    snr_gap_db : float
        Divides the SINR.
    rate_table : (steps, 2) array, optional
        Least SINR in dB, and bit/s/Hz, in place of Shannon's formula. `LTE_RATE_TABLE` is one.
    names : (K,) sequence of str, optional
        By default MS1, RS1, BS1 and so on.
    positions_m : (K, 2) array, optional
        x and y, for maps.
    assumptions : tuple of str
        What had to be assumed in reading the files, for reports.

    Examples
    --------
    >>> Deployment(["mobile", "relay", "base"], np.full((3, 3, 4), 1e-10), noise_w=1e-13, max_power_w=[0.2, 1, 20])
    Deployment(uplink, 1 mobiles, 1 relays, 1 base stations, 3 links, 4 tones)
    >>> import relaycore as rc
    >>> lte = Deployment(["mobile", "base"], np.full((2, 2), 1e-10), 1e-13, 0.2, rate_table=rc.LTE_RATE_TABLE)
    >>> len(lte.rate_table)
    15
    """

    kinds: Any
    gain: FloatArray
    noise_w: Any
    max_power_w: Any
    tone_hz: float = 10937.5
    links: Any = None
    groups: Any = None
    direction: str = "uplink"
    peak_power_w: Any = None
    snr_gap_db: float = 0.0
    rate_table: Any = None
    names: Any = None
    positions_m: Any = None
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        checks.choice("direction", self.direction, DIRECTIONS)
        kinds = _checked_kinds(self.kinds)
        names = _checked_names(self.names, kinds)
        gain = _checked_gain(self.gain, names)
        links = _checked_links(self.links, kinds, self.direction)
        if hasattr(self.kinds, "iloc") and set(self.kinds.index) == set(names) and tuple(self.kinds.index) != names:
            raise InputError("kinds has rows labelled in another order than names. Put both in the same order.")
        values = {
            "kinds": kinds,
            "gain": gain,
            "noise_w": _checked_noise(self.noise_w, names, gain.shape[1:]),
            "max_power_w": _by_node("max_power_w", self.max_power_w, names),
            "tone_hz": checks.number("tone_hz", self.tone_hz, positive=True),
            "links": links,
            "snr_gap_db": checks.number("snr_gap_db", self.snr_gap_db),
            "names": names,
            "assumptions": tuple(self.assumptions),
        }
        if self.groups is not None:
            values["groups"] = _checked_groups(self.groups, len(links))
        if self.peak_power_w is not None:
            values["peak_power_w"] = _checked_peaks(self.peak_power_w, names)
        if self.rate_table is not None:
            values["rate_table"] = checked_rate_table(self.rate_table)
        if self.positions_m is not None:
            values["positions_m"] = _checked_positions(self.positions_m, names)
        for value in values.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(values)
        sender, receiver = links.T
        snr = self.gain[sender, receiver].max(1) * self.max_power_w[sender] / self.noise_w.max(1)[receiver]
        checks.plausible_snr(snr.max(initial=0), "Give gain as a linear power ratio, and noise_w and max_power_w in W.")

    @property
    def n_nodes(self) -> int:
        return len(self.kinds)

    @property
    def n_tones(self) -> int:
        return self.gain.shape[2]

    @property
    def mobiles(self) -> IntArray:
        return np.flatnonzero(self.kinds == "mobile")

    @property
    def relays(self) -> IntArray:
        return np.flatnonzero(self.kinds == "relay")

    @property
    def bases(self) -> IntArray:
        return np.flatnonzero(self.kinds == "base")

    @property
    def outer(self) -> IntArray:
        """(L,) each link's end on the mobiles' side."""
        return self.links[:, DIRECTIONS.index(self.direction)]

    @property
    def inner(self) -> IntArray:
        """(L,) each link's end on the base stations' side."""
        return self.links[:, 1 - DIRECTIONS.index(self.direction)]

    def node_numbers(self, nodes: Any, argument: str = "nodes") -> IntArray:
        """The numbers of nodes that are given by number or by name."""
        numbers = []
        for node in [nodes] if isinstance(nodes, str | int | np.integer) else nodes:
            if isinstance(node, str):
                checks.choice(f"name in {argument}", node, self.names)
                node = self.names.index(node)
            if isinstance(node, bool | np.bool_) or node not in range(self.n_nodes):
                raise InputError(f"{argument} holds {node}. Give names, or numbers from 0 to {self.n_nodes - 1}.")
            numbers.append(node)
        return np.array(numbers, np.int64)

    def replace(self, **changes: Any) -> "Deployment":
        """A checked copy with some arguments changed. To reverse the direction, give `links` too, or None."""
        return dataclasses.replace(self, **changes)

    def without(self, nodes: Any) -> "Deployment":
        """A copy in which these nodes, given by number or name, have no links. Every node keeps its number."""
        kept = ~np.isin(self.links, self.node_numbers(nodes)).any(1)
        other = copy.copy(self)
        vars(other).update(links=self.links[kept], groups=None if self.groups is None else self.groups[kept])
        return other

    def __repr__(self) -> str:
        nodes = f"{len(self.mobiles)} mobiles, {len(self.relays)} relays, {len(self.bases)} base stations"
        return f"Deployment({self.direction}, {nodes}, {len(self.links)} links, {self.n_tones} tones)"


def _checked_kinds(kinds: Any) -> np.ndarray:
    if np.ndim(kinds) != 1:
        raise InputError(f"kinds has shape {np.shape(kinds)}. Give (K,): one of {', '.join(KINDS)} for each node.")
    if len(kinds) > MAX_NODES:  # first, before any array of nodes by nodes
        raise InputError(f"kinds has {len(kinds):,} nodes, past the limit of {MAX_NODES:,}. Plan it in parts.")
    words = [str(kind).strip().lower() for kind in kinds]
    for word in dict.fromkeys(words):
        checks.choice("kind", word, KINDS)
    for needed in ("mobile", "base"):
        if needed not in words:
            raise InputError(f'kinds has no "{needed}". A deployment needs at least one mobile and one base station.')
    return np.array(words)


def _checked_gain(gain: Any, names: tuple[str, ...]) -> FloatArray:
    require_memory("planning this deployment", 8 * WORKING_COPIES * getattr(gain, "size", 0))
    array = checks.real_array("gain", gain, labels=[names, names])
    nodes = len(names)
    if array.ndim not in (2, 3) or array.shape[:2] != (nodes, nodes) or not array.size:
        raise InputError(f"gain has shape {array.shape}. Give ({nodes}, {nodes}, N): sender, receiver and tone.")
    return array.reshape(nodes, nodes, -1)


def _checked_noise(noise_w: Any, names: tuple[str, ...], shape: tuple[int, ...]) -> FloatArray:
    noise = checks.real_array("noise_w", noise_w, labels=[names])
    if noise.shape == shape[:1]:
        if shape[0] == shape[1] and np.ptp(noise):
            raise InputError(
                f"noise_w has {shape[0]} values, and there are as many nodes as tones. Give shape {(shape[0], 1)} if "
                f"they are by node, or {(1, shape[1])} if by tone."
            )
        noise = noise[:, None]
    remedy = f"Give one number, {(shape[0], 1)} by node, or {shape} by node and tone."
    return checks.noise_power_w(noise, shape, remedy)


def _by_node(name: str, value: Any, names: tuple[str, ...]) -> FloatArray:
    array = checks.real_array(name, value, labels=[names])
    nodes = len(names)
    if array.shape not in ((), (nodes,)):
        raise InputError(f"{name} has shape {array.shape}. Give ({nodes},): one for each node, in the order of kinds.")
    return np.broadcast_to(array, nodes).copy()


def _checked_peaks(peak_power_w: Any, names: tuple[str, ...]) -> FloatArray:
    """Infinity stands for no cap. It passes through the checks as the largest float."""
    largest = np.finfo(np.float64).max
    with suppress(TypeError, ValueError):
        peak_power_w = np.minimum(peak_power_w, largest)
    peaks = _by_node("peak_power_w", peak_power_w, names)
    return np.where(peaks == largest, np.inf, peaks)


def _checked_links(links: Any, kinds: np.ndarray, direction: str) -> IntArray:
    only_receives, only_sends = ("base", "mobile") if direction == "uplink" else ("mobile", "base")
    if links is None:
        return np.argwhere(np.outer(kinds != only_receives, kinds != only_sends) & ~np.eye(len(kinds), dtype=bool))
    array = checks.real_array("links", links, labels=[..., ["from", "to"]])
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"links has shape {array.shape}. Give (L, 2): each link's sender and receiver.")
    pairs = np.minimum(array, len(kinds) - 1).astype(np.int64)
    start, end = pairs.T
    repeated = np.ones(len(pairs), bool)
    repeated[np.unique(start * len(kinds) + end, return_index=True)[1]] = False
    turn = "Give sender, then receiver, or change the direction"
    for wrong, cause in (
        ((pairs != array).any(1), f"names an unknown node. Count the {len(kinds)} nodes from 0, in the order of kinds"),
        (start == end, "joins a node to itself. Leave it out"),
        (
            kinds[start] == only_receives,
            f'starts at a "{only_receives}", which only receives in the {direction}. {turn}',
        ),
        (kinds[end] == only_sends, f'ends at a "{only_sends}", which only sends in the {direction}. {turn}'),
        (repeated, "is given twice. Keep one copy"),
    ):
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(f"links[{row}] = ({array[row, 0]:g}, {array[row, 1]:g}) {cause}.")
    return pairs


def _checked_groups(groups: Any, links: int) -> IntArray:
    labels = checks.real_array("groups", groups, signed=True)
    if labels.shape != (links,):
        raise InputError(f"groups has shape {labels.shape}. Give ({links},): a label for each link.")
    if (labels % 1).any():
        raise InputError("groups holds a fraction. Give whole numbers as labels.")
    return labels.astype(np.int64)


def _checked_names(names: Any, kinds: np.ndarray) -> tuple[str, ...]:
    if names is None:
        number = {kind: np.cumsum(kinds == kind) for kind in KINDS}
        return tuple(f"{KINDS[kind]}{number[kind][node]}" for node, kind in enumerate(kinds))
    if np.shape(names) != kinds.shape:
        raise InputError(f"names has shape {np.shape(names)}. Give {kinds.shape}: one for each node.")
    texts = tuple(map(str, names))
    name, copies = Counter(texts).most_common(1)[0]
    if copies > 1:
        raise InputError(f'names holds "{name}" {copies} times. Give each node a name of its own.')
    return texts


def _checked_positions(positions_m: Any, names: tuple[str, ...]) -> FloatArray:
    array = checks.real_array("positions_m", positions_m, signed=True, labels=[names, ["x_m", "y_m"]])
    if array.shape != (len(names), 2):
        raise InputError(f"positions_m has shape {array.shape}. Give ({len(names)}, 2): each node's x and y in metres.")
    return array
