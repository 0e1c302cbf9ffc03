"""The front page. Each part is what some notebook saved under a fixed name, and a part that none saved is left out."""

import html
import re
from dataclasses import dataclass

from nbformat import NotebookNode

from relaycore.site.cells import Renderer, files_of
from relaycore.site.markup import CONTENTS, title_of
from relaycore.site.menu import Entry, Menu

DEFAULT_QUESTION = "# Relays in an OFDMA uplink"
FINDINGS_SHOWN = 5
CREDIT = (
    '<p class="credit">A replication of Jingping Ji and Wei Yu, '
    "<cite>Bandwidth and Routing Optimization in Wireless Cellular Networks with Relays</cite>.</p>"
)


@dataclass
class Index:
    """`saved` names the files that the `executed` notebooks saved."""

    renderer: Renderer
    executed: dict[str, NotebookNode]
    saved: set[str]

    def title(self) -> str:
        return title_of(self._text("answer.md") or DEFAULT_QUESTION)

    def body(self, reproduction: str, notebooks: Menu) -> str:
        """`reproduction` is one line of HTML, which says whether the run reproduced the published results."""
        question, _, answer = (self._text("answer.md") or DEFAULT_QUESTION).partition("\n")
        top = [
            self.renderer.markdown(question),
            _box("opening", _box("words", self._prose("opening.md")) + self._image("opening")),
            _box("answer", self.renderer.markdown(answer)),
            self._figure("headline"),
            CREDIT,
            CONTENTS,
        ]
        setup = _panel("The set-up of each scenario", self._table("table1_setup"))
        claims = _panel("Verdicts on the paper's claims", self._table("verdicts"))
        sections = {
            "Table I": self._table("table1") + setup,
            "The fairness plot": self._figure("fairness"),
            "How large is the paper's gain?": self._table("paper_gain"),
            "Findings": self._findings() + claims,
            "Reproduction": reproduction,
            "The notebooks": _notebook_list(notebooks),
        }
        rest = [self.renderer.markdown(f"## {title}") + part for title, part in sections.items() if part]
        return "\n".join(top + rest)

    def _image(self, name: str) -> str:
        if f"{name}.png" not in self.saved:
            return ""
        _, output = self._shown(f"{name}.png")
        alt = output.metadata["image/png"]["alt"] if output else name
        address = self.renderer.saved_address(f"{name}.png")
        return f'<a href="{address}"><img class="{name}" src="{address}" alt="{html.escape(alt)}"></a>'

    def _figure(self, name: str) -> str:
        image = self._image(name)
        return image + self._beneath(name, ("png", "pdf", "csv")) if image else ""

    def _table(self, name: str) -> str:
        """As its notebook showed it, with its colours and its note; failing that, from its file."""
        if f"{name}.tex" not in self.saved:
            return ""
        _, output = self._shown(f"{name}.tex")
        table = output.data["text/html"] if output else self._prose(f"{name}.md")
        return table + self._beneath(name, ("csv", "md", "tex"))

    def _beneath(self, name: str, suffixes: tuple[str, ...]) -> str:
        """Links to the files of a figure or table and to the page that made it, and then the remark on it."""
        page, _ = self._shown(f"{name}.csv")
        source = f'<a class="source" href="{page}.html">How it was made</a>' if page else ""
        links = self.renderer.downloads([f"{name}.{suffix}" for suffix in suffixes], source)
        return links + self._prose(f"{name}_remark.md")

    def _findings(self) -> str:
        items = re.split(r"(?m)^(?=- )", self._text("findings.md"))[1:]
        for file in sorted(self.saved):
            if file.startswith("finding_") and file.endswith(".md"):
                items.append("- " + self._text(file).strip().replace("\n", "\n  ") + "\n")
        first = self.renderer.markdown("".join(items[:FINDINGS_SHOWN]))
        rest = self.renderer.markdown("".join(items[FINDINGS_SHOWN:]))
        return _box("findings", first) + _panel("More findings", rest)

    def _shown(self, file: str) -> tuple[str, NotebookNode | None]:
        """The page and the output that show a saved file."""
        for page in sorted(self.executed):
            for cell in self.executed[page].cells:
                for output in cell.get("outputs", []):
                    if file in files_of(output):
                        return page, output
        return "", None

    def _text(self, file: str) -> str:
        return (self.renderer.study.output_dir / file).read_text("utf-8") if file in self.saved else ""

    def _prose(self, file: str) -> str:
        return self.renderer.markdown(self._text(file))


def _notebook_list(notebooks: Menu) -> str:
    groups = []
    for group, entries in notebooks.items():
        items = "".join(f"<li>{_notebook_links(entry)}</li>" for entry in entries)
        groups.append(f"<div><b>{html.escape(group)}</b><ul>{items}</ul></div>")
    return _box("notebooks", "".join(groups))


def _notebook_links(entry: Entry) -> str:
    links = [f'<a href="{page}.html">{html.escape(name or entry.title)}</a>' for page, name in entry.pages.items()]
    lead = f"{html.escape(entry.title)} " if any(entry.pages.values()) else ""
    return lead + ", ".join(links)


def _box(kind: str, content: str) -> str:
    return f'<div class="{kind}">{content}</div>' if content.strip() else ""


def _panel(title: str, content: str) -> str:
    return f'<details class="panel"><summary>{title}</summary>{content}</details>' if content.strip() else ""
