"""Which nodes are indoors, on which floor, and what their walls cost them, in TR 38.901.

Where the sources disagree, coated glass loses 23 + 0.3 f dB at f GHz, as before release 19, and the optional older wall
of 20 dB is not used. Cars are not modelled.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from relaycore.presets import Preset
from relaycore.units import BoolArray, FloatArray, from_db, to_db

INDOOR_DB_PER_M = 0.5
LOW_LOSS_SPREAD_DB = 4.4
HIGH_LOSS_SPREAD_DB = 6.5
STOREY_M = 3
FEWEST_FLOORS = 4
MOST_FLOORS = 8


class IndoorDraws(NamedTuple):
    """Independent numbers, uniform from 0 to 1, for each node."""

    indoor: FloatArray
    building: FloatArray
    depth: FloatArray
    spread: FloatArray
    floors: FloatArray
    floor: FloatArray


def wall_loss_db(carrier_ghz: float, *, high_loss: bool) -> float:
    """Through an outer wall of glass and concrete, in TR 38.901. A high-loss building has more glass, and coats it."""
    glass_fraction = 0.7 if high_loss else 0.3
    glass_db = 23 + 0.3 * carrier_ghz if high_loss else 2 + 0.2 * carrier_ghz
    concrete_db = 5 + 4 * carrier_ghz
    return 5 - to_db(glass_fraction * from_db(-glass_db) + (1 - glass_fraction) * from_db(-concrete_db))


def penetration(radio: Preset, indoor: BoolArray, draws: IndoorDraws) -> tuple[FloatArray, FloatArray]:
    """Each node's loss in dB, and its depth in metres behind the outer wall. Both are 0 outdoors."""
    if radio.buildings is None:
        return np.where(indoor, radio.penetration_loss_db, 0.0), np.zeros(indoor.shape)
    depth_m = radio.buildings.max_depth_m * (1 - np.sqrt(draws.depth))  # as the smaller of two uniform draws
    normal = ndtri(draws.spread)
    low_db = wall_loss_db(radio.carrier_ghz, high_loss=False) + LOW_LOSS_SPREAD_DB * normal
    high_db = wall_loss_db(radio.carrier_ghz, high_loss=True) + HIGH_LOSS_SPREAD_DB * normal
    wall_db = np.where(draws.building < radio.buildings.high_loss_fraction, high_db, low_db)
    return indoor * (wall_db + INDOOR_DB_PER_M * depth_m), indoor * depth_m


def floor_height_m(radio: Preset, indoor: BoolArray, draws: IndoorDraws) -> FloatArray | float:
    """How far above the ground each node's floor is."""
    if radio.buildings is None or not radio.buildings.has_floors:
        return 0.0
    n_floors = np.floor(FEWEST_FLOORS + draws.floors * (MOST_FLOORS - FEWEST_FLOORS + 1))
    return indoor * STOREY_M * np.floor(draws.floor * n_floors)
