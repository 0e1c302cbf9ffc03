"""The index that assets/pages.js reads. It is a script, because a page opened from a file may fetch nothing else."""

import html
import json
import re
from collections.abc import Iterator, Mapping

PLACE = re.compile(r'(?s)<(?:h[23]|dt) id="([^"]*)">(.*?)</(?:h[23]|dt)>')  # a section, or an entry of the API
UNSEARCHED = re.compile(r'(?s)<(script|style|summary)\b.*?</\1>|<p class="(?:files|contents)">.*?</p>')
BLOCK_TAG = re.compile(r"</?(?:p|div|li|t[dhr]|h\d|d[dt]|br|pre)\b[^>]*>")
PICTURE = re.compile(r'<img [^>]*?alt="([^"]*)"[^>]*>')


def index_script(pages: Mapping[str, tuple[str, str]]) -> str:
    """`pages` has each page's title and HTML, by its name."""
    entries = [
        {"address": f"{name}.html#{anchor}".rstrip("#"), "page": title, "heading": heading or title, "text": text}
        for name, (title, body) in pages.items()
        for anchor, heading, text in _sections(body)
    ]
    return f"window.searchIndex = {json.dumps(entries)};\n"


def _sections(body: str) -> Iterator[tuple[str, str, str]]:
    """The anchor, heading and text of each. What precedes the first has neither anchor nor heading."""
    opening, *rest = PLACE.split(UNSEARCHED.sub(" ", body))
    yield "", "", _text(opening.partition("</h1>")[2] or opening)
    for anchor, heading, section in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        yield html.unescape(anchor), _text(heading), _text(section)


def _text(markup: str) -> str:
    spaced = BLOCK_TAG.sub(" ", PICTURE.sub(r" \1 ", markup))
    return " ".join(html.unescape(re.sub("<[^>]*>", "", spaced)).split())
