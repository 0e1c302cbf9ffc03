"""Relative links in the README, the manual and the notebooks lead somewhere, as do the pages that code names."""

import json
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("notebooks/[0-9]*.ipynb"))]
FENCED = re.compile(r"(?ms)^ *```.*?^ *```")
CODE_OR_MATH = re.compile(r"`[^`\n]*`|\$\$.*?\$\$", re.DOTALL)
LINK = re.compile(r'\]\(([^)\s]+)\)|\b(?:href|src)="([^"]+)"')
NAMED_PAGE = re.compile(r"\bdocs/\w+\.md(?:#[\w-]+)?")


def markdown_of(path):
    if path.suffix != ".ipynb":
        return FENCED.sub("", path.read_text("utf-8"))
    cells = json.loads(path.read_bytes())["cells"]
    written = [cell["source"] for cell in cells if cell["cell_type"] == "markdown"]
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    computed = [output.get("data", {}).get("text/markdown", "") for output in outputs]
    return FENCED.sub("", "\n".join(map("".join, written + computed)))


def anchors_of(path):
    """JupyterLab keeps a heading's case and punctuation in its anchor. GitHub, which shows the manual, drops both."""
    text = markdown_of(path)
    headings = re.findall(r"(?m)^#+ +(.+?) *$", text)
    if path.suffix == ".md":
        headings = [re.sub(r"[^\w\- ]", "", heading.lower()) for heading in headings]
    return {heading.replace(" ", "-") for heading in headings} | set(re.findall(r'<a id="([^"]+)"', text))


def resolves(link, folder, page=None):
    parts = urlsplit(link)
    if parts.scheme:
        return True
    target = folder / unquote(parts.path) if parts.path else page
    return target.exists() and (not parts.fragment or unquote(parts.fragment) in anchors_of(target))


def broken_links(page):
    links = ["".join(groups) for groups in LINK.findall(CODE_OR_MATH.sub("", markdown_of(page)))]
    return [link for link in links if not resolves(link, page.parent, page)]


def test_a_missing_file_and_a_missing_anchor_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# What's `new`?\n[a](#whats-new) [b](page.md#old) ![c](gone.png) `[d](code.md)`")
    assert broken_links(page) == ["page.md#old", "gone.png"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_every_page_that_the_source_names_exists():
    patterns = ("relaycore/**/*.py", "relaycore/**/*.html", "notebooks/**/*.py", "params/**/*.yaml", "params/**/*.py")
    named = {
        (path.relative_to(ROOT).as_posix(), link)
        for pattern in patterns
        for path in ROOT.glob(pattern)
        for link in NAMED_PAGE.findall(path.read_text("utf-8"))
    }
    assert named
    assert sorted((path, link) for path, link in named if not resolves(link, ROOT)) == []
