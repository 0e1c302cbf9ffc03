"""The order of a page's parts, and which code is open."""

import re

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from relaycore.report.workspace import Study
from relaycore.site.cells import Renderer
from relaycore.site.links import Links
from relaycore.site.markup import with_contents

ANSWER = new_code_cell("worded()", outputs=[new_output("display_data", {"text/markdown": "Yes.\n\nMostly."})])
SECTIONS = new_markdown_cell("## One\n## Two\n## Three\n## Four")


@pytest.fixture
def renderer(tmp_path):
    return Renderer(Links(Study(tmp_path, tmp_path), tmp_path, []))


@pytest.mark.parametrize(
    ("title", "order"),
    [
        ("# Why?", ["Yes", "Mostly", "On this page", "loaded"]),
        ("# Why?\n\nRead on.", ["Read on", "On this page", "loaded", "Yes", "Mostly"]),
    ],
)
def test_a_page_answers_its_title_before_its_code_and_contents(renderer, title, order):
    page = with_contents(renderer.notebook([new_markdown_cell(title), new_code_cell("loaded()"), ANSWER, SECTIONS]))
    assert re.findall("Yes|Mostly|On this page|loaded|Read on", page) == order


@pytest.mark.parametrize(
    ("code", "tags", "folded"),
    [
        ("compare(rates)", [], False),
        ("compare(rates)", ["folded"], True),
        ("draw()", [], True),
        ("x", ["shown"], False),
    ],
)
def test_the_analysis_is_open_and_other_code_is_folded(renderer, code, tags, folded):
    page = renderer.cell(new_code_cell(code, metadata={"tags": tags}))
    assert re.findall("<details.*?>", page) == ['<details class="code">' if folded else '<details class="code" open>']
