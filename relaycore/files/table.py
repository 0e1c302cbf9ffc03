"""Reads a table of channel gains, with the columns from, to, tone and gain_db, as people save it."""

import csv
import io
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from relaycore.errors import InputError
from relaycore.units import FloatArray, IntArray

COLUMNS = ("from", "to", "tone", "gain_db")
_HEADER_LINES = 100  # how far down the header may be
_MAX_INDEX = 999_999
_KINDS = ("MS", "RS", "BS")

Node = tuple[int, int]  # index into _KINDS, and the number as written


class GainTable(NamedTuple):
    """links: (L, 2) in the order of `standard_links`. gain_db: (L, N)."""

    n_mobiles: int
    n_relays: int
    links: IntArray
    gain_db: FloatArray


def parse_gains(text: str) -> GainTable:
    by_link: dict[tuple[Node, Node], array] = {}  # line, tone and gain of each row, end to end
    for line, (start, end, tone, gain) in _rows(text):
        try:
            by_link.setdefault(_link(start, end), array("d")).extend((line, _tone(tone), _gain_db(gain)))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    rows = {link: np.reshape(by_link[link], (-1, 3)) for link in sorted(by_link)}
    nodes = {node for link in rows for node in link}
    mobiles, relays, bases = (_span([number for kind, number in nodes if kind == each]) for each in range(3))
    if not mobiles:
        raise InputError("no row starts at a mobile. Add rows such as MS1,BS,1,-110.5 under the header.")
    if sum(kind == 2 for kind, _ in nodes) > 1:
        raise InputError("the table names several base stations, and a cell has one. Call it BS in every row.")
    tones = _span([int(tone) for found in rows.values() for tone in (found[:, 1].min(), found[:, 1].max())])
    gain_db = np.array([_by_tone(link, found, tones) for link, found in rows.items()])
    offset = (-mobiles.start, len(mobiles) - relays.start, len(mobiles) + len(relays) - bases.stop + 1)
    links = np.array([[offset[kind] + number for kind, number in link] for link in rows])
    return GainTable(len(mobiles), len(relays), links, gain_db)


def _span(numbers: list[int]) -> range:
    """From 0 if 0 is among the numbers, otherwise from 1, up to the largest."""
    return range(0 if 0 in numbers else 1, max(numbers, default=0) + 1)


def _by_tone(link: tuple[Node, Node], rows: FloatArray, tones: range) -> FloatArray:
    """(N,) one link's gains, from its rows of line, tone and gain."""
    line, tone, gain_db = rows[np.argsort(rows[:, 1], kind="stable")].T
    name = " to ".join(_KINDS[kind] + (str(number) if kind < 2 else "") for kind, number in link)
    if (repeated := np.flatnonzero(np.diff(tone) == 0)).size:
        at = repeated[0]
        raise InputError(
            f"lines {line[at]:.0f} and {line[at + 1]:.0f}: duplicate rows for {name}, tone {tone[at]:.0f}. Keep one."
        )
    if len(tone) < len(tones):
        raise InputError(
            f"tone {np.setdiff1d(tones, tone)[0]} is missing for {name}. Give each link a row for every tone from "
            f"{tones[0]} to {tones[-1]}, with gain_db -inf where it has no signal."
        )
    return gain_db


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells under COLUMNS, for each row of data."""
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    header_line, delimiter, header, columns = _find_header(text)
    reader = csv.reader(islice(io.StringIO(text), header_line, None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            line = header_line + reader.line_num
            if not "".join(row).strip() or row[0].startswith("#") or row == header:
                continue
            if len(row) <= max(columns) or "".join(row[len(header) :]).strip():
                raise InputError(
                    f"line {line} has {len(row)} cells and the header has {len(header)}. Give one value a column; "
                    "with decimal commas, separate the columns with semicolons."
                )
            cells = [row[column].strip() for column in columns]
            if cells[0] or re.search(r"\d", "".join(cells)):  # not a row of units
                yield line, cells
    except csv.Error as error:
        raise InputError(f"line {header_line + reader.line_num}: {error}. Look for an unclosed quote.") from None


def _find_header(text: str) -> tuple[int, str, list[str], list[int]]:
    """The header's line number, delimiter and cells, and the place of each of COLUMNS."""
    wanted = [_plain(column) for column in COLUMNS]
    nearest: list[str] = []
    for number, line in enumerate(text[:100_000].split("\n")[:_HEADER_LINES], 1):
        for delimiter in ",;\t| ":
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            names = [_plain(cell) for cell in header]
            if set(wanted) <= set(names):
                for column, name in zip(COLUMNS, wanted, strict=True):
                    if names.count(name) > 1:
                        raise InputError(f'line {number}: duplicate column "{column}". Keep one.')
                return number, delimiter, header, [names.index(name) for name in wanted]
            nearest = max(nearest, names, key=lambda found: len(set(found) & set(wanted)))
    missing = [column for column, name in zip(COLUMNS, wanted, strict=True) if name not in nearest]
    raise InputError(
        f"found no column {', '.join(missing)}. The header must name from, to, tone and gain_db, "
        "the channel's power gain in dB: 10 log10(abs(h)**2)."
    )


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@lru_cache(maxsize=4096)
def _link(start: str, end: str) -> tuple[Node, Node]:
    sender, receiver = _node(start), _node(end)
    if sender[0] == 2 or receiver[0] == 0 or sender == receiver:
        raise InputError(
            f'"{start}" to "{end}" is no uplink. A link runs from a mobile or relay, to another relay or to BS.'
        )
    return sender, receiver


def _node(name: str) -> Node:
    match = re.fullmatch(r"(MS|RS|BS)[_#-]?(\d{0,6})", "".join(name.split()).upper())
    if not match or not (match[2] or match[1] == "BS"):
        raise InputError(f'unknown node "{name:.40}". Name the mobiles MS1, MS2, the relays RS1, RS2, and the base BS.')
    return _KINDS.index(match[1]), int(match[2] or 1)


def _number(column: str, cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        complex_valued = re.search(r"\d[ij]\)?$", cell)
        remedy = "For a complex amplitude h, give 20 log10(abs(h))." if complex_valued else "Give a plain number."
        raise InputError(f'{column} is "{cell:.40}". {remedy}') from None


def _tone(cell: str) -> float:
    tone = _number("tone", cell)
    if not (0 <= tone <= _MAX_INDEX and tone.is_integer()):
        raise InputError(f'tone is "{cell}". Number the tones from 0 or from 1, without thousands separators.')
    return tone


def _gain_db(cell: str) -> float:
    gain_db = _number("gain_db", cell.lower().removesuffix("db"))
    if math.isnan(gain_db):
        raise InputError(f'gain_db is "{cell}". Give a number, or -inf for no signal.')
    if gain_db > 0:
        raise InputError(
            f"gain_db is {cell}, but a channel's gain is below 0 dB. "
            "If this is linear power, give 10 log10 of it; if it is a path loss, change its sign."
        )
    return gain_db
