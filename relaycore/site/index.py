"""The front page: the question, its answer, the headline figure, the findings, Table I and the verdicts.

Each part is what some notebook saved under a fixed name in this run. A part that none saved is left out.
"""

import html
import re
from dataclasses import dataclass

from nbformat import NotebookNode

from relaycore.site.cells import Renderer, files_of

DEFAULT_OPENING = "# Relays in an OFDMA uplink"
FINDINGS_SHOWN = 5
CREDIT = (
    '<p class="credit">A replication of Jingping Ji and Wei Yu, '
    "<cite>Bandwidth and Routing Optimization in Wireless Cellular Networks with Relays</cite>.</p>"
)


@dataclass
class Index:
    renderer: Renderer
    executed: dict[str, NotebookNode]
    saved: set[str]

    def opening(self) -> str:
        """Markdown: the question as a heading, then the answer."""
        return self._text("answer.md") or DEFAULT_OPENING

    def body(self) -> str:
        opening = f'<header class="answer">{self.renderer.markdown(self.opening())}</header>'
        table1 = self._table("table1") + _panel("The set-up of each scenario", self._table("table1_setup"))
        sections = [
            ("Findings", self._findings()),
            ("Table I", table1 + self._source("table1.csv")),
            ("The paper's claims", self._table("verdicts") + self._source("verdicts.csv")),
        ]
        rest = (f"<section><h2>{title}</h2>{part}</section>" for title, part in sections if part)
        return "\n".join([opening, self._headline(), CREDIT, *rest])

    def _headline(self) -> str:
        if "headline.png" not in self.saved:
            return ""
        _, output = self._shown("headline.png")
        alt = output.metadata["image/png"]["alt"] if output else "The headline figure"
        address = self.renderer.address(self.renderer.study.output_dir / "headline.png")
        image = f'<a href="{address}"><img class="headline" src="{address}" alt="{html.escape(alt)}"></a>'
        return image + self.renderer.downloads(["headline.png", "headline.pdf", "headline.csv"])

    def _findings(self) -> str:
        items = re.split(r"(?m)^(?=- )", self._text("findings.md"))[1:]
        first, rest = ("".join(part) for part in (items[:FINDINGS_SHOWN], items[FINDINGS_SHOWN:]))
        shown = f'<div class="findings">{self.renderer.markdown(first)}</div>' if first else ""
        return shown + _panel("More findings", self.renderer.markdown(rest))

    def _table(self, name: str) -> str:
        """As its notebook showed it, with its colours and its note; failing that, from its file."""
        if f"{name}.md" not in self.saved:
            return ""
        if output := self._shown(f"{name}.md")[1]:
            return self.renderer.output(output)
        files = [f"{name}.{suffix}" for suffix in ("csv", "md", "tex")]
        return self.renderer.markdown(self._text(f"{name}.md")) + self.renderer.downloads(files)

    def _source(self, file: str) -> str:
        page, _ = self._shown(file)
        return f'<p><a href="{page}.html">How this table was made</a></p>' if page else ""

    def _shown(self, file: str) -> tuple[str, NotebookNode | None]:
        """The page and the output that show a saved file."""
        for page in sorted(self.executed):
            for output in (output for cell in self.executed[page].cells for output in cell.get("outputs", [])):
                if file in files_of(output):
                    return page, output
        return "", None

    def _text(self, file: str) -> str:
        return (self.renderer.study.output_dir / file).read_text("utf-8") if file in self.saved else ""


def _panel(title: str, content: str) -> str:
    return f'<details class="panel"><summary>{title}</summary>{content}</details>' if content.strip() else ""
