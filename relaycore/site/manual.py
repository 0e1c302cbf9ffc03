"""The manual's Markdown as pages of the reports."""

import html
import re
from functools import partial

from relaycore.errors import InputError
from relaycore.site.links import MANUAL, Links
from relaycore.site.markup import title_of, to_html

TITLE = "The manual"


def manual_pages(links: Links) -> dict[str, tuple[str, str]]:
    """The title and the HTML of each page, by its name. One more page lists them."""
    pages = {}
    for name, source in links.manual.items():
        text = source.read_text("utf-8-sig", "replace")
        try:
            body = to_html(text, partial(links.locate, written_in="docs"), _github_anchor)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        pages[name] = (title_of(text) or source.stem, f'<div class="manual">{body}</div>')
    if pages:
        by_title = sorted((title, name) for name, (title, _) in pages.items())
        items = "".join(f'<li><a href="{name}.html">{html.escape(title)}</a></li>' for title, name in by_title)
        pages[MANUAL] = (TITLE, f"<h1>{TITLE}</h1><ul>{items}</ul>")
    return pages


def _github_anchor(heading: str) -> str:
    """Links into the manual are written to work on GitHub."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
