"""A docstring in NumPy's style, as HTML."""

import html
import inspect
import re
import textwrap

SECTION = re.compile(r"(?m)^([A-Z][A-Za-z ]+)\n-{3,}$")
FIELD_LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}
TABLE_RULE = re.compile(r"=+( +=+)+")


def docstring_html(docstring: str) -> str:
    summary, *rest = SECTION.split(inspect.cleandoc(docstring))
    parts = [_blocks(summary)]
    for heading, text in zip(rest[::2], rest[1::2], strict=True):
        parts.append(f"<h4>{heading}</h4>")
        parts.append(_fields(text) if heading in FIELD_LISTS else _blocks(text))
    return "".join(parts)


def _fields(text: str) -> str:
    """Each line at the margin names something, and the indented lines under it describe it."""
    entries = []
    for entry in re.split(r"\n(?=\S)", text.strip()):
        head, _, description = entry.partition("\n")
        name, colon, kind = map(html.escape, head.partition(" : "))
        entries.append(f"<dt><code>{name}</code>{colon}{kind}</dt><dd>{_blocks(textwrap.dedent(description))}</dd>")
    return f'<dl class="fields">{"".join(entries)}</dl>'


def _blocks(text: str) -> str:
    """Paragraphs, tables, examples, and indented lines such as a formula, which keep their layout."""
    parts = []
    for block in re.split(r"\n\s*\n", text.strip("\n")):
        words, prompt, example = block.partition(">>> ")
        if TABLE_RULE.match(words):
            parts.append(_table(words.splitlines()))
        elif words.startswith("  ") and words.strip():
            parts.append(f"<pre><code>{html.escape(textwrap.dedent(words))}</code></pre>")
        else:
            parts.append(_paragraphs(words))
        if prompt:
            parts.append(f"<pre><code>{html.escape(prompt + example)}</code></pre>")
    return "".join(parts)


def _table(lines: list[str]) -> str:
    """A simple table of reStructuredText, whose first line marks the columns."""
    starts = [column.start() for column in re.finditer("=+", lines[0])]
    columns = [slice(start, end) for start, end in zip(starts, [*starts[1:], None], strict=True)]
    rows: list[str] = []
    for line in lines:
        if not TABLE_RULE.match(line):
            tag = "td" if rows else "th"
            rows.append("".join(f"<{tag}>{_with_code(line[column].strip())}</{tag}>" for column in columns))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _paragraphs(words: str) -> str:
    """A sentence that begins by naming arguments starts a new paragraph."""
    text = re.sub(r"(?m)(?:^|(?<=\. ))([a-z_]+(?:, [a-z_]+)*):(?= )", r"\n\n`\1`:", words)
    paragraphs = re.split(r"\n\s*\n", _with_code(text))
    return "".join(f"<p>{paragraph}</p>" for paragraph in paragraphs if paragraph.strip())


def _with_code(text: str) -> str:
    return re.sub(r"`+([^`]+)`+", r"<code>\1</code>", html.escape(text))
