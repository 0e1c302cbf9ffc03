"""The hexagonal cells of the paper's Section II and Fig. 1: where base stations, relays and mobiles stand.

A *site* is a base station's position. A position is a complex number x + iy, in metres.
Site 0 is at the origin. Its first neighbour, and each cell's first relay, lie along the x axis.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relaycore.errors import InputError
from relaycore.scenario import Scenario
from relaycore.units import FloatArray

ComplexArray = NDArray[np.complex128]

MAX_DRAWS = 2_000
_SIX = np.exp(1j * np.pi / 3 * np.arange(6))  # directions of a site's neighbours
_CLUSTER_SHIFT = {7: 2 + _SIX[1], 19: 3 + 2 * _SIX[1]}  # in site spacings, to the next copy of the whole network


@dataclass(frozen=True, eq=False)
class Layout:
    """sites_m: (C,). mobiles_m: (C, M). relays_m: (C, R). All are measured from site 0."""

    sites_m: ComplexArray
    mobiles_m: ComplexArray
    relays_m: ComplexArray
    site_spacing_m: float


def site_positions(n_cells: int, site_spacing_m: float) -> ComplexArray:
    """(C,) the centre, then up to two rings of a hexagonal grid."""
    return site_spacing_m * np.concatenate([[0], _SIX, _SIX + np.roll(_SIX, -1), 2 * _SIX])[:n_cells]


def hexagon_corners(site_spacing_m: float, site_m: complex = 0) -> ComplexArray:
    """(6,) corners of the cell around a site, anticlockwise."""
    return site_m + site_spacing_m * (_SIX + np.roll(_SIX, -1)) / 3


def relay_ring(scenario: Scenario) -> ComplexArray:
    """(R,) relays, measured from their own site."""
    turns = np.linspace(0, 1, scenario.n_relays, endpoint=False)
    return scenario.relay_radius_fraction * scenario.site_spacing_m / 2 * np.exp(2j * np.pi * turns)


def draw_mobiles(scenario: Scenario, rng: np.random.Generator) -> ComplexArray:
    """(C, M) mobiles, measured from their own site, each uniform in its wedge: a *sector* of Section IV-A.

    Every try draws a candidate for every mobile, so that rejecting one mobile moves no other.
    """
    shape = (scenario.n_cells, scenario.n_mobiles)
    relays = relay_ring(scenario)
    wedge = np.sort(np.arange(scenario.n_mobiles) % scenario.n_sectors)
    mobiles = np.zeros(shape, complex)
    placed = np.zeros(shape, bool)
    for _ in range(MAX_DRAWS):
        area, turn = rng.random((2, *shape))
        radius = scenario.site_spacing_m * np.sqrt(area / 3)  # out to the hexagon's corners
        candidate = radius * np.exp(2j * np.pi * (wedge + turn - 0.5) / scenario.n_sectors)
        reach = radius if scenario.region == "disc" else (candidate[..., None] * _SIX).real.max(-1)
        allowed = (reach <= scenario.site_spacing_m / 2) & (radius >= scenario.min_base_distance_m)
        allowed &= (abs(candidate[..., None] - relays) >= scenario.min_relay_distance_m).all(-1)
        mobiles = np.where(placed, mobiles, candidate)
        placed |= allowed
        if placed.all():
            return mobiles
    raise InputError(
        f"min_base_distance_m ({scenario.min_base_distance_m:g}) and min_relay_distance_m "
        f"({scenario.min_relay_distance_m:g}) left no room for a mobile in {MAX_DRAWS:,} tries. Make them smaller."
    )


def offsets_m(scenario: Scenario, senders_m: ComplexArray, receivers_m: ComplexArray) -> ComplexArray:
    """(*senders, *receivers) where each sender is, seen from each receiver; with wrap-around, from its nearest copy."""
    offset = np.subtract.outer(senders_m, receivers_m)
    if not scenario.wrap_around or scenario.n_cells == 1:
        return offset
    shifts = np.append(0, scenario.site_spacing_m * _CLUSTER_SHIFT[scenario.n_cells] * _SIX)
    nearest = abs(offset[..., None] - shifts).argmin(-1)
    return offset - shifts[nearest]


def distances_m(scenario: Scenario, senders_m: ComplexArray, receivers_m: ComplexArray) -> FloatArray:
    """The lengths of `offsets_m`."""
    return np.abs(offsets_m(scenario, senders_m, receivers_m))


def bearing_deg(offset_m: ComplexArray) -> FloatArray:
    """Clockwise from north, which is along the y axis."""
    return np.degrees(np.arctan2(offset_m.real, offset_m.imag))
