"""A DataFrame as CSV, Markdown, LaTeX and HTML."""

import html
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relaycore.report import escape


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


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_float(value):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text, the header first. `files` names the copies saved, for a report to link."""

    rows: list[list[str]]
    files: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        flat = flatten(frame)
        return cls([list(flat.columns), *([_text(value) for value in row] for row in flat.itertuples(False))])

    def markdown(self) -> str:
        head, *body = (f"| {' | '.join(map(escape.markdown, row))} |\n" for row in self.rows)
        return "".join([head, "|---" * len(self.rows[0]) + "|\n", *body])

    def latex(self) -> str:
        head, *body = (" & ".join(map(escape.latex, row)) + r" \\" for row in self.rows)
        begin = r"\begin{tabular}{" + "l" * len(self.rows[0]) + "}"
        return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])

    def __repr__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in self.rows)

    def _repr_html_(self) -> tuple[str, dict[str, Any]]:
        def line(row: list[str], tag: str) -> str:
            texts = (re.sub(r"(\[[-\d.]+,) ", r"\1&nbsp;", html.escape(text)) for text in row)  # intervals stay whole
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        head, body = line(self.rows[0], "th"), "".join(line(row, "td") for row in self.rows[1:])
        markup = f'<table class="mathjax_ignore"><thead>{head}</thead><tbody>{body}</tbody></table>'
        return markup, {"files": self.files}
