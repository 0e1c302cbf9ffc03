"""Path loss, shadowing and fading between nodes whose positions are known.

Positions are (C, nodes) arrays, a row a cell; nodes without cells make one row. Each quantity on each kind of link has
a random stream of its own. Two scenarios with the same seed and drop therefore share every draw that their differences
leave meaningful, and comparisons between them are paired.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relaycore.presets import LINK_KINDS
from relaycore.radio.fading import draw_taps, power_response, tone_offsets_hz
from relaycore.radio.layout import ComplexArray, distances_m
from relaycore.radio.pathloss import path_loss_db
from relaycore.radio.shadowing import receiver_mixing
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db

POSITION, SENDER_SHADOW, LINK_SHADOW, SIGHT, FADING = range(5)  # reordering these changes every drop


@dataclass(frozen=True, eq=False)
class Channel:
    """The channel to (C, B) sites and (C, R) relays.

    A sender's *draws* are the standard normal numbers behind its shadowing: one that all its links share, then one for
    each site, then one for each relay.
    """

    scenario: Scenario
    seed: int
    drop: int
    sites_m: ComplexArray
    relays_m: ComplexArray

    def stream(self, quantity: int, kind: str = "mobile-base", attempt: int = 0) -> np.random.Generator:
        key = (self.drop, quantity, LINK_KINDS.index(kind), attempt)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def to_sites(self, sender: str, senders_m: ComplexArray, attempt: int = 0) -> tuple[FloatArray, FloatArray]:
        """(C, senders, C, B) gains in dB before fading, and the senders' draws so far."""
        kind = f"{sender}-base"
        shared = self.stream(SENDER_SHADOW, kind, attempt).standard_normal((*senders_m.shape, 1))
        return self._links(kind, senders_m, self.sites_m, shared, attempt)

    def mean_gains_db(self, mobiles_m: ComplexArray, to_sites: tuple[FloatArray, FloatArray]) -> dict[str, FloatArray]:
        """(C, senders, C, receivers) gains before fading on each kind of link, given the mobiles' `to_sites`."""
        relays_m = self.relays_m
        (mobile_base, mobile_draws), (relay_base, relay_draws) = to_sites, self.to_sites("relay", relays_m)
        mobile_relay, _ = self._links("mobile-relay", mobiles_m, relays_m, mobile_draws)
        relay_relay, _ = self._links("relay-relay", relays_m, relays_m, relay_draws)
        cell, relay = np.indices(relays_m.shape)
        relay_relay[cell, relay, cell, relay] = -np.inf  # a relay does not hear itself
        return dict(zip(LINK_KINDS, (mobile_base, mobile_relay, relay_base, relay_relay), strict=True))

    def faded(self, mean_db: dict[str, FloatArray], attempt: int = 0) -> FloatArray:
        """(C, M+R, C, R+B, N) linear gains. Another `attempt` has independent fading."""
        profile, offsets_hz = self.scenario.tap_profile, tone_offsets_hz(self.scenario.n_tones, self.scenario.tone_hz)
        taps = {
            kind: draw_taps(profile, db.shape, self.stream(FADING, kind, attempt)) * np.sqrt(from_db(db))[..., None]
            for kind, db in mean_db.items()
        }
        return power_response(joined(taps), profile, offsets_hz)

    def _links(
        self, kind: str, senders_m: ComplexArray, receivers_m: ComplexArray, draws: FloatArray, attempt: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """Gains in dB on one kind of link, and `draws` with those of these receivers added."""
        scenario, radio, index = self.scenario, self.scenario.radio, LINK_KINDS.index(kind)
        nearest_m = scenario.min_base_distance_m if kind.endswith("base") else scenario.min_relay_distance_m
        distance = np.maximum(distances_m(scenario, senders_m, receivers_m), nearest_m)
        sight = self.stream(SIGHT, kind, attempt).random(distance.shape)
        loss_db = path_loss_db(distance, kind, scenario.preset, sight)

        own = self.stream(LINK_SHADOW, kind, attempt).standard_normal((*senders_m.shape, receivers_m.size))
        draws = np.concatenate([draws, own], -1)
        if scenario.shadowing_distance_m:
            so_far = draws.shape[-1] - 1
            own = draws[..., 1:] @ self._mixing[so_far - receivers_m.size : so_far, :so_far].T
        shared = radio.shadowing_correlation
        shadow = (np.sqrt(shared) * draws[..., :1] + np.sqrt(1 - shared) * own).reshape(distance.shape)
        return radio.antenna_gain_db[index] - loss_db + radio.shadowing_db[index] * shadow, draws

    @cached_property
    def _mixing(self) -> FloatArray:
        return receiver_mixing(self.scenario, np.append(self.sites_m, self.relays_m))


def joined(by_kind: dict[str, np.ndarray]) -> np.ndarray:
    """The four kinds of link as one (C, M+R, C, R+B, ...) array."""
    rows = [
        np.concatenate([by_kind[f"{sender}-relay"], by_kind[f"{sender}-base"]], 3) for sender in ("mobile", "relay")
    ]
    return np.concatenate(rows, 1)
