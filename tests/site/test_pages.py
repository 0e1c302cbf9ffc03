"""The reports of one executed notebook whose results lie outside its study: links, anchors, search and phones."""

import base64
import re
import shutil
from io import BytesIO
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from relaycore.report.tables import Table
from relaycore.report.workspace import Study
from relaycore.site.execute import Run
from relaycore.site.links import MANUAL_ORDER, Links
from relaycore.site.manual import manual_pages
from relaycore.site.pages import Site
from relaycore.site.verdict import Outcome

RELEASED_LINKS = """algorithm.md benchmarks.md#joint-plans joint.md own_code.md#from-a-scheme-to-a-chart
own_code.md#what-a-scheme-is-given parameters.md#keys parameters.md#presets parameters.md#shadowing
planning.md#how-sure-is-the-advice planning.md#how-the-relays-are-chosen radio.md#relays sites.md
statistics.md#the-lone-rate formats.md sweeps.md store.md parallel.md running.md notebooks.md"""
PROSE = """# Rates
[Evidence](../figures/table1.md), [its data](../figures/table1.csv), [the list](../docs/figures.md),
[a file](../params/a%20b.yaml), [a folder](../params) and <a href="../docs/model.md">the model</a>.

## Zürich's &lt;img src=x&gt; backhaul
A quokka relays with max-min fairness.
"""
MODEL = '# Model\n$x_1$\n\n![A map](../figures/map.png)\n\n<img src="sketch.png" alt="A sketch">\n'
ROWS = [
    ["Mbps", "BL", "RS1", "RS2", "RS3", "RS4"],
    ["Common rate: the paper's", *["0.193"] * 5],
    ["Common rate: ours, delivered", *["1.042\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}0.048"] * 5],
]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """The pages' folder, moved away from a study and results that no longer exist."""
    top = tmp_path_factory.mktemp("pages")
    study = Study(top / "study", top / "elsewhere", changes={"description": "<b>mine</b>"})
    png = BytesIO()
    Image.new("RGB", (900, 900)).save(png, "png")
    table = Table(ROWS, ("table1.csv", "table1.md", "table1.tex"))
    markup, about = table._repr_html_()
    picture = {"image/png": base64.b64encode(png.getvalue()).decode()}
    shown = [
        new_output("display_data", picture, metadata={"image/png": {"alt": "A map", "files": ["map.png"]}}),
        new_output("display_data", picture),
        new_output("display_data", {"text/html": markup}, metadata={"text/html": {"files": list(about["files"])}}),
    ]
    notebook = new_notebook(cells=[new_markdown_cell(PROSE), new_code_cell("compare(rates)", outputs=shown)])
    saved = dict.fromkeys(table.files, table.markdown().encode()) | {"map.png": png.getvalue()}
    files = {study.output_dir / name: content for name, content in saved.items()}
    own = {"notebooks/05_a.ipynb": nbformat.writes(notebook), "docs/model.md": MODEL, "params/a b.yaml": ""}
    files |= {study.root / name: text.encode() for name, text in own.items()}
    files[study.root / "docs/sketch.png"] = png.getvalue()
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    runs = [Run(study.root / "notebooks/05_a.ipynb", "05_a", {})]
    Site(study, study.output_dir / "reports", runs, {}, set(saved)).write({"05_a": notebook}, Outcome())
    folder = shutil.move(study.output_dir / "reports", top / "host")
    shutil.rmtree(study.root)
    shutil.rmtree(study.output_dir)
    return Path(folder)


@pytest.fixture
def page(browser, reports):
    page = browser.new_page(offline=True, viewport={"width": 400, "height": 800})
    page.goto((reports / "05_a.html").as_uri())
    yield page
    page.close()


def test_every_page_has_the_caveat_as_text_and_the_next_links_visit_them_all(reports):
    visited = ["index"]
    while following := re.search(
        r'rel="next" href="(.*?)\.html"', (reports / f"{visited[-1]}.html").read_text("utf-8")
    ):
        visited.append(following[1])
    assert sorted([*visited, "manual"]) == sorted(path.stem for path in reports.glob("*.html"))
    assert visited[:4] == ["index", "manual-glossary", "05_a", "manual-recipes"]
    assert all("&lt;b&gt;mine" in path.read_text("utf-8") for path in reports.glob("*.html"))


def test_links_lead_to_pages_anchors_and_copies(page, reports):
    links = dict(page.eval_on_selector_all("main a", "all => all.map(a => [a.text, a.getAttribute('href')])"))
    assert links["its data"] == "linked/figures/table1.csv"
    assert links["the list"] == "manual-figures.html"
    assert links["the model"] == "manual-model.html"
    assert "a folder" not in links
    assert (reports / "linked/params/a b.yaml").is_file()
    assert "quokka" in (reports / links["This page's notebook"]).read_text("utf-8")
    assert page.locator("#table1").bounding_box()["y"] > 800
    page.click("text=Evidence")
    assert 0 <= page.locator("#table1").bounding_box()["y"] < 700


@pytest.mark.parametrize("name", ["05_a", "manual-model"])
@pytest.mark.parametrize("number", [0, 1])
def test_a_tap_opens_a_picture(page, reports, name, number):
    page.goto((reports / f"{name}.html").as_uri())
    page.locator("main img").nth(number).click()
    page.wait_for_url("**/*.png")
    assert page.evaluate("document.images[0].naturalWidth") == 900


def test_on_a_phone_table_1_has_the_papers_value_over_ours(page):
    papers, ours = (page.locator(f"#table1 tbody tr:nth-child({row}) td").last.bounding_box() for row in (1, 2))
    assert ours["x"] == papers["x"]
    assert ours["y"] == pytest.approx(papers["y"] + papers["height"], abs=1)
    assert ours["x"] + ours["width"] <= 400


def test_search_works_from_a_file_and_keeps_text_as_text(page):
    page.fill("input", "QUOKKA max min")
    page.wait_for_selector(".found a")
    assert page.locator(".found a").all_inner_texts()[0].endswith("Zürich's <img src=x> backhaul")
    assert page.locator(".found a").count() == 1
    page.press("input", "Enter")
    assert page.inner_text("h2:target").startswith("Zürich")
    page.fill("input", "<i>wombat")
    assert "No page has “<i>wombat”" in page.inner_text(".found")


def test_one_button_folds_all_code(page):
    assert page.locator(".highlight").is_visible()
    page.click("text=Fold all code")
    assert not page.locator(".highlight").is_visible()


def test_the_links_of_released_notebooks_land_in_the_manual(tmp_path):
    links = Links(Study(tmp_path, tmp_path), tmp_path, [])
    pages = manual_pages(links)
    assert pages.keys() == {"manual", "manual-glossary", *(f"manual-{stem}" for stem in MANUAL_ORDER)}
    for link in RELEASED_LINKS.split():
        name, _, anchor = links.locate(f"../docs/{link}").partition(".html")
        assert not anchor or f'id="{anchor[1:]}"' in pages[name][1], link
        assert name in pages


def test_a_released_study_keeps_its_own_copy_of_a_page_that_is_gone(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "joint.md").write_text("# Joint planning")
    links = Links(Study(tmp_path, tmp_path), tmp_path, [])
    assert links.locate("../docs/joint.md#the-bound") == "manual-joint.html#the-bound"
