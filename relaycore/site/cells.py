"""An executed notebook's cells as HTML. All code folds. It starts open if it is the analysis, or is tagged "shown"."""

import base64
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
from relaycore.site.catalogue import column_files, files_of, name_of
from relaycore.site.links import Links
from relaycore.site.markup import CONTENTS, relinked, to_html

WIDGET = "application/vnd.jupyter.widget-view+json"
INJECTED = "injected-parameters"
PARAMETER_TAGS = {"parameters", INJECTED}
PAPERS_ROW = re.compile(r"<tr><td[^>]*>[^<]*paper")  # in Table I, it is read against ours
TERMINAL_NOISE = re.compile(r"(?m)^.*\r(?!\n)|\x1b\[[0-9;]*m")  # overwritten lines, and colours
FOLD = re.compile(r"</?details>|<summary>.*?</summary>")
ANALYSIS = re.compile(r"\b(compare|study\.(run|drops|sweep_drops))\(")  # code that loads drops, or compares them
LEXER = PythonLexer()
FORMATTER = HtmlFormatter(noclasses=True, nobackground=True)


def is_for_readers(output: NotebookNode) -> bool:
    """A warning, a note about this run's drops, a widget without its kernel and an erased line are not."""
    data = output.get("data", {})
    if output.get("name") == "stderr" or WIDGET in data or NOTE in output.get("metadata", {}):
        return False
    text = output.get("text") or data.get("text/plain", "")
    return bool(data.keys() - {"text/plain"} or TERMINAL_NOISE.sub("", text).strip())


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
            return f'<details class="code" open><summary>Code</summary>{code}</details>{outputs}'
        return f'{outputs}<details class="code"><summary>Code</summary>{code}</details>'

    def output(self, output: NotebookNode) -> str:
        """A saved figure or table has an anchor of its name, and links to its files."""
        if not is_for_readers(output):
            return ""
        content = self.content(output)
        return self.item(name_of(output), content, files_of(output)) if name_of(output) else content

    def content(self, output: NotebookNode) -> str:
        data = output.get("data", {})
        if "image/png" in data:
            about = output.metadata.get("image/png", {})
            width = f' width="{about["width"]}"' if "width" in about else ""
            saved = self.links.saved(f"{name_of(output)}.png") if name_of(output) else None
            address = saved or self.links.picture(base64.b64decode(data["image/png"]))
            return f'<img src="{address}" alt="{html.escape(about.get("alt", "Figure"))}"{width}>'
        if "text/html" in data:
            markup = relinked(data["text/html"], self.links.locate, self.links.locate_file)
            return _side_by_side(markup) if name_of(output) == "table1" and PAPERS_ROW.search(markup) else markup
        if text := data.get("text/markdown") or data.get("text/latex"):
            return self.markdown(text)
        text = TERMINAL_NOISE.sub("", output.get("text") or data.get("text/plain", ""))
        return f"<pre>{html.escape(text)}</pre>" if text.strip() else ""

    def markdown(self, source: str) -> str:
        return to_html(source, self.links.locate, locate_image=self.links.locate_file)

    def item(self, name: str, content: str, files: list[str], more: str = "") -> str:
        """A figure or table, over a line of links to its saved `files` that ends with the HTML `more`."""
        narrow = column_files(name, self.study.output_dir)
        addresses = {file: self.links.saved(file) for file in [*files, *narrow]}
        links = [f'<a href="{address}">{_label(file, name)}</a>' for file, address in addresses.items() if address]
        line = f'<p class="files">{" ".join(links)} {more}</p>'
        return f'<div class="item" id="{html.escape(name)}">{content}{line}</div>'


def _label(file: str, name: str) -> str:
    """For NAME.pdf it is "PDF", and for NAME_column.pdf "column-PDF"."""
    form = Path(file).stem.removeprefix(name).lstrip("_")
    return html.escape(f"{form}-{Path(file).suffix[1:].upper()}".lstrip("-"))


def _side_by_side(table: str) -> str:
    """A table that keeps its columns at any width. An entry may break before its margin, but not within it."""
    table = re.sub(r'(<table class="[^"]*) wide"', r'\1 compared"', table)
    return re.sub(r"\s±\s", " ±\N{NO-BREAK SPACE}", table)
