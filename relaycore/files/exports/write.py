"""Writes a file whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from relaycore.errors import InputError
from relaycore.support.atomic import whole_file

_MAX_MAT_BYTES = 2**31  # of one variable in a version 5 file


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with whole_file(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None


def write_arrays(path: Path, arrays: dict[str, Any], remedy: str = "End it in .npz or .mat.") -> None:
    if path.suffix.lower() == ".npz":
        with writing(path) as file:
            np.savez_compressed(file, **arrays)
    elif path.suffix.lower() == ".mat":
        from scipy.io import savemat

        if max(np.asarray(array).nbytes for array in arrays.values()) >= _MAX_MAT_BYTES:
            raise InputError(f"{path}: an array is past the 2 GB that this format holds. Save it as .npz.")
        variables = {name: _for_matlab(value) for name, value in arrays.items()}
        with writing(path) as file:
            savemat(file, variables, do_compression=True, oned_as="column")
    else:
        raise InputError(f"{path}: the name does not say which format to write. {remedy}")


def _for_matlab(value: Any) -> Any:
    """Counts become doubles: MATLAB rounds what it computes from integers. Lists of names become cells, unpadded."""
    array = np.asarray(value)
    if array.dtype.kind in "iu":
        return array.astype(float)
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else value
