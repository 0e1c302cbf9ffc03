"""The manual's Markdown as pages of the reports."""

import html
import re
from functools import partial

from relaycore.errors import InputError
from relaycore.site.links import MANUAL, Links
from relaycore.site.markup import title_of, to_html

TITLE = "The manual"


def manual_pages(links: Links) -> dict[str, tuple[str, str]]:
    """The title and the HTML of each page, by its name, in the order of reading. One more page lists them."""
    pages = {}
    for name, source in links.manual.items():
        text = source.read_text("utf-8-sig", "replace")
        try:
            pages[name] = (title_of(text) or source.stem, manual_html(text, links, "docs"))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    if pages:
        items = "".join(
            f'<li><a href="{name}.html">{html.escape(title)}</a></li>' for name, (title, _) in pages.items()
        )
        pages[MANUAL] = (TITLE, f"<h1>{TITLE}</h1><ul>{items}</ul>")
    return pages


def manual_html(markdown: str, links: Links, written_in: str) -> str:
    locate = partial(links.locate, written_in=written_in)
    locate_image = partial(links.locate_file, written_in=written_in)
    return f'<div class="manual">{to_html(markdown, locate, _github_anchor, locate_image)}</div>'


def _github_anchor(heading: str) -> str:
    """Links into the manual are written to work on GitHub."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
