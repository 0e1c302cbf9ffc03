"""The channel of the paper's Section IV-A on hexagons: path loss, log-normal shadowing and multipath fading.

Positions are (C, nodes) arrays, a row a cell. Each quantity on each kind of link has a random stream of its own. Two
scenarios with the same seed and drop therefore share every draw that their differences leave meaningful, and
comparisons between them are paired. Senders and receivers are those of the uplink.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relaycore.presets import LINK_KINDS
from relaycore.radio import link
from relaycore.radio.buildings import IndoorDraws
from relaycore.radio.fading import draw_taps, power_response, rician, tone_offsets_hz
from relaycore.radio.layout import ComplexArray, bearing_deg, offsets_m
from relaycore.radio.link import LargeScale
from relaycore.radio.shadowing import receiver_mixing
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, from_db

POSITION, SENDER_SHADOW, LINK_SHADOW, SIGHT, FADING, INDOORS = range(6)  # reordering these changes every drop


@dataclass(frozen=True, eq=False)
class Channel:
    """The channel to (C, 1) sites, each of B sectors, and to (C, R) relays.

    A sender's *normals* are the standard normal numbers behind its shadowing: one that all its links share, then one
    for each site, then one for each relay. A site's sectors share every draw but that of fading.
    """

    scenario: Scenario
    seed: int
    drop: int
    sites_m: ComplexArray
    relays_m: ComplexArray

    def stream(self, quantity: int, kind: str = "mobile-base", attempt: int = 0) -> np.random.Generator:
        key = (self.drop, quantity, LINK_KINDS.index(kind), attempt)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def to_sites(self, sender: str, senders_m: ComplexArray, attempt: int = 0) -> tuple[LargeScale, FloatArray]:
        """(C, senders, C, B) links before fading, and the senders' normals so far."""
        kind = f"{sender}-base"
        shared = self.stream(SENDER_SHADOW, kind, attempt).standard_normal((*senders_m.shape, 1))
        return self._links(kind, senders_m, self.sites_m, shared, attempt)

    def large_scale(self, mobiles_m: ComplexArray, to_sites: tuple[LargeScale, FloatArray]) -> dict[str, LargeScale]:
        """(C, senders, C, receivers) links of each kind before fading, given the mobiles' `to_sites`."""
        mobile_base, mobile_normals = to_sites
        relay_base, relay_normals = self.to_sites("relay", self.relays_m)
        mobile_relay, _ = self._links("mobile-relay", mobiles_m, self.relays_m, mobile_normals)
        relay_relay, _ = self._links("relay-relay", self.relays_m, self.relays_m, relay_normals)
        cell, relay = np.indices(self.relays_m.shape)
        relay_relay.gain_db[cell, relay, cell, relay] = -np.inf  # a relay does not hear itself
        return dict(zip(LINK_KINDS, (mobile_base, mobile_relay, relay_base, relay_relay), strict=True))

    def faded(self, links: dict[str, LargeScale], attempt: int = 0) -> FloatArray:
        """(C, M+R, C, R+B, N) linear gains. Another `attempt` has independent fading."""
        profile = self.scenario.tap_profile
        taps = {}
        for kind, (gain_db, rician_k) in links.items():
            rayleigh = draw_taps(profile, gain_db.shape, self.stream(FADING, kind, attempt))
            taps[kind] = rician(rayleigh, profile, rician_k) * np.sqrt(from_db(gain_db))[..., None]
        return power_response(joined(taps), profile, tone_offsets_hz(self.scenario.n_tones, self.scenario.tone_hz))

    def _links(
        self, kind: str, senders_m: ComplexArray, receivers_m: ComplexArray, normals: FloatArray, attempt: int = 0
    ) -> tuple[LargeScale, FloatArray]:
        """The links of one kind, and `normals` with those of these receivers added."""
        if not senders_m.size or not receivers_m.size:  # there are no relays
            n_antennas = self.scenario.sectors_per_site if kind.endswith("base") else receivers_m.shape[1]
            shape = (*senders_m.shape, len(receivers_m), n_antennas)
            return LargeScale(np.zeros(shape), np.zeros(shape)), normals
        radio = self.scenario.radio
        offset_m = offsets_m(self.scenario, senders_m, receivers_m)
        outward_deg = bearing_deg(offset_m)
        own_site = np.eye(len(self.sites_m), dtype=bool)[:, None, :, None]
        planned = own_site if radio.planned_relays and kind == "relay-base" else False
        geometry = link.Geometry(np.abs(offset_m), outward_deg + 180, outward_deg, planned)

        own = self.stream(LINK_SHADOW, kind, attempt).standard_normal((*senders_m.shape, receivers_m.size))
        normals = np.concatenate([normals, own], -1)
        shadow = self._shadow(normals, receivers_m.size).reshape(offset_m.shape)
        draws = link.Draws(shadow, *self.stream(SIGHT, kind, attempt).random((2, *offset_m.shape)))
        outer = self._mobiles if kind.startswith("mobile") else self._relays
        return link.large_scale(self.scenario, kind, outer, link.inner_end(radio, kind), geometry, draws), normals

    def _shadow(self, normals: FloatArray, n_receivers: int) -> FloatArray:
        """(C, senders, n_receivers) shadowing, in standard deviations, at the receivers that `normals` has last."""
        so_far = normals.shape[-1] - 1
        last = slice(so_far - n_receivers, so_far)
        if self.scenario.shadowing_distance_m:
            own = normals[..., 1:] @ self._mixing[last, :so_far].T
        else:
            own = normals[..., 1:][..., last]
        shared = self.scenario.shadowing_correlation
        return np.sqrt(shared) * normals[..., :1] + np.sqrt(1 - shared) * own

    @cached_property
    def _mobiles(self) -> link.End:
        shape = (len(IndoorDraws._fields), self.scenario.n_cells, self.scenario.n_mobiles, 1, 1)
        return link.random_mobiles(self.scenario.radio, IndoorDraws(*self.stream(INDOORS).random(shape)))

    @cached_property
    def _relays(self) -> link.End:
        return link.aimed_relays(self.scenario.radio, bearing_deg(self.sites_m - self.relays_m)[..., None, None])

    @cached_property
    def _mixing(self) -> FloatArray:
        return receiver_mixing(self.scenario, np.append(self.sites_m, self.relays_m))


def joined(by_kind: dict[str, np.ndarray]) -> np.ndarray:
    """The four kinds of link as one (C, M+R, C, R+B, ...) array."""
    rows = [
        np.concatenate([by_kind[f"{sender}-relay"], by_kind[f"{sender}-base"]], 3) for sender in ("mobile", "relay")
    ]
    return np.concatenate(rows, 1)
