"""A run's drops and tables as one file, which a study publishes in figures/. docs/reproducing.md gives the format."""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from relaycore import __version__
from relaycore.errors import InputError
from relaycore.study.fingerprint import NUMERICAL_LIBRARIES, code_digest
from relaycore.study.store import Store
from relaycore.study.worker import Row
from relaycore.support.atomic import whole_file

PUBLISHED = Path("figures", "published.zip")  # within a study's folder
LATEST = Path("build", "results.zip")  # of the last full run, if it finished with drops of its own
FORMAT_VERSION = 2
READABLE_FORMATS = (1, 2)
ABOUT = "about.json"
# What zipfile and json raise, each for some kind of damage.
DAMAGE = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, LookupError, TypeError)


def library_versions() -> dict[str, str]:
    """Of everything that enters a number in a table."""
    libraries = {name: version(name) for name in (*NUMERICAL_LIBRARIES, "pandas")}
    return {"relaycore": __version__, "Python": python_version()} | libraries


class Inputs(NamedTuple):
    """Digests of what a table was made from: the keys given in params/, and any other drops that its notebook ran."""

    given: str
    derived: str


@dataclass(frozen=True)
class Results:
    """What one run of a study found.

    code: the digest of its numerical code, whatever the libraries' versions. params: the digest of what params/ asked.
    files: by name, `tables/NAME.csv` for each table, and `drops/BATCH.json` for the drops of each scenario and scheme.
    inputs: by table. asked: for each batch, by its file, digests of the keys and scheme as they were given.
    A file of format 1 has neither.
    """

    seed: int
    code: str
    params: str
    versions: dict[str, str]
    files: dict[str, bytes] = field(repr=False)
    inputs: dict[str, Inputs] = field(default_factory=dict, repr=False)
    asked: dict[str, list[str]] = field(default_factory=dict, repr=False)

    @classmethod
    def gather(cls, seed: int, params: str, store: Store, rows: Mapping[str, Row], tables: Iterable[Path]) -> "Results":
        """The results of a run that has just finished: its `rows` by their keys in `store`, and its CSV files."""
        batches: dict[str, dict[str, Any]] = {}
        for key in sorted(rows, key=lambda key: (len(key), key)):  # so drop 9 comes before drop 10
            name, drop = portable(key)
            if name not in batches:
                about = store.about(key.rpartition("/")[0]) or {}
                batches[name] = {part: about.get(part) for part in ("name", "scheme", "parameters")} | {"rows": {}}
            batches[name]["rows"][drop] = rows[key]
        files = {name: json.dumps(batch, separators=(",", ":")).encode() for name, batch in batches.items()}
        files |= {f"tables/{path.name}": path.read_bytes() for path in tables}
        return cls(seed, code_digest(), params, library_versions(), files)

    @classmethod
    def read(cls, path: Path) -> "Results":
        """Raises InputError, naming the file, unless every byte of its content is as it was written."""
        try:
            with ZipFile(path) as archive:
                files = {name: archive.read(name) for name in archive.namelist()}
            about = json.loads(files.pop(ABOUT))
            found_format = about.pop("format_version")
            if found_format in READABLE_FORMATS and about.pop("checksum") == _checksum(about, files):
                inputs = {name: Inputs(*digests) for name, digests in about.pop("inputs", {}).items()}
                return cls(**about, files=files, inputs=inputs)
            is_later = found_format > FORMAT_VERSION
        except DAMAGE:
            is_later = False
        if is_later:
            raise InputError(f"{path} has format {found_format}, and is not used. Upgrade relaycore.")
        remedy = "Restore it with git, or remove it and run `relaycore init .` in the study's folder."
        raise InputError(f"{path} is damaged, and is not used. {remedy}")

    def write(self, path: Path) -> None:
        """Equal results give equal bytes."""
        about = {"seed": self.seed, "code": self.code, "params": self.params, "versions": self.versions}
        about |= {"inputs": self.inputs, "asked": self.asked}
        header = {"format_version": FORMAT_VERSION, **about, "checksum": _checksum(about, self.files)}
        files = self.files | {ABOUT: json.dumps(header, indent=2, sort_keys=True).encode()}
        with whole_file(path) as file, ZipFile(file, "w") as archive:
            for name in sorted(files):
                archive.writestr(ZipInfo(name), files[name], ZIP_DEFLATED, compresslevel=9)

    @property
    def tables(self) -> dict[str, bytes]:
        """Each table as CSV, by its name."""
        return {Path(name).stem: content for name, content in self.files.items() if name.startswith("tables/")}

    @property
    def batches(self) -> list[str]:
        return [name for name in self.files if name.startswith("drops/")]

    def batch(self, name: str) -> dict[str, Any]:
        """One of `batches`: its scenario's `name`, its `scheme`, its `parameters`, and its `rows` by seed and drop."""
        if name not in self._parsed:
            self._parsed[name] = json.loads(self.files[name])
        return self._parsed[name]

    def row(self, key: str) -> Row | None:
        """The drop that a store would keep under `key`, if it is here. Call `require_current` first."""
        name, drop = portable(key)
        return self.batch(name)["rows"].get(drop) if name in self.files else None

    def require_current(self, path: Path) -> None:
        """Raises InputError unless this process has the numerical code that computed the drops, read from `path`."""
        if self.code != code_digest():
            raise InputError(
                f"{path} is stale, and its drops are not used: they come from relaycore {self.versions['relaycore']}, "
                "whose numerical code differs from this one's. Run `relaycore reproduce`, then `relaycore publish`."
            )

    @cached_property
    def _parsed(self) -> dict[str, dict[str, Any]]:
        return {}


def publish(root: Path) -> Results:
    """Make the last full run the reference, and its drops the ones that notebooks use. Computes nothing."""
    if not (root / LATEST).exists():
        raise InputError(
            f"{root} has no finished run whose drops were all computed here. "
            "Run `relaycore reproduce` first; it computes only the drops that the store lacks."
        )
    results = Results.read(root / LATEST)
    results.require_current(root / LATEST)
    results.write(root / PUBLISHED)
    return results


def portable(key: str) -> tuple[str, str]:
    """The file of a drop's batch, and the drop's name in it. Unlike its key, these depend on no library's version."""
    *_, parameters, drop = key.removesuffix(".json").split("/")
    return f"drops/{parameters}.json", drop


def _checksum(about: Mapping[str, Any], files: Mapping[str, bytes]) -> str:
    digests = {name: sha256(content).hexdigest() for name, content in files.items()}
    return sha256(json.dumps([about, digests], sort_keys=True).encode()).hexdigest()
