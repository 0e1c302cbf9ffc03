"""Reads the gains between named nodes: a row for each pair and tone, a column for each tone, or a labelled matrix."""

import math
import re
from array import array
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from relaycore.errors import InputError
from relaycore.files import sheet
from relaycore.files.sheet import Sheet, plain
from relaycore.joint.problem.convert import unknown_gains
from relaycore.units import FloatArray

SYMMETRY_DB = 0.1  # two directions that are this close differ only by rounding
_FROM, _TO = ("from", "sender", "tx"), ("to", "receiver", "rx")
_QUANTITIES = {"gaindb": "gain_db", "pathlossdb": "path_loss_db"}
_TONE_COLUMN = re.compile(r"(gain|pathloss)?(db)?(?:tone|t)?(\d{1,6})(db)?")
_LEVEL = re.compile(r"\W?[\d.,]+(e[-+]?\d+)?\s*(db)?", re.IGNORECASE)
_LAYOUTS = (
    "Give the columns from, to, gain_db or path_loss_db, and optionally tone; or from, to and a column a tone "
    "(gain_db_0, gain_db_1, ...); or a matrix with the nodes' names along its top and down its side."
)

Entry = tuple[int, int, int, float, str]  # line, sender, receiver, tone, and the cell that holds the level


class PairGains(NamedTuple):
    """gain_db: (K, K, N) by sender, receiver and tone; NaN for a pair left out. flat: the file names no tones."""

    gain_db: FloatArray
    flat: bool
    notes: list[str]


class NodeIndex:
    """Finds a node by its name, in another letter case too if only one node fits."""

    def __init__(self, names: list[str]) -> None:
        self.names, self._exact = names, {name: node for node, name in enumerate(names)}
        loose = [_loose(name) for name in names]
        self._loose = {name: node for node, name in enumerate(loose) if loose.count(name) == 1}

    def get(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(_loose(name))

    def find(self, name: str, where: str) -> int:
        if (node := self.get(name)) is not None:
            return node
        remedy = "Add it to the nodes, or correct its spelling."
        if padded := [known for known in self.names if known.lstrip("0") == name.lstrip("0").removesuffix(".0")]:
            remedy = f'If a spreadsheet made a number of "{padded[0]}", format the names as text in both tables.'
        elif close := get_close_matches(name, self.names, 1):
            remedy = f'Did you mean "{close[0]}"?'
        raise InputError(f'{where}: unknown node "{name:.40}". {remedy}')


def _loose(name: str) -> str:
    return " ".join(normalize("NFKC", name).casefold().split())


def parse_pairs(tables: dict[str, str], names: list[str]) -> PairGains:
    nodes = NodeIndex(names)

    def heads_a_matrix(cells: list[str]) -> bool:
        known = [nodes.get(cell) is not None for cell in cells]
        has_corner = bool(cells) and re.match("$|from|to|gain|pathloss", plain(cells[0]))
        return (1 if has_corner else 2) <= sum(known) < len(cells)

    if _has_ends((table := sheet.find_sheet(tables, _has_ends)).header):
        found = _read_list(table, nodes)
    elif heads_a_matrix((table := sheet.find_sheet(tables, heads_a_matrix)).header):
        found = _read_matrix(table, nodes)
    else:
        raise InputError(f"found no header of a table of gains. {_LAYOUTS}")
    warn_of_zeros(found.gain_db, names)
    return found


def warn_of_zeros(gain_db: FloatArray, names: list[str]) -> None:
    if len(zeros := np.argwhere(gain_db == 0)):
        sheet.warn_of_zero_db(len(zeros), f"{names[zeros[0, 0]]} to {names[zeros[0, 1]]}")


def _has_ends(header: list[str]) -> bool:
    names = set(map(plain, header))
    is_corner = any(re.fullmatch(r"[/\\]", cell) for cell in header)  # "from / to", split at its spaces
    return bool(names & set(_FROM) and names & set(_TO)) and not is_corner


def _read_list(table: Sheet, nodes: NodeIndex) -> PairGains:
    """A table with the columns from and to."""
    start, end, tone = table.column(*_FROM) or 0, table.column(*_TO) or 0, table.column("tone", "subcarrier")
    quantity, levels = _level_columns(table, tone is not None)
    read = {start, end, tone, *levels}

    def entries() -> Iterator[Entry]:
        least = max(place or 0 for place in read) + 1
        for line, cells in table.rows(least, lambda cells: nodes.get(cells[0]) is not None):
            if not sheet.is_units([cells[start], cells[end]], cells):
                pair = nodes.find(cells[start], f"line {line}"), nodes.find(cells[end], f"line {line}")
                for place, number in levels.items():
                    yield line, *pair, number if tone is None else _tone(line, cells[tone]), cells[place]

    gain_db, notes = _gathered(entries(), quantity, nodes.names)
    return PairGains(gain_db, tone is None and len(levels) == 1, notes + table.unused("gains", read))


def _tone(line: int, tone: str) -> float:
    try:
        return sheet.tone_number(tone)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def _level_columns(table: Sheet, has_tone: bool) -> tuple[str | None, dict[int, int]]:
    """The quantity, if the header names it, and the tone that each column of levels holds, by its place."""
    single = {name: place for name in _QUANTITIES.values() if (place := table.column(name)) is not None}
    by_tone = {
        place: found for place, cell in enumerate(table.header) if (found := _TONE_COLUMN.fullmatch(plain(cell)))
    }
    named = {_QUANTITIES.get(f"{found[1]}db") for found in by_tone.values()}
    if len(single) + len(named) > 1 or (has_tone and by_tone):
        rivals = ", ".join(table.header[place] for place in [*single.values(), *by_tone][:4])
        raise InputError(f"the columns {rivals} give the gains in more than one way. Keep one. {_LAYOUTS}")
    if single:
        return next(iter(single)), dict.fromkeys(single.values(), 0)
    if not by_tone:
        raise InputError(f"found no column gain_db or path_loss_db. {_LAYOUTS}")
    tones = sorted(int(found[3]) for found in by_tone.values())
    if tones[0] > 1 or tones != list(range(tones[0], tones[0] + len(tones))):
        raise InputError(f"the columns name the tones {tones!s:.60}. Number them from 0 or 1, each once, with no gaps.")
    return named.pop(), {place: int(found[3]) for place, found in by_tone.items()}


def _read_matrix(table: Sheet, nodes: NodeIndex) -> PairGains:
    """The corner cell may name the quantity, and say whether the rows send ("from") or receive ("to")."""
    width = len(table.header) if table.delimiter == " " else 1  # spaces cannot show which cell is empty
    rows = list(table.rows(width, lambda cells: nodes.get(cells[0]) is not None))
    side, columns = _matrix_columns(table, [cells for _, cells in rows], nodes)
    corner = table.header[side]
    if re.search("dbm|rsrp|rssi|si?nr|dist|linear", plain(corner)):
        raise InputError(f'the matrix is headed "{corner:.40}". Convert it to gain_db or path_loss_db, and head it so.')

    def entries() -> Iterator[Entry]:
        for line, cells in rows:
            if not sheet.is_units([cells[side]], cells):
                row = nodes.find(cells[side], f"line {line}")
                given = (place for place in columns if plain(cells[place]) not in sheet.EMPTY)
                yield from ((line, row, columns[place], 0, cells[place]) for place in given)

    quantity = next((name for word, name in _QUANTITIES.items() if word[:-2] in plain(corner)), None)
    gain_db, notes = _gathered(entries(), quantity, nodes.names)
    role = next((word for word in re.findall("[a-z]+", corner.lower()) if word in _FROM + _TO), None)
    if role is None:
        gain_db = _symmetric(gain_db, nodes.names)
        notes.append("The matrix does not say which side sends, so each channel is the same both ways.")
    return PairGains(
        gain_db.swapaxes(0, 1) if role in _TO else gain_db, True, notes + table.unused("gains", {side, *columns})
    )


def _matrix_columns(table: Sheet, rows: list[list[str]], nodes: NodeIndex) -> tuple[int, dict[int, int]]:
    """The place of the rows' names, and the node of each column of levels. Columns of remarks are passed over."""
    others = [place for place, cell in enumerate(table.header) if nodes.get(cell) is None]
    names_under = {place: sum(nodes.get(cells[place]) is not None for cells in rows) for place in others}
    side = max(others, key=names_under.__getitem__)
    if not names_under[side]:
        raise InputError(f"found no header of a table of gains, or no rows under it. {_LAYOUTS}")
    columns = {
        place: nodes.find(cell, f"line {table.header_line}")
        for place, cell in enumerate(table.header)
        if place not in others or (place != side and any(_LEVEL.fullmatch(cells[place]) for cells in rows))
    }
    if len(set(columns.values())) < len(columns):
        twice = max(columns.values(), key=list(columns.values()).count)
        raise InputError(f'line {table.header_line}: duplicate column "{nodes.names[twice]}". Keep one.')
    return side, columns


def _symmetric(gain_db: FloatArray, names: list[str]) -> FloatArray:
    back = gain_db.swapaxes(0, 1)
    if len(lopsided := np.argwhere(gain_db > back + SYMMETRY_DB)):
        row, column, _ = lopsided[0]
        raise InputError(
            f'the matrix is not symmetric (row "{names[row]}" and row "{names[column]}" disagree on their channel), '
            'so its orientation matters. Write "from/to" in its top left cell if the rows send, or "to/from" if the '
            "columns send."
        )
    return np.fmin(gain_db, back)


def _gathered(entries: Iterator[Entry], quantity: str | None, names: list[str]) -> tuple[FloatArray, list[str]]:
    """(K, K, N) gains in dB. If the quantity is not named, the first level's sign decides, and all must share it."""
    flat, notes, doubt = array("d"), [], ""
    for line, start, end, tone, cell in entries:
        if start == end:
            continue
        try:
            if quantity is None and 0 < abs(level := sheet.number("the level", cell, "db")) < math.inf:
                quantity = "gain_db" if level < 1 else "path_loss_db"
                meaning = "negative, so they are gains" if level < 1 else "positive, so they are path losses"
                notes.append(f"The table does not name its levels. They are {meaning} in dB.")
                doubt = f" The table does not name its levels, and line {line} made them {quantity}."
            guess = quantity or ("gain_db" if level < 0 else "path_loss_db")
            flat.extend((line, start, end, tone, sheet.gain_db(cell, guess)))
        except InputError as error:
            raise InputError(f"line {line}: {error}{doubt}") from None
    if not flat:
        raise InputError("the table has no gains under its header. Add a row for each pair of nodes with a signal.")
    rows = np.reshape(flat, (-1, 5))
    return _placed(rows[:, :4].astype(np.int64), rows[:, 4], names), notes


def _placed(rows: np.ndarray, level_db: FloatArray, names: list[str]) -> FloatArray:
    """(K, K, N) from rows of line, sender, receiver and tone. A pair has every tone once, or none."""
    line, start, end, tone = rows.T
    first, last = min(tone.min(), 1), tone.max()
    order = np.lexsort((tone, end, start))
    if (repeated := np.flatnonzero(~np.diff(rows[order, 1:], axis=0).any(1))).size:
        one, other = order[repeated[0] : repeated[0] + 2]
        raise InputError(
            f"lines {line[one]} and {line[other]}: duplicate gains for {names[start[one]]} to {names[end[one]]}"
            f"{f', tone {tone[one]}' if last else ''}. Keep one."
        )
    pair = start * len(names) + end
    if (short := np.bincount(pair)[pair] <= last - first).any():
        at = short.argmax()
        absent = np.setdiff1d(np.arange(first, last + 1), tone[pair == pair[at]])[0]
        raise InputError(
            f"tone {absent} is missing for {names[start[at]]} to {names[end[at]]}. Give each pair every tone from "
            f"{first} to {last}, with a gain of -inf where it has no signal."
        )
    gain_db = unknown_gains(len(names), last - first + 1)
    gain_db[start, end, tone - first] = level_db
    return gain_db
