"""The record of the files that `reproduce` saved in figures/, which tells them from a user's own.

After a header, each line is a SHA-256 digest and a file's name. Kernels append to it as they save.
"""

import os
import re
from hashlib import sha256
from pathlib import Path

from relaycore.support.atomic import write_atomically

NAME = ".saved"
HEADER = "# Saved by relaycore reproduce, format 1. A file listed here is removed once no notebook saves it.\n"
VARIABLE = "RELAYCORE_FIGURES"  # in a kernel of `reproduce`, the folder whose files are recorded


def record(path: Path, content: bytes) -> None:
    if VARIABLE in os.environ and path.parent.resolve() == Path(os.environ[VARIABLE]):
        with open(path.parent / NAME, "ab", buffering=0) as ledger:
            ledger.write(f"{sha256(content).hexdigest()}  {path.name}\n".encode())


class Ledger:
    """Open it before the notebooks run, and close it once they all have."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.variables = folder, {VARIABLE: str(folder.resolve())}
        self.before = self._read()
        self._write(self.before)
        self.opened = (folder / NAME).stat().st_mtime

    def close(self) -> tuple[set[str], list[str]]:
        """Remove the files that an earlier run saved and this one did not, unless they were edited since.

        Returns the names that this run saved, and those of the older files that were left alone.
        """
        entries = self._read()[len(self.before) :]
        saved = {name for _, name in entries}
        for digest, name in self.before:
            path = self.folder / name
            ours = name not in saved and path.is_file() and not path.is_symlink()
            if ours and sha256(path.read_bytes()).hexdigest() == digest and path.stat().st_mtime <= self.opened:
                path.unlink()
        self._write(sorted(set(entries), key=lambda entry: entry[::-1]))
        others = (path for path in self.folder.glob("[!.]*") if path.is_file() and path.name not in saved)
        return saved, sorted(path.name for path in others if path.stat().st_mtime <= self.opened)

    def _read(self) -> list[tuple[str, str]]:
        path = self.folder / NAME
        text = path.read_text("ascii", "replace") if path.exists() else ""
        return re.findall(r"(?m)^([0-9a-f]{64})  (\w[\w.-]*)$", text)

    def _write(self, entries: list[tuple[str, str]]) -> None:
        write_atomically(
            self.folder / NAME, (HEADER + "".join(f"{digest}  {name}\n" for digest, name in entries)).encode()
        )
