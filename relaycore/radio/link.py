"""A link's gain before fading: both antennas in its direction, less path loss and walls, plus shadowing.

Hexagons and lists of sites share this model. They differ only in where the nodes and the random draws come from.
A link's *outer* end is on the mobiles' side, and its *inner* end on the base stations' side. Its gain is the same both
ways, and the same whether it carries a signal or interference.
"""

from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaycore.presets import LINK_KINDS, Antenna, Preset
from relaycore.radio.antennas import gain_dbi, sector_antennas
from relaycore.radio.buildings import IndoorDraws, floor_height_m, penetration
from relaycore.radio.pathloss import FORMULAS, Loss, Path, own_loss_db
from relaycore.scenario import Scenario, as_scenario
from relaycore.support import checks
from relaycore.units import FloatArray, from_db

PLANNED_SPOTS = 3  # a planned relay has line of sight to its own site if any of so many spots has
PLANNING_GAIN_DB = 5  # on its path to that site, if none has
TYPICAL_SAMPLES = 1024


class End(NamedTuple):
    """The nodes at one end of some links. Here and below, all arrays broadcast together."""

    antenna: Antenna
    penetration_db: Any = 0.0
    depth_m: Any = 0.0
    indoor: Any = False


class Geometry(NamedTuple):
    """Each link's length along the ground, and its bearings at the outer end and at the inner end."""

    ground_m: FloatArray
    inward_deg: Any
    outward_deg: Any
    planned: Any = False  # whether it joins a planned relay to its own site


class Draws(NamedTuple):
    """Each link's random numbers. The first is standard normal, and the others are uniform from 0 to 1."""

    shadow: Any
    sight: FloatArray
    clutter: FloatArray


class LargeScale(NamedTuple):
    """What links are before fading, in two arrays of one shape."""

    gain_db: FloatArray
    rician_k: FloatArray  # the steady part's power over the scattered part's; 0 for Rayleigh fading


def large_scale(scenario: Scenario, kind: str, outer: End, inner: End, geometry: Geometry, draws: Draws) -> LargeScale:
    """Of links of one kind."""
    radio = scenario.radio
    path = Path(
        ground_m=np.maximum(geometry.ground_m, least_distance_m(scenario, kind)),
        mast_m=inner.antenna.height_m,
        height_m=outer.antenna.height_m,
        carrier_ghz=radio.carrier_ghz,
        indoor_m=outer.depth_m + inner.depth_m,
        clutter_draw=draws.clutter,
        exponent=scenario.path_loss_exponent,
    )
    loss = _loss(scenario, kind, path, geometry.planned)
    chance = {"random": loss.chance_of_sight, "always": np.inf, "never": -np.inf}[scenario.line_of_sight]
    clear = draws.sight < chance
    indoor = outer.indoor | inner.indoor
    shadowing_db: Any = radio.shadowing_db[LINK_KINDS.index(kind)]
    if scenario.shadows_by_sight:
        shadowing_db = np.where(clear, loss.clear_shadowing_db, shadowing_db)
        shadowing_db = np.where(indoor, loss.indoor_shadowing_db, shadowing_db)
    loss_db = loss.blocked_db if scenario.path_loss else loss.weighted_db(clear)

    down_deg = np.degrees(np.arctan2(path.mast_m - path.height_m, path.ground_m))
    outer_db = gain_dbi(outer.antenna, geometry.inward_deg, -down_deg) - outer.penetration_db
    inner_db = gain_dbi(inner.antenna, geometry.outward_deg, down_deg) - inner.penetration_db
    extra_db = radio.relay_access_loss_db if kind == "mobile-relay" else 0
    gain_db = outer_db + inner_db - extra_db - loss_db + shadowing_db * draws.shadow
    rician_k = np.where(clear & np.logical_not(indoor), from_db(loss.rician_k_db), 0)
    return LargeScale(gain_db, rician_k + np.zeros_like(gain_db))


def least_distance_m(scenario: Scenario, kind: str) -> float:
    """A shorter link of this kind, or to this kind of node, counts as this long."""
    return scenario.min_base_distance_m if kind.endswith("base") else scenario.min_relay_distance_m


def _loss(scenario: Scenario, kind: str, path: Path, planned: Any) -> Loss:
    if scenario.path_loss:
        loss_db = own_loss_db(scenario.path_loss, path.ground_m, kind)
        return Loss(loss_db, loss_db)
    loss = FORMULAS[scenario.radio.formulas[LINK_KINDS.index(kind)]](path)
    if not np.any(planned):
        return loss
    blocked_db = np.maximum(loss.blocked_db - PLANNING_GAIN_DB, loss.clear_db)
    chance = 1 - (1 - loss.chance_of_sight) ** PLANNED_SPOTS
    return loss._replace(
        blocked_db=np.where(planned, blocked_db, loss.blocked_db),
        chance_of_sight=np.where(planned, chance, loss.chance_of_sight),
    )


def random_mobiles(radio: Preset, draws: IndoorDraws) -> End:
    """Mobiles that are outdoors, or on some floor of some building."""
    indoor = draws.indoor < radio.indoor_fraction
    height_m = radio.mobile.height_m + floor_height_m(radio, indoor, draws)
    return End(radio.mobile._replace(height_m=height_m), *penetration(radio, indoor, draws), indoor)


def aimed_relays(radio: Preset, to_own_site_deg: ArrayLike) -> End:
    """Relays as outer ends. Only planned ones have a backhaul antenna with a direction."""
    return End(radio.backhaul._replace(azimuth_deg=to_own_site_deg) if radio.planned_relays else radio.backhaul)


def inner_end(radio: Preset, kind: str) -> End:
    """A site's sectors, along the last axis, or a relay's access antenna."""
    return End(sector_antennas(radio) if kind.endswith("base") else radio.access)


def typical_loss_db(scenario: Scenario | str | PathLike[str], kind: str, distance_m: ArrayLike) -> FloatArray:
    """The mean coupling loss in dB at each distance: path loss and walls, less both antennas' gains.

    The mean is of the dB, over line of sight, buildings, floors and bearings, on hexagons. A link to a site takes its
    best sector, and a relay's is to its own site. Shadowing has a mean of 0 dB, and fading is left out.

    >>> from relaycore import load_scenario
    >>> typical_loss_db(load_scenario(), "mobile-base", [100, 1000]).round(1)
    array([ 90.5, 128.1])
    """
    scenario = as_scenario(scenario)
    checks.choice("kind of link", kind, LINK_KINDS)
    radio = scenario.radio
    ground_m = checks.real_array("distance_m", distance_m)[..., None, None]
    turn, sight, clutter, *indoors = _latin_hypercube(3 + len(IndoorDraws._fields))[..., None]
    outward_deg = 360 * turn
    inward_deg = outward_deg + 180
    if kind.startswith("mobile"):
        outer = random_mobiles(radio, IndoorDraws(*indoors))
    else:
        outer = aimed_relays(radio, inward_deg if kind == "relay-base" else 0)
    geometry = Geometry(ground_m, inward_deg, outward_deg, planned=radio.planned_relays and kind == "relay-base")
    links = large_scale(scenario, kind, outer, inner_end(radio, kind), geometry, Draws(0, sight, clutter))
    return -links.gain_db.max(-1).mean(-1)


def _latin_hypercube(n_quantities: int) -> FloatArray:
    """(n_quantities, TYPICAL_SAMPLES) evenly spread uniform numbers, the same on every call."""
    even = (np.arange(TYPICAL_SAMPLES) + 0.5) / TYPICAL_SAMPLES
    return np.random.default_rng(0).permuted(np.tile(even, (n_quantities, 1)), axis=1)
