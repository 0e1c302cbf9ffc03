"""Finds a table's header, rows and numbers in a text file or a workbook, however it was saved."""

import csv
import io
import json
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from relaycore.errors import InputError, InputWarning, warn
from relaycore.support.memory import require_memory
from relaycore.support.text import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
EMPTY = ("", "na", "nan")  # what `plain` makes of a cell with no value
MAX_BYTES = 500_000_000
_MEMORY_PER_BYTE = 12
_HEADER_LINES = 100  # how far down the header may be
_DELIMITERS = ",;\t| "
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")

Row = tuple[int, list[str]]  # the line's number, and its cells
Score = Callable[[list[str]], float]  # how like the header some cells are: 1 or more if they are it


@dataclass(frozen=True)
class Sheet:
    """A table as text, with its header's line number and cells."""

    text: str
    header_line: int
    delimiter: str
    header: list[str]

    def column(self, *names: str) -> int | None:
        """The place of the column that has one of these names."""
        places = [place for place, cell in enumerate(self.header) if plain(cell) in map(plain, names)]
        if len(places) > 1:
            raise InputError(f'line {self.header_line}: duplicate column "{names[0]}". Keep one.')
        return places[0] if places else None

    def unused(self, table: str, read: Container[int | None]) -> list[str]:
        """A note of the columns that are not read, if there are any."""
        others = [cell for place, cell in enumerate(self.header) if place not in read and plain(cell)]
        return [f"These columns of the table of {table} are not used: {', '.join(others)}."] * bool(others)

    def rows(self, least_cells: int, is_data: Callable[[list[str]], bool] = lambda cells: False) -> Iterator[Row]:
        """The rows under the header, trimmed and as wide as it. One that starts with # is skipped unless `is_data`."""
        lines, width = islice(io.StringIO(self.text), self.header_line, None), len(self.header)
        reader = _reader(lines, self.delimiter)
        try:
            for row in reader:
                line, cells = self.header_line + reader.line_num, [cell.strip() for cell in row]
                if not any(cells) or cells == self.header or (cells[0].startswith("#") and not is_data(cells)):
                    continue
                if len(cells) < least_cells or any(cells[width:]):
                    raise InputError(
                        f"line {line} has {len(cells)} cells and the header has {width}. Give one value a column; "
                        "with decimal commas, separate the columns with semicolons."
                    )
                yield line, (cells + [""] * width)[:width]
        except csv.Error as error:
            line = self.header_line + reader.line_num
            raise InputError(f"line {line}: {error}. Look for an unclosed quote.") from None


def read_tables(path: Path, max_bytes: int = MAX_BYTES) -> dict[str, str]:
    """The text of a file, or of each visible sheet of a workbook by its name."""
    if path.suffix.lower() == ".xlsx":
        return _read_workbook(path, max_bytes)
    require_memory("reading the table", _MEMORY_PER_BYTE * min(path.stat().st_size, max_bytes))
    return {"": read_text(path, max_bytes)}


def find_sheet(tables: dict[str, str], score: Score) -> Sheet:
    """The one table that has the header; if none has, the one with the line most like it."""
    best = {name: _best_header(text, score) for name, text in tables.items()}
    found = [name for name, sheet in best.items() if score(sheet.header) >= 1]
    if len(found) > 1:
        raise InputError(f'the sheets "{found[0]}" and "{found[1]}" both hold such a table. Hide or remove one.')
    return max(best.values(), key=lambda sheet: score(sheet.header), default=Sheet("", 0, ",", []))


def find_columns(tables: dict[str, str], columns: Sequence[str], remedy: str) -> Sheet:
    """The one table whose header has all these columns."""

    def missing(header: list[str]) -> list[str]:
        names = set(map(plain, header))
        return [column for column in columns if plain(column) not in names]

    table = find_sheet(tables, lambda cells: 1 - len(missing(cells)) / len(columns))
    if absent := missing(table.header):
        raise InputError(f"found no column {', '.join(absent)}. {remedy}")
    return table


def _best_header(text: str, score: Score) -> Sheet:
    """The first line that is the header. A comment, as numpy.savetxt writes, counts only if no other line does."""
    lines, candidates = text[:120_000].split("\n")[: _HEADER_LINES + 1], []
    for number, line in enumerate(lines[:_HEADER_LINES], 1):
        bare = line.lstrip("#% ") if line.lstrip().startswith(("#", "%")) else line
        for delimiter in _DELIMITERS:
            cells = _cells(bare, delimiter)
            candidates.append((min(score(cells), 1), bare == line, Sheet(text, number, delimiter, cells)))
    _, uncommented, best = max(candidates, key=lambda each: each[:2])
    if uncommented:
        return best
    # savetxt's header is free text, so the data under it may have another delimiter.
    data = next((line for line in lines[best.header_line :] if line.strip() and not line.startswith("#")), "")
    fitting = (each for each in best.delimiter + _DELIMITERS if len(_cells(data, each)) == len(best.header))
    return replace(best, delimiter=next(fitting, best.delimiter))


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line], delimiter), [])]


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":  # columns may be lined up with any kind of space
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _read_workbook(path: Path, max_bytes: int) -> dict[str, str]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > max_bytes:
            raise InputError(f"its {size:,} bytes, unpacked, are past the limit of {max_bytes:,}.")
        require_memory("reading the workbook", _MEMORY_PER_BYTE * size)
        with (
            warnings.catch_warnings(action="ignore"),  # about styles and charts that openpyxl would not write back
            closing(load_workbook(path, read_only=True, data_only=True)) as values,
            closing(load_workbook(path, read_only=True)) as formulas,
        ):
            shown = [sheet.title for sheet in values.worksheets if sheet.sheet_state == "visible"]
            return {title: _sheet_text(values[title], formulas[title]) for title in shown}
    except InputError:
        raise
    except Exception as error:  # on a damaged file, the zip and XML readers raise many unrelated types
        raise InputError(f"cannot be read as .xlsx ({error}). Check the file, or save it again.") from None


def _sheet_text(values: Any, formulas: Any) -> str:
    """A worksheet as CSV, a line for each of its rows."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    values.reset_dimensions(), formulas.reset_dimensions()  # some programs record the wrong ones
    for row, typed in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        writer.writerow(map(_cell_text, row, typed))
    return text.getvalue()


def _cell_text(cell: Any, typed: Any) -> str:
    if cell.value is None:  # a formula that was never computed must not pass for an empty cell
        return str(typed.value) if typed.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format):  # 7, shown as 007
        return str(cell.value).zfill(len(cell.number_format))
    return " ".join(str(cell.value).splitlines())


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).lower()


def is_units(labels: Sequence[str], numbers: Sequence[str]) -> bool:
    """Whether a row gives units: it has no labels and no digits."""
    return not any(labels) and not re.search(r"\d", "".join(numbers))


def number(column: str, cell: str, unit: str = "") -> float:
    """A cell's number, which may have a decimal comma and be followed by its unit."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUSES)
    try:
        return float(text.lower().removesuffix(unit).replace(",", "."))
    except ValueError:
        remedy = "Give a plain number."
        if re.search(r"\d[ij]\)?$", cell):
            remedy = "For a complex amplitude h, give 20 log10(abs(h))."
        elif cell.startswith("="):
            remedy = "Open the file in a spreadsheet and save it again, so that its formulas have values."
        raise InputError(f'{column} is "{cell:.40}". {remedy}') from None


def tone_number(cell: str) -> float:
    tone = number("tone", cell)
    if not (0 <= tone < 1e6 and tone.is_integer()):
        raise InputError(f'tone is "{cell}". Number the tones from 0 or from 1, without thousands separators.')
    return tone


def gain_db(cell: str, column: str = "gain_db") -> float:
    """The gain in a cell of the column gain_db or path_loss_db."""
    level, is_loss = number(column, cell, "db"), column == "path_loss_db"
    if math.isnan(level):
        raise InputError(f'{column} is "{cell}". Give a number, or {"inf" if is_loss else "-inf"} for no signal.')
    if is_loss and level < 1 and level != 0:
        raise InputError(
            f"path_loss_db is {cell}, but a path loss is tens of dB above 0. "
            "If this is a gain in dB, call it gain_db; if it is linear power, give -10 log10 of it."
        )
    if not is_loss and level > 0:
        raise InputError(
            f"gain_db is {cell}, but a channel's gain is below 0 dB. "
            "If this is linear power, give 10 log10 of it; if it is a path loss, change its sign."
        )
    return -level if is_loss else level


def warn_of_zero_db(count: int, first: str) -> None:
    """No radio channel is lossless, so exactly 0 dB is most likely a placeholder."""
    warn(
        f"{first} has a gain of exactly 0 dB{f' ({count:,} gains do)' if count > 1 else ''}, and is read as a "
        "channel with no loss at all. If 0 stands for no signal, write -inf as a gain, or inf as a path loss.",
        InputWarning,
    )


def csv_field(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Lists become JSON."""
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, str) and re.match(r"\s*([=@]|[-+](?![\d.]*%?$))", value):
        return "'" + value
    return value
