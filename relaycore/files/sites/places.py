"""Positions of nodes: degrees as people write them, a flat map of them, and the rows that cannot be right."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaycore.errors import InputError, InputWarning, warn
from relaycore.files.tables import sheet
from relaycore.joint.problem.plan import listed
from relaycore.radio.sites import EARTH_RADIUS_M
from relaycore.units import BoolArray, FloatArray

MAX_REACH_M = 100_000  # past the radio horizon of any mast
MIN_SPAN_M = 20
_SCALE_ERROR = 0.02  # of a national grid or UTM against a sphere, with room to spare
_FIX_ERROR_M = 30  # between two surveys of one site
_TURN_DEG = 10  # between a national grid's north and the true one, with room to spare
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}  # the positive one, then the negative
_SEXAGESIMAL = re.compile(
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+]?)(?P<degrees>\d+(\.\d+)?)"
    r"( (?P<minutes>[0-5]?\d(\.\d+)?))?( (?P<seconds>[0-5]?\d(\.\d+)?))? ?(?P<after>[NSEW]?)"
)
_MARKS = re.compile(
    "[\\s°º˚:'\"\N{PRIME}\N{DOUBLE PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}]+"
)


class Places(NamedTuple):
    """positions_m: (K, 2) east and north. latitude_deg, longitude_deg: (K,), if every node has them.

    on_globe: whether the positions came from the degrees.
    """

    positions_m: FloatArray | None = None
    latitude_deg: FloatArray | None = None
    longitude_deg: FloatArray | None = None
    on_globe: bool = False


def degrees(column: str, cell: str) -> float:
    """A latitude or longitude written as -21.5, 21.5° S or 21° 30' 00" S."""
    text = sheet.ascii_digits(_MARKS.sub(" ", cell)).strip().replace(",", ".")
    try:
        return float(text)
    except ValueError:
        found = _SEXAGESIMAL.fullmatch(text.upper())
    remedy = "Give decimal degrees, negative to the south and west, such as -21.5."
    if not found:
        raise sheet.not_a_number(column, cell, remedy)
    parts = [part for part in found.group("degrees", "minutes", "seconds") if part]
    hemisphere = found["before"] + found["after"]
    if len(hemisphere + found["sign"]) > 1 or "." in "".join(parts[:-1]):
        raise sheet.not_a_number(column, cell, remedy)
    if hemisphere not in _HEMISPHERES[column]:
        raise InputError(f'{column} is "{cell}". Swap it with the other coordinate, or give decimal degrees.')
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    is_negative = found["sign"] == "-" or hemisphere == _HEMISPHERES[column][1]
    return -size if is_negative else size


def great_circle(
    from_latitude: ArrayLike, from_longitude: ArrayLike, to_latitude: ArrayLike, to_longitude: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """The distance in metres, and the first bearing in radians clockwise from north. The degrees broadcast."""
    start = np.radians(from_latitude)
    end = np.radians(to_latitude)
    turn = np.radians(np.subtract(to_longitude, from_longitude))
    # The end as a unit vector, in the directions east, north and up at the start.
    east = np.cos(end) * np.sin(turn)
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(turn)
    up = np.sin(start) * np.sin(end) + np.cos(start) * np.cos(end) * np.cos(turn)
    return EARTH_RADIUS_M * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)


def find_places(
    values: dict[str, FloatArray], labels: list[str], kinds: list[str]
) -> tuple[Places, list[str], str | None]:
    """The places from x_m and y_m, or else from the degrees; what was assumed; and any contradiction between the two.

    values: (K,) of each column, NaN where empty. labels: each node's name and line, for messages.
    """
    given = {column for column in ("x_m", "y_m", *_HEMISPHERES) if not np.isnan(values[column]).all()}
    if not given:
        return Places(), [], None
    in_metres = bool(given & {"x_m", "y_m"})
    _require_all(values, ("x_m", "y_m") if in_metres else ("longitude", "latitude"), labels)
    latitude = values["latitude"]
    longitude = values["longitude"]
    if in_metres:
        positions_m = np.column_stack([values["x_m"], values["y_m"]])
        distance_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=2)
        notes = _name_strays(_is_stray(distance_m, kinds), labels, kinds)
        if given.isdisjoint(_HEMISPHERES):
            return Places(positions_m), notes, None
        notes.append("The positions come from x_m and y_m, so latitude and longitude are not used for the channels.")
        stretched, turned = _contradictions(positions_m, latitude, longitude, labels)
        if turned and not stretched and np.isnan(values["azimuth_deg"]).all():
            notes.append(f"The map is turned or mirrored, which changes no link. {turned}")
            turned = None
        complete = not np.isnan(latitude + longitude).any()
        places = Places(positions_m, latitude, longitude) if complete else Places(positions_m)
        return places, notes, stretched or turned

    distance_m, _ = great_circle(latitude[:, None], longitude[:, None], latitude, longitude)
    has_fix = (latitude != 0) | (longitude != 0)
    stray = _is_stray(distance_m, kinds) | ~has_fix
    middle_node = distance_m[:, has_fix].sum(1).argmin()
    central = distance_m[middle_node] < MAX_REACH_M  # so that distant rows do not distort the map of the others
    range_m, bearing = great_circle(*_centre(latitude[central], longitude[central]), latitude, longitude)
    positions_m = np.column_stack([range_m * np.sin(bearing), range_m * np.cos(bearing)])
    note = "Latitudes and longitudes, in degrees, are laid flat around the nodes' centre."
    return Places(positions_m, latitude, longitude, on_globe=True), [note, *_name_strays(stray, labels, kinds)], None


def warn_if_tiny(positions_m: FloatArray) -> None:
    span_m = np.ptp(positions_m, axis=0).max()
    if span_m < MIN_SPAN_M:
        warn(
            f"all nodes lie within {span_m:.3g} m of each other. If x_m and y_m are kilometres, convert them; "
            "if they are degrees, call them longitude and latitude.",
            InputWarning,
        )


def _require_all(values: dict[str, FloatArray], pair: tuple[str, str], labels: list[str]) -> None:
    for column in pair:
        empty = np.isnan(values[column])
        if empty.all():
            raise InputError(f"found no values of {column}. A position needs both {pair[0]} and {pair[1]}.")
        if empty.any():
            raise InputError(f"{labels[empty.argmax()]}: {column} has no value. Give every node a position, or none.")


def _centre(latitude: FloatArray, longitude: FloatArray) -> tuple[float, float]:
    """Longitudes are averaged as directions, so that sites may straddle the date line."""
    return latitude.mean(), np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True)


def _is_stray(distance_m: FloatArray, kinds: list[str]) -> BoolArray:
    """(K,) marks each base station with no mobile or relay in reach, and each of those with no base station."""
    is_base = np.array(kinds) == "base"
    in_reach = (distance_m < MAX_REACH_M) & (is_base[:, None] != is_base)
    return ~in_reach.any(1)


def _name_strays(stray: BoolArray, labels: list[str], kinds: list[str]) -> list[str]:
    """Warn of them, and give the same as a note."""
    if not stray.any():
        return []
    bases_first = sorted(np.flatnonzero(stray), key=lambda node: kinds[node] != "base")
    named = listed(tuple(labels[node] for node in bases_first))
    note = (
        f"These nodes are at 0,0 or over {MAX_REACH_M / 1e3:g} km from the network, and are planned there: {named}. "
        "Look for a missing fix, swapped coordinates or a lost minus sign."
    )
    warn(note, InputWarning)
    return [note]


def _contradictions(
    positions_m: FloatArray, latitude: FloatArray, longitude: FloatArray, labels: list[str]
) -> tuple[str | None, str | None]:
    """A message if x_m and y_m contradict the degrees in a distance, beyond their rounding; and one for a bearing."""
    written = np.nan_to_num([latitude, longitude])
    decimals = next((count for count in range(6) if np.array_equal(written.round(count), written)), 6)
    slack_m = np.sqrt(2) * EARTH_RADIUS_M * np.radians(10.0**-decimals) + _FIX_ERROR_M
    true_m, true_bearing = great_circle(latitude[:, None], longitude[:, None], latitude, longitude)
    east_m, north_m = np.moveaxis(positions_m - positions_m[:, None], 2, 0)
    grid_m = np.hypot(east_m, north_m)
    grid_bearing = np.arctan2(east_m, north_m)

    stretched = turned = None
    if pair := _worst_pair(abs(grid_m - true_m) - _SCALE_ERROR * true_m - slack_m):
        stretched = (
            f"{labels[pair[0]]} and {labels[pair[1]]} are {grid_m[pair]:,.0f} m apart by x_m and y_m, but "
            f"{true_m[pair]:,.0f} m by latitude and longitude. Remove the pair of columns that is wrong; "
            "a web map's metres are stretched."
        )
    turn = abs(np.angle(np.exp(1j * (grid_bearing - true_bearing))))
    if pair := _worst_pair(true_m * (turn - np.radians(_TURN_DEG)) - slack_m * np.pi / 2):
        grid_deg, true_deg = np.degrees([grid_bearing[pair], true_bearing[pair]]).round() % 360
        turned = (
            f"From {labels[pair[0]]}, the bearing of {labels[pair[1]]} is {grid_deg:.0f}° by x_m and y_m, but "
            f"{true_deg:.0f}° by latitude and longitude. Make x_m run east and y_m north, or remove them; "
            "many national grids have x to the north."
        )
    return stretched, turned


def _worst_pair(excess_m: FloatArray) -> tuple[int, int] | None:
    """The two nodes with the largest (K, K) excess, if it is above 0. NaN marks a node with no degrees."""
    excess_m = np.nan_to_num(excess_m)
    return divmod(int(excess_m.argmax()), len(excess_m)) if excess_m.max() > 0 else None
