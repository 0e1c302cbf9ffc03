"""Reads named arrays from .npz and .mat files, checking their size first and never unpickling."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from relaycore.errors import InputError
from relaycore.files.tables.matlab import Contents, open_mat
from relaycore.support.memory import require_memory

FORMAT_VERSION = 1
SUFFIXES = (".npz", ".mat")
_BYTES_PER_ENTRY = 24  # as read, as reordered into float64, and a temporary


def read_arrays(
    path: Path, required: list[str], optional: list[str], text: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """The named variables: numbers, or for those also in `text`, a vector of str.

    Others are left unread, unless one looks like a misspelling.
    """
    wanted = list(dict.fromkeys([*required, *optional, *text, "format_version"]))
    arrays = {}
    with _opened(path) as (shapes, read):
        _check_names(list(shapes), required, wanted)
        names = [name for name in wanted if name in shapes]
        entries = sum(math.prod(shapes[name]) for name in names)
        require_memory(f"reading {entries:,} numbers", entries * _BYTES_PER_ENTRY)
        for name in names:
            checked = _as_text if name in text else _as_numbers
            arrays[name] = checked(name, read(name))
    version = arrays.pop("format_version", np.array(FORMAT_VERSION)).ravel().tolist()
    if version != [FORMAT_VERSION]:
        raise InputError(f"format_version is {version}, and this relaycore reads {FORMAT_VERSION}. Upgrade relaycore.")
    return arrays


def unread_variables(path: Path, known: Sequence[str], *, even_in_exports: bool = False) -> list[str]:
    """The names in a file that are not known. In an export they are results, which need no mention."""
    with _opened(path) as (shapes, _):
        if "format_version" in shapes and not even_in_exports:
            return []
        return [name for name in shapes if name not in known and not name.startswith("#")]  # MATLAB's own #refs#


@contextmanager
def _opened(path: Path) -> Iterator[Contents]:
    open_file = _open_npz if path.suffix.lower() == ".npz" else open_mat
    try:
        with open_file(path) as contents:
            yield contents
    except InputError:
        raise
    except Exception as error:  # on a damaged file, the three libraries raise a dozen unrelated types
        raise InputError(f"cannot be read as {path.suffix} ({error}). Check the file, or save it again.") from None


def _as_numbers(name: str, array: np.ndarray | None) -> np.ndarray:
    if array is None or array.dtype.kind not in "fiuc":
        raise InputError(
            f"{name} is not a full array of numbers. Save it as one, "
            "not as text, true and false, a table, a struct or an object."
        )
    return array


def _as_text(name: str, array: np.ndarray | None) -> np.ndarray:
    if array is None or array.dtype.kind not in "US":
        raise InputError(
            f"{name} is not plain text. In MATLAB, save cellstr({name}); in NumPy, np.array({name}, dtype=str)."
        )
    return (np.char.decode(array, "utf-8") if array.dtype.kind == "S" else array).ravel()


def _check_names(found: list[str], required: list[str], wanted: list[str]) -> None:
    absent = [name for name in wanted if name not in found]
    for name in found:
        if name not in wanted and (close := get_close_matches(name.lower(), absent, n=1, cutoff=0.8)):
            raise InputError(f'unknown variable "{name}". Did you mean "{close[0]}"?')
    if missing := [name for name in required if name in absent]:
        raise InputError(
            f"lacks {', '.join(missing)}; it holds {', '.join(found[:20]) or 'nothing'}. "
            "Save each as a variable of its own, under that name."
        )


@contextmanager
def _open_npz(path: Path) -> Iterator[Contents]:
    npy = np.lib.format
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    major_version, _ = npy.read_magic(file)
                    read_header = npy.read_array_header_1_0 if major_version == 1 else npy.read_array_header_2_0
                    headers[member.removesuffix(".npy")] = read_header(file)

        def read(name: str) -> np.ndarray | None:
            _, _, dtype = headers[name]
            if dtype.kind not in "fiucUS":
                return None
            with archive.open(f"{name}.npy") as file:
                return npy.read_array(file, allow_pickle=False)

        yield {name: shape for name, (shape, _, _) in headers.items()}, read
