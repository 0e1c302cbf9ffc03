"""One random drop: the mobiles' positions, and the channel from every sender to every receiver.

Each quantity on each kind of link has a random stream of its own. Two scenarios with the same seed and drop
therefore share every draw that their differences leave meaningful, and comparisons between them are paired.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relaycore.errors import InputError
from relaycore.presets import LINK_KINDS
from relaycore.radio.fading import draw_taps, power_response, tone_offsets_hz
from relaycore.radio.layout import (
    MAX_DRAWS,
    ComplexArray,
    Layout,
    distances_m,
    draw_mobiles,
    relay_ring,
    site_positions,
)
from relaycore.radio.pathloss import path_loss_db
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db

Streams = Callable[..., np.random.Generator]
_POSITION, _SENDER_SHADOW, _LINK_SHADOW, _SIGHT, _FADING = range(5)  # reordering these changes every drop


@dataclass(frozen=True, eq=False)
class Drop:
    """mean_gain_db: (C, M+R, C, R+1) path loss, antennas and shadowing. gain: (C, M+R, C, R+1, N) with fading, linear.

    The axes are those of `Network.from_gains`.
    """

    layout: Layout
    mean_gain_db: FloatArray
    gain: FloatArray


def draw_drop(scenario: Scenario, seed: int = 1, drop: int = 0) -> Drop:
    """The physical channel, before the SNR gap and any rule on routing."""

    def stream(quantity: int, kind: str = "mobile-base", attempt: int = 0) -> np.random.Generator:
        key = (drop, quantity, LINK_KINDS.index(kind), attempt)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    sites = site_positions(scenario.n_cells, scenario.site_spacing_m)[:, None]
    relays = sites + relay_ring(scenario)
    mobiles, mobile_shadow, to_base_db = _associated_mobiles(scenario, sites, stream)
    relay_shadow = stream(_SENDER_SHADOW, "relay-base").standard_normal(relays.shape)
    mean_db = {
        "mobile-base": to_base_db,
        "mobile-relay": _mean_gain_db(scenario, "mobile-relay", mobiles, relays, mobile_shadow, stream),
        "relay-base": _mean_gain_db(scenario, "relay-base", relays, sites, relay_shadow, stream),
        "relay-relay": _mean_gain_db(scenario, "relay-relay", relays, relays, relay_shadow, stream),
    }
    cell, relay = np.indices(relays.shape)
    mean_db["relay-relay"][cell, relay, cell, relay] = -np.inf  # a relay does not hear itself
    taps = {
        kind: draw_taps(scenario.tap_profile, level.shape, stream(_FADING, kind)) * np.sqrt(from_db(level))[..., None]
        for kind, level in mean_db.items()
    }
    gain = power_response(_joined(taps), scenario.tap_profile, tone_offsets_hz(scenario.n_tones, scenario.tone_hz))
    return Drop(Layout(sites[:, 0], mobiles, relays, scenario.site_spacing_m), _joined(mean_db), gain)


def _associated_mobiles(
    scenario: Scenario, sites: ComplexArray, stream: Streams
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """(C, M) positions, (C, M) the shadowing draw that a mobile's links share, (C, M, C, 1) mean gains to the sites."""
    shape = (scenario.n_cells, scenario.n_mobiles)
    mobiles, shadow, gain_db = np.empty(shape, complex), np.empty(shape), np.empty((*shape, *sites.shape))
    redraw = np.ones(shape, bool)
    for attempt in range(MAX_DRAWS):
        mobiles[redraw] = (sites + draw_mobiles(scenario, stream(_POSITION, attempt=attempt)))[redraw]
        shadow[redraw] = stream(_SENDER_SHADOW, attempt=attempt).standard_normal(shape)[redraw]
        gain_db[redraw] = _mean_gain_db(scenario, "mobile-base", mobiles, sites, shadow, stream, attempt)[redraw]
        redraw = gain_db[..., 0].argmax(-1) != np.arange(scenario.n_cells)[:, None]
        if scenario.association == "geometric" or not redraw.any():
            return mobiles, shadow, gain_db
    raise InputError(
        f'association is "best_server", but after {MAX_DRAWS:,} tries {redraw.sum()} mobiles still hear another base '
        'station best. Choose "geometric", or less shadowing.'
    )


def _mean_gain_db(
    scenario: Scenario,
    kind: str,
    senders: ComplexArray,
    receivers: ComplexArray,
    sender_shadow: FloatArray,
    stream: Streams,
    attempt: int = 0,
) -> FloatArray:
    """(C, senders, C, receivers) gain before fading, on one kind of link."""
    radio, index = scenario.radio, LINK_KINDS.index(kind)
    nearest_m = scenario.min_base_distance_m if kind.endswith("base") else scenario.min_relay_distance_m
    distance = np.maximum(distances_m(scenario, senders, receivers), nearest_m)
    loss_db = path_loss_db(distance, kind, scenario.preset, stream(_SIGHT, kind, attempt).random(distance.shape))
    link_shadow, shared = (
        stream(_LINK_SHADOW, kind, attempt).standard_normal(distance.shape),
        radio.shadowing_correlation,
    )
    shadow = np.sqrt(shared) * sender_shadow[..., None, None] + np.sqrt(1 - shared) * link_shadow
    return radio.antenna_gain_db[index] - loss_db + radio.shadowing_db[index] * shadow


def _joined(by_kind: dict[str, np.ndarray]) -> np.ndarray:
    """The four kinds of link as one (C, M+R, C, R+1, ...) array."""
    rows = [
        np.concatenate([by_kind[f"{sender}-relay"], by_kind[f"{sender}-base"]], 3) for sender in ("mobile", "relay")
    ]
    return np.concatenate(rows, 1)
