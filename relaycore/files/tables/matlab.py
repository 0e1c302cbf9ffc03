"""Opens MATLAB's files, v4 to v7.3. Variables that are not asked for may be of any kind."""

import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from relaycore.errors import InputError

# An open file: the shape of each variable, and a function that reads one as numbers or text, or else gives None.
Contents = tuple[dict[str, tuple[int, ...]], Callable[[str], np.ndarray | None]]

_NOT_MATLAB = "is not in MATLAB's binary format. In Octave, write it with save -v7; in MATLAB, leave out -ascii."
_NUMERIC_CLASSES = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
# From "MAT-File Format", on version 5.
_HEADER_BYTES = 128
_COMPRESSED = 15  # an element's type
_OBJECT_CLASS = 17  # in the lowest byte of an array's flags
_LOGICAL_FLAG = 0x200
_PEEK_BYTES = 4096  # of a variable, which hold its class, shape and name


@contextmanager
def open_mat(path: Path) -> Iterator[Contents]:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            if any("OCTAVE_NEW_FORMAT" in item.attrs for item in file.values()):
                raise InputError(_NOT_MATLAB)
            yield {name: _v73_shape(item) for name, item in file.items()}, lambda name: _v73_array(file[name])
        return
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if order := {b"IM": "<", b"MI": ">"}.get(header[-2:]):
            shapes = dict(_v5_shapes(file, order))
        elif header.startswith(b"\x1f\x8b") or 0 not in header[:4]:  # gzip or text; v4 starts with a small integer
            raise InputError(_NOT_MATLAB)
        elif not (shapes := {name: shape for name, shape, _ in io.whosmat(path) if name}):
            raise EOFError("it holds no variable")

    def read(name: str) -> np.ndarray | None:
        return _v5_array(io.loadmat(path, variable_names=[name])[name]) if shapes[name] else None

    yield shapes, read


def _v5_shapes(file: BinaryIO, order: str) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each variable's name and shape. It is () for true and false, and for objects, which SciPy cannot list."""
    last = os.fstat(file.fileno()).st_size
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        start = file.read(min(size, _PEEK_BYTES))
        if end > last:
            raise EOFError("it is cut short")
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start, _PEEK_BYTES)[8:]
        fields = _v5_fields(start, order)
        (flags,) = struct.unpack_from(f"{order}I", next(fields))
        shape = () if flags & 0xFF == _OBJECT_CLASS else tuple(np.frombuffer(next(fields), f"{order}i4").tolist())
        if name := next(fields).decode("latin-1"):  # the data of objects come last, with no name
            yield name, () if flags & _LOGICAL_FLAG else shape
        file.seek(end)


def _v5_fields(data: bytes, order: str) -> Iterator[bytes]:
    at = 0
    while True:
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if short_size := kind >> 16:  # up to four bytes may be packed into the tag
            yield data[at + 4 : at + 4 + short_size]
            at += 8
        else:
            yield data[at + 8 : at + 8 + size]
            at += 8 + size + -size % 8


def _v5_array(array: Any) -> np.ndarray | None:
    from scipy import sparse

    if sparse.issparse(array):
        return array.toarray()
    if array.dtype == object:
        return _cell_of_text(list(array.ravel("F")))
    return np.char.rstrip(array) if array.dtype.kind == "U" else array  # a matrix of characters pads its rows


def _cell_of_text(entries: list[Any]) -> np.ndarray | None:
    if all(isinstance(each, np.ndarray) and each.dtype.kind == "U" and each.size <= 1 for each in entries):
        return np.array(["".join(each.ravel()) for each in entries], str)
    return None


def _v73_shape(item: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in item.attrs:
        return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
    return getattr(item, "shape", ())


def _v73_array(item: Any, *, in_cell: bool = False) -> np.ndarray | None:
    from scipy import sparse

    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind not in {*_NUMERIC_CLASSES, "char", "cell"}:  # a struct, true and false, or an object's handle
        return None
    if "MATLAB_sparse" in item.attrs:  # one that is all zero has no values or rows
        values = _v73_numbers(item.get("data", []))
        rows = np.array(item.get("ir", []), int)
        column_starts = np.array(item["jc"], int)
        return sparse.csc_array((values, rows, column_starts), _v73_shape(item)).toarray()
    if not hasattr(item, "shape"):  # a group
        return None
    if item.attrs.get("MATLAB_empty"):  # the data of an empty array is its shape
        return np.empty((0, 0), str if kind == "char" else float)
    if kind == "cell":
        entries = (_v73_array(item.file[link], in_cell=True) for link in np.ravel(item))
        return None if in_cell else _cell_of_text(list(entries))
    array = _v73_numbers(item).T  # MATLAB stores the axes in reverse
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le").rstrip() for row in array])
    return array


def _v73_numbers(dataset: Any) -> np.ndarray:
    array = np.asarray(dataset)
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
