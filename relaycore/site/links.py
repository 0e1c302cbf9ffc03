"""Where a link that was written in a notebook or in the manual leads from a page of the reports."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from relaycore.report.workspace import Study
from relaycore.site.execute import Run
from relaycore.support.sources import bundled_study

MANUAL = "manual"  # the name of its first page, and the start of the others' names


@dataclass(frozen=True)
class Links:
    """For the pages of `runs`, which stand in `folder`."""

    study: Study
    folder: Path
    runs: list[Run]

    @cached_property
    def manual(self) -> dict[str, Path]:
        """The source of each page of the manual, by the page's name: the study's copy, or else the package's."""
        sources = {}
        for bundled in sorted(bundled_study().glob("docs/*.md")):
            own = self.study.root / "docs" / bundled.name
            sources[f"{MANUAL}-{bundled.stem}"] = own if own.is_file() else bundled
        return sources

    def address(self, path: Path) -> str:
        return quote(Path(os.path.relpath(path, self.folder)).as_posix())

    def locate(self, url: str, written_in: str = "notebooks") -> str | None:
        """The address for a link that was written in one of the study's folders. None if there is no such file."""
        parts = urlsplit(url)
        if parts.scheme or parts.netloc or not parts.path:
            return url
        anchor = f"#{parts.fragment}" if parts.fragment else ""
        target = Path(os.path.normpath(self.study.root / written_in / unquote(parts.path)))
        if page := self._pages.get(target):
            return f"{page}.html{anchor}"
        if target.parent == self.study.root / "figures":
            target = self.study.output_dir / target.name
        return self.address(target) + anchor if target.exists() else None

    @cached_property
    def _pages(self) -> dict[Path, str]:
        """The page that shows each file. Of a notebook's several pages, it is the first."""
        notebooks = {run.source: run.name for run in reversed(self.runs)}
        return notebooks | {self.study.root / "docs" / source.name: page for page, source in self.manual.items()}
