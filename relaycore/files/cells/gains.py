"""Reads one cell's table of channel gains, with the columns from, to, tone and gain_db."""

import re
from array import array
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.files.tables import levels, sheet
from relaycore.files.tables.sheet import Sheet
from relaycore.units import FloatArray, IntArray

COLUMNS = ("from", "to", "tone", "gain_db")
_PREFIXES = ("MS", "RS", "BS")
_MOBILE, _RELAY, _BASE = range(3)
_HEADER_REMEDY = (
    "The header must name from, to, tone and gain_db, the channel's power gain in dB: 10 log10(abs(h)**2). "
    "If the rows are by channel or subcarrier, call that column tone."
)

Node = tuple[int, int]  # its kind, and its number as written
Link = tuple[Node, Node]


class GainTable(NamedTuple):
    """links: (L, 2) in the order of `standard_links`. gain_db: (L, N). unused: the headings of other columns."""

    n_mobiles: int
    n_relays: int
    links: IntArray
    gain_db: FloatArray
    unused: list[str]


def parse_gains(tables: dict[str, str]) -> GainTable:
    """The table in one of the texts that `sheet.read_tables` gives."""
    table = sheet.find_columns(tables, COLUMNS, _HEADER_REMEDY)
    places = [table.column(name) or 0 for name in COLUMNS]
    written, rows = _rows(table, places)
    nodes = {node for link in written for node in link}
    mobiles = _numbers(nodes, _MOBILE)
    relays = _numbers(nodes, _RELAY)
    if not mobiles:
        raise InputError("no row starts at a mobile. Add rows such as MS1,BS,1,-110.5 under the header.")
    if sum(kind == _BASE for kind, _ in nodes) > 1:
        raise InputError("the table names several base stations, and a cell has one. Call it BS in every row.")

    found = levels.by_link_and_tone(rows, lambda number: " to ".join(map(_name, written[number])))
    levels.check_remarks(table, levels_are_named=True)
    levels.warn_if_implausible(rows[:, 3], lambda row: f"line {rows[row, 0]:.0f}")
    for note in found.notes:
        warn(note, InputWarning)

    def position(kind: int, number: int) -> int:
        if kind == _MOBILE:
            return mobiles.index(number)
        return len(mobiles) + (relays.index(number) if kind == _RELAY else len(relays))

    links = np.array([[position(*sender), position(*receiver)] for sender, receiver in written])
    order = np.lexsort((links[:, 1], links[:, 0]))
    return GainTable(len(mobiles), len(relays), links[order], found.gain_db[order], table.other_headings(places))


def _rows(table: Sheet, places: list[int]) -> tuple[list[Link], FloatArray]:
    """The links, and rows of line, index into them, tone and gain. places: of the COLUMNS."""
    start, end, tone, gain = places
    link_index: dict[Link, int] = {}
    numbers = array("d")
    for line, cells in table.rows(max(places) + 1):
        with sheet.at_line(line):
            if table.is_units(cells, [start]):
                levels.refuse_other_quantity(cells[gain])
                continue
            link = link_index.setdefault(_link(cells[start], cells[end]), len(link_index))
            numbers.extend((line, link, levels.tone_number(cells[tone]), levels.gain_db(cells[gain])))
    return list(link_index), np.reshape(numbers, (-1, 4))


def _numbers(nodes: set[Node], kind: int) -> range:
    """The numbers of one kind of node: from 0 if a node has it, otherwise from 1, up to the largest."""
    numbers = [number for each, number in nodes if each == kind]
    return range(0 if 0 in numbers else 1, max(numbers, default=0) + 1)


def _name(node: Node) -> str:
    kind, number = node
    return "BS" if kind == _BASE else f"{_PREFIXES[kind]}{number}"


@lru_cache(maxsize=4096)
def _link(start: str, end: str) -> Link:
    sender = _node(start)
    receiver = _node(end)
    if sender[0] == _BASE or receiver[0] == _MOBILE or sender == receiver:
        raise InputError(
            f'"{start}" to "{end}" is no uplink. A link runs from a mobile or relay, to another relay or to BS.'
        )
    return sender, receiver


def _node(name: str) -> Node:
    sheet.refuse_error_value("a node's name", name)
    compact = "".join(normalize("NFKC", name).split()).upper()
    match = re.fullmatch(r"(MS|RS|BS)[_#\N{EN DASH}-]?(\d{0,6})", compact)
    if not match or not (match[2] or match[1] == "BS"):
        raise InputError(f'unknown node "{name:.40}". Name the mobiles MS1, MS2, the relays RS1, RS2, and the base BS.')
    return _PREFIXES.index(match[1]), int(match[2] or 1)
