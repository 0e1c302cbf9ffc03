"""Files that appear whole or not at all."""

import errno
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

RETRY_AFTER_S = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0)


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Readers see the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, path)
    finally:
        with suppress(OSError):  # it must not hide the error that left the draft behind
            draft.unlink(missing_ok=True)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while any program has either file open, as a virus scanner or another worker does briefly."""
    for pause_s in RETRY_AFTER_S:
        with suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(pause_s)
    try:
        os.replace(draft, path)
    except PermissionError:
        cause = "It is read-only, or open in another program. Close it there, and run this again"
        raise PermissionError(errno.EACCES, cause, str(path)) from None


def write_atomically(path: Path, content: bytes) -> None:
    with whole_file(path) as file:
        file.write(content)
