"""Markdown as Jupyter reads it, turned into HTML that needs no script: equations become MathML."""

import html
import re
from collections.abc import Callable

from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from relaycore.errors import InputError


def to_html(markdown: str, locate: Callable[[str], str | None]) -> str:
    """`locate` gives the address to use for a link or image, or None to leave only its text."""

    class Renderer(IPythonRenderer):
        def inline_math(self, body: str) -> str:
            return _mathml(body, "inline")

        def block_math(self, body: str) -> str:
            tag = re.search(r"\\tag\{(.*?)\}", body)
            number = f"<span>({html.escape(tag[1])})</span>" if tag else ""
            return (
                f'<span class="equation">{_mathml(body.replace(tag[0], "") if tag else body, "block")}{number}</span>'
            )

        def latex_environment(self, name: str, body: str) -> str:
            return self.block_math(body if name.startswith("equation") else rf"\begin{{{name}}}{body}\end{{{name}}}")

        def link(self, text: str, url: str, title: str | None = None) -> str:
            return super().link(text, address, title) if (address := locate(url)) else text

        def image(self, text: str, url: str, title: str | None = None) -> str:
            return super().image(text, address, title) if (address := locate(url)) else text

    return MarkdownWithMath(Renderer(escape=False, anchor_link_text="")).render(markdown)


def _mathml(tex: str, display: str) -> str:
    tex = re.sub(r"\\(begin|end)\{align(ed)?\}", r"\\\1{align*}", tex)  # the only unnumbered form that it knows
    try:
        mathml = convert(tex, display=display)
    except Exception as error:  # latex2mathml's errors share no base class
        raise InputError(f"cannot typeset the equation {tex.strip()} ({type(error).__name__}). Check it.") from None
    if unknown := re.search(r"<m[io][^>]*>(\\[A-Za-z]+)<", mathml):
        raise InputError(f"cannot typeset {unknown[1]} in the equation {tex.strip()}. Use a standard command.")
    return mathml
