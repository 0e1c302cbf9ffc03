"""Markdown as Jupyter reads it, turned into HTML that needs no script: equations become MathML."""

import html
import re
from collections.abc import Callable
from typing import Any

from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from relaycore.errors import InputError

CONTENTS = "<!-- contents -->"  # where a page wants its list of contents
LEAST_SECTIONS = 4  # a page with fewer needs no such list
_REWRITES = (  # TeX that latex2mathml sets badly, and its equal that it sets well
    (r"\\(begin|end)\{align(ed)?\}", r"\\\1{align*}"),
    (r"\\operatorname\*", r"\\operatorname"),
    (r"\\(ln|log|exp|max|min) (?=\w)", r"\\\1\\,"),
)
_ADDRESS = re.compile(r"""(?P<tag><(?:a|img)\b[^>]*?)\s(?P<key>href|src)=(?P<mark>["'])(?P<url>.*?)(?P=mark)""")

Locate = Callable[[str], str | None]


def jupyter_anchor(heading: str) -> str:
    return heading.replace(" ", "-")


def to_html(
    markdown: str, locate: Locate, anchor_of: Callable[[str], str] = jupyter_anchor, locate_image: Locate | None = None
) -> str:
    """`locate` gives the address to use for a link, or None to leave only its text. So does `locate_image`."""
    image_at = locate_image or locate

    class Renderer(IPythonRenderer):
        def inline_math(self, body: str) -> str:
            return _mathml(body, "inline")

        def block_math(self, body: str) -> str:
            tag = re.search(r"\\tag\{(.*?)\}", body)
            number = f"<span>({html.escape(tag[1])})</span>" if tag else ""
            equation = body.replace(tag[0], "") if tag else body
            return f'<span class="equation">{_mathml(equation, "block")}{number}</span>'

        def latex_environment(self, name: str, body: str) -> str:
            return self.block_math(body if name.startswith("equation") else rf"\begin{{{name}}}{body}\end{{{name}}}")

        def heading(self, text: str, level: int, **attrs: Any) -> str:
            anchor = anchor_of(html.unescape(_without_tags(text)))
            return f'<h{level} id="{html.escape(anchor)}">{text}</h{level}>\n'

        def link(self, text: str, url: str, title: str | None = None) -> str:
            return super().link(text, address, title) if (address := locate(url)) else text

        def image(self, text: str, url: str, title: str | None = None) -> str:
            return super().image(text, address, title) if (address := image_at(url)) else text

        def block_html(self, markup: str) -> str:
            return super().block_html(relinked(markup, locate, image_at))

        def inline_html(self, markup: str) -> str:
            return super().inline_html(relinked(markup, locate, image_at))

    return MarkdownWithMath(Renderer(escape=False)).render(markdown)


def relinked(markup: str, locate: Locate, locate_image: Locate) -> str:
    """HTML with the addresses of its links and pictures located. One that leads to no file is removed."""

    def located(found: re.Match[str]) -> str:
        address = (locate if found["key"] == "href" else locate_image)(html.unescape(found["url"]))
        return found["tag"] + (f' {found["key"]}="{html.escape(address)}"' if address else "")

    return _ADDRESS.sub(located, markup)


def with_linked_pictures(body: str) -> str:
    """A tap on any picture opens it at full size, unless it is part of a link already."""

    def linked(found: re.Match[str]) -> str:
        return f'<a href="{found["file"]}">{found[0]}</a>' if found["file"] else found[0]

    return re.sub(r'(?s)<a\s[^>]*href=.*?</a>|<img\s[^>]*?src="(?!data:)(?P<file>[^"]+)"[^>]*>', linked, body)


def title_of(markdown: str) -> str:
    """The first top heading, as plain text."""
    heading = re.search(r"(?m)^# +(.+)", markdown)
    return re.sub(r"[`*$]", "", heading[1]) if heading else ""


def with_contents(body: str) -> str:
    """A long page with a list of its sections: at `CONTENTS`, or else after its first paragraph."""
    sections = re.findall(r'<h2 id="([^"]*)">(.*?)</h2>', body)
    if len(sections) < LEAST_SECTIONS:
        return body
    items = "".join(f'<li><a href="#{anchor}">{_without_tags(text)}</a></li>' for anchor, text in sections)
    contents = (
        f'<div class="sections" role="navigation" aria-label="Contents"><b>On this page</b><ol>{items}</ol></div>'
    )
    place = re.search(CONTENTS, body) or re.search(r"</h1>\s*(<p>.*?</p>)?", body, re.DOTALL)
    position = place.end() if place else 0
    return body[:position] + contents + body[position:]


def _without_tags(markup: str) -> str:
    return re.sub("<.*?>", "", markup)


def _mathml(tex: str, display: str) -> str:
    plain = tex
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)
    try:
        mathml = convert(plain, display=display)
    except Exception as error:  # latex2mathml's errors share no base class
        raise InputError(f"cannot typeset the equation {tex.strip()} ({type(error).__name__}). Check it.") from None
    if unknown := re.search(r"<m[io][^>]*>(\\[A-Za-z]+)<", mathml):
        raise InputError(f"cannot typeset {unknown[1]} in the equation {tex.strip()}. Use a standard command.")
    return mathml
