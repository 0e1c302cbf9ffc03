"""A DataFrame as CSV, Markdown, LaTeX and HTML."""

import html
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import mistune
import pandas as pd

from relaycore.report import escape
from relaycore.study.statistics import Estimate
from relaycore.support import checks

PHONE_CHARACTERS = 46  # a table that cannot wrap into this many is stacked, row by row, on a narrow page
CAVEAT_CHARACTERS = 60  # in a line under a LaTeX table
MARKS = {  # the ink and the ground of a marked entry
    "good": ("#075E45", "#D9F2E8"),
    "mixed": ("#6E4A00", "#FCEFCB"),
    "bad": ("#8F2F00", "#FBE0D2"),
    "neutral": ("#3D4650", "#E9ECEF"),
}


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """One header row and no index: an index that is named, or holds labels, becomes the first columns."""
    flat = frame.reset_index(drop=True)
    flat.columns = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        for level, name in enumerate(frame.index.names):
            flat.insert(level, str(name or ""), frame.index.get_level_values(level), allow_duplicates=True)
    return flat


def to_csv(frame: pd.DataFrame, float_format: str | None = None) -> str:
    flat = flatten(frame).map(escape.csv_field).rename(columns=escape.csv_field)
    return flat.to_csv(index=False, float_format=float_format, lineterminator="\n")


def interval_text(estimates: pd.DataFrame, spec: str = ".2f") -> pd.Series:
    """The columns `mean`, `low` and `high` as one column of text, such as "1.20 [1.05, 1.37]"."""
    rows = estimates[list(Estimate._fields)].itertuples(index=False)
    return pd.Series([format(Estimate(*row), spec) for row in rows], estimates.index, dtype=object)


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_float(value):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text, the header first. `files` names the copies saved, for a report to link.

    `marks` colours the entries that begin with given words, each as "good", "mixed", "bad" or "neutral".
    `note` is Markdown, shown under the table. `caveat` is plain text, which every format keeps.
    """

    rows: list[list[str]]
    files: tuple[str, ...] = ()
    marks: Mapping[str, str] = field(default_factory=dict, hash=False)
    note: str = ""
    caveat: str = ""

    def __post_init__(self) -> None:
        for mark in self.marks.values():
            checks.choice("mark", mark, MARKS)

    @classmethod
    def of(cls, frame: pd.DataFrame, marks: Mapping[str, str] | None = None, note: str = "") -> "Table":
        """The frame as text, to show without saving it."""
        flat = flatten(frame)
        body = ([_text(value) for value in row] for row in flat.itertuples(False))
        return cls([list(flat.columns), *body], marks=dict(marks or {}), note=note)

    def markdown(self) -> str:
        head, *body = (f"| {' | '.join(map(escape.markdown, row))} |\n" for row in self.rows)
        caveat = f"\n**{escape.markdown(self.caveat)}**\n" if self.caveat else ""
        return "".join([head, "|---" * len(self.rows[0]) + "|\n", *body, caveat])

    def latex(self) -> str:
        head, *body = (" & ".join(map(escape.latex, row)) + r" \\" for row in self.rows)
        width = len(self.rows[0])
        begin = r"\begin{tabular}{" + "l" * width + "}"
        lines = textwrap.wrap(self.caveat, CAVEAT_CHARACTERS)
        caveat = [rf"\multicolumn{{{width}}}{{l}}{{{escape.latex(line)}}} \\" for line in lines]
        return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", *caveat, r"\end{tabular}", ""])

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows]
        return "\n".join([*lines, self.caveat] if self.caveat else lines)

    def _repr_html_(self) -> tuple[str, dict[str, Any]]:
        head = "".join(f"<th>{html.escape(text)}</th>" for text in self.rows[0])
        body = "".join(f"<tr>{''.join(map(self._entry, self.rows[0], row))}</tr>" for row in self.rows[1:])
        columns = (_glue(" ".join(column)).split(" ") for column in zip(*self.rows, strict=True))
        wide = sum(max(map(len, words)) + 2 for words in columns) > PHONE_CHARACTERS
        markup = (
            f'<table class="mathjax_ignore{" wide" * wide}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        )
        note = f'<div class="note">{mistune.html(self.note)}</div>' if self.note else ""
        caveat = f'<div class="note mathjax_ignore"><b>{html.escape(self.caveat)}</b></div>' if self.caveat else ""
        return markup + caveat + note, {"files": self.files}

    def _entry(self, column: str, text: str) -> str:
        about = f'data-column="{html.escape(column)}"'
        if words := [words for words in self.marks if re.match(rf"{re.escape(words)}(?!\w)", text)]:
            ink, ground = MARKS[self.marks[max(words, key=len)]]
            about += f' class="mark" style="color: {ink}; background: {ground}"'
        return f"<td {about}>{html.escape(_glue(text))}</td>"


def latex_float(kind: str, body: str, caption: str, name: str) -> str:
    """A "figure" with its caption below, or a "table" with its caption above. The body is LaTeX, and the rest text."""
    captioned = [rf"\caption{{{escape.latex(caption)}}}", rf"\label{{{kind}:{name}}}"]
    if kind == "table":
        parts = [*captioned, r"\smallskip\footnotesize", r"\setlength{\tabcolsep}{4pt}", body.rstrip()]
    else:
        parts = [body, *captioned]
    return "\n".join([rf"\begin{{{kind}}}[t]", r"\centering", *parts, rf"\end{{{kind}}}", ""])


def _glue(text: str) -> str:
    """Keep an interval, such as [1.2, 1.4], on one line."""
    return re.sub(r"(\[[-+\d.%]+,) ", "\\1\N{NO-BREAK SPACE}", text)
