"""The columns of numbers that a table of nodes may have: their headings, units and limits."""

import math
import re
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from relaycore.errors import InputError
from relaycore.files.sites import places
from relaycore.files.tables import sheet
from relaycore.files.tables.sheet import plain, words
from relaycore.units import FloatArray

Units = dict[str, tuple[float, float]]  # the factor and the offset that convert each unit to the first
Cells = list[tuple[int, str]]  # a column's text, by line

_LENGTH: Units = {
    "m": (1, 0),
    "metres": (1, 0),
    "meters": (1, 0),
    "km": (1e3, 0),
    "ft": (0.3048, 0),
    "feet": (0.3048, 0),
}
_ANGLE: Units = {"deg": (1, 0), "degrees": (1, 0), "°": (1, 0), "rad": (180 / math.pi, 0)}
_POWER: Units = {"dbm": (1, 0)}
_ANTENNA_GAIN: Units = {"dbi": (1, 0), "dbd": (1, 2.15)}  # a dipole has 2.15 dBi
_RATE: Units = {
    prefix + ending: (factor, 0)
    for prefix, factor in {"m": 1, "k": 1e-3, "g": 1e3, "": 1e-6}.items()
    for ending in ("bps", "bits", "bit")
}
_KNOWN_UNITS = {*_LENGTH, *_ANGLE, *_POWER, *_ANTENNA_GAIN, *_RATE, "cm", "mm", "mi", "miles", "w", "mw", "kw", "dbw"}
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹₩₽₺₦₱₪฿₫]|(?<![A-Za-z])([A-Z]{3}|(?i:usd|eur|gbp|chf|inr|kr|zł))(?![A-Za-z])")
_CURRENCY_CODES = {"$": "USD", "US$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}
_NUMBER_AND_UNIT = re.compile(r"(?P<number>[-+.,]*\d.*?)\s*(?P<unit>[A-Za-z/°]*)")
_YES_OR_NO = dict.fromkeys(["yes", "y", "true", "indoor", "indoors"], 1.0)
_YES_OR_NO |= dict.fromkeys(["no", "n", "false", "outdoor", "outdoors"], 0.0)


class Column(NamedTuple):
    """heading: a pattern for its plain heading, whose group "unit" may name one of `units`.

    lookalike: a pattern for plain headings that may mean this column, but in a unit or sense that is not known.
    parts: a pattern for plain headings of values that add up to it.
    """

    heading: str
    units: Units
    limits: tuple[float, float]
    meaning: str
    lookalike: str = ""
    parts: str = ""


def _unit(units: Units) -> str:
    return f"(?P<unit>{'|'.join(units)})"


_ABOVE_0 = math.ulp(0)
_HOLDER = "(ant|antenna|aerial|mast|tower|pole|tx|rx)"
_TILT_PART = ".*tilt.*|(e|m|el|elec|mech|electrical|mechanical)dt(deg)?|ret(deg)?"
COLUMNS = {
    "x_m": Column("xm|eastingm", _LENGTH, (-1e8, 1e8), "metres east", "(pos|position)?x(pos|km|ft|mi|coord)?|easting"),
    "y_m": Column(
        "ym|northingm", _LENGTH, (-1e8, 1e8), "metres north", "(pos|position)?y(pos|km|ft|mi|coord)?|northing"
    ),
    "latitude": Column("lat(itude)?(deg)?", _ANGLE, (-90, 90), "decimal degrees north, within 90 of 0"),
    "longitude": Column("lon(gitude)?(deg)?|lng|long", _ANGLE, (-360, 360), "decimal degrees east, within 360 of 0"),
    "power_dbm": Column(
        "(tx|max)?powerdbm",
        _POWER,
        (-100, 100),
        "the sender's power in dBm (1 W is 30 dBm)",
        ".*(power|pwr|eirp).*|p?(tx)?dbm",
    ),
    "height_m": Column(
        f"(antenna)?height(agl)?{_unit(_LENGTH)}",
        _LENGTH,
        (_ABOVE_0, 1000),
        "the antenna's height above the ground, in metres above 0 and up to 1000",
        ".*(height|hgh?t|hauteur|h(ö|oe?)he|altura|altezza|hoogte|radcent).*|.*agl(m|ft)?|[hz]m?"
        f"|{_HOLDER}?(ht|h|alt|altitude|elev|elevation){_HOLDER}?(m|ft)?",
    ),
    "antenna_gain_dbi": Column(
        f"(antenna|ant)?gain{_unit(_ANTENNA_GAIN)}",
        _ANTENNA_GAIN | {"db": (1, 0)},
        (-30, 60),
        "the antenna's peak gain, in dBi from -30 to 60",
        ".*(gain|db[id]$).*",
    ),
    "azimuth_deg": Column(
        f"(antenna)?azimuth{_unit(_ANGLE)}?",
        _ANGLE,
        (-360, 360),
        "the antenna's direction, in degrees clockwise from north, up to 360",
        f".*(azim|bearing|heading|orientation).*|{_HOLDER}?(azi?|dir|direction)(deg)?",
    ),
    "beamwidth_deg": Column(
        f"(antenna|horizontal)?beamwidth{_unit(_ANGLE)}?",
        _ANGLE,
        (_ABOVE_0, 360),
        "the horizontal width of the beam, in degrees above 0 and up to 360, which is all round",
        ".*(beam|hpbw).*|hbw(deg)?",
    ),
    "tilt_deg": Column(
        f"(antenna|down)?tilt{_unit(_ANGLE)}?",
        _ANGLE,
        (-90, 90),
        "the antenna's whole tilt, in degrees below the horizon, up to 90",
        f"{_TILT_PART}|.*(inclin|neigung|elev(ation)?(angle|deg)).*|(ant|antenna)el(ev|evation)?",
        _TILT_PART,
    ),
    "indoor": Column("(is)?indoors?", {}, (0, 1), "yes for a node indoors, or no", ".*(indoor|outdoor).*|inside"),
    "cost": Column("costs?", {}, (0, 1e15), "what it costs to build, as 0 or more", ".*(cost|price|capex).*"),
    "demand_mbps": Column(
        f"demand{_unit(_RATE)}",
        _RATE,
        (0, 1e6),
        "the rate that a mobile needs, in Mbps from 0 to 1000000",
        ".*(demand|traffic|throughput|[kmg]bps).*",
    ),
}
ESSENTIAL = (
    "x_m",
    "y_m",
    "latitude",
    "longitude",
    "power_dbm",
)  # a fault in any other stops only the plans that use it
ANTENNA = ("height_m", "antenna_gain_dbi", "azimuth_deg", "beamwidth_deg", "tilt_deg", "indoor")


def matching_places(name: str, header: list[str]) -> list[int]:
    """The places of the headings that mean this column. Its own name outranks the others of an optional one."""
    own = [place for place, cell in enumerate(header) if plain(cell) == plain(name)]
    if own and name not in ESSENTIAL:
        return own
    bare = [_without_currency(cell)[0] if name == "cost" else cell for cell in header]
    return [place for place, cell in enumerate(bare) if re.fullmatch(COLUMNS[name].heading, plain(cell))]


def is_heading(cell: str) -> bool:
    return any(matching_places(name, [cell]) for name in COLUMNS)


def looks_like(name: str, heading: str) -> bool:
    is_misspelt = bool(get_close_matches(plain(heading), [plain(name)], cutoff=0.85))
    return is_misspelt or bool(re.fullmatch(COLUMNS[name].lookalike, plain(heading)))


def is_part(name: str, heading: str) -> bool:
    return bool(COLUMNS[name].parts and re.fullmatch(COLUMNS[name].parts, plain(heading)))


def is_band(heading: str, cells: list[str]) -> bool:
    """Whether a column gives a frequency, a band or a bandwidth, by its heading or by its cells' unit."""
    named = re.search(r"fr[eé][qck]|carrier|arfcn|[kmg]hz|band ?width|\bband[ae]?s?\b", words(heading))
    return bool(named) or all(re.fullmatch(r"[\d\s.,]+[kmg]hz", cell.lower()) for cell in cells)


def may_be_power(heading: str, cells: Cells) -> bool:
    """Whether a column with no word for power in its heading still has a power's symbol or unit."""
    if re.search(r"rx|rs[rs]|noise|sensitiv", plain(heading)):
        return False
    unit = "(dbm|dbw|[mk]?w|watts?|wattage)"
    is_symbol = re.fullmatch(f"(p|pa|tx|ptx|txp|pmax|maxp|pout|erp|output){unit}?", plain(heading))
    unit_in_heading = re.search(rf"\b{unit}$", words(heading))
    unit_in_cells = any(re.fullmatch(rf"\d+{unit}", plain(cell)) for _, cell in cells)
    return bool(is_symbol or unit_in_heading or unit_in_cells)


def decimal_mark(cells: list[str], delimiter: str) -> str:
    """The mark that some numbers show to be the decimal one; "" if they leave it open, as 1,200 does."""
    shown = set()
    for cell in cells:
        shown.update(re.findall(r"([.,])(?:\d{1,2}|\d{4,})(?![\d.,])", cell))  # not before a group of three digits
        shown.update(re.findall(r"(?:\d{4}|\b0)([.,])\d", cell))  # not after one
    if len(shown) == 1:
        return shown.pop()
    return "." if delimiter != ";" and not any("," in cell for cell in cells) else ""


def read_column(name: str, heading: str, cells: Cells, decimal: str) -> FloatArray:
    """The values in the column's own unit, NaN where a cell is empty."""
    column = COLUMNS[name]
    unit = _heading_unit(column, heading)
    values = np.full(len(cells), np.nan)
    for row, (line, cell) in enumerate(cells):
        is_all_round = name in ("azimuth_deg", "beamwidth_deg") and plain(cell).startswith("omni")
        if is_all_round and name == "beamwidth_deg":
            values[row] = 360
        if is_all_round or sheet.is_empty(cell):
            continue
        with sheet.at_line(line):
            values[row] = _value(name, cell, unit, decimal)
            is_fraction = name == "indoor" and 0 < values[row] < 1
            if is_fraction or not column.limits[0] <= values[row] <= column.limits[1]:
                raise InputError(f"{name} is {cell:.40}. Give {column.meaning}.")
    return values % 360 if name == "azimuth_deg" else values


def check_unit(name: str, heading: str, stated: str) -> None:
    """Refuse a unit, from a row of units, that the heading contradicts."""
    units = COLUMNS[name].units
    if not units or plain(stated) not in _KNOWN_UNITS:
        return
    if units.get(plain(stated)) != units[_heading_unit(COLUMNS[name], heading)]:
        raise InputError(f'the unit under "{heading}" is "{stated}". Give {COLUMNS[name].meaning}.')


def conversion_notes(name: str, heading: str) -> list[str]:
    """A note for an optional column that goes by another name or is in another unit."""
    if name in (*ESSENTIAL, "cost") or plain(heading) == plain(name):
        return []
    unit = _heading_unit(COLUMNS[name], heading)
    converted = f", converted from {unit}" if COLUMNS[name].units.get(unit, (1, 0)) != (1, 0) else ""
    return [f'The column "{heading}" is read as {name}{converted}.']


def currency(heading: str, cells: Cells) -> str:
    """The one currency that a column of costs names, as it is first written; "" if it names none."""
    first = ""
    for line, cell in [(0, heading), *cells]:
        _, found = _without_currency(cell)
        if not found or sheet.is_empty(cell):
            continue
        first = first or found
        if _CURRENCY_CODES.get(found, found.upper()) != _CURRENCY_CODES.get(first, first.upper()):
            raise InputError(f'line {line}: cost is "{cell}", but others are in {first}. Give all in one currency.')
    return first


def _without_currency(cell: str) -> tuple[str, str]:
    """The rest of a cell, and the currency's symbol or code."""
    text = sheet.ascii_digits(cell).replace("_", " ")
    found = _CURRENCY.search(text)
    if not found:
        return cell, ""
    rest = text[: found.start()] + text[found.end() :]
    return rest.strip(), found[0].upper() if len(found[0]) == 3 else found[0]


def _heading_unit(column: Column, heading: str) -> str:
    found = re.fullmatch(column.heading, plain(heading))
    named = found.groupdict().get("unit") if found else None
    return named or next(iter(column.units), "")


def _value(name: str, cell: str, unit: str, decimal: str) -> float:
    """One cell in the column's own unit. unit: the heading's, which one written in the cell overrules."""
    column = COLUMNS[name]
    if name in ("latitude", "longitude"):
        return places.degrees(name, cell)
    if name == "indoor" and plain(cell) in _YES_OR_NO:
        return _YES_OR_NO[plain(cell)]
    text, money = _without_currency(cell) if name == "cost" else (cell, "")
    text = sheet.ascii_digits(text.replace("º", "°"))
    found = _NUMBER_AND_UNIT.fullmatch(text)
    if found and found["unit"]:
        unit = _written_unit(found["unit"])
    if not found or (found["unit"] and unit not in column.units):
        raise sheet.not_a_number(name, cell, f"Give {column.meaning}.")
    digits = found["number"]
    if column.limits[1] >= 1000:
        digits = _without_thousands(digits, decimal, is_money=bool(money))
    if not digits:
        raise InputError(f'{name} is "{cell}", which may be a decimal or thousands. Write it as 1200 or 1.2.')
    factor, offset = column.units.get(unit, (1, 0))
    return factor * sheet.number(name, digits) + offset


def _written_unit(text: str) -> str:
    """A unit as the tables above spell it. A capital B before /s or ps means bytes, which they lack."""
    if re.search(r"B(/s|ps)", text):
        return "bytes"
    return text.lower().replace("b/s", "bps").replace("/", "")


def _without_thousands(text: str, decimal: str, is_money: bool) -> str:
    """A number without the marks between its groups of digits; "" if its one mark may be a decimal one."""
    text = re.sub(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}\b)", "", text)
    grouped = re.fullmatch(
        r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?P<more>((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?)",
        text,
    )
    if not grouped:
        return text
    mark = grouped["mark"]
    if grouped["more"] or decimal not in ("", mark) or (is_money and decimal != mark):  # money has two decimals
        return text.replace(mark, "")
    return text if decimal and not is_money else ""
