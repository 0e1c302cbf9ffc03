"""`relaycore reproduce` on tiny studies, and the pages of those and of the real study in a browser."""

import html
import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

import psutil
import pytest

import relaycore
from relaycore.cli import main
from relaycore.report.tables import MARKS
from relaycore.site.execute import Run, longest_first

ROOT = Path(__file__).parents[2]
PROSE = r"""# Start
On to [the scenario](04_scenario.ipynb#One-scenario), [its file](../params/A.yaml) and [no file](../docs/none.md).
See [the manual](../docs/guide.md#whats-in-it).
The price $\lambda_i < 1$ solves
$$
\begin{aligned} r &\le \sum_n \log_2(1 + p_n)
+ 1 \\ p &\ge 0 \end{aligned} \tag{7}
$$
"""
RESULTS = """
import ipywidgets, matplotlib.pyplot as plt, tqdm
from IPython.display import Markdown
top = display(Markdown("Not yet known."), display_id=True)
drops = study.drops(study.scenario("A"), n_drops=4)  # a quick run has stored only three
for _ in tqdm.trange(2):
    display(ipywidgets.IntSlider())
print(study.root / "params")
study.figure(plt.subplots()[0], "headline", drops)
study.figure(plt.subplots(figsize=(9, 4))[0], "opening", drops)
study.figure(plt.subplots()[0], "fairness", drops)
study.opening("A relay forwards.")
study.remark("fairness", "About equal.")
display(study.findings(["Relays *help*.", *(f"Finding {n}." for n in range(2, 5))]), study.table(drops, "table1"))
study.finding("6", "Finding 6.")
study.finding("5", "Finding 5.")
display(study.table(drops[:1], "paper_gain", note="Reconciled"))
top.update(Markdown("Known at last."))
display(study.answer("Do relays pay?", "Sometimes. See [A](04_scenario.ipynb)."))
study.table(drops[:2].assign(verdict=["holds", "holds not"]), "verdicts", {"holds": "good", "holds not": "bad"}, "Key")
"""
CLIPPED = """[...document.querySelectorAll("main :is(table:not(.manual *), pre, .equation)")]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.textContent.slice(0, 60))"""
WITHOUT_CODE = """() => {
    const code = [...document.querySelectorAll("main :is(code, .highlight)")];
    code.forEach(each => each.style.display = "none");
    const text = document.querySelector("main").innerText;
    code.forEach(each => each.style.display = "");
    return text;
}"""
GUIDE = "# Guide\nBack to [the start](../notebooks/00_start.ipynb).\n## What's in it\n## B\n## C\n## D\n"
SWEEP = "{title: T, question: Q, scheme: paper, n_drops: 5, base: [A], grid: {n_relays: [1, 2]}}"


def small_study(sandbox):
    (sandbox.package.parent / "docs").mkdir()
    (sandbox.package.parent / "docs" / "guide.md").write_text(GUIDE)
    sandbox.write("notebooks/contents.yaml", "First <of all>:\n  00_start: Begin\n  99_gone: Gone\n")
    sandbox.write("params/b & c.yaml", "n_tones: 128\nn_drops: 4\nn_mobiles: 5\n")
    sandbox.write("params/sweeps/relays.yaml", SWEEP)
    sandbox.notebook("00_start", PROSE, RESULTS)
    code = 'print("mobiles:", study.scenario(scenario).n_mobiles)'
    sandbox.notebook("04_scenario", "# One scenario", code, parameters='scenario = "A"')


def check_on_a_phone(page):
    page.set_viewport_size({"width": 400, "height": 800})
    page.evaluate("document.querySelectorAll('main details').forEach(fold => fold.open = true); scrollTo(0, 1e6)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is too wide"
    assert not page.evaluate(CLIPPED), page.url
    assert 0 <= page.locator("nav summary").bounding_box()["y"] < 50
    page.click("nav summary")
    assert page.locator("nav a[href='api.html']:visible").count() == 1
    page.set_viewport_size({"width": 1280, "height": 800})


def check_pages(browser, folder, root, host):
    """Open every page, in a copy of the folder that stands alone. Returns the visible text of each."""
    folder = shutil.copytree(folder, host / "reports")
    page, texts, requests, failed = browser.new_page(offline=True), {}, [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("requestfailed", lambda request: failed.append(request.url))
    files = sorted(folder.glob("*.html"))
    for file in files:
        page.goto(file.as_uri())
        text = texts[file.stem] = page.inner_text("main")
        links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
        listed = {other.name for other in files} - {"manual.html"}
        assert listed <= {link.rpartition("/")[2] for link in links}
        for link in (link for link in map(urlsplit, links) if link.scheme == "file"):
            target = Path(unquote(link.path))
            assert target.is_file() and target.is_relative_to(folder), (file.name, link)
            if link.fragment and target.suffix == ".html":
                assert f'id="{html.escape(unquote(link.fragment))}"' in target.read_text(), (file.name, link)
        prose = page.evaluate(WITHOUT_CODE)
        assert not re.findall(r".*(?:\\[A-Za-z(\[]|\$.+\$|[_^]\{).*", prose), f"raw TeX in {file.name}"
        assert "&" not in "".join(page.locator("math").all_text_contents()), f"raw TeX in {file.name}"
        assert not re.findall(r"\d%\||\bit/s|IntSlider\(v|Box\(children|<Figure size| at 0x", text), file.name
        assert str(root) not in file.read_text()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{file.name} is too wide"
        assert page.locator("details[open]:not(.code)").count() == 0
        assert page.locator("main img:not(a *)").count() == 0
        assert page.locator(".highlight:not(details *)").count() == 0 or file.stem.startswith("manual")
        assert "open_study" not in text or file.stem.startswith(("api", "manual"))
        assert re.search(r"(?s)seed = 1.*numpy \d.*Commit", page.inner_text("footer"))
        check_on_a_phone(page)
    page.close()
    assert not failed
    assert all(url.startswith(("file:", "data:")) for url in requests)
    return texts


def test_the_real_quick_reports_work_offline(browser, monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    assert main(["reproduce", "--quick"]) == 0
    folder = ROOT / "build" / "quick" / "reports"
    texts = check_pages(browser, folder, ROOT, tmp_path)
    assert {f"04_scenario-{path.stem}" for path in ROOT.glob("params/*.yaml")} < texts.keys()
    in_order = ("make reports", "opening.png", "Did it replicate?</h2>", "table1.csv", "fairness.png", "make table1")
    in_order += ("headline.png", "Findings</h2>", "Limits</h2>")
    assert re.search(".*".join(map(re.escape, in_order)), (folder / "index.html").read_text(), re.DOTALL)
    assert "<math" in (folder / "02_single_cell.html").read_text()
    assert "<img" in (folder / "08_explorer.html").read_text()


def test_the_pages_of_a_small_study_work_offline(browser, sandbox):
    small_study(sandbox)
    sandbox.run("reproduce", "--quick")
    texts = check_pages(browser, sandbox.study / "build" / "quick" / "reports", sandbox.home, sandbox.home / "host")
    in_order = (
        "Ji and Wei Yu", "A relay forwards.", "common_rate_bps", "About equal.", "Do relays pay?",
        "Sometimes", "Relays help.", "Finding 5", "First <of all>", "More notebooks", "One scenario", "recalled",
    )  # fmt: skip
    assert re.search(".*".join(map(re.escape, in_order)), texts["index"], re.DOTALL)
    assert "Known at last." in texts["00_start"]
    assert "study.drops(" in texts["00_start"]
    assert "print(" not in texts["04_scenario-A"]
    assert "ON THIS PAGE" in texts["manual-guide"]
    assert "ON THIS PAGE" not in texts["00_start"]
    assert 'href="manual-guide.html#whats-in-it"' in (sandbox.study / "build/quick/reports/00_start.html").read_text()
    assert "Finding 6" not in texts["index"]
    assert "Reconciled" in (sandbox.study / "build/quick/reports/index.html").read_text()
    assert all("Quick run" in text for text in texts.values())
    colours = re.findall(r"background: (#\w+)", (sandbox.study / "build/quick/reports/index.html").read_text())
    assert colours == [MARKS["good"][1], MARKS["bad"][1]]
    assert all(name in texts["api"] for name in relaycore.__all__)
    assert relaycore.Allocation.user_rate_bps.__doc__ in texts["api"]
    assert "(7)" in texts["00_start"]
    assert "scenario = 'A'" in texts["04_scenario-A"]
    assert sorted(re.findall(r"mobiles: (\d+)", "".join(texts.values()))) == ["18", "5"]


def test_a_quick_run_leaves_the_full_results_alone(sandbox):
    def results():
        paths = (path for top in ("figures", "reports") for path in (sandbox.study / top).rglob("*"))
        return {path: path.read_bytes() for path in paths if path.is_file()}

    small_study(sandbox)
    shadow = sandbox.home / "jupyter" / "kernels" / "python3"
    shadow.mkdir(parents=True)
    broken = {"argv": [sys.executable, "-c", "exit(1)"], "display_name": "Not ours", "language": "python"}
    (shadow / "kernel.json").write_text(json.dumps(broken))
    sandbox.env["JUPYTER_PATH"] = str(sandbox.home / "jupyter")

    assert "20/20" in sandbox.run("reproduce")
    assert len(sandbox.calls()) == 6 + 4 + 2 * 5
    full = results()
    assert len(list(sandbox.study.glob("reports/*.html"))) == 8
    sandbox.run("reproduce", "--quick")
    assert results() == full
    assert "Drops" not in (sandbox.study / "build/quick/notebooks/00_start.ipynb").read_text()

    (sandbox.study / "params/b & c.yaml").unlink()
    assert "All 16 drops are in the store" in sandbox.run("reproduce")
    assert len(list(sandbox.study.glob("reports/*.html"))) == 7
    assert all(content == full[path] for path, content in results().items() if path.parent == sandbox.study / "figures")


def test_only_files_that_an_earlier_run_saved_are_removed(sandbox):
    def table(name):
        return f'study.table(study.drops(study.scenario("A")), "{name}");'

    figures = sandbox.study / "figures"
    sandbox.notebook("01_a", "# A", table("table1"), table("kept"), '(study.output_dir / "direct.txt").touch()')
    sandbox.run("reproduce", "--jobs=1")
    assert "common_rate_bps" in (sandbox.study / "reports/index.html").read_text()
    sandbox.write("figures/mine.csv", "x\n1\n")
    sandbox.write("figures/table1.md", "| edited by hand |\n|---|\n")
    sandbox.notebook("01_a", "# A", table("passing"), "1 / 0")
    sandbox.run("reproduce", "--jobs=1", code=1)
    assert (figures / "table1.csv").exists()

    sandbox.notebook("01_a", "# A", table("kept"))
    assert "left alone: direct.txt, mine.csv, table1.md." in sandbox.run("reproduce", "--jobs=1")
    left = {path.name for path in figures.glob("[!.]*")}
    assert left == {"kept.csv", "kept.md", "kept.tex", "direct.txt", "mine.csv", "table1.md"}
    assert "edited by hand" not in (sandbox.study / "reports/index.html").read_text()


def test_kernels_are_apart_and_run_the_relaycore_that_the_pages_record(sandbox):
    """Also with a TMPDIR too long for a socket, and a console that shows only ASCII."""
    sandbox.write("relaycore/__init__.py", "raise ImportError('a stray copy in the study folder')")
    scratch = sandbox.home / ("long" * 40)
    scratch.mkdir()
    sandbox.env |= {"TMPDIR": str(scratch), "PYTHONIOENCODING": "ascii", "PYTHONSAFEPATH": "1"}
    sandbox.env["PYTHONPATH"] = os.path.relpath(sandbox.package.parent, sandbox.study)
    code = f"""import gc, numpy, relaycore, sys
assert gc.isenabled()
assert relaycore.__file__ == {str(sandbox.package / "__init__.py")!r} and not hasattr(relaycore, "touched")
relaycore.touched = True
print("Zürich", numpy.random.rand(), file=sys.stderr)"""
    for name in ("index", "second"):
        sandbox.notebook(name, "# Zürich", code)
    script = "import os, sys, relaycore.cli\ndel os.environ['PYTHONSAFEPATH']\n"
    (sandbox.package.parent / "build.py").write_text(script + "sys.exit(relaycore.cli.main(sys.argv[1:]))")
    printed = sandbox.run("reproduce", "--jobs=1", module="build")
    assert len(set(re.findall(r"Z\\xfcrich (\S+)", printed))) == 2  # each kernel has its own random state
    assert "Zürich</h1>" in (sandbox.study / "reports/index-notebook.html").read_text("utf-8")


def test_a_kernel_refuses_code_that_was_edited_during_the_run(sandbox):
    edit = f"print('EDITED = 1', file=open({str(sandbox.package / 'study' / 'drop.py')!r}, 'a'), flush=True)"
    for name in ("01_first", "02_second"):
        sandbox.notebook(name, "# Edits the package", edit)
    printed = sandbox.run("reproduce", "--jobs=1", code=1)
    assert re.search(r"(?s)but the pages would record.*did not start", printed)
    assert "Traceback" not in printed


def test_the_longest_notebooks_start_first(tmp_path):
    runs = []
    for name, size, seconds in (("short", 9, 1), ("long", 1, 30), ("new", 1, None), ("new and large", 5, None)):
        (tmp_path / name).write_text("x" * size)
        runs.append(Run(tmp_path / name, name, {}))
        if seconds:
            (tmp_path / f"{name}.ipynb").write_text(json.dumps({"metadata": {"papermill": {"duration": seconds}}}))
    assert [run.name for run in longest_first(runs, tmp_path)] == ["new and large", "new", "long", "short"]


def test_a_bad_file_stops_the_build_before_any_work(sandbox):
    small_study(sandbox)
    sandbox.write("params/sweeps/zz.yaml", SWEEP.replace("n_relays", "n_relay"))
    assert re.search(r'zz\.yaml.*Did you mean "n_relays"', sandbox.run("reproduce", code=2))
    assert not sandbox.calls()


@pytest.mark.parametrize(("code", "error"), [("ratio = 1 / 0", "ZeroDivisionError"), ("sys.exit()", "SystemExit")])
def test_a_failing_notebook_fails_the_build(sandbox, code, error):
    sandbox.notebook("01_broken", "# Broken", f"import sys\n{code}", "print('never reached')")
    sandbox.notebook("02_endless", "# Not waited for", "import time\ntime.sleep(600)")
    printed = sandbox.run("reproduce", "--jobs=2", code=1)
    assert re.search(rf"(?s)01_broken failed.*{re.escape(code)}.*{error}.*01_broken\.ipynb", printed)
    assert "Traceback" not in printed
    assert not (sandbox.study / "reports" / "index.html").exists()


def test_ctrl_c_stops_a_running_notebook(sandbox):
    code = 'import os, time\n(study.root / str(os.getpid())).with_suffix(".pid").touch()\ntime.sleep(600)'
    sandbox.notebook("01_slow", "# Slow", code)
    process = sandbox.start("reproduce", "--jobs=1")
    sandbox.wait_until(lambda: list(sandbox.study.glob("*.pid")))
    kernel = psutil.Process(int(next(sandbox.study.glob("*.pid")).stem))
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in sandbox.finish(process, 130)
    assert not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE


def test_plain_papermill_refuses_a_misspelt_parameter(sandbox):
    sandbox.notebook("01_plain", "# Plain")
    printed = sandbox.run("notebooks/01_plain.ipynb", "out.ipynb", "-p", "sede", "2", module="papermill", code=1)
    assert 'unknown notebook parameter "sede". Did you mean "seed"?' in printed
