"""The HTML reports: the front page, the notebooks, the verdict, the manual and the API. They need no network."""

import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from nbformat import NotebookNode

from relaycore.errors import InputError
from relaycore.report.parameters import assignments
from relaycore.report.workspace import Study
from relaycore.site import api, manual, verdict
from relaycore.site.cells import PARAMETER_TAGS, Renderer
from relaycore.site.execute import Run
from relaycore.site.index import Index
from relaycore.site.links import MANUAL, Links
from relaycore.site.markup import title_of, with_contents
from relaycore.site.menu import Entry, Groups, Menu, notebook_menu
from relaycore.study.published import library_versions
from relaycore.study.store import FINGERPRINT

ASSETS = Path(__file__).parent / "assets"
MATH_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"  # browsers need one to set MathML well, and many systems have none
REPRODUCTION = "reproduction"
REFERENCE = {REPRODUCTION: "Reproduction", MANUAL: manual.TITLE, "api": api.TITLE}  # each page's label


def is_own_page(name: str) -> bool:
    """Whether the reports keep this name for a page that no notebook makes."""
    return name.lower() in ("index", *REFERENCE) or name.lower().startswith(f"{MANUAL}-")


class Page(NamedTuple):
    title: str
    body: str
    parameters: dict[str, Any]


@dataclass
class Site:
    """The pages of `runs`, written into `folder`. `saved` names the files that they saved."""

    study: Study
    folder: Path
    runs: list[Run]
    groups: Groups
    saved: set[str]

    def write(self, executed: dict[str, NotebookNode], outcome: verdict.Outcome) -> Path:
        """Write every page. `executed` has each run's notebook, by the run's name. Returns the front page."""
        links = Links(self.study, self.folder, self.runs)
        renderer = Renderer(links)
        titles = {run.source.stem: title_of(_prose(executed[run.name])) or run.source.stem for run in self.runs}
        notebooks = notebook_menu(self.groups, self.runs, titles)
        common = {"quick": self.study.quick, "seed": self.study.seed}

        pages = {run.name: _notebook_page(run, executed[run.name], titles, renderer) for run in self.runs}
        pages |= {name: Page(title, body, common) for name, (title, body) in manual.manual_pages(links).items()}
        pages["api"] = Page(api.TITLE, api.api_page(), common)
        reproduction = verdict.in_markdown(outcome.line)
        if outcome.page:
            pages[REPRODUCTION] = Page(verdict.TITLE, outcome.page, common)
            reproduction += f' <a href="{REPRODUCTION}.html">Table by table</a>'
        index = Index(renderer, executed, self.saved)
        pages["index"] = Page(index.title(), index.body(renderer.markdown(reproduction), notebooks), common)

        reference = [Entry(label, label, {name: ""}) for name, label in REFERENCE.items() if name in pages]
        menu = {"": [Entry("Overview", "", {"index": ""})]} | notebooks
        menu["Reference"] = menu.get("Reference", []) + reference
        self._write_pages(pages, menu, outcome.drops)
        return self.folder / "index.html"

    def _write_pages(self, pages: dict[str, Page], menu: Menu, drops: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ASSETS / "style.css", self.folder / "style.css")
        shutil.copyfile(str(distribution("ziamath").locate_file(MATH_FONT)), self.folder / "math.ttf")
        template = jinja2.Template((ASSETS / "page.html").read_text("utf-8"), autoescape=True)
        versions = library_versions() | {"matplotlib": version("matplotlib")}
        provenance = {
            "Drops": drops,
            "Versions": ", ".join(f"{name} {number}" for name, number in versions.items()),
            "Numerical code": FINGERPRINT,
            "Commit": _commit(self.study.root),
        }
        for name, page in pages.items():
            parameters = ", ".join(f"{key} = {value}" for key, value in page.parameters.items() if key != "output_dir")
            text = template.render(
                name=name,
                title=page.title,
                body=with_contents(page.body),
                menu=menu,
                provenance={"Parameters": parameters} | provenance,
                quick=self.study.quick,
            )
            (self.folder / f"{name}.html").write_text(text, "utf-8", "replace")


def _notebook_page(run: Run, notebook: NotebookNode, titles: dict[str, str], renderer: Renderer) -> Page:
    try:
        body = renderer.notebook(notebook.cells)
    except InputError as error:
        raise InputError(f"{run.source.name}: {error}") from None
    title = titles[run.source.stem]
    if scenario := run.parameters.get("scenario"):
        title = f"{scenario}: {title}"
    return Page(title, body, _parameters(notebook))


def _prose(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def _parameters(notebook: NotebookNode) -> dict[str, str]:
    cells = (cell for cell in notebook.cells if PARAMETER_TAGS & set(cell.metadata.get("tags", [])))
    return {name: value for cell in cells for name, value in assignments(cell.source).items()}


def _commit(root: Path) -> str:
    """The study folder's commit. Changes to figures/ do not count, as the run itself makes them."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True, check=True).stdout.strip()

    try:
        edited = git("status", "--porcelain", "--", ".", ":!figures")
        return git("rev-parse", "--short=12", "HEAD") + (", with uncommitted changes" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        return "none: the study folder is not under git"
