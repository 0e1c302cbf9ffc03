"""Warns where a list of sites, as it was read, makes a network that nobody would build.

Registers differ in their conventions: a tilt may be negative downwards, an azimuth of 0 may mean all round, and an
antenna may have a row for each band. No heading shows that, but the outcome does.
"""

import math
import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from relaycore.errors import InputWarning, warn
from relaycore.joint.problem.plan import listed
from relaycore.presets import Antenna
from relaycore.radio.antennas import gain_dbi
from relaycore.radio.link import least_distance_m
from relaycore.radio.ranges import warn_if_extrapolated
from relaycore.radio.sites import SAME_SPOT_M, Sites
from relaycore.scenario import Scenario
from relaycore.units import BoolArray, IntArray

MISS_DB = 12  # a beam falls so far at one whole beamwidth from its axis
SAME_AZIMUTH_DEG = 5
SAME_BAND = 0.11  # a carrier or a bandwidth that differs by this part changes a loss or the noise by 1 dB at most
_AZIMUTH_REMEDY = (
    "Give azimuths clockwise from north, with x_m to the east; for all round, leave the cell empty, not 0."
)


def warn_of_doubts(scenario: Scenario, sites: Sites, bands: dict[str, list[str]]) -> None:
    """bands: as in `Nodes`."""
    _check_ranges(scenario, sites)
    for check in (_masts_that_miss, _terminals_that_miss, _repeated_rows):
        for message in check(scenario, sites):
            warn(message, InputWarning)
    for message in _other_bands(scenario, bands):
        warn(message, InputWarning)


def _check_ranges(scenario: Scenario, sites: Sites) -> None:
    """Of the heights, and of each node's shortest link. Longer links mostly carry interference."""

    def check(kind: str, quantity: str, values: np.ndarray, nodes: IntArray, label: str) -> None:
        warn_if_extrapolated(scenario, kind, quantity, values, [label.format(sites.names[node]) for node in nodes])

    warn_if_extrapolated(scenario, "mobile-base", "carrier", [scenario.carrier_ghz], ["carrier_ghz"])
    for kind in ("mobile-base", "relay-base"):
        outer, bases = sites.ends(kind)
        usual = scenario.radio.antennas(kind)[0]
        check(kind, "height", sites.antennas(outer, usual).height_m, outer, "the height of {}")
        receivers = np.append(bases, sites.of_kind("relay")) if kind == "mobile-base" else bases
        least_m = [least_distance_m(scenario, sites.kinds[node]) for node in receivers]
        nearest_m = np.maximum(sites.apart_m[np.ix_(outer, receivers)], least_m).min(1)
        check(kind, "distance", nearest_m, outer, "the shortest link of {}")
    for kind in ("mobile-base", "mobile-relay"):
        inner = sites.ends(kind)[1]
        usual = scenario.radio.antennas(kind)[1]
        check(kind, "mast", sites.antennas(inner, usual).height_m, inner, "the height of {}")


def _masts_that_miss(scenario: Scenario, sites: Sites) -> Iterator[str]:
    """A mast is the base stations on one spot. It is judged by the mobiles and relays that have no nearer mast."""
    radio = scenario.radio
    bases = sites.of_kind("base")
    mobiles = sites.of_kind("mobile")
    relays = sites.of_kind("relay")
    nodes = np.append(mobiles, relays)
    height_m = np.append(sites.antennas(mobiles, radio.mobile).height_m, sites.antennas(relays, radio.access).height_m)
    antennas = sites.antennas(bases[:, None], radio.base)
    ground_m = sites.apart_m[np.ix_(bases, nodes)]
    down_deg = np.degrees(np.arctan2(antennas.height_m - height_m, np.maximum(ground_m, scenario.min_base_distance_m)))

    same_mast = sites.apart_m[np.ix_(bases, bases)] < SAME_SPOT_M
    own = same_mast[:, ground_m.argmin(0)]  # (bases, nodes)

    def share_missed(misses: BoolArray) -> np.ndarray:
        """(bases,) the part of its mast's nodes that all the mast's beams miss."""
        missed = (misses | ~own).all(0)
        return (own & missed).sum(1) / np.maximum(own.sum(1), 1)

    aside = share_missed(_misses(antennas._replace(tilt_deg=np.nan), sites.ground.bearings_deg(bases, nodes), 0))
    alone_facing_north = (antennas.azimuth_deg[:, 0] == 0) & (same_mast.sum(1) == 1)
    if (turned := aside > np.where(alone_facing_north, 0, 0.5)).any():
        yield (
            f"The azimuths of {_names(sites, bases, turned)} miss {aside[turned].max():.0%} of the nodes nearest to a "
            f"mast by over {MISS_DB} dB. {_AZIMUTH_REMEDY}"
        )
    skyward = (antennas.tilt_deg[:, 0] < 0) & ~(own & (down_deg < 0)).any(1)
    if skyward.any():
        yield (
            f"The tilt of {_names(sites, bases, skyward)} is negative, which points at the sky, above all the nodes "
            "nearby. If the list counts downwards as negative, change the signs of all its tilts."
        )
    off_beam = share_missed(_misses(antennas._replace(azimuth_deg=np.nan), 0, down_deg))
    if (tilted := (off_beam > 0.5) & ~skyward).any():
        yield (
            f"The tilts of {_names(sites, bases, tilted)} miss most of the nodes nearest to a mast by over "
            f"{MISS_DB} dB. Give tilts in degrees below the horizon, and heights above the ground."
        )


def _terminals_that_miss(scenario: Scenario, sites: Sites) -> Iterator[str]:
    """A relay should face its nearest base station; a mobile that, or its nearest relay."""
    for kind, targets in (("relay", ["base"]), ("mobile", ["base", "relay"])):
        nodes = sites.of_kind(kind)
        usual = scenario.radio.antennas(f"{kind}-base")[0]
        antennas = sites.antennas(nodes, usual)._replace(tilt_deg=np.nan)
        aimed = ~np.isnan(antennas.azimuth_deg)
        missed = aimed.copy()
        for others in map(sites.of_kind, targets):
            if aimed.any() and others.size:
                nearest = sites.apart_m[np.ix_(nodes, others)].argmin(1)
                bearing_deg = sites.ground.bearings_deg(nodes, others)[np.arange(len(nodes)), nearest]
                missed &= _misses(antennas, bearing_deg, 0)
        if missed.sum() <= aimed.sum() / 2:
            missed &= antennas.azimuth_deg == 0
        if missed.any():
            target = " and relay" if kind == "mobile" else ""
            yield (
                f"The azimuths of {_names(sites, nodes, missed)} miss the nearest base station{target} by over "
                f"{MISS_DB} dB. {_AZIMUTH_REMEDY}"
            )


def _repeated_rows(scenario: Scenario, sites: Sites) -> Iterator[str]:
    """Mobiles may share a spot, as flats do. So may relays of different heights, as candidates for one pole."""
    for kind, usual in (("base", scenario.radio.base), ("relay", scenario.radio.access)):
        nodes = sites.of_kind(kind)
        antennas = sites.antennas(nodes, usual)
        all_round = np.isnan(antennas.azimuth_deg)
        turn_deg = (antennas.azimuth_deg[:, None] - antennas.azimuth_deg + 180) % 360 - 180
        alike = (abs(turn_deg) < SAME_AZIMUTH_DEG) | (all_round[:, None] & all_round)
        alike &= sites.apart_m[np.ix_(nodes, nodes)] < SAME_SPOT_M
        if kind == "relay":
            alike &= antennas.height_m[:, None] == antennas.height_m
        if (repeated := alike.sum(1) > 1).any():
            yield (
                f"{_names(sites, nodes, repeated)} share a position and a direction with another row, and each is "
                "planned as a radio of its own on the one band. If an antenna has a row for each band, keep one "
                "band's rows. If these are sectors, give their azimuths."
            )


def _other_bands(scenario: Scenario, bands: dict[str, list[str]]) -> Iterator[str]:
    for heading, cells in bands.items():
        is_width = re.search("width|bw", heading.lower())
        key = "bandwidth_mhz" if is_width else "carrier_ghz"
        value = getattr(scenario, key)
        hertz = value * (1e6 if is_width else 1e9)
        if others := tuple(f"{cell:.40}" for cell in cells if not _may_be(cell, hertz)):
            yield (
                f'The column "{heading}" holds {listed(others)}, but every row is planned at the scenario\'s {key} of '
                f"{value:g}. Set {key}, and plan one band's rows at a time; or remove the column."
            )


def _may_be(cell: str, hertz: float) -> bool:
    """Whether some number in a cell is this frequency, in any unit from hertz to gigahertz."""
    cell = re.sub(r"(?<=\d)[\s'](?=\d{3}\b)", "", cell)
    readings = (cell, re.sub(r"[.,](?=\d{3}\b)", "", cell))  # a mark before three digits may part thousands
    numbers = re.findall(r"\d+(?:\.\d+)?", " ".join(readings).replace(",", "."))
    scaled = [float(number) * 1000**power for number in numbers for power in range(4)]
    return any(math.isclose(value, hertz, rel_tol=SAME_BAND) for value in scaled)


def _misses(antennas: Antenna, bearing_deg: np.ndarray | float, down_deg: np.ndarray | float) -> BoolArray:
    return antennas.gain_dbi - gain_dbi(antennas, bearing_deg, down_deg) > MISS_DB


def _names(sites: Sites, nodes: IntArray, chosen: BoolArray) -> str:
    return listed(tuple(sites.names[node] for node in compress(nodes, chosen)))
