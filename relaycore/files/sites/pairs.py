"""Reads the gains between named nodes: a row for each pair and tone, a column for each tone, or a labelled matrix."""

import math
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relaycore.errors import InputError
from relaycore.files.sites.names import NodeIndex
from relaycore.files.tables import levels, sheet
from relaycore.files.tables.sheet import Sheet, plain, words
from relaycore.joint.problem.convert import unknown_gains
from relaycore.units import FloatArray

SYMMETRY_DB = 0.1  # two directions that are this close differ only by rounding
_FROM = ("from", "sender", "tx")
_TO = ("to", "receiver", "rx")
_FILLERS = ("gain", "gains", "path", "loss", "pathloss", "in", "db", "row", "rows", "node", "site", "name", "id")
_QUANTITIES = {"gain": "gain_db", "pathloss": "path_loss_db"}
_TONE_COLUMN = re.compile(r"(?P<quantity>gain|pathloss)?(db)?(tone|t|channel|ch)?(?P<tone>\d{1,6})(db)?")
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


def parse_pairs(tables: dict[str, str], nodes: NodeIndex) -> PairGains:
    """The table of gains in one of the texts that `sheet.read_tables` gives."""
    table = sheet.find_sheet(tables, _list_score)
    score = _list_score(table.header)
    may_be_prose = table.delimiter == " " and score < 1  # such as the title "Losses from homes to masts"
    if score and not may_be_prose:
        return _read_list(table, nodes)
    table = sheet.find_sheet(tables, lambda cells: _heads_a_matrix(cells, nodes))
    if _heads_a_matrix(table.header, nodes):
        return _read_matrix(table, nodes)
    raise sheet.no_header(tables, f"found no header of a table of gains. {_LAYOUTS}")


def _list_score(header: list[str]) -> float:
    """1 for the header of a list of pairs, and a half if it names the two ends but no levels."""
    names = set(map(plain, header))
    is_corner = "/" in header or "\\" in header  # "from / to", split at its spaces
    if is_corner or names.isdisjoint(_FROM) or names.isdisjoint(_TO):
        return 0
    has_levels = any(name in ("gaindb", "pathlossdb") or _TONE_COLUMN.fullmatch(name) for name in names)
    return 1 if has_levels else 0.5


def _heads_a_matrix(header: list[str], nodes: NodeIndex) -> bool:
    known = sum(cell in nodes for cell in header)
    has_corner = bool(header) and re.search(r"^$|^(from|to|gain|path ?loss)|from to|to from", words(header[0]))
    return (1 if has_corner else 2) <= known < len(header)


def _read_list(table: Sheet, nodes: NodeIndex) -> PairGains:
    """A table with the columns from and to."""
    start = table.column(*_FROM) or 0
    end = table.column(*_TO) or 0
    tone = table.column("tone", "subcarrier")
    quantity, tone_by_place = _level_columns(table, has_tone=tone is not None)
    read = {start, end, tone, *tone_by_place}
    levels.check_remarks(table, levels_are_named=quantity is not None)

    def entries() -> Iterator[Entry]:
        least_cells = max(place or 0 for place in read) + 1
        for line, cells in table.rows(least_cells, lambda cells: cells[0] in nodes):
            with sheet.at_line(line):
                if table.is_units(cells, [start, end]):
                    for place in tone_by_place:
                        levels.refuse_other_quantity(cells[place])
                    continue
                sender = nodes.find(cells[start])
                receiver = nodes.find(cells[end])
                row_tone = None if tone is None else levels.tone_number(cells[tone])
            for place, column_tone in tone_by_place.items():
                yield line, sender, receiver, column_tone if row_tone is None else row_tone, cells[place]

    flat = tone is None and len(tone_by_place) == 1
    if_repeated = "Keep one."
    if flat and table.other_headings(read):
        if_repeated = "If the rows are by channel or frequency, call that column tone. Otherwise keep one."
    gain_db, notes = _gathered(entries(), quantity, nodes, if_repeated)
    return PairGains(gain_db, flat, notes + table.unused("gains", read))


def _level_columns(table: Sheet, has_tone: bool) -> tuple[str | None, dict[int, int]]:
    """The quantity, if the header names it, and the tone that each column of levels holds, by its place."""
    single = {name: place for name in _QUANTITIES.values() if (place := table.column(name)) is not None}
    by_tone = {}
    for place, cell in enumerate(table.header):
        found = _TONE_COLUMN.fullmatch(plain(cell))
        is_remark = single and plain(cell).startswith("ch")
        if found and not is_remark:
            by_tone[place] = found
    named = {_QUANTITIES.get(found["quantity"]) for found in by_tone.values()}
    if len(single) + len(named) > 1 or (has_tone and by_tone):
        rivals = ", ".join(table.header[place] for place in [*single.values(), *by_tone][:4])
        raise InputError(f"the columns {rivals} give the gains in more than one way. Keep one. {_LAYOUTS}")
    if single:
        quantity, place = single.popitem()
        return quantity, {place: 0}
    if not by_tone:
        raise InputError(
            "found no column gain_db or path_loss_db. To make a gain of a received power, subtract the dBm that were "
            f"sent. {_LAYOUTS}"
        )
    tone_by_place = {place: int(found["tone"]) for place, found in by_tone.items()}
    if len(set(tone_by_place.values())) < len(tone_by_place):
        raise InputError(f"line {table.header_line}: two columns name the same tone. Keep one.")
    return named.pop(), tone_by_place


def _read_matrix(table: Sheet, nodes: NodeIndex) -> PairGains:
    """The corner cell may name the quantity, and say whether the rows send or receive."""
    least_cells = len(table.header) if table.delimiter == " " else 1  # spaces cannot show which cell is empty
    rows = list(table.rows(least_cells, lambda cells: cells[0] in nodes))
    side, node_by_place = _matrix_columns(table, [cells for _, cells in rows], nodes)
    corner = table.header[side]
    levels.refuse_other_quantity(corner)
    quantity = next((name for word, name in _QUANTITIES.items() if word in plain(corner)), None)
    levels.check_remarks(table, levels_are_named=quantity is not None)

    def entries() -> Iterator[Entry]:
        for line, cells in rows:
            with sheet.at_line(line):
                if table.is_units(cells, [side]):
                    for place in node_by_place:
                        levels.refuse_other_quantity(cells[place])
                    continue
                row_node = nodes.find(cells[side])
            for place, column_node in node_by_place.items():
                if not sheet.is_empty(cells[place]):
                    yield line, row_node, column_node, 0, cells[place]

    gain_db, notes = _gathered(entries(), quantity, nodes, "Keep one.")
    role = _role_of_rows(corner)
    if role is None:
        gain_db = _symmetric(gain_db, nodes.names)
        notes.append("The matrix does not say which side sends, so each channel is the same both ways.")
    elif role in _TO:
        gain_db = gain_db.swapaxes(0, 1)
    return PairGains(gain_db, True, notes + table.unused("gains", {side, *node_by_place}))


def _role_of_rows(corner: str) -> str | None:
    """The word of _FROM or _TO that a matrix's corner gives to its rows, if it clearly gives one."""
    for roles in ("from|to", "|".join(_FROM + _TO)):  # "from/to" outranks the "Tx/Rx" of a description
        if both := re.search(rf"(?<![a-z])({roles})\s*[/\\]\s*({roles})(?![a-z])", corner.lower()):
            return both[1]
    about_rows = re.sub(r"\b[tr]x (gain|path|loss)|\bcol.*", "", words(corner))  # "Rx gain" names the quantity
    others = [word for word in about_rows.split() if word not in _FILLERS]
    return others[0] if others and set(others) <= {*_FROM, *_TO} else None


def _matrix_columns(table: Sheet, rows: list[list[str]], nodes: NodeIndex) -> tuple[int, dict[int, int]]:
    """The place of the rows' names, and the node of each column of levels. Columns of remarks are passed over."""
    others = [place for place, cell in enumerate(table.header) if cell not in nodes]
    names_under = {place: sum(cells[place] in nodes for cells in rows) for place in others}
    side = max(others, key=names_under.__getitem__)
    if not names_under[side]:
        message = f"found no header of a table of gains, or no rows under it that start with a node's name. {_LAYOUTS}"
        raise sheet.no_header({table.name: table.text}, message)
    node_by_place: dict[int, int] = {}
    with sheet.at_line(table.header_line):
        for place, heading in enumerate(table.header):
            is_remarks = place in names_under and not any(_LEVEL.fullmatch(cells[place]) for cells in rows)
            if place == side or is_remarks:
                continue
            node = nodes.find(heading)
            if node in node_by_place.values():
                raise InputError(f'duplicate column "{nodes.names[node]}". Keep one.')
            node_by_place[place] = node
    return side, node_by_place


def _symmetric(gain_db: FloatArray, names: list[str]) -> FloatArray:
    back = gain_db.swapaxes(0, 1)
    lopsided = np.argwhere(gain_db > back + SYMMETRY_DB)
    if len(lopsided):
        row, column, _ = lopsided[0]
        raise InputError(
            f'the matrix is not symmetric (row "{names[row]}" and row "{names[column]}" disagree on their channel), '
            'so its orientation matters. Write "from/to" in its top left cell if the rows send, or "to/from" if the '
            "columns send."
        )
    return np.fmin(gain_db, back)


def _gathered(
    entries: Iterator[Entry], quantity: str | None, nodes: NodeIndex, if_repeated: str
) -> tuple[FloatArray, list[str]]:
    """(K, K, N) gains in dB. If the quantity is not named, the first level's sign decides, and all must share it."""
    count = len(nodes.names)
    numbers = array("d")
    notes = []
    doubt = ""
    for line, sender, receiver, tone, cell in entries:
        if sender == receiver:
            continue
        try:
            column = quantity
            if column is None:
                level = levels.level_db("the level", cell)
                column = "gain_db" if level < levels.MIN_LOSS_DB else "path_loss_db"
                if 0 < abs(level) < math.inf:
                    quantity = column
                    meaning = "negative, so they are gains" if level < 0 else "positive, so they are path losses"
                    notes.append(f"The table does not name its levels. They are {meaning} in dB.")
                    doubt = f" The table does not name its levels, and line {line} made them {quantity}."
            numbers.extend((line, sender * count + receiver, tone, levels.gain_db(cell, column)))
        except InputError as error:
            raise InputError(f"line {line}: {error}{doubt}") from None
    if not numbers:
        raise InputError("the table has no gains under its header. Add a row for each pair of nodes with a signal.")

    def pair_name(pair: int) -> str:
        return " to ".join(nodes.names[node] for node in divmod(pair, count))

    found = levels.by_link_and_tone(np.reshape(numbers, (-1, 4)), pair_name, if_repeated)
    gain_db = unknown_gains(count, found.gain_db.shape[1])
    gain_db[np.divmod(found.links, count)] = found.gain_db
    return gain_db, notes + found.notes
