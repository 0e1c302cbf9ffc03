"""The gains between the antennas of a list of sites. Adding, removing or moving one changes no other's links.

Line of sight, shadowing and buildings belong to places. Fading belongs to the names of a link's two ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from relaycore.presets import LINK_KINDS, Antenna
from relaycore.radio import link
from relaycore.radio.buildings import IndoorDraws, penetration
from relaycore.radio.fading import power_response, rician, tap_profile, taps_from, tone_offsets_hz
from relaycore.radio.layout import ComplexArray, bearing_deg
from relaycore.radio.places import keyed_normals, name_keys, pair_fields, point_field
from relaycore.scenario import Scenario
from relaycore.support import checks
from relaycore.support.memory import require_memory
from relaycore.units import FloatArray, IntArray, from_db

EARTH_RADIUS_M = 6_371_000
SIGHT_DISTANCE_M = 50  # over which line of sight decorrelates
BUILDING_DISTANCE_M = 10  # over which being indoors, and the walls, decorrelate
SAME_SPOT_M = 1  # nodes nearer than this have no bearing from each other: it is within the rounding of a position
SHARED_SHADOW, LINK_SHADOW, SIGHT, INDOORS = range(4)


class Ground(NamedTuple):
    """points_m: (K, 3) where the nodes stand. compass: (K, 3) the unit vector east, plus i times that north."""

    points_m: FloatArray
    compass: ComplexArray

    @classmethod
    def flat(cls, positions_m: FloatArray) -> "Ground":
        """From (K, 2) metres east and north."""
        points_m = np.column_stack([positions_m, np.zeros(len(positions_m))])
        return cls(points_m, np.broadcast_to([1, 1j, 0], points_m.shape))

    @classmethod
    def globe(cls, latitude_deg: FloatArray, longitude_deg: FloatArray) -> "Ground":
        """In Earth-centred coordinates, which need no centre of a map."""
        latitude = np.radians(latitude_deg)
        longitude = np.radians(longitude_deg)
        up = np.column_stack([np.cos(longitude), np.sin(longitude), np.tan(latitude)]) * np.cos(latitude)[:, None]
        east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(up))])
        return cls(EARTH_RADIUS_M * up, east + 1j * np.cross(up, east))

    def bearings_deg(self, starts: IntArray, ends: IntArray) -> FloatArray:
        """(starts, ends) in which direction each start sees each end. NaN, for no horizontal pattern, on one spot."""
        offset_m = self.points_m[ends] - self.points_m[starts, None]
        level_m = (offset_m * self.compass[starts, None]).sum(2)
        return np.where(abs(level_m) < SAME_SPOT_M, np.nan, bearing_deg(level_m))


@dataclass(frozen=True, eq=False)
class Sites:
    """K antennas. Each value from `height_m` on is (K,), with NaN where it is not known, or one number for all."""

    names: Sequence[str]
    kinds: Sequence[str]
    ground: Ground
    height_m: Any = np.nan
    antenna_gain_dbi: Any = np.nan
    azimuth_deg: Any = np.nan
    beamwidth_deg: Any = np.nan
    tilt_deg: Any = np.nan
    indoor: Any = np.nan

    def of_kind(self, kind: str) -> IntArray:
        """In the order of their names, so that the order of the rows does not even change the rounding."""
        order = np.argsort(self.names)
        return order[np.asarray(self.kinds)[order] == kind]

    def ends(self, kind: str) -> tuple[IntArray, IntArray]:
        """The outer nodes of a kind of link, and the inner ones."""
        outer, inner = kind.split("-")
        return self.of_kind(outer), self.of_kind(inner)

    @cached_property
    def apart_m(self) -> FloatArray:
        """(K, K) distances along the ground."""
        return cdist(self.ground.points_m, self.ground.points_m)

    def antennas(self, nodes: IntArray, usual: Antenna) -> Antenna:
        """Those of some nodes, in their shape. The preset's `usual` one fills in a gain, a height or a beamwidth."""

        def column(values: Any, otherwise: float = np.nan) -> FloatArray:
            given = np.broadcast_to(values, len(self.names))[nodes]
            return np.where(np.isnan(given), otherwise, given)

        beamwidth_deg = column(self.beamwidth_deg, usual.beamwidth_deg)
        return Antenna(
            gain_dbi=column(self.antenna_gain_dbi, usual.gain_dbi),
            height_m=column(self.height_m, usual.height_m),
            azimuth_deg=np.where(beamwidth_deg < 360, column(self.azimuth_deg), np.nan),
            beamwidth_deg=beamwidth_deg,
            tilt_deg=column(self.tilt_deg),
            floor_db=usual.floor_db,
        )


def draw_gains(scenario: Scenario, sites: Sites, seed: int = 1) -> FloatArray:
    """(K, K, N) linear gains, the same both ways. The scenario's cells and sectors play no part.

    The gain between two mobiles, or two base stations, is 0: neither direction needs it.
    """
    checks.count("seed", seed, 0)
    n_nodes = len(sites.names)
    require_memory("drawing these gains", 8 * n_nodes**2 * (2 * scenario.n_tones + 10))
    surroundings = _Surroundings(scenario, sites, int(seed))
    keys = name_keys(sites.names, int(seed))
    profile = scenario.tap_profile
    n_taps = len(tap_profile(profile)[0])
    gain = np.zeros((n_nodes, n_nodes, scenario.n_tones))
    for kind in LINK_KINDS:
        outer, inner = sites.ends(kind)
        normal = keyed_normals(keys[outer, None] + keys[inner], 2 * n_taps)
        gain_db, rician_k = surroundings.large_scale(kind)
        taps = rician(taps_from(profile, normal[0::2] + 1j * normal[1::2]), profile, rician_k)
        faded = power_response(taps, profile, tone_offsets_hz(scenario.n_tones, scenario.tone_hz))
        faded *= from_db(gain_db)[..., None]
        gain[outer[:, None], inner] = faded
        gain[inner, outer[:, None]] = faded
    return gain


class _Surroundings:
    """One draw of the fields, at the places of some sites."""

    def __init__(self, scenario: Scenario, sites: Sites, seed: int) -> None:
        def stream(quantity: int) -> np.random.Generator:
            return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(quantity,)))

        self.scenario = scenario
        self.sites = sites
        points_m = sites.ground.points_m
        distance_m = scenario.shadowing_distance_m or scenario.radio.decorrelation_m
        self.shared_shadow = point_field(points_m, distance_m, stream(SHARED_SHADOW))
        self.link_shadow = pair_fields(points_m, sites.apart_m, distance_m, stream(LINK_SHADOW)).real
        self.sight = pair_fields(points_m, sites.apart_m, SIGHT_DISTANCE_M, stream(SIGHT))

        rng = stream(INDOORS)
        draws = IndoorDraws(*(ndtr(point_field(points_m, BUILDING_DISTANCE_M, rng)) for _ in IndoorDraws._fields))
        by_chance = (np.asarray(sites.kinds) == "mobile") & (draws.indoor < scenario.indoor_fraction)
        self.indoor = np.where(np.isnan(sites.indoor), by_chance, sites.indoor == 1)
        self.penetration_db, self.depth_m = penetration(scenario.radio, self.indoor, draws)

    def large_scale(self, kind: str) -> link.LargeScale:
        """(outer, inner) for the nodes of `Sites.ends`."""
        outer, inner = self.sites.ends(kind)
        pairs = np.ix_(outer, inner)
        ground = self.sites.ground
        geometry = link.Geometry(
            ground_m=self.sites.apart_m[pairs],
            inward_deg=ground.bearings_deg(outer, inner),
            outward_deg=ground.bearings_deg(inner, outer).T,
        )
        shared = 0 if kind == "relay-relay" else self.scenario.shadowing_correlation
        draws = link.Draws(
            shadow=np.sqrt(shared) * self.shared_shadow[outer, None] + np.sqrt(1 - shared) * self.link_shadow[pairs],
            sight=ndtr(self.sight[pairs].real),
            clutter=ndtr(self.sight[pairs].imag),
        )
        outer_end, inner_end = map(self._end, pairs, self.scenario.radio.antennas(kind))
        gain_db, rician_k = link.large_scale(self.scenario, kind, outer_end, inner_end, geometry, draws)
        if kind == "relay-relay":  # either may be the outer end, so the two ways are averaged
            gain_db = (gain_db + gain_db.T) / 2
            rician_k = (rician_k + rician_k.T) / 2
            np.fill_diagonal(gain_db, -np.inf)
        return link.LargeScale(gain_db, rician_k)

    def _end(self, nodes: IntArray, usual: Antenna) -> link.End:
        antennas = self.sites.antennas(nodes, usual)
        return link.End(antennas, self.penetration_db[nodes], self.depth_m[nodes], self.indoor[nodes])
