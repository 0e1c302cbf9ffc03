"""The front page. Each part is what some notebook saved under a fixed name, and a part that none saved is left out."""

import html
import re
from dataclasses import dataclass

from relaycore import __version__
from relaycore.site.catalogue import files_of
from relaycore.site.cells import Renderer
from relaycore.site.markup import title_of
from relaycore.site.menu import Entry, Menu
from relaycore.site.readme import as_list

TITLE = "Relays in an OFDMA uplink"
CITING = "How to cite"
FINDINGS_SHOWN = 5
PAPER = "Bandwidth and Routing Optimization in Wireless Cellular Networks with Relays"
CREDIT = f'<p class="credit">A replication of Jingping Ji and Wei Yu, <cite>{PAPER}</cite>.</p>'
CITATION = f"""Cite the paper, and the release that made your numbers. The paper's venue and year are **recalled**:
our copy names neither, so check them before you print them.

```
@inproceedings{{ji_yu_relays,
  author = {{Jingping Ji and Wei Yu}},
  title = {{{PAPER}}},
  booktitle = {{WiOpt}},
  year = {{2009}},
  note = {{Venue and year recalled, not checked}}
}}
@misc{{relaycore,
  author = {{{{The relaycore developers}}}},
  title = {{relaycore}},
  note = {{Software, release {__version__}}}
}}
```
"""


@dataclass
class Index:
    """`saved` names the files that the notebooks saved."""

    renderer: Renderer
    saved: set[str]

    def title(self) -> str:
        return title_of(self._heading)

    def body(self, reproduction: str, notebooks: Menu) -> str:
        """`reproduction` is one line of HTML, which says whether the run reproduced the published results."""
        opening = self._prose("opening.md")
        top = [self.renderer.markdown(self._heading), opening if PAPER in opening else CREDIT + opening]
        top += [self._remark("commands"), self._figure("opening")]
        answer = self._text("answer.md").partition("\n")[2]
        beyond = _box("answer", self.renderer.markdown(answer)) + self._figure("headline")
        sections = [
            ("Did it replicate?" if self._remark("table1") else "Table I", self._replication()),
            ("The fairness plot", self._figure("fairness")),
            ("Change a parameter", self._remark("change")),
            (self._question or "When do relays pay?", beyond if self._leads_with_the_paper else ""),
            ("Findings", self._findings()),
            ("Limits", self._remark("limits")),
            ("Reproduction", reproduction),
            ("The notebooks", _notebook_list(notebooks)),
            (CITING, self.renderer.markdown(CITATION)),
        ]
        if not self._leads_with_the_paper:
            top.append(beyond)
        rest = [self.renderer.markdown(f"## {title}") + part for title, part in sections if part]
        return "\n".join(top + rest)

    @property
    def _leads_with_the_paper(self) -> bool:
        """A study with no Table I opens with its own question and answer."""
        return "table1.md" in self.saved

    @property
    def _question(self) -> str:
        return self._text("answer.md").partition("\n")[0].removeprefix("# ")

    @property
    def _heading(self) -> str:
        return f"# {self._question}" if self._question and not self._leads_with_the_paper else f"# {TITLE}"

    def _replication(self) -> str:
        parts = [
            _box("answer", self._remark("table1")),
            self._item("table1", "md"),
            self._table("table1_change"),
            _panel("The set-up of each scenario", self._table("table1_setup")),
            _panel("How large is the paper's gain?", self._table("paper_gain")),
            _panel("Verdicts on the paper's claims", self._table("verdicts")),
        ]
        return "".join(parts)

    def _figure(self, name: str) -> str:
        figure = self._item(name, "png")
        return figure + self._remark(name) if figure else ""

    def _table(self, name: str) -> str:
        table = self._item(name, "md")
        return table + self._remark(name) if table else ""

    def _item(self, name: str, suffix: str) -> str:
        """As its notebook showed it, with a link to that page; failing that, from its file."""
        file = f"{name}.{suffix}"
        if file not in self.saved:
            return ""
        item = self.renderer.links.items.get(name)
        if item and item.file == file:
            source = f'<a class="source" href="{item.page}.html#{name}">How it was made</a>'
            return self.renderer.item(name, self.renderer.content(item.output), files_of(item.output), source)
        content = self._prose(file) if suffix == "md" else self.renderer.markdown(f"![{name}](../figures/{file})")
        return self.renderer.item(name, content, sorted(each for each in self.saved if each.startswith(f"{name}.")))

    def _findings(self) -> str:
        items = re.split(r"(?m)^(?=- )", self._text("findings.md"))[1:]
        for file in sorted(self.saved):
            if file.startswith("finding_") and file.endswith(".md"):
                items.append(as_list([self._text(file)]))
        first = self.renderer.markdown("".join(items[:FINDINGS_SHOWN]))
        rest = self.renderer.markdown("".join(items[FINDINGS_SHOWN:]))
        return _box("findings", first) + _panel("More findings", rest)

    def _remark(self, name: str) -> str:
        return self._prose(f"{name}_remark.md")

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
