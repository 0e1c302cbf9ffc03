"""Turns each sheet of an .xlsx workbook into CSV text that says what a spreadsheet would show."""

import csv
import io
import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from relaycore.errors import InputError
from relaycore.support.memory import require_memory

UNCOMPUTED = "#UNCOMPUTED!"  # stands for a formula without a value, in the style of a spreadsheet's own errors
MEMORY_PER_BYTE = 12

Block = tuple[int, int, int, int]  # merged cells: the left, top, right and bottom ones, counted from 1


def read_workbook(path: Path, max_bytes: int) -> dict[str, str]:
    """The text of each visible sheet, by its name."""
    try:
        with (
            zipfile.ZipFile(path) as archive,
            warnings.catch_warnings(action="ignore"),  # about styles and charts that openpyxl would not write back
        ):
            size = sum(member.file_size for member in archive.infolist())
            if size > max_bytes:
                raise InputError(f"its {size:,} bytes, unpacked, are past the limit of {max_bytes:,}.")
            require_memory("reading the workbook", MEMORY_PER_BYTE * size)
            return _sheets(path, archive)
    except InputError:
        raise
    except Exception as error:  # on a damaged file, the zip and XML readers raise many unrelated types
        raise InputError(f"cannot be read as .xlsx ({error}). Check the file, or save it again.") from None


def _sheets(path: Path, archive: zipfile.ZipFile) -> dict[str, str]:
    from openpyxl import load_workbook

    placeholders = _awaits_recalculation(archive)
    texts = {}
    with (
        closing(load_workbook(path, read_only=True, data_only=True)) as values,
        closing(load_workbook(path, read_only=True)) as formulas,
    ):
        for page in values.worksheets:
            if page.sheet_state == "visible":
                rows = _rows(page, formulas[page.title], placeholders)
                _fill_merged(rows, _merged_blocks(archive, page))
                text = io.StringIO()
                csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
                texts[page.title] = text.getvalue()
    return texts


def _awaits_recalculation(archive: zipfile.ZipFile) -> bool:
    """A program that cannot compute formulas stores 0 for each, and sets this flag. openpyxl assumes it is set."""
    parts = [name for name in archive.namelist() if name.lower().endswith("workbook.xml")]
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name)) for name in parts)


def _merged_blocks(archive: zipfile.ZipFile, page: Any) -> list[Block]:
    """openpyxl lists them only if it loads a sheet whole, with an object for every cell that they cover."""
    from openpyxl.utils import range_boundaries

    spans = re.findall(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", archive.read(page._worksheet_path))
    return [range_boundaries(span.decode()) for span in spans]


def _rows(values: Any, formulas: Any, placeholders: bool) -> list[list[str]]:
    values.reset_dimensions()  # some programs record the wrong ones
    formulas.reset_dimensions()
    return [
        [_cell_text(cell, typed, placeholders) for cell, typed in zip(row, typed_row, strict=True)]
        for row, typed_row in zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    ]


def _cell_text(cell: Any, typed: Any, placeholders: bool) -> str:
    """cell: as last computed. typed: as typed, so a formula is still one."""
    if typed.data_type == "f":
        has_no_value = cell.value is None and cell.data_type == "n"
        if has_no_value or (placeholders and cell.value == 0):
            return UNCOMPUTED
    if cell.value is None:
        return ""
    if cell.data_type == "n" and cell.number_format != "General":
        return _formatted(cell.value, cell.number_format)
    return " ".join(str(cell.value).splitlines())


def _formatted(value: float, number_format: str) -> str:
    """A number with all its digits, and any leading zeros, currency or unit that only its format shows."""
    if isinstance(value, int) and re.fullmatch("0+", number_format):  # 7, shown as 007
        return str(value).zfill(len(number_format))
    positive_format = number_format.partition(";")[0]
    if currency := re.search(r"\[\$([^]-]+)|(?<![\[_])([$€£¥₹])", positive_format):
        return f"{value:.4f} {currency[1] or currency[2]}"  # three decimals would look like thousands
    if unit := re.search(r'[0#][\\ ]*"\s*([A-Za-z/]+)\s*"$', positive_format):
        return f"{value} {unit[1]}"
    return str(value)


def _fill_merged(rows: list[list[str]], blocks: list[Block]) -> None:
    """Give a merged cell's value to each row that it covers. A number also fills its columns; a heading does not."""
    has_own_cells = [any(row) for row in rows]  # if not, the row only makes the one above it taller
    for left, top, right, bottom in blocks:
        if top > len(rows) or left > len(rows[top - 1]):
            continue
        text = rows[top - 1][left - 1]
        beside = text if re.match(r"\W?\d|#", text) else ""
        for line in range(top - 1, min(bottom, len(rows))):
            if has_own_cells[line]:
                rows[line] += [""] * (right - len(rows[line]))
                rows[line][left - 1 : right] = [text] + [beside] * (right - left)
