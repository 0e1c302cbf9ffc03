"""Finds a table's header, rows and numbers in a text file or a workbook, however it was saved."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import Any

from relaycore.errors import InputError
from relaycore.files.tables.workbook import MEMORY_PER_BYTE, UNCOMPUTED, read_workbook
from relaycore.support.memory import require_memory
from relaycore.support.text import read_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
MAX_BYTES = 500_000_000
_HEADER_LINES = 100  # how far down the header may be
_HEADER_CHARACTERS = 120_000  # just under the csv module's limit on one cell
_DELIMITERS = ",;\t| "
_MINUSES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
# A spreadsheet's error values in several languages, such as #REF! and #N/A; and ####, from a column that is too narrow.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\da-z][^\sa-z]*[!?]|#\w/\w|#NV|#{3,}|Err:\d{3}")
_RECALCULATE = "Open the file in a spreadsheet, recalculate it and save it again, so that its formulas have values."

Row = tuple[int, list[str]]  # the line's number, and its cells
Score = Callable[[list[str]], float]  # how like the header some cells are: 1 if they are it


@dataclass(frozen=True)
class Sheet:
    """A table as text, with its header's line number and cells. name: of a workbook's sheet."""

    name: str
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

    def other_headings(self, read: Container[int | None]) -> list[str]:
        return [cell for place, cell in enumerate(self.header) if place not in read and plain(cell)]

    def unused(self, table: str, read: Container[int | None]) -> list[str]:
        """A note of the columns that are not read, if there are any."""
        others = self.other_headings(read)
        return [f"These columns of the table of {table} are not used: {', '.join(others)}."] if others else []

    def remarks(self) -> list[str]:
        """The sheet's name, the lines above the header, and the comments."""
        titles = self.text[:_HEADER_CHARACTERS].split("\n")[: self.header_line - 1]
        return [self.name, *titles, *re.findall(r'^"?#.*', self.text, re.MULTILINE)]

    def rows(self, least_cells: int, is_data: Callable[[list[str]], bool] = lambda cells: False) -> Iterator[Row]:
        """The rows under the header, trimmed and as wide as it. One that starts with # is skipped unless `is_data`."""
        with at_line(self.header_line):
            for cell in self.header:
                refuse_error_value("a heading", cell)
        width = len(self.header)
        reader = _reader(islice(io.StringIO(self.text), self.header_line, None), self.delimiter)
        try:
            for row in reader:
                line = self.header_line + reader.line_num
                cells = [cell.strip() for cell in row]
                if not any(cells) or cells == self.header or (is_comment(cells) and not is_data(cells)):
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

    def is_units(self, cells: list[str], labels: Sequence[int]) -> bool:
        """Whether a row gives units. It has no digits, and its cells for labels are empty or repeat the header."""
        for place in labels:
            if cells[place] and cells[place] != self.header[place]:
                return False
        return not re.search(r"\d", "".join(cells))


def is_comment(cells: list[str]) -> bool:
    if not cells[0].startswith(("#", "```")):
        return False
    is_error = _ERROR_VALUE.fullmatch(cells[0]) and plain(cells[0])  # ### also starts a comment
    return not (is_error and any(cells[1:]))


class at_line:
    """Starts each error in its block with the line's number. A class, as a generator would slow long tables."""

    def __init__(self, line: int) -> None:
        self.line = line

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(error, InputError):
            raise InputError(f"line {self.line}: {error}") from None


def read_tables(path: Path, max_bytes: int = MAX_BYTES) -> dict[str, str]:
    """The text of a file, or of each visible sheet of a workbook by its name."""
    if path.suffix.lower() == ".xlsx":
        return read_workbook(path, max_bytes)
    require_memory("reading the table", MEMORY_PER_BYTE * min(path.stat().st_size, max_bytes))
    return {"": read_text(path, max_bytes)}


def find_sheet(tables: dict[str, str], score: Score) -> Sheet:
    """The one table that has the header; if none has, the one with the line most like it."""
    sheets = [_best_header(name, text, score) for name, text in tables.items()]
    found = [sheet.name for sheet in sheets if score(sheet.header) == 1]
    if len(found) > 1:
        raise InputError(f'the sheets "{found[0]}" and "{found[1]}" both hold such a table. Hide or remove one.')
    return max(sheets, key=lambda sheet: score(sheet.header), default=Sheet("", "", 0, ",", []))


def find_columns(tables: dict[str, str], columns: Sequence[str], remedy: str) -> Sheet:
    """The one table whose header has all these columns."""

    def missing(header: list[str]) -> list[str]:
        names = set(map(plain, header))
        return [column for column in columns if plain(column) not in names]

    table = find_sheet(tables, lambda cells: 1 - len(missing(cells)) / len(columns))
    if absent := missing(table.header):
        raise no_header(tables, f"found no column {', '.join(absent)}. {remedy}")
    return table


def no_header(tables: dict[str, str], message: str) -> InputError:
    """The error for a header that was not found, perhaps because its headings are formulas."""
    if any(UNCOMPUTED in text for text in tables.values()):
        message += f" The workbook also has formulas that were never computed. {_RECALCULATE}"
    return InputError(message)


def _best_header(name: str, text: str, score: Score) -> Sheet:
    """The first line that is the header. A comment, as numpy.savetxt writes, counts only if no other line does."""
    lines = text[:_HEADER_CHARACTERS].split("\n")[: _HEADER_LINES + 1]
    candidates = []
    for number, line in enumerate(lines[:_HEADER_LINES], 1):
        commented = line.lstrip().startswith(("#", "%"))
        bare = line.lstrip("#% ") if commented else line
        for delimiter in _DELIMITERS:
            cells = _cells(bare, delimiter)
            candidates.append((score(cells), not commented, Sheet(name, text, number, delimiter, cells)))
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


def plain(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name)).lower()


def words(text: str) -> str:
    """Text in lower case, with one space in place of each run of spaces and punctuation."""
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", text)).lower().strip()


def is_empty(cell: str) -> bool:
    """Whether a cell is blank or says that it has no value, as n/a and - do. An error value is not empty."""
    return plain(cell) in ("", "na", "nan") and not _ERROR_VALUE.fullmatch(cell)


def refuse_error_value(what: str, cell: str) -> None:
    if cell == UNCOMPUTED:
        raise InputError(f"{what} is a formula that was never computed. {_RECALCULATE}")
    if _ERROR_VALUE.fullmatch(cell):
        raise InputError(f'{what} is "{cell:.40}", a spreadsheet\'s error. Correct the cell, or remove the row.')


def ascii_digits(cell: str) -> str:
    """A cell with ordinary digits, spaces and minus signs."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_MINUSES)


def number(column: str, cell: str, unit: str = "") -> float:
    """A cell's number, which may have a decimal comma and be followed by its unit."""
    try:
        return float(ascii_digits(cell).lower().removesuffix(unit).replace(",", "."))
    except ValueError:
        raise not_a_number(column, cell) from None


def not_a_number(column: str, cell: str, remedy: str = "Give a plain number.") -> InputError:
    refuse_error_value(column, cell)
    if re.search(r"\d[ij]\)?$", cell):
        remedy = "For a complex amplitude h, give 20 log10(abs(h))."
    elif cell.startswith("="):
        remedy = _RECALCULATE
    return InputError(f'{column} is "{cell:.40}". {remedy}')


def csv_field(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Lists become JSON."""
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, str) and re.match(r"\s*([=@]|[-+](?![\d.]*%?$))", value):
        return "'" + value
    return value
