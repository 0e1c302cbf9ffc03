"""An executed notebook's cells as HTML. Code is folded, unless its cell is tagged "shown"."""

import html
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from relaycore.report.workspace import Study
from relaycore.site.execute import Run
from relaycore.site.markup import to_html

WIDGET = "application/vnd.jupyter.widget-view+json"
PARAMETER_TAGS = {"parameters", "injected-parameters"}
TERMINAL_NOISE = re.compile(r"(?m)^.*\r(?!\n)|\x1b\[[0-9;]*m")  # overwritten lines, and colours
FOLD = re.compile(r"</?details>|<summary>.*?</summary>")
LEXER, FORMATTER = PythonLexer(), HtmlFormatter(noclasses=True, nobackground=True)


def files_of(output: NotebookNode) -> list[str]:
    """The files that `Study` saved for a displayed figure or table."""
    metadata = output.get("metadata", {})
    return list(metadata.get("image/png", metadata.get("text/html", {})).get("files", []))


@dataclass
class Renderer:
    """For the pages of `runs`, which stand in `folder`."""

    study: Study
    folder: Path
    runs: list[Run]

    def cell(self, cell: NotebookNode) -> str:
        if cell.cell_type == "markdown":
            return self.markdown(cell.source)
        tags = cell.metadata.get("tags", [])
        if cell.cell_type != "code" or not cell.source.strip() or PARAMETER_TAGS & set(tags):
            return ""
        code = highlight(cell.source, LEXER, FORMATTER)
        outputs = "".join(map(self.output, cell.outputs)).replace(f"{self.study.root}{os.sep}", "")
        if "solution" in tags:  # one fold holds the code and its result, which has a fold of its own for JupyterLab
            return f'<details class="panel"><summary>Solution</summary>{code}{FOLD.sub("", outputs)}</details>'
        if "shown" in tags:
            return code + outputs
        return f'{outputs}<details class="code"><summary>Code</summary>{code}</details>'

    def output(self, output: NotebookNode) -> str:
        data = output.get("data", {})
        if output.get("name") == "stderr" or WIDGET in data:
            return ""
        if "image/png" in data:
            about = output.metadata.get("image/png", {})
            width = f' width="{about["width"]}"' if "width" in about else ""
            alt = html.escape(about.get("alt", "Figure"))
            image = f'<img src="data:image/png;base64,{data["image/png"].strip()}" alt="{alt}"{width}>'
            return image + self.downloads(files_of(output))
        if "text/html" in data:
            return data["text/html"] + self.downloads(files_of(output))
        if text := data.get("text/markdown") or data.get("text/latex"):
            return self.markdown(text)
        text = TERMINAL_NOISE.sub("", output.get("text") or data.get("text/plain", ""))
        return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

    def markdown(self, source: str) -> str:
        return to_html(source, self._locate)

    def downloads(self, files: list[str]) -> str:
        links = (f'<a href="{self.address(self.study.output_dir / f)}">{Path(f).suffix[1:].upper()}</a>' for f in files)
        return f'<p class="files">{" ".join(links)}</p>' if files else ""

    def address(self, path: Path) -> str:
        return quote(Path(os.path.relpath(path, self.folder)).as_posix())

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
        return self.address(target) + anchor if target.exists() else None
