"""Deployments from other descriptions of a channel: complex responses, and networks of identical cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.joint.problem.deployment import MAX_NODES, WORKING_COPIES, Deployment
from relaycore.network.model import Network
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import FloatArray, from_db

KEPT_AXES = ("sender", "receiver", "tone")
AVERAGED_AXES = ("sender_antenna", "receiver_antenna", "time")
SUMMED_AXIS = "path"
SIONNA_AXES = ("receiver", "receiver_antenna", "sender", "sender_antenna", "time", "tone")
MAX_PEAK_TO_MEDIAN = 100  # of the power over the tones; Rayleigh fading reaches about 16 on 65,536 tones


def deployment_from_responses(
    responses: Any,
    axes: str | Sequence[str],
    kinds: Any,
    noise_w: Any,
    max_power_w: Any,
    *,
    senders: Any = None,
    receivers: Any = None,
    **arguments: Any,
) -> Deployment:
    """Make a deployment from complex channel responses, such as a ray tracer's. Its gains are abs(responses)**2.

    Parameters
    ----------
    responses : complex array
        Amplitudes that include the path loss. DeepMIMO divides each path's power by its number of subcarriers, and no
        array shows that: multiply its responses by the square root of that number first.
    axes : str or sequence of str
        A name for each axis, such as "receiver sender tone", or "sionna" for those of `Paths.cfr`. The power is
        averaged over any axis named "sender_antenna", "receiver_antenna" or "time", and summed over "path".
    kinds, noise_w, max_power_w, **arguments
        As for `Deployment`.
    senders, receivers : sequence of str or int, optional
        The nodes along those two axes, by name or number; by default, all of them in order. A channel that is given
        only against the direction of the traffic is taken to be the same both ways.

    Returns
    -------
    Deployment
        Its `assumptions` say what was averaged or filled in.

    Examples
    --------
    >>> h = np.full((1, 1, 4), 1e-5j)
    >>> kinds = ["mobile", "base"]
    >>> dep = deployment_from_responses(h, "sender receiver tone", kinds, 1e-13, 0.2, senders=[0], receivers=[1])
    >>> print(f"{dep.gain[0, 1, 0]:.0e}")
    1e-10
    """
    nodes = np.size(kinds)
    check_node_count(nodes)
    power, notes = _power_by_pair(responses, axes)
    blank = Deployment(kinds, np.zeros((nodes, nodes)), 1, max_power_w, **arguments)
    sending = _nodes_along(blank, "senders", senders, power.shape[0])
    receiving = _nodes_along(blank, "receivers", receivers, power.shape[1])
    power[sending[:, None] == receiving] = 0  # a tracer may put a node's sender and receiver on one spot
    power = checks.real_array("abs(responses)**2", power)
    if power.max() >= 1:
        message = "responses reach a gain of 0 dB, so they seem to lack the path loss. In Sionna, pass normalize=False."
        warn(message, InputWarning)
    _warn_if_taps(power)
    tones = power.shape[2]
    gain = unknown_gains(nodes, tones)
    gain[np.ix_(sending, receiving)] = power
    notes += complete_gains(gain, blank)
    if "tone_hz" not in arguments:
        band_mhz = tones * blank.tone_hz / 1e6
        notes.append(
            f"No tone_hz is given, so each tone is {blank.tone_hz:g} Hz wide and the band is {band_mhz:.4g} MHz."
        )
    return blank.replace(gain=gain, noise_w=noise_w, assumptions=(*blank.assumptions, *notes))


def _power_by_pair(responses: Any, axes: str | Sequence[str]) -> tuple[FloatArray, list[str]]:
    """(senders, receivers, N) power gains, and what was averaged or summed."""
    names = _axis_names(axes)
    array = _complex_array(responses)
    if array.ndim != len(names) or not array.size:
        raise InputError(f"responses has shape {array.shape}, but axes names {len(names)} axes. Name each one.")
    power = abs(array).astype(np.float64) ** 2
    if axes == "sionna":
        _object_to_paths(power)
    lengths = dict(zip(names, array.shape, strict=True))
    notes = []
    if averaged := [name for name in AVERAGED_AXES if lengths.get(name, 1) > 1]:
        notes.append(f"Power gains are averaged over {' and '.join(averaged)}, with no beamforming.")
    if SUMMED_AXIS in names:
        power = power.sum(names.index(SUMMED_AXIS), keepdims=True)
        notes.append("The powers of the paths are added, so there is no fading between them.")
    order = [names.index(name) for name in (*KEPT_AXES, *AVERAGED_AXES, SUMMED_AXIS) if name in names]
    kept_shape = [lengths.get(name, 1) for name in KEPT_AXES]
    return power.transpose(order).reshape(*kept_shape, -1).mean(3), notes


def _axis_names(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = SIONNA_AXES if axes == "sionna" else axes.replace(",", " ").split()
    names = list(axes)
    for name in names:
        checks.choice("axis", name, (*KEPT_AXES, *AVERAGED_AXES, SUMMED_AXIS))
    if len(set(names)) < len(names) or not {"sender", "receiver"} <= set(names):
        raise InputError(f"axes is {names}. Name sender and receiver, and no axis twice.")
    return names


def _complex_array(responses: Any) -> np.ndarray:
    try:
        array = np.asarray(responses)
    except ValueError:
        raise InputError(
            "responses holds arrays of different shapes. Give the amplitudes alone, without delays."
        ) from None
    if np.ma.is_masked(responses):
        raise InputError("responses has masked entries. Say what they stand for; .filled(0) makes them no signal.")
    if array.dtype.kind != "c":
        raise InputError(
            'responses is not complex. In Sionna, pass out_type="numpy". Give power gains to Deployment itself, '
            "and real amplitudes as responses.astype(complex)."
        )
    return array


def _object_to_paths(power: FloatArray) -> None:
    """Sionna's `Paths.cir` has six axes too, but ends in paths and time where `Paths.cfr` ends in time and tones.

    It pads its paths with zeros, and a path's power does not change with time.
    """
    remedy = (
        'Pass Paths.cfr, or add up the powers of the paths with axes="receiver receiver_antenna sender '
        'sender_antenna path time".'
    )
    peak = power.max(5)
    if ((peak.max(4) > 0) & (peak.min(4) == 0)).any():
        raise InputError(
            f"responses is padded with zeros along its fifth axis, so that axis lists paths, not times. {remedy}"
        )
    is_steady_along_last = np.allclose(power, peak[..., None], rtol=1e-3, atol=0, equal_nan=True)
    is_steady_along_fifth = np.allclose(peak, peak[..., :1], rtol=1e-3, atol=0, equal_nan=True)
    if is_steady_along_last and not is_steady_along_fifth:
        warn(f"responses is averaged over its fifth axis as time, but that axis may list paths. {remedy}", InputWarning)


def _warn_if_taps(power: FloatArray) -> None:
    """A frequency response spreads its power over the tones. Taps and paths have most of it in a few entries."""
    heard = power[power.any(2)]
    is_peaked = heard.max(1) > MAX_PEAK_TO_MEDIAN * np.median(heard, axis=1)
    if 2 * is_peaked.sum() > len(heard):
        warn(
            "responses has nearly all of its power on a few tones, so that axis seems to list taps or paths. "
            'Give the frequency response, such as the FFT of the taps, or name the axis "path".',
            InputWarning,
        )


def _nodes_along(dep: Deployment, argument: str, nodes: Any, length: int) -> np.ndarray:
    numbers = np.arange(dep.n_nodes) if nodes is None else dep.node_numbers(nodes, argument)
    if len(numbers) != length or len(set(numbers)) != length:
        raise InputError(
            f"responses has {length} {argument}, for {len(set(numbers))} different nodes. Check axes, and list the "
            f"nodes along that axis as {argument}=[...], each once."
        )
    return numbers


def check_node_count(nodes: int) -> None:
    """To be called before any array of nodes by nodes is made."""
    if nodes > MAX_NODES:
        raise InputError(f"there are {nodes:,} nodes, past the limit of {MAX_NODES:,}. Plan the network in parts.")


def unknown_gains(nodes: int, tones: int) -> FloatArray:
    """(K, K, N) of NaN, which marks a gain as not given."""
    require_memory(f"planning {nodes:,} nodes on {tones:,} tones", 8 * (WORKING_COPIES + 1) * nodes**2 * tones)
    return np.full((nodes, nodes, tones), np.nan)


def complete_gains(gain: FloatArray, dep: Deployment) -> list[str]:
    """Fill in the NaN of (K, K, N) gains between the nodes of `dep`, and say how.

    A pair that is given only against the direction of the traffic is reciprocal. Two relays can talk either way, so
    one row for them means one direction, unless other pairs show that the gains were measured the other way round.
    """
    given = ~np.isnan(gain[..., 0])
    inward = np.outer(dep.kinds != "base", dep.kinds != "mobile") & ~np.eye(dep.n_nodes, dtype=bool)
    needed = inward if dep.direction == "uplink" else inward.T
    one_way = needed & ~given & given.T
    notes = []
    if (one_way & ~needed.T).any():
        gain[one_way] = gain.swapaxes(0, 1)[one_way]
        given |= one_way
        notes.append(
            f"Channels are the same both ways where the {dep.direction} needs the direction that is not given "
            f"({_pairs(one_way, dep)})."
        )
    if (silent := needed & ~given).any():
        notes.append(
            f"Where no gain is given there is neither signal nor interference ({_pairs(silent, dep)}, "
            f"of the {needed.sum():,} that the {dep.direction} could use)."
        )
    gain[~given] = 0
    return notes


def _pairs(marked: np.ndarray, dep: Deployment) -> str:
    start, end = np.argwhere(marked)[0]
    more = marked.sum() - 1
    return f"{dep.names[start]} to {dep.names[end]}" + (f" and {more:,} more" if more else "")


def deployment_from_network(network: Network, handover: bool = True, reuse: bool = True) -> Deployment:
    """Turn the uplink of a `Network` into one graph, for a joint plan.

    A drawn network has its SNR gap divided into its in-cell gains, which is undone here. Its routing rule has erased
    the gains that it forbids, so under such a rule it converts only without handover and reuse.

    Parameters
    ----------
    network : Network
        Drawn, loaded or built from arrays.
    handover : bool
        Whether each link may also end at the like receiver of any other cell.
    reuse : bool
        Whether several links into one cell may share a slot.

    Returns
    -------
    Deployment
        Its nodes go cell by cell: the mobiles, the relays, then the base station.

    Examples
    --------
    >>> import relaycore as rc
    >>> network = rc.draw_network(rc.Scenario(n_mobiles=2, n_relays=1, n_tones=4))
    >>> rc.deployment_from_network(network, handover=False)
    Deployment(uplink, 14 mobiles, 7 relays, 7 base stations, 35 links, 4 tones)
    """
    cells = network.n_cells
    m = network.n_mobiles
    size = m + network.n_relays + 1
    check_node_count(cells * size)
    own = np.arange(cells)
    if network.layout and (handover or reuse) and not network.gain[own, :m, own].any(-1).all():
        raise InputError(
            "this network's routing rule has erased gains that handover and reuse would need. "
            "Use draw_deployment, or pass handover=False and reuse=False."
        )
    gain = np.nan_to_num(unknown_gains(cells * size, network.n_tones), copy=False)
    by_cell = gain.reshape(cells, size, cells, size, -1)
    by_cell[:, :-1, :, m:] = network.gain
    by_cell[own, :, own] *= from_db(network.snr_gap_db)
    cell_pairs = np.argwhere(np.ones((cells, cells)) if handover else np.eye(cells))
    links = (size * cell_pairs[:, None] + network.links).reshape(-1, 2)
    return Deployment(
        kinds=(["mobile"] * m + ["relay"] * network.n_relays + ["base"]) * cells,
        gain=gain,
        noise_w=np.pad(network.noise_w, ((0, 0), (m, 0), (0, 0)), "edge").reshape(cells * size, -1),
        max_power_w=np.tile(np.append(network.max_power_w, 0), cells),
        tone_hz=network.tone_hz,
        links=links,
        groups=None if reuse else links[:, 1] // size,
        snr_gap_db=network.snr_gap_db,
        positions_m=_positions_m(network),
    )


def _positions_m(network: Network) -> FloatArray | None:
    if (layout := network.layout) is None:
        return None
    places = np.hstack([layout.mobiles_m, layout.relays_m, layout.sites_m[:, None]]).ravel()
    return np.column_stack([places.real, places.imag])
