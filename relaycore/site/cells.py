"""An executed notebook's cells as HTML. Code is folded, unless it is the analysis or its cell is tagged "shown"."""

import html
import os
import re
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from relaycore.report.supply import NOTE
from relaycore.report.workspace import Study
from relaycore.site.links import Links
from relaycore.site.markup import CONTENTS, to_html

WIDGET = "application/vnd.jupyter.widget-view+json"
PARAMETER_TAGS = {"parameters", "injected-parameters"}
TERMINAL_NOISE = re.compile(r"(?m)^.*\r(?!\n)|\x1b\[[0-9;]*m")  # overwritten lines, and colours
FOLD = re.compile(r"</?details>|<summary>.*?</summary>")
ANALYSIS = re.compile(r"\b(compare|study\.(run|drops|sweep_drops))\(")  # code that loads drops, or compares them
LEXER = PythonLexer()
FORMATTER = HtmlFormatter(noclasses=True, nobackground=True)


def files_of(output: NotebookNode) -> list[str]:
    """The files that `Study` saved for a displayed figure or table."""
    metadata = output.get("metadata", {})
    return list(metadata.get("image/png", metadata.get("text/html", {})).get("files", []))


@dataclass
class Renderer:
    """Turns cells, their outputs and Markdown into HTML for the pages that `links` serves."""

    links: Links

    @property
    def study(self) -> Study:
        return self.links.study

    def notebook(self, cells: list[NotebookNode]) -> str:
        """A page answers its title first. So if only code precedes its first computed text, that text moves up."""
        parts = [self.cell(cell) for cell in cells]
        has_bare_title = bool(cells) and re.fullmatch("# .*", cells[0].source.strip())
        for position, cell in enumerate(cells[1:] if has_bare_title else [], start=1):
            if any("text/markdown" in output.get("data", {}) for output in cell.get("outputs", [])):
                parts.insert(1, parts.pop(position) + CONTENTS)
                break
            if cell.cell_type != "code":
                break
        return "\n".join(parts)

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
        if "shown" in tags or ("folded" not in tags and ANALYSIS.search(cell.source)):
            return code + outputs
        return f'{outputs}<details class="code"><summary>Code</summary>{code}</details>'

    def output(self, output: NotebookNode) -> str:
        data = output.get("data", {})
        if output.get("name") == "stderr" or WIDGET in data or NOTE in output.get("metadata", {}):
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
        return to_html(source, self.links.locate)

    def downloads(self, files: list[str], more: str = "") -> str:
        """A line of links to saved files, followed by the HTML `more`."""
        links = (f'<a href="{self.saved_address(file)}">{Path(file).suffix[1:].upper()}</a>' for file in files)
        return f'<p class="files">{" ".join(links)} {more}</p>' if files else ""

    def saved_address(self, file: str) -> str:
        return self.links.address(self.study.output_dir / file)
