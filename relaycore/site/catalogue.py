"""The figures and tables that executed notebooks saved, and their index, which is figures/README.md."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from relaycore.report import escape
from relaycore.site.markup import title_of

INDEX = Path("figures", "README.md")  # within a study's folder
TITLE = "Figures and tables"
GENERATED = "<!-- Written by `relaycore publish`, which replaces this file while this line is its first. -->"
PAPERS_ITEMS = ("fig1_*", "fig2_*", "fig3_*", "table1*", "fairness")  # in the paper's order
TYPESET = (".pdf", ".tex")  # git keeps these forms only for the paper's items
PREFACE = """A figure's CSV holds the data behind it, and a table's CSV its plain numbers.
`make reports` saves every figure as PDF too, and every table as LaTeX.
`published.zip` holds [the published drops and tables](../docs/reproducing.md)."""


def files_of(output: NotebookNode) -> list[str]:
    """The files that `Study` saved for a displayed figure or table."""
    metadata = output.get("metadata", {})
    return list(metadata.get("image/png", metadata.get("text/html", {})).get("files", []))


def name_of(output: NotebookNode) -> str:
    """The name under which a displayed figure or table was saved; empty if it was not."""
    files = files_of(output)
    return Path(files[0]).stem if files else ""


def column_files(name: str, folder: Path) -> list[str]:
    """The forms of a figure or table that `Study.column` saved."""
    return sorted(path.name for path in folder.glob(f"{name}_column.*"))


def prose_of(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


@dataclass(frozen=True)
class Item:
    """A saved figure or table. `page` names the run that shows it, and `section` is the heading above it."""

    name: str
    page: str
    section: str
    output: NotebookNode

    @property
    def is_figure(self) -> bool:
        return "image/png" in self.output.data

    @property
    def file(self) -> str:
        """The form in which it is read."""
        return f"{self.name}.png" if self.is_figure else f"{self.name}.md"

    @property
    def description(self) -> str:
        if self.is_figure:
            return self.output.metadata["image/png"].get("alt", "Figure")
        return f"The table under “{self.section}”" if self.section else "Table"


def saved_items(executed: Mapping[str, NotebookNode]) -> dict[str, Item]:
    """Each item by its name, in the order of the runs' names and then of their cells."""
    items: dict[str, Item] = {}
    for page, notebook in sorted(executed.items()):
        section = ""
        for cell in notebook.cells:
            if cell.cell_type == "markdown" and (headings := re.findall(r"(?m)^#+ +(.+)", cell.source)):
                section = title_of(f"# {headings[-1]}")
            for output in cell.get("outputs", []):
                if name := name_of(output):
                    items.setdefault(name, Item(name, page, section, output))
    return items


def index_of_items(executed: Mapping[str, NotebookNode], sources: Mapping[str, Path], folder: Path) -> str:
    """Markdown, with links as from figures/. `sources` has each run's notebook, and `folder` the saved files."""
    items = saved_items(executed)
    papers = [name for pattern in PAPERS_ITEMS for name in items if fnmatchcase(name, pattern)]
    sections = {"The paper's figures and table": [_row(items[name], folder, typeset=True) for name in papers]}
    for name, item in items.items():
        if name not in papers:
            source = sources[item.page]
            title = title_of(prose_of(executed[item.page])) or source.stem
            heading = f"[{escape.markdown(title)}](../notebooks/{quote(source.name)})"
            sections.setdefault(heading, []).append(_row(item, folder, typeset=False))
    parts = [f"# {TITLE}", PREFACE]
    for heading, rows in sections.items():
        if rows:
            parts.append(f"## {heading}")
            parts.append("\n".join(["| Name | What it shows | Files |", "|---|---|---|", *rows]))
    return "\n\n".join(parts) + "\n"


def _row(item: Item, folder: Path, typeset: bool) -> str:
    files = [file for file in files_of(item.output) if file != item.file]
    links = _links(file for file in files if typeset or not file.endswith(TYPESET))
    narrow = column_files(item.name, folder)
    if typeset and narrow:
        links += f"; for one IEEE column: {_links(narrow)}"
    return f"| [`{item.name}`]({item.file}) | {escape.markdown(item.description)} | {links} |"


def _links(files: Iterable[str]) -> str:
    return ", ".join(f"[{Path(file).suffix[1:].upper()}]({quote(file)})" for file in files)
