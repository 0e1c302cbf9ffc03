"""What `relaycore publish` writes for readers, and that the project's own notebooks and README are up to date."""

import base64
import csv
import json
import os
import re
import subprocess
import time
from copy import deepcopy
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from relaycore.report.supply import NOTE
from relaycore.site import catalogue, outputs, readme
from relaycore.site.cells import WIDGET
from relaycore.site.execute import read_notebook
from relaycore.site.publication import COPIES, publish_study
from relaycore.study.published import PUBLISHED, Results

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
MACHINE_PATH = re.compile(
    r"(?<![\w./-])/(?:home|Users|root|tmp|var|private|usr|opt|mnt|work\w*)/|\b[A-Z]:\\|site-packages|file:/"
)
REMEDY = "Run `make reproduce`, then `make publish`, and commit what changed."
README = """# Mine
<!-- figures/table1.md -->
old
<!-- end -->
Between.
<!-- figures/answer.md -->
<!-- end -->
<!-- figures/finding_1.md figures/finding_2.md -->
<!-- end -->
"""
SAVED = {
    "table1.md": "| Mbps | BL | RS1 |\n|---|---|---|\n| Ours | 0.2 | 1.0 |\n",
    "answer.md": "# Why?\n\nSee [one](01_a.ipynb#A) and [the web](https://example.org/a).\n",
    "finding_1.md": "First.\n[Evidence](../figures/map.png)\n",
    "finding_2.md": "Second, \\1.\n",
    "table1_column.tex": "",
}


def shown_text(notebook):
    """All that its outputs hold, but for their pictures."""
    shown = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    data = [text for output in shown for kind, text in output.get("data", {}).items() if kind != "image/png"]
    return "\n".join(map(str, [*data, *(output.get("text", "") for output in shown), notebook.metadata]))


@pytest.fixture(scope="module")
def published():
    return Results.read(ROOT / PUBLISHED)


@pytest.fixture(scope="module")
def digests(published):
    return outputs.study_digests(ROOT, published)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_the_published_outputs(path, digests):
    notebook = read_notebook(path)
    reason = outputs.why_stale(notebook, digests)
    assert not reason, f"{path.name} is stale: {reason}. {REMEDY}"
    assert not MACHINE_PATH.findall(shown_text(notebook))
    assert str(ROOT) + os.sep not in shown_text(notebook)
    assert path.stat().st_size < 1e6  # GitHub fails to show large ones


def test_the_readme_has_the_saved_results():
    def saved(name):
        return (ROOT / name).read_text("utf-8")

    def committed(name):  # a run with another seed rewrites figures/
        return subprocess.run(["git", "show", f"HEAD:./{name}"], cwd=ROOT, capture_output=True, encoding="utf-8").stdout

    text = saved("README.md")
    assert {"table1", "table1_remark", "answer", "finding_1_price"} <= set(re.findall(r" figures/(\w+)\.md", text))
    assert len(readme.BLOCK.findall(text)) == text.count("<!-- end -->") == text.count("<!-- figures/")
    assert text == readme.with_results(text, saved) or text == readme.with_results(text, committed), REMEDY
    assert not re.findall(r"\d\.\d", readme.BLOCK.sub("", text)), "a result is typed in by hand"


def test_the_readmes_table_has_each_published_mean_in_its_place(published):
    block = re.search(r"(?s)figures/table1\.md -->\n(.*?)\n\n", (ROOT / "README.md").read_text("utf-8"))
    head, _, *body = block[1].splitlines()
    scenarios = head.strip("| ").split(" | ")[1:]
    rows = [line.strip("| ").split(" | ") for line in body]
    means = list(csv.DictReader(published.tables["table1"].decode().splitlines()))
    assert means
    for mean in means:
        (row,) = (row for row in rows if mean["rate"] in row[0].lower() and mean["kind"] in row[0].lower())
        printed = row[1 + scenarios.index(mean["scenario"])].split()[0]
        assert printed == f"{float(mean['mean']):.{len(printed.partition('.')[2])}f}", mean


@pytest.mark.parametrize("name", ["README.md", "figures/README.md"])
def test_a_readme_links_only_to_files_that_git_keeps(name):
    links = re.findall(r'(?:\]\(|src=")([^)"#:]+)[)"#]', (ROOT / name).read_text("utf-8"))
    paths = [os.path.normpath((ROOT / name).parent / link) for link in links]
    assert paths
    assert not [path for path in paths if not os.path.exists(path)]
    assert not subprocess.run(["git", "check-ignore", "--no-index", *paths], cwd=ROOT, capture_output=True).stdout


def picture():
    ramp = np.linspace(0, 255, 600).astype(np.uint8)
    return np.dstack([ramp, ramp[::-1], np.full_like(ramp, 80)]).repeat(20, axis=0)


def shown_outputs(root, scenario):
    png = BytesIO()
    Image.fromarray(picture()).save(png, "png")
    figure = {"alt": "A | map", "files": ["map.png", "map.pdf", "map.csv"]}
    table = {"files": ["table1.csv", "table1.md", "table1.tex"]}
    return [
        new_output("stream", name="stdout", text=f"{scenario} is in "),
        new_output("stream", name="stdout", text=f"{root / 'params'}\n"),
        new_output("stream", name="stderr", text="A warning"),
        new_output("display_data", {"text/plain": "Using 5 drops"}, metadata={NOTE: True}),
        new_output("display_data", {"text/plain": ""}),
        new_output("display_data", {WIDGET: {"model_id": "1"}, "text/plain": "IntSlider()"}),
        new_output(
            "display_data", {"image/png": base64.b64encode(png.getvalue()).decode()}, metadata={"image/png": figure}
        ),
        new_output("execute_result", {"text/html": "<table>"}, metadata={"text/html": table}, execution_count=9),
    ]


def write_results(root, table=b"1"):
    Results(1, "code", "params", {}, {"tables/table1.csv": table}).write(root / PUBLISHED)


@pytest.fixture
def root(tmp_path):
    """A study whose one notebook has just run, for the scenarios A and B."""
    files = {"params/A.yaml": "n_tones: 8", "notebooks/stories/a.py": "SIZE = 1", "README.md": README}
    for name, text in (files | {f"figures/{name}": text for name, text in SAVED.items()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (0, time.time() - 100))
    write_results(tmp_path)
    parameters = new_code_cell('seed = 1\noutput_dir = ""\nscenario = "B"', metadata={"tags": ["parameters"]})
    cells = [new_markdown_cell("# A\n## Rates"), parameters, new_code_cell("%time show()"), new_code_cell("")]
    source = tmp_path / "notebooks" / "01_a.ipynb"
    nbformat.write(new_notebook(cells=cells), source)
    (tmp_path / COPIES).mkdir(parents=True)
    start = datetime.fromtimestamp(time.time() - 50, UTC).isoformat()
    for scenario in "AB":
        copy = new_notebook(cells=deepcopy(cells))
        copy.cells[2].outputs = shown_outputs(tmp_path, scenario)
        copy.cells.insert(2, new_code_cell("# Parameters\nseed = 1", metadata={"tags": ["injected-parameters"]}))
        given = {"seed": 1, "output_dir": "figures", "scenario": scenario}
        copy.metadata.papermill = {
            "input_path": str(source),
            "parameters": given,
            "start_time": start,
            "end_time": start,
        }
        nbformat.write(copy, tmp_path / COPIES / f"01_a-{scenario}.ipynb")
    return tmp_path


def staleness(root):
    digests = outputs.study_digests(root, Results.read(root / PUBLISHED))
    return outputs.why_stale(read_notebook(root / "notebooks/01_a.ipynb"), digests)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_notebook_gets_only_the_outputs_for_readers_and_keeps_edited_prose(root):
    path = root / "notebooks/01_a.ipynb"
    edit(path, "# A", "# Edited")
    before = read_notebook(path)
    assert staleness(root) == "it has no published outputs"
    publish_study(root)
    after = read_notebook(path)
    nbformat.validate(after)
    assert [(cell.id, cell.source, cell.metadata) for cell in after.cells] == [
        (cell.id, cell.source, cell.metadata) for cell in before.cells
    ]
    printed, figure, table = after.cells[2].outputs
    assert printed.text == "B is in params\n"
    assert table.execution_count == after.cells[2].execution_count == 2
    smaller = Image.open(BytesIO(base64.b64decode(figure.data["image/png"]))).convert("RGB")
    assert np.abs(np.asarray(smaller, int) - picture()).max() <= 4
    assert "papermill" not in path.read_text()
    assert not staleness(root)
    once = path.read_bytes()
    publish_study(root)
    assert path.read_bytes() == once


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("notebooks/01_a.ipynb", "show()", "show(2)", "code"),
        ("notebooks/01_a.ipynb", "seed = 1", "seed = 2", "code"),
        ("notebooks/stories/a.py", "1", "2", "stories"),
        ("params/A.yaml", "8", "9", "params"),
    ],
)
def test_an_edit_makes_outputs_stale_and_publishing_neither_hides_nor_loses_it(root, capsys, name, old, new, cause):
    publish_study(root)
    edit(root / name, old, new)
    notebook = (root / "notebooks/01_a.ipynb").read_bytes()
    publish_study(root)
    assert Path(name).name in capsys.readouterr().err
    assert (root / "notebooks/01_a.ipynb").read_bytes() == notebook
    assert cause in staleness(root)


def test_new_results_make_outputs_stale_but_a_comment_does_not(root):
    publish_study(root)
    edit(root / "notebooks/stories/a.py", "SIZE = 1", "SIZE = 1  # inches")
    assert not staleness(root)
    write_results(root, b"2")
    assert "results" in staleness(root)


def test_outputs_of_another_seed_do_not_go_under_the_notebooks_own(root, capsys):
    edit(root / COPIES / "01_a-B.ipynb", '"seed": 1', '"seed": 2')
    publish_study(root)
    assert "other parameters" in capsys.readouterr().err
    assert staleness(root)


def test_the_readme_follows_the_saved_texts_so_swapped_scenarios_show(root):
    publish_study(root)
    text = (root / "README.md").read_text()
    assert "old" not in text
    assert f"-->\n{SAVED['table1.md']}\n<!-- end -->\nBetween.\n" in text
    assert "## Why?\n\nSee [one](notebooks/01_a.ipynb#A) and [the web](https://example.org/a)." in text
    assert "- First.\n  [Evidence](figures/map.png)\n- Second, \\1.\n" in text
    swapped = text.replace("BL | RS1", "RS1 | BL")
    assert readme.with_results(swapped, lambda name: (root / name).read_text()) == text != swapped


def test_a_users_own_readmes_are_left_alone(root):
    own = b"Caf\xe9\r\n<!-- figures/table1.md -->\r\nNo end follows, so this stays.\r\n<!-- figures/x.md --> x\r\n"
    paths = [root / "README.md", root / catalogue.INDEX]
    for path in paths:
        path.write_bytes(own)
    publish_study(root)
    assert [path.read_bytes() for path in paths] == [own, own]


def test_the_index_has_the_papers_items_first_and_typeset_forms_only_for_them(root):
    publish_study(root)
    index = (root / catalogue.INDEX).read_text("utf-8")
    files = [
        "table1.md",
        "table1.csv",
        "table1.tex",
        "table1_column.tex",
        "../notebooks/01_a.ipynb",
        "map.png",
        "map.csv",
    ]
    assert re.findall(r"\]\((.*?)\)", index)[1:] == files
    assert r"A \| map" in index


def test_a_published_notebook_runs_again_with_fresh_outputs(sandbox):
    sandbox.notebook("01_a", "# A", 'print("seed", seed, "in", study.root / "params")')
    path = sandbox.study / "notebooks/01_a.ipynb"
    sandbox.run("reproduce", "--jobs=1")
    sandbox.run("publish")
    assert read_notebook(path).cells[-1].outputs[0].text == "seed 1 in params\n"
    assert json.dumps(str(sandbox.home))[1:-1] not in path.read_text()
    assert "README.md" not in sandbox.run("reproduce", "--jobs=1", "--seed=2")
    again = shown_text(read_notebook(sandbox.study / COPIES / "01_a.ipynb"))
    assert re.findall(r"seed \d in", again) == ["seed 2 in"]


def test_a_short_path_is_removed_from_text_and_never_from_a_picture():
    data = {"image/png": "AA/app/AA", "text/plain": "/app/figures"}
    assert outputs._relative(data, Path("/app")) == {"image/png": "AA/app/AA", "text/plain": "figures"}
