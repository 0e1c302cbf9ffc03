"""A README whose results are the texts that the study saved, so that they cannot drift.

Between the lines `<!-- figures/NAME.md -->` and `<!-- end -->` stands that file. Several names there make a list.
"""

import posixpath
import re
from collections.abc import Callable
from urllib.parse import urlsplit

BLOCK = re.compile(r"(?ms)^<!--((?: figures/[\w.-]+\.md)+) -->\n(?:(?!^<!-- figures/).)*?^<!-- end -->$")
LINK = re.compile(r"(?<=\]\()[^)\s]+")


def with_results(readme: str, read: Callable[[str], str]) -> str:
    """`read` gives the text of a saved file, from its path in the study's folder."""

    def filled(block: re.Match[str]) -> str:
        texts = [_as_in_readme(read(path)) for path in block[1].split()]
        body = as_list(texts) if len(texts) > 1 else f"{texts[0]}\n"
        return f"<!--{block[1]} -->\n{body}\n<!-- end -->"

    return BLOCK.sub(filled, readme)


def as_list(texts: list[str]) -> str:
    """Each Markdown text that is not empty, as an item."""
    return "".join("- " + text.strip().replace("\n", "\n  ") + "\n" for text in texts if text.strip())


def _as_in_readme(text: str) -> str:
    """A saved text has its links as from notebooks/, and may have a page's title."""
    text = LINK.sub(lambda link: _from_root(link[0]), text.strip())
    return re.sub(r"\A# ", "## ", text)


def _from_root(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme or parts.netloc or not parts.path:
        return url
    return parts._replace(path=posixpath.normpath(f"notebooks/{parts.path}")).geturl()
