"""The HTML reports: a page for each executed notebook, an index and the API. They load nothing from the network."""

import platform
import re
import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any

import jinja2
from nbformat import NotebookNode

from relaycore import __version__
from relaycore.errors import InputError
from relaycore.report.parameters import assignments
from relaycore.report.workspace import Study
from relaycore.site import api
from relaycore.site.cells import PARAMETER_TAGS, Renderer
from relaycore.site.execute import Run
from relaycore.site.index import Index
from relaycore.study.store import FINGERPRINT, NUMERICAL_LIBRARIES

ASSETS = Path(__file__).parent / "assets"
MATH_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"  # browsers need one to set MathML well, and many systems have none
OWN_PAGES = ("index", "api")
GROUPS = {  # of the navigation: the short label of each notebook that comes with the package
    "": {"00_start": "Start here", "14_conclusion": "Conclusion"},
    "The method": {
        "01_topology": "Topology and channels",
        "02_single_cell": "One cell, solved by prices",
        "03_multicell": "Many cells",
        "10_joint_planning": "Joint planning",
    },
    "The paper, replicated": {
        "04_scenario": "Each scenario",
        "05_table1": "Table I",
        "06_controls": "Controls",
        "07_verdicts": "Verdicts on its claims",
    },
    "Past the paper": {"11_gain_ladder": "The gain ladder", "12_equal_cost": "At equal cost", "13_city": "A real city"},
    "Try it": {"08_explorer": "Explorer", "09_own_data": "Your own data"},
}
Menu = dict[str, list[tuple[str, dict[str, str]]]]  # by group: each label, with its pages and their scenarios


@dataclass
class Site:
    """The pages of `runs`, written into `folder`. `saved` names the files that they saved."""

    study: Study
    folder: Path
    runs: list[Run]
    saved: set[str]

    def __post_init__(self) -> None:
        self.template = jinja2.Template((ASSETS / "page.html").read_text("utf-8"), autoescape=True)
        libraries = (*NUMERICAL_LIBRARIES, "pandas", "matplotlib")
        versions = [f"relaycore {__version__}", f"Python {platform.python_version()}"]
        self.provenance = {
            "Versions": ", ".join(versions + [f"{name} {version(name)}" for name in libraries]),
            "Numerical code": FINGERPRINT,
            "Commit": _commit(self.study.root),
        }

    def write(self, executed: dict[str, NotebookNode]) -> Path:
        """Write every page from its executed notebook, found by the run's name. Returns the index."""
        self.folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ASSETS / "style.css", self.folder / "style.css")
        shutil.copyfile(str(distribution("ziamath").locate_file(MATH_FONT)), self.folder / "math.ttf")
        renderer = Renderer(self.study, self.folder, self.runs)
        titles = {run.source.stem: _title(_prose(executed[run.name])) or run.source.stem for run in self.runs}
        menu = self._menu(titles)
        for run in self.runs:
            try:
                body = "\n".join(map(renderer.cell, executed[run.name].cells))
            except InputError as error:
                raise InputError(f"{run.source.name}: {error}") from None
            title = ": ".join(filter(None, (run.parameters.get("scenario"), titles[run.source.stem])))
            self._page(run.name, title, body, menu, _parameters(executed[run.name]))
        index, common = Index(renderer, executed, self.saved), {"quick": self.study.quick, "seed": self.study.seed}
        self._page("api", api.TITLE, api.api_page(), menu, common)
        return self._page("index", _title(index.opening()), index.body(), menu, common)

    def _menu(self, titles: dict[str, str]) -> Menu:
        known = {stem for labels in GROUPS.values() for stem in labels}
        groups = GROUPS | {"More notebooks": {stem: title for stem, title in titles.items() if stem not in known}}
        menu: Menu = {group: [] for group in groups}
        menu[""].append(("Overview", {"index": ""}))
        for group, labels in groups.items():
            for stem, label in labels.items():
                pages = {run.name: run.parameters.get("scenario", "") for run in self.runs if run.source.stem == stem}
                menu[group] += [(label, pages)] if pages else []
        return menu | {"Reference": [(api.TITLE, {"api": ""})]}

    def _page(self, name: str, title: str, body: str, menu: Menu, parameters: dict[str, Any]) -> Path:
        shown = ", ".join(f"{key} = {value}" for key, value in parameters.items() if key != "output_dir")
        provenance = {"Parameters": shown} | self.provenance
        page = self.template.render(
            name=name, title=title, body=body, menu=menu, provenance=provenance, quick=self.study.quick
        )
        path = self.folder / f"{name}.html"
        path.write_text(page, "utf-8", "replace")
        return path


def _prose(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def _title(markdown: str) -> str:
    heading = re.search(r"(?m)^# +(.+)", markdown)
    return re.sub(r"[`*$]", "", heading[1]) if heading else ""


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
