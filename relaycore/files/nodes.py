"""Reads a table of nodes: their names and kinds, and any positions and powers."""

import math
import re
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from relaycore.errors import InputError, InputWarning, suggest, warn
from relaycore.files import sheet
from relaycore.files.sheet import Row, Sheet, plain
from relaycore.joint.problem.deployment import KINDS
from relaycore.support.text import decode_file
from relaycore.units import FloatArray

EARTH_RADIUS_M = 6_371_000
_KIND_WORDS = {"mobile": "ms ue user", "relay": "rs rn", "base": "bs basestation enb gnb"}
_KIND_OF = {word: kind for kind, words in _KIND_WORDS.items() for word in (kind, *words.split())}


class _Column(NamedTuple):
    names: tuple[str, ...]
    unit: str
    limit: float
    lookalike: str  # a pattern for names that may mean this column, but in a unit that is unknown or another


_NUMBERS = {
    "x_m": _Column(("x_m", "easting_m"), "m", 1e8, r"(pos|position)?x(pos|km|ft|mi|coord)?|easting"),
    "y_m": _Column(("y_m", "northing_m"), "m", 1e8, r"(pos|position)?y(pos|km|ft|mi|coord)?|northing"),
    "latitude": _Column(("latitude", "lat", "latitude_deg", "lat_deg"), "°", 90, ""),
    "longitude": _Column(("longitude", "lon", "lng", "long", "longitude_deg", "lon_deg"), "°", 360, ""),
    "power_dbm": _Column(
        ("power_dbm", "tx_power_dbm", "max_power_dbm"), "dbm", 100, r".*(power|pwr|eirp).*|p?(tx)?dbm"
    ),
    "height_m": _Column(("height_m",), "m", 1000, ""),
    "antenna_gain_dbi": _Column(("antenna_gain_dbi",), "dbi", 60, ""),
    "azimuth_deg": _Column(("azimuth_deg",), "°", 360, ""),
    "beamwidth_deg": _Column(("beamwidth_deg",), "°", 360, ""),
    "tilt_deg": _Column(("tilt_deg",), "°", 90, ""),
    "indoor": _Column(("indoor",), "", 1, ""),
    "cost": _Column(("cost",), "", 1e15, ""),
    "demand_mbps": _Column(("demand_mbps",), "mbps", 1e6, ""),
}


class Nodes(NamedTuple):
    """K nodes as a table gives them. Each array of shape (K,) is NaN where the table has no value.

    positions_m: (K, 2) metres east and north, or None.
    latitude_deg, longitude_deg: None unless positions came from them.
    height_m: of the antenna, above the ground. azimuth_deg: clockwise from north. tilt_deg: below the horizon.
    beamwidth_deg: between the horizontal pattern's half-power points. indoor: 1 or 0.
    cost: in `currency`, which is "" if the table names none. demand_mbps: of a mobile. notes: what was assumed.
    """

    names: list[str]
    kinds: list[str]
    positions_m: FloatArray | None
    latitude_deg: FloatArray | None
    longitude_deg: FloatArray | None
    power_dbm: FloatArray
    height_m: FloatArray
    antenna_gain_dbi: FloatArray
    azimuth_deg: FloatArray
    beamwidth_deg: FloatArray
    tilt_deg: FloatArray
    indoor: FloatArray
    cost: FloatArray
    demand_mbps: FloatArray
    currency: str
    notes: list[str]


def read_nodes(path: Path) -> Nodes:
    remedy = "A table of nodes has the columns name and kind, and may have x_m, y_m and power_dbm."
    table = sheet.find_columns(sheet.read_tables(path), ("name", "kind"), remedy)
    name, kind = table.column("name") or 0, table.column("kind") or 0
    places = {key: place for key, each in _NUMBERS.items() if (place := table.column(*each.names)) is not None}
    _refuse_lookalikes(table, places)
    notes = table.unused("nodes", {name, kind, *places.values()})

    def is_data(cells: list[str]) -> bool:  # "#1,mobile" is a node, and "# M1,mobile" is a comment
        return kind > 0 and len(cells) > kind and plain(cells[kind]) in _KIND_OF and not re.match(r"#+\s", cells[0])

    rows = [
        (line, cells) for line, cells in table.rows(1, is_data) if not sheet.is_units([cells[name], cells[kind]], cells)
    ]
    names, kinds = _names(rows, name), [_kind(line, cells[kind]) for line, cells in rows]
    _warn_if_garbled(path, names)
    for needed in ("mobile", "base"):
        if needed not in kinds:
            raise InputError(f'no node has the kind "{needed}". List at least one mobile and one base station.')
    decimal = _decimal_mark([cells[place] for _, cells in rows for place in places.values()], table.delimiter)
    numbers = {
        key: np.array([_number(line, key, cells[place], decimal) for line, cells in rows])
        for key, place in places.items()
    }
    positions_m = _positions_m(numbers, [line for line, _ in rows], notes)
    numbers = {key: numbers.get(key, np.full(len(rows), np.nan)) for key in _NUMBERS}
    in_degrees = positions_m is not None and np.isnan(numbers["x_m"]).all()
    degrees = [numbers[key] if in_degrees else None for key in ("latitude", "longitude")]
    others = {key: values for key, values in numbers.items() if key in Nodes._fields}
    return Nodes(names, kinds, positions_m, *degrees, **others, currency="", notes=notes)


def _refuse_lookalikes(table: Sheet, places: dict[str, int]) -> None:
    """A column that looks like an absent one must not be passed over."""
    located = places.keys() >= {"latitude", "longitude"}
    for key in ("power_dbm",) if located else ("x_m", "y_m", "power_dbm"):
        for cell in () if key in places else table.header:
            misspelt = get_close_matches(plain(cell), [plain(key)], cutoff=0.85)
            if misspelt or re.fullmatch(_NUMBERS[key].lookalike, plain(cell)):
                unit = "dBm" if key == "power_dbm" else "metres"
                raise InputError(f'unknown column "{cell}". If it is in {unit}, call it {key}; if not, convert it.')


def _names(rows: list[Row], place: int) -> list[str]:
    lines: dict[str, int] = {}
    for line, cells in rows:
        name = normalize("NFC", cells[place])
        if not name:
            raise InputError(f"line {line}: the node has no name. Give it one, or remove the row.")
        if "\n" in name:
            raise InputError(f'line {line}: the name "{name.splitlines()[0]:.40}" runs over lines. Close its quote.')
        if name in lines:
            raise InputError(f'lines {lines[name]} and {line}: duplicate name "{name}". Give each node its own.')
        if cells[0].startswith("#") and not any(other.startswith("#") for other in lines):
            message = f'line {line}: "{name}" is read as a node. To make the row a comment, put a space after the #.'
            warn(message, InputWarning)
        lines[name] = line
    return list(lines)


def _warn_if_garbled(path: Path, names: list[str]) -> None:
    """Text that is not Unicode is read as Western European, whose accented letters seldom stand side by side."""
    odd = [name for name in names if re.search(r"[^\x00-\x7f]{2}|[^\x00-\x7f\xc0-\xff]", name)]
    if odd and path.suffix.lower() != ".xlsx" and decode_file(path, sheet.MAX_BYTES)[1]:
        message = f'{path}: a name was read as "{odd[0]}", in Windows-1252. If that is wrong, save the file as UTF-8.'
        warn(message, UnicodeWarning)


def _kind(line: int, cell: str) -> str:
    if plain(cell) not in _KIND_OF:
        raise InputError(f'line {line}: unknown kind "{cell:.40}". {suggest(cell, KINDS)}')
    return _KIND_OF[plain(cell)]


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    """The mark that the table's numbers show to be its decimal one; "" if they leave it open, as 1,200 does."""
    shown = {found[1] for cell in cells if (found := re.search(r"([.,])(\d{1,2}|\d{4,})(?![\d.,])", cell))}
    shown |= {found[1] for cell in cells if (found := re.search(r"(?:\d{4}|\b0)([.,])\d", cell))}
    if len(shown) == 1:
        return shown.pop()
    return "." if delimiter != ";" and not any("," in cell for cell in cells) else ""


def _number(line: int, key: str, cell: str, decimal: str) -> float:
    """NaN for an empty cell."""
    if plain(cell) in sheet.EMPTY:
        return math.nan
    if key == "indoor" and plain(cell) in ("yes", "true", "no", "false"):
        return float(plain(cell) in ("yes", "true"))
    column, text = _NUMBERS[key], re.sub(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}\b)", "", cell)
    try:
        if grouped := re.fullmatch(r"(\D?[1-9]\d{0,2}(([.,])\d{3})(\3\d{3})*)((?!\3)[.,]\d+)?\s*[a-zA-Z]*", text):
            in_thousands = column.limit > 1000 and (grouped[4] or grouped[5] or decimal not in ("", grouped[3]))
            if in_thousands:
                text = text.replace(grouped[3], "")
            elif column.limit > 1000 and not decimal:
                raise InputError(f'{key} is "{cell}", which may be a decimal or thousands. Write it as 1200 or 1.2.')
        value = sheet.number(key, text, column.unit)
        if not abs(value) <= column.limit:
            raise InputError(f"{key} is {cell}, which is not within {column.limit:g} of 0. Check its unit.")
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    return value


def _positions_m(numbers: dict[str, FloatArray], lines: list[int], notes: list[str]) -> FloatArray | None:
    """(K, 2) from x_m and y_m, or else from longitude and latitude."""
    filled = {key for key, values in numbers.items() if not np.isnan(values).all()}
    keys = ("x_m", "y_m") if filled & {"x_m", "y_m"} else ("longitude", "latitude")
    if not filled & set(keys):
        return None
    for key in keys:
        if key not in filled:
            raise InputError(f"found no values of {key}. A position needs both {keys[0]} and {keys[1]}.")
        if (empty := np.isnan(numbers[key])).any():
            raise InputError(f"line {lines[empty.argmax()]}: {key} has no value. Give every node a position, or none.")
    if keys[0] == "x_m":
        return np.column_stack([numbers[key] for key in keys])
    east = (numbers["longitude"] - numbers["longitude"][0] + 180) % 360 - 180
    north, middle = numbers["latitude"], numbers["latitude"].mean()
    notes.append("Latitudes and longitudes, in degrees, are laid flat around the nodes' centre.")
    degrees = np.column_stack([(east - east.mean()) * np.cos(np.radians(middle)), north - middle])
    return EARTH_RADIUS_M * np.radians(degrees)
