"""The HTML reports: a page for each executed notebook, and an index. They load nothing from the network."""

import html
import os
import platform
import re
import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import distribution, version
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import jinja2
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from relaycore import __version__
from relaycore.errors import InputError
from relaycore.report.parameters import assignments
from relaycore.report.workspace import Study
from relaycore.site.execute import Run
from relaycore.site.markup import to_html
from relaycore.study.store import FINGERPRINT, NUMERICAL_LIBRARIES

ASSETS = Path(__file__).parent / "assets"
MATH_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"  # browsers need one to set MathML well, and many systems have none
WIDGET = "application/vnd.jupyter.widget-view+json"
PARAMETER_TAGS = {"parameters", "injected-parameters"}
TERMINAL_NOISE = re.compile(r"(?m)^.*\r(?!\n)|\x1b\[[0-9;]*m")  # overwritten lines, and colours


@dataclass
class Site:
    """The pages of `runs`, written into `folder`."""

    study: Study
    folder: Path
    runs: list[Run]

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
        titles = {run.name: _title(run, executed[run.name]) for run in self.runs}
        for run in self.runs:
            cells = executed[run.name].cells
            parameters: dict[str, str] = {}
            for cell in cells:
                if PARAMETER_TAGS & set(cell.metadata.get("tags", [])):
                    parameters |= assignments(cell.source)
            try:
                body = "\n".join(map(self._cell, cells))
            except InputError as error:
                raise InputError(f"{run.source.name}: {error}") from None
            self._page(run.name, titles[run.name], body, titles, parameters)
        overview = {"quick": self.study.quick, "seed": self.study.seed}
        return self._page("index", "Relays in an OFDMA uplink", self._lead(), titles, overview)

    def _page(self, name: str, title: str, body: str, titles: dict[str, str], parameters: dict[str, Any]) -> Path:
        shown = ", ".join(f"{key} = {value}" for key, value in parameters.items() if key != "output_dir")
        provenance = {"Parameters": shown} | self.provenance
        page = self.template.render(
            name=name, title=title, body=body, titles=titles, provenance=provenance, quick=self.study.quick
        )
        path = self.folder / f"{name}.html"
        path.write_text(page, "utf-8")
        return path

    def _lead(self) -> str:
        figures, parts = self.study.output_dir, []
        if (figures / "findings.md").exists():
            parts += [self._markdown("## Findings\n\n" + (figures / "findings.md").read_text("utf-8"))]
        if (figures / "table1.md").exists():
            parts += [self._markdown("## Table I\n\n" + (figures / "table1.md").read_text("utf-8"))]
            parts += [self._downloads(["table1.csv", "table1.md", "table1.tex"])]
        if (figures / "headline.png").exists():
            parts += [f'<img src="{self._address(figures / "headline.png")}" alt="The headline figure">']
            parts += [self._downloads(["headline.png", "headline.pdf", "headline.csv"])]
        return "\n".join(parts)

    def _cell(self, cell: NotebookNode) -> str:
        if cell.cell_type == "markdown":
            return self._markdown(cell.source)
        tags = cell.metadata.get("tags", [])
        if cell.cell_type != "code" or not cell.source.strip() or PARAMETER_TAGS & set(tags):
            return ""
        code = highlight(cell.source, PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True))
        shown = "".join(map(self._output, cell.outputs))
        return f"<details><summary>Code</summary>{code}</details>" + shown.replace(f"{self.study.root}{os.sep}", "")

    def _output(self, output: NotebookNode) -> str:
        data, metadata = output.get("data", {}), output.get("metadata", {})
        if output.get("name") == "stderr" or WIDGET in data:
            return ""
        if "image/png" in data:
            about = metadata.get("image/png", {})
            width = f' width="{about["width"]}"' if "width" in about else ""
            alt = html.escape(about.get("alt", "Figure"))
            image = f'<img src="data:image/png;base64,{data["image/png"].strip()}" alt="{alt}"{width}>'
            return image + self._downloads(about.get("files", []))
        if "text/html" in data:
            files = metadata.get("text/html", {}).get("files", [])
            return data["text/html"] + self._downloads(files)
        if text := data.get("text/markdown") or data.get("text/latex"):
            return self._markdown(text)
        text = TERMINAL_NOISE.sub("", output.get("text") or data.get("text/plain", ""))
        return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

    def _markdown(self, source: str) -> str:
        return to_html(source, self._locate)

    def _downloads(self, files: list[str]) -> str:
        links = (
            f'<a href="{self._address(self.study.output_dir / f)}">{Path(f).suffix[1:].upper()}</a>' for f in files
        )
        return f'<p class="files">{" ".join(links)}</p>' if files else ""

    def _locate(self, url: str) -> str | None:
        """Where a link written in a notebook leads from a page: None if this study has no such file."""
        parts = urlsplit(url)
        if parts.scheme or parts.netloc or not parts.path:
            return url
        anchor = f"#{parts.fragment}" if parts.fragment else ""
        target = Path(os.path.normpath(self.study.root / "notebooks" / unquote(parts.path)))
        if run := next((run for run in self.runs if run.source == target), None):
            return f"{run.name}.html{anchor}"
        if target.parent == self.study.root / "figures":
            target = self.study.output_dir / target.name
        return self._address(target) + anchor if target.exists() else None

    def _address(self, path: Path) -> str:
        return quote(Path(os.path.relpath(path, self.folder)).as_posix())


def _title(run: Run, notebook: NotebookNode) -> str:
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"(?m)^# +(.+)", prose)
    title = re.sub(r"[`*$]", "", heading[1]) if heading else run.source.stem
    return f"{title}: {run.parameters['scenario']}" if "scenario" in run.parameters else title


def _commit(root: Path) -> str:
    """The study folder's commit. Changes to figures/ do not count, as the run itself makes them."""

    def git(*arguments: str) -> str:
        return subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True, check=True).stdout.strip()

    try:
        edited = git("status", "--porcelain", "--", ".", ":!figures")
        return git("rev-parse", "--short=12", "HEAD") + (", with uncommitted changes" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        return "none: the study folder is not under git"
