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
from relaycore.site import api, catalogue, manual, search, verdict
from relaycore.site.cells import PARAMETER_TAGS, Renderer
from relaycore.site.execute import Run
from relaycore.site.index import CITING, Index
from relaycore.site.links import FIGURES, LINKED, MANUAL, Links
from relaycore.site.markup import jupyter_anchor, title_of, with_contents, with_linked_pictures
from relaycore.site.menu import Entry, Groups, Menu, next_pages, notebook_menu
from relaycore.study.published import library_versions
from relaycore.study.store import FINGERPRINT

ASSETS = Path(__file__).parent / "assets"
MATH_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"  # browsers need one to set MathML well, and many systems have none
REPRODUCTION = "reproduction"
GLOSSARY = f"{MANUAL}-glossary"
FIRST = {"index": "Overview", GLOSSARY: "Glossary"}  # each page's label
REFERENCE = {FIGURES: catalogue.TITLE, REPRODUCTION: "Reproduction", "api": api.TITLE}


def is_own_page(name: str) -> bool:
    """Whether the reports keep this name for a page that no notebook makes."""
    return name.lower() in (MANUAL, *FIRST, *REFERENCE) or name.lower().startswith(f"{MANUAL}-")


class Page(NamedTuple):
    """notebook: the address of the notebook that made it, if one did."""

    title: str
    body: str
    parameters: dict[str, Any]
    notebook: str = ""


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
        shutil.rmtree(self.folder / LINKED, ignore_errors=True)
        links = Links(self.study, self.folder, self.runs, catalogue.saved_items(executed))
        renderer = Renderer(links)
        prose = {run.source.stem: catalogue.prose_of(executed[run.name]) for run in self.runs}
        titles = {stem: title_of(text) or stem for stem, text in prose.items()}
        notebooks = notebook_menu(self.groups, self.runs, titles)
        common = {"quick": self.study.quick, "seed": self.study.seed}

        pages = {run.name: _notebook_page(run, executed[run.name], titles, renderer) for run in self.runs}
        pages |= {name: Page(title, body, common) for name, (title, body) in manual.manual_pages(links).items()}
        sources = {run.name: run.source for run in self.runs}
        listing = catalogue.index_of_items(executed, sources, self.study.output_dir)
        pages[FIGURES] = Page(catalogue.TITLE, manual.manual_html(listing, links, "figures"), common)
        pages["api"] = Page(api.TITLE, api.api_page(), common)
        reproduction = verdict.in_markdown(outcome.line)
        if outcome.page:
            pages[REPRODUCTION] = Page(verdict.TITLE, outcome.page, common)
            reproduction += f' <a href="{REPRODUCTION}.html">Table by table</a>'
        index = Index(renderer, self.saved)
        pages["index"] = Page(index.title(), index.body(renderer.markdown(reproduction), notebooks), common)

        self._write_pages(pages, _whole_menu(notebooks, pages), outcome.drops)
        return self.folder / "index.html"

    def _write_pages(self, pages: dict[str, Page], menu: Menu, drops: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for stale in self.folder.glob(f"{MANUAL}-*.html"):  # of an earlier release's manual
            stale.unlink()
        for asset in ("style.css", "pages.js"):
            shutil.copyfile(ASSETS / asset, self.folder / asset)
        searched = {name: (page.title, page.body) for name, page in pages.items() if name != MANUAL}
        (self.folder / "search-index.js").write_text(search.index_script(searched), "ascii")
        shutil.copyfile(str(distribution("ziamath").locate_file(MATH_FONT)), self.folder / "math.ttf")
        template = jinja2.Template((ASSETS / "page.html").read_text("utf-8"), autoescape=True)
        versions = library_versions() | {"matplotlib": version("matplotlib")}
        provenance = {
            "Drops": drops,
            "Versions": ", ".join(f"{name} {number}" for name, number in versions.items()),
            "Numerical code": FINGERPRINT,
            "Commit": _commit(self.study.root),
        }
        following = next_pages(menu)
        for name, page in pages.items():
            parameters = ", ".join(f"{key} = {value}" for key, value in page.parameters.items() if key != "output_dir")
            body = with_linked_pictures(page.body)
            text = template.render(
                name=name,
                title=page.title,
                body=body if name == "index" else with_contents(body),  # the verdict comes before any list
                notebook=page.notebook,
                next=following.get(name),
                citing=jupyter_anchor(CITING),
                menu=menu,
                provenance={"Parameters": parameters} | provenance,
                caveat=self.study.caveat,
            )
            (self.folder / f"{name}.html").write_text(text, "utf-8", "replace")


def _whole_menu(notebooks: Menu, pages: dict[str, Page]) -> Menu:
    """The notebooks' groups, between the front page and the manual. A study's group of the same name is joined."""
    chapters = {name: page.title for name, page in pages.items() if name.startswith(f"{MANUAL}-")}
    chapters = {name: title for name, title in chapters.items() if name not in FIRST | REFERENCE}
    menu: Menu = {"": []} | notebooks
    for group, labels in {"": FIRST, "Manual": chapters, "Reference": REFERENCE}.items():
        entries = [Entry(label, label, {name: ""}) for name, label in labels.items() if name in pages]
        menu[group] = menu.get(group, []) + entries
    return menu


def _notebook_page(run: Run, notebook: NotebookNode, titles: dict[str, str], renderer: Renderer) -> Page:
    try:
        body = renderer.notebook(notebook.cells)
    except InputError as error:
        raise InputError(f"{run.source.name}: {error}") from None
    title = titles[run.source.stem]
    if scenario := run.parameters.get("scenario"):
        title = f"{scenario}: {title}"
    address = renderer.links.copy(run.source, Path("notebooks", run.source.name))
    return Page(title, body, _parameters(notebook), address)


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
