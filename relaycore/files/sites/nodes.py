"""Reads a table of nodes: their names and kinds, and any positions, powers, antennas, costs and demands."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from relaycore.errors import InputError, InputWarning, suggest, warn
from relaycore.files.sites import columns
from relaycore.files.sites.columns import COLUMNS, ESSENTIAL, Cells
from relaycore.files.sites.places import find_places
from relaycore.files.tables import sheet
from relaycore.files.tables.sheet import Row, Sheet, plain
from relaycore.files.tables.workbook import UNCOMPUTED
from relaycore.joint.problem.convert import check_node_count
from relaycore.joint.problem.deployment import KINDS
from relaycore.joint.problem.plan import listed
from relaycore.support.text import decode_file
from relaycore.units import FloatArray

_KIND_WORDS = {"mobile": "ms ue user", "relay": "rs rn", "base": "bs basestation enb gnb"}
_KIND_OF = {word: kind for kind, words in _KIND_WORDS.items() for word in (kind, *words.split())}
_HEADER_REMEDY = "A table of nodes has the columns name and kind, and may have x_m, y_m and power_dbm."


class Nodes(NamedTuple):
    """K nodes as a table gives them. Each array of shape (K,) is NaN where the table has no value.

    positions_m: (K, 2) metres east and north, or None.
    latitude_deg, longitude_deg: None unless every node has them. on_globe: whether the positions came from them.
    height_m: of the antenna, above the ground. azimuth_deg: clockwise from north. tilt_deg: below the horizon.
    beamwidth_deg: between the horizontal pattern's half-power points. indoor: 1 or 0.
    cost: in `currency`, which is "" if the table names none. demand_mbps: of a mobile.
    bands: by heading, the different values in each column that gives a frequency, a band or a bandwidth.
    notes: what was assumed or passed over.
    faults, doubts: by column, why it could not be read, or which unread headings may mean it. See `check`.
    """

    names: list[str]
    kinds: list[str]
    positions_m: FloatArray | None
    latitude_deg: FloatArray | None
    longitude_deg: FloatArray | None
    on_globe: bool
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
    bands: dict[str, list[str]]
    notes: list[str]
    faults: dict[str, str]
    doubts: dict[str, str]

    def check(self, *needed: str) -> None:
        """Raise the fault, or warn of the doubt, of any of these columns. A plan calls this for those that it uses."""
        for column in needed:
            if column in self.faults:
                raise InputError(self.faults[column])
            if column in self.doubts:
                warn(self.doubts[column], InputWarning)

    def given(self, *among: str) -> list[str]:
        """Those of these columns that hold a value."""
        return [column for column in among if not np.isnan(getattr(self, column)).all()]


def read_nodes(path: Path) -> Nodes:
    table = sheet.find_columns(sheet.read_tables(path), ("name", "kind"), _HEADER_REMEDY)
    name_place = table.column("name") or 0
    kind_place = table.column("kind") or 0
    rows, unit_rows = _rows(table, name_place, kind_place)
    table = _with_subheadings(table, unit_rows)
    names = _names(rows, name_place)
    kinds = _kinds(rows, kind_place)
    labels = [f"{name} (line {line})" for name, (line, _) in zip(names, rows, strict=True)]
    _warn_if_garbled(path, names)

    numbers = _Numbers(table, rows, unit_rows)
    read = {name_place, kind_place, *numbers.read_places}
    doubts = _lookalikes(table, rows, read, present=set(numbers.places))
    values = numbers.values
    places, place_notes, contradiction = find_places(values, labels, kinds)
    faults = numbers.faults | ({"positions_m": contradiction} if contradiction else {})
    is_mobile = np.array(kinds) == "mobile"
    notes = [
        *table.unused("nodes", read),
        *numbers.notes,
        *place_notes,
        *_erase(values["cost"], is_mobile, labels, "A mobile is never built, so its cost is not used"),
        *_erase(values["demand_mbps"], ~is_mobile, labels, "Only mobiles have traffic, so demand_mbps is not used"),
    ]
    return Nodes(
        names,
        kinds,
        positions_m=places.positions_m,
        latitude_deg=places.latitude_deg,
        longitude_deg=places.longitude_deg,
        on_globe=places.on_globe,
        **{column: values[column] for column in COLUMNS if column in Nodes._fields},
        currency=numbers.currency,
        bands=_bands(table, rows, read),
        notes=notes,
        faults={column: f"{path}: {message}" for column, message in faults.items()},
        doubts={column: f"{path}: {message}" for column, message in doubts.items()},
    )


class _Numbers:
    """A table's columns of numbers. An optional one that cannot be read is left empty, with its fault and a note."""

    def __init__(self, table: Sheet, rows: list[Row], unit_rows: list[Row]) -> None:
        self._table = table
        self._rows = rows
        self._unit_rows = unit_rows
        self.places = {name: found for name in COLUMNS if (found := columns.matching_places(name, table.header))}
        self.read_places = {place for found in self.places.values() for place in found}
        self.values = {name: np.full(len(rows), np.nan) for name in COLUMNS}
        self.currency = ""
        self.faults: dict[str, str] = {}
        self.notes: list[str] = []
        for name in self.places:
            try:
                self._read(name)
            except InputError as error:
                if name in ESSENTIAL:
                    raise
                self.faults[name] = str(error)
                self.notes.append(f"The column {name} is not used, for a fault in {error}")

    def _read(self, name: str) -> None:
        place, *others = self.places[name]
        if others:
            raise InputError(f'line {self._table.header_line}: duplicate column "{name}". Keep one.')
        heading = self._table.header[place]
        for line, units in self._unit_rows:
            with sheet.at_line(line):
                columns.check_unit(name, heading, units[place])
        cells = _cells(self._rows, place)
        decimal = self._decimal_mark(name, *ESSENTIAL) or self._decimal_mark(*COLUMNS)
        values = columns.read_column(name, heading, cells, decimal)
        if name == "cost":
            self.currency = columns.currency(heading, cells)
        self.values[name] = values
        self.notes += columns.conversion_notes(name, heading)

    def _decimal_mark(self, *names: str) -> str:
        texts = [cells[place] for name in names for place in self.places.get(name, []) for _, cells in self._rows]
        return columns.decimal_mark(texts, self._table.delimiter)


def _rows(table: Sheet, name_place: int, kind_place: int) -> tuple[list[Row], list[Row]]:
    """The rows of nodes, and any rows of units."""

    def is_data(cells: list[str]) -> bool:  # "#1,mobile" is a node, and "# M1,mobile" is a comment
        has_kind = 0 < kind_place < len(cells) and plain(cells[kind_place]) in _KIND_OF
        return has_kind and not re.match(r"#+\s", cells[0])

    rows: list[Row] = []
    unit_rows: list[Row] = []
    for line, cells in table.rows(1, is_data):
        is_units = table.is_units(cells, [name_place, kind_place])
        (unit_rows if is_units else rows).append((line, cells))
    check_node_count(len(rows))
    return rows, unit_rows


def _with_subheadings(table: Sheet, unit_rows: list[Row]) -> Sheet:
    """A header may have two rows, with "Position" above x_m and y_m."""
    for line, cells in unit_rows:
        if line == table.header_line + 1:
            pairs = zip(table.header, cells, strict=True)
            return replace(table, header=[below if columns.is_heading(below) else above for above, below in pairs])
    return table


def _cells(rows: list[Row], place: int) -> Cells:
    return [(line, cells[place]) for line, cells in rows]


def _lookalikes(table: Sheet, rows: list[Row], read: set[int], present: set[str]) -> dict[str, str]:
    """For each absent column, a doubt if unread ones may mean it. A likely position or power is refused.

    An unread part of a column, such as a mechanical tilt, is a doubt even where the column is present.
    """
    absent = [name for name in COLUMNS if name not in present and COLUMNS[name].lookalike]
    if present >= {"latitude", "longitude"}:
        absent = [name for name in absent if name not in ("x_m", "y_m")]
    alike: dict[str, list[str]] = {}
    for place, heading in enumerate(table.header):
        cells = _cells(rows, place)
        if place in read or not any(cell for _, cell in cells):
            continue
        has_numbers = any(re.match(r"\W*\d", cell) or cell == UNCOMPUTED for _, cell in cells)
        for name in COLUMNS:
            if name not in absent and not columns.is_part(name, heading):
                continue
            if not has_numbers and name not in ("indoor", "azimuth_deg"):  # these two may be words
                continue
            looks_like = columns.looks_like(name, heading)
            if looks_like and name in ESSENTIAL:
                raise InputError(f'unknown column "{heading}". {_remedy(name)} If it is something else, remove it.')
            if looks_like or (name == "power_dbm" and columns.may_be_power(heading, cells)):
                alike.setdefault(name, []).append(heading)
    return {name: _doubt(name, headings) for name, headings in alike.items()}


def _doubt(name: str, headings: list[str]) -> str:
    quoted = " and ".join(f'"{heading}"' for heading in headings)
    unused = f"the column {quoted} is not used." if len(headings) == 1 else f"the columns {quoted} are not used."
    if any(columns.is_part(name, heading) for heading in headings):
        return f"{unused} Add up the parts in one column, {name}, and remove the others. Give {COLUMNS[name].meaning}."
    return f"{unused} {_remedy(name, 'it' if len(headings) == 1 else 'one')}"


def _remedy(name: str, subject: str = "it") -> str:
    return f"If {subject} holds {COLUMNS[name].meaning}, call it {name}; if it is in another unit, convert it."


def _bands(table: Sheet, rows: list[Row], read: set[int]) -> dict[str, list[str]]:
    bands = {}
    for place, heading in enumerate(table.header):
        values = sorted({sheet.ascii_digits(cell) for _, cell in _cells(rows, place) if re.search(r"\d", cell)})
        if place not in read and values and columns.is_band(heading, values):
            bands[heading] = values
    return bands


def _erase(values: FloatArray, misplaced: np.ndarray, labels: list[str], reason: str) -> list[str]:
    """Empty the values of the nodes that cannot have one, and name those whose value was not 0."""
    named = tuple(labels[node] for node in np.flatnonzero(misplaced & (values > 0)))
    values[misplaced] = np.nan
    return [f"{reason}: {listed(named)}."] if named else []


def _names(rows: list[Row], place: int) -> list[str]:
    lines: dict[str, int] = {}
    for line, cells in rows:
        name = normalize("NFC", cells[place]).replace("\N{NO-BREAK SPACE}", " ")
        with sheet.at_line(line):
            sheet.refuse_error_value("the name", name)
            if not name:
                raise InputError("the node has no name. Give it one, or remove the row.")
            if "\n" in name:
                raise InputError(f'the name "{name.splitlines()[0]:.40}" runs over lines. Close its quote.')
        if name in lines:
            raise InputError(f'lines {lines[name]} and {line}: duplicate name "{name}". Give each node its own.')
        lines[name] = line
    for name, (line, cells) in zip(lines, rows, strict=True):
        if sheet.is_comment(cells):
            message = f'line {line}: "{name}" is read as a node. To make the row a comment, put a space after the #.'
            warn(message, InputWarning)
            break
    return list(lines)


def _kinds(rows: list[Row], place: int) -> list[str]:
    kinds = []
    for line, cell in _cells(rows, place):
        with sheet.at_line(line):
            sheet.refuse_error_value("the kind", cell)
            if plain(cell) not in _KIND_OF:
                raise InputError(f'unknown kind "{cell:.40}". {suggest(cell, KINDS)}')
        kinds.append(_KIND_OF[plain(cell)])
    for needed in ("mobile", "base"):
        if needed not in kinds:
            raise InputError(f'no node has the kind "{needed}". List at least one mobile and one base station.')
    return kinds


def _warn_if_garbled(path: Path, names: list[str]) -> None:
    """Text that is not Unicode is read as Western European, whose accented letters seldom stand side by side."""
    odd = [name for name in names if re.search(r"[^\x00-\x7f]{2}|[^\x00-\x7f\xc0-\xff]", name)]
    if not odd or path.suffix.lower() == ".xlsx":
        return
    _, guessed = decode_file(path, sheet.MAX_BYTES)
    if guessed:
        message = f'{path}: a name was read as "{odd[0]}", in Windows-1252. If that is wrong, save the file as UTF-8.'
        warn(message, UnicodeWarning)
