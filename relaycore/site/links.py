"""Where a link that was written in a notebook or in the manual leads from a page of the reports.

A file that a page links to is copied in among the pages, so their folder works wherever it is put.
"""

import os
import shutil
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from relaycore.report.workspace import Study
from relaycore.site.catalogue import INDEX, Item
from relaycore.site.execute import Run
from relaycore.support.sources import bundled_study

MANUAL = "manual"  # the name of its first page, and the start of the others' names
FIGURES = f"{MANUAL}-figures"  # the page that lists the figures and tables
LINKED = "linked"  # the folder, among the pages, of the files that they link to
MANUAL_ORDER = (
    "recipes",
    "install",
    "model",
    "parameters",
    "radio",
    "statistics",
    "estimate",
    "own_code",
    "planning",
    "sites",
    "reproducing",
    "benchmarks",
    "development",
    "upgrading",
)
MOVED = {  # pages of the manual that released notebooks link to, each with the page that now has its subject
    "algorithm": "model",
    "formats": "sites",
    "joint": "planning",
    "notebooks": "reproducing",
    "parallel": "own_code",
    "running": "recipes",
    "store": "own_code",
    "sweeps": "own_code",
}


@dataclass(frozen=True)
class Links:
    """For the pages of `runs`, which stand in `folder` and show the saved `items`."""

    study: Study
    folder: Path
    runs: list[Run]
    items: dict[str, Item] = field(default_factory=dict)

    @cached_property
    def manual(self) -> dict[str, Path]:
        """The source of each page of the manual, by the page's name: the study's copy, or else the package's."""
        bundled = {path.stem: path for path in sorted(bundled_study().glob("docs/*.md"))}
        sources = {}
        for stem in dict.fromkeys([*MANUAL_ORDER, *bundled, *MOVED]):
            own = self.study.root / "docs" / f"{stem}.md"
            if stem in bundled or (stem in MOVED and own.is_file()):
                sources[f"{MANUAL}-{stem}"] = own if own.is_file() else bundled[stem]
        return sources

    def locate(self, url: str, written_in: str = "notebooks") -> str | None:
        """The address for a link that was written in one of the study's folders. None if there is no such file."""
        target = self._target(url, written_in)
        if target is None:
            return url
        fragment = urlsplit(url).fragment
        anchor = f"#{fragment}" if fragment else ""
        if page := self._pages.get(target):
            return f"{page}.html{anchor}"
        item = self.items.get(target.stem)
        if item and target == self.study.root / "figures" / item.file:
            return f"{item.page}.html#{item.name}"
        address = self.locate_file(url, written_in)
        return address + anchor if address else None

    def locate_file(self, url: str, written_in: str = "notebooks") -> str | None:
        """The address of the file itself, as a picture needs, and not of the page that shows it."""
        target = self._target(url, written_in)
        if target is None:
            return url
        if not target.is_relative_to(self.study.root):  # not the study's to hand on
            return quote(Path(os.path.relpath(target, self.folder)).as_posix()) if target.exists() else None
        name = target.relative_to(self.study.root)
        places = [self.study.output_dir / name.name if name.parent == Path("figures") else target]
        if written_in == "docs":  # the manual's pictures do not wait for this run
            places += [target, bundled_study() / name]
        source = next(filter(Path.is_file, places), None)
        return self.copy(source, name) if source else None

    def saved(self, file: str) -> str | None:
        """The address of a file that this run saved."""
        return self.locate_file(quote(file), "figures")

    def picture(self, png: bytes) -> str:
        """The address of a picture that a notebook showed and did not save."""
        name = f"{sha256(png).hexdigest()[:16]}.png"
        (self.folder / LINKED).mkdir(parents=True, exist_ok=True)
        (self.folder / LINKED / name).write_bytes(png)
        return f"{LINKED}/{name}"

    def copy(self, source: Path, name: Path) -> str:
        """The address of a copy of `source`, whose path in the study is `name`."""
        copy = self.folder / LINKED / name
        if not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
        return quote(f"{LINKED}/{name.as_posix()}")

    def _target(self, url: str, written_in: str) -> Path | None:
        """None for a link to the web, or within its own page."""
        parts = urlsplit(url)
        if parts.scheme or parts.netloc or not parts.path:
            return None
        return Path(os.path.normpath(self.study.root / written_in / unquote(parts.path)))

    @cached_property
    def _pages(self) -> dict[Path, str]:
        """The page that shows each file. Of a notebook's several pages, it is the first."""
        docs = self.study.root / "docs"
        moved = {docs / f"{old}.md": f"{MANUAL}-{new}" for old, new in MOVED.items()}
        pages = {path: page for path, page in moved.items() if page in self.manual}
        pages |= {docs / source.name: page for page, source in self.manual.items()}
        pages |= {run.source: run.name for run in reversed(self.runs)}
        pages[self.study.root / "README.md"] = "index"
        return pages | dict.fromkeys([docs / "figures.md", self.study.root / INDEX], FIGURES)
