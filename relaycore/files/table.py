"""Reads one cell's table of channel gains, with the columns from, to, tone and gain_db."""

import re
from array import array
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from relaycore.errors import InputError
from relaycore.files import sheet
from relaycore.units import FloatArray, IntArray

COLUMNS = ("from", "to", "tone", "gain_db")
_KINDS = ("MS", "RS", "BS")

Node = tuple[int, int]  # index into _KINDS, and the number as written


class GainTable(NamedTuple):
    """links: (L, 2) in the order of `standard_links`. gain_db: (L, N)."""

    n_mobiles: int
    n_relays: int
    links: IntArray
    gain_db: FloatArray


def parse_gains(tables: str | dict[str, str]) -> GainTable:
    """The table in a text, or in one of those that `sheet.read_tables` gives."""
    by_link: dict[tuple[Node, Node], array] = {}  # line, tone and gain of each row, end to end
    for line, (start, end, tone, gain) in _rows({"": tables} if isinstance(tables, str) else tables):
        try:
            entries = by_link.setdefault(_link(start, end), array("d"))
            entries.extend((line, sheet.tone_number(tone), sheet.gain_db(gain)))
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
    if len(zeros := np.concatenate([found[found[:, 2] == 0, 0] for found in rows.values()])):
        sheet.warn_of_zero_db(len(zeros), f"line {zeros.min():.0f}")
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


def _rows(tables: dict[str, str]) -> Iterator[sheet.Row]:
    """The line number and the cells under COLUMNS, for each row of data."""
    remedy = "The header must name from, to, tone and gain_db, the channel's power gain in dB: 10 log10(abs(h)**2)."
    table = sheet.find_columns(tables, COLUMNS, remedy)
    columns = [table.column(name) or 0 for name in COLUMNS]
    for line, row in table.rows(max(columns) + 1):
        cells = [row[column] for column in columns]
        if not sheet.is_units(cells[:1], cells):
            yield line, cells


@lru_cache(maxsize=4096)
def _link(start: str, end: str) -> tuple[Node, Node]:
    sender, receiver = _node(start), _node(end)
    if sender[0] == 2 or receiver[0] == 0 or sender == receiver:
        raise InputError(
            f'"{start}" to "{end}" is no uplink. A link runs from a mobile or relay, to another relay or to BS.'
        )
    return sender, receiver


def _node(name: str) -> Node:
    match = re.fullmatch(r"(MS|RS|BS)[_#\N{EN DASH}-]?(\d{0,6})", "".join(normalize("NFKC", name).split()).upper())
    if not match or not (match[2] or match[1] == "BS"):
        raise InputError(f'unknown node "{name:.40}". Name the mobiles MS1, MS2, the relays RS1, RS2, and the base BS.')
    return _KINDS.index(match[1]), int(match[2] or 1)
