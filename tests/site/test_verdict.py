"""The verdict on a run, and a study's life from its first run to a reader's."""

import json
import re
import shutil
from dataclasses import replace

import pytest

from relaycore.site.verdict import Verdict
from relaycore.study.published import Inputs, Results

GAINS = b"x,mean,low,high\n<b>,2,1.9,2.1\n"
TABLES = {"tables/gains.csv": GAINS, "tables/prices.csv": b"node,price\nA,1\n"}
INPUTS = {"gains": Inputs("given", "derived"), "prices": Inputs("given", "derived")}
PUBLISHED = Results(1, "code", "params", {}, TABLES, INPUTS)
NEAR = {"tables/gains.csv": b"x,mean,low,high\n<b>,2.2,2.1,2.3\n", "tables/prices.csv": b"node,price\nA,7\n"}
FAR = NEAR | {"tables/gains.csv": b"x,mean,low,high\n<b>,3,2.9,3.1\n"}
DROP = """
from pathlib import Path

import numpy as np

TASKS = ("coordinated",)
EFFICIENCY = 1.0


def evaluate_drop(scenario, seed, drop, task):
    if scenario.n_tones > 8:
        print(drop, 0, file=open(Path(__file__).parents[3] / "calls", "a"), flush=True)
    return {"common_rate_bps": EFFICIENCY * np.random.default_rng([seed, drop]).lognormal(12, 0.5)}
"""
ANALYSIS = """from relaycore.report import compare
drops = study.drops(study.scenario("A"), n_drops=30)  # more than params/ asks for
study.table(compare({"A": drops.common_rate_bps}), "rates")
from stories import rates
study.figure(rates.draw(), "rates_drawn", drops)"""
STORY = "import matplotlib.pyplot as plt\ndef draw():\n    return plt.figure(figsize=(1, 1), facecolor='red')"


def edited(table, **digests):
    return INPUTS | {table: INPUTS[table]._replace(**digests)}


def drops(factor=1.0, count=30):
    rows = {f"seed1-drop{drop}": {"common_rate_bps": factor * (1 + drop)} for drop in range(count)}
    return json.dumps({"name": "A", "scheme": "paper", "rows": rows}).encode()


@pytest.mark.parametrize(
    ("changes", "line", "failed"),
    [
        ({}, "Reproduced: all 2 tables are identical", False),
        ({"files": NEAR}, "Reproduced: 1 table agrees .* 1 estimate.* 1 more has no interval", False),
        ({"files": FAR}, r"Not reproduced: 1 of 2 tables differs? .*\(gains\)", True),
        ({"files": FAR, "inputs": edited("gains", given="x")}, r"Another study: .*\(gains\)", False),
        ({"files": NEAR, "inputs": edited("gains", given="x")}, "Another study", False),
        ({"files": FAR, "inputs": edited("gains", derived="x")}, "Another study", False),
        ({"files": FAR, "inputs": edited("gains", derived="x"), "code": "edited"}, "Not reproduced", True),
        ({"files": FAR, "inputs": edited("prices", given="x"), "params": "edited"}, "Not reproduced", True),
        ({"files": TABLES | {"tables/prices.csv": b"node\nA\n"}}, "Not reproduced", True),
        ({"files": TABLES | {"tables/prices.csv": b"node,price\nA,\n"}}, "Not reproduced", True),
        ({"files": TABLES | {"tables/prices.csv": b"node,price\nB,1\n"}}, "Reproduced in part: .*words", False),
        ({"files": {"tables/gains.csv": GAINS}}, "Reproduced in part: .* did not make prices", False),
        ({"files": {}}, "Not checked", False),
    ],
)
def test_the_verdict_says_what_was_and_was_not_checked(changes, line, failed):
    verdict = Verdict(PUBLISHED, replace(PUBLISHED, **changes))
    assert re.match(line, verdict.line())
    assert verdict.failed == failed
    assert "<b>" not in verdict.page()


def test_drops_pair_by_the_keys_as_given_though_a_preset_changed_their_values():
    published = replace(PUBLISHED, files=TABLES | {"drops/old.json": drops()}, asked={"drops/old.json": ["A"]})
    found = replace(PUBLISHED, files=TABLES | {"drops/new.json": drops(0.9)}, asked={"drops/new.json": ["A"]})
    assert Verdict(published, found).line().startswith("Not reproduced: rates moved one way")
    assert Verdict(published, replace(found, asked={})).line().startswith("Not checked: none of this run's drops")


@pytest.mark.parametrize(
    ("files", "line"),
    [
        (TABLES | {"drops/a.json": drops(), "drops/more.json": drops()}, "Reproduced: "),
        (FAR | {"drops/a.json": drops(), "drops/more.json": drops()}, "Not reproduced"),
        (FAR | {"drops/a.json": drops(count=20)}, "Another study: .*format 1"),
        (NEAR | {"drops/halved.json": drops(0.5)}, "Another study: .*format 1"),
    ],
)
def test_a_file_of_format_1_gets_the_best_verdict_that_it_allows(files, line):
    published = replace(PUBLISHED, files=TABLES | {"drops/a.json": drops()}, inputs={})
    assert re.match(line, Verdict(published, replace(PUBLISHED, files=files, params="edited")).line())


def test_only_a_tables_own_inputs_excuse_it(sandbox):
    def analysis(factor=1, n_drops=30):
        code = f"""from relaycore.report import compare
scenario = study.scenario("A")
study.sweeps()
rates = {factor} * study.drops(scenario, n_drops={n_drops}).common_rate_bps / scenario.cost_per_km2
study.table(compare({{"A": rates}}), "rates")"""
        sandbox.notebook("01_rates", "# Rates", code)

    (sandbox.package / "study" / "drop.py").write_text(DROP)
    analysis()
    sandbox.run("reproduce", "--jobs=1")
    sandbox.run("publish")

    sweep = "title: t\nquestion: q\nscheme: coordinated\nn_drops: 1\nbase: [A]\ngrid: {n_relays: [1]}\n"
    sandbox.write("params/sweeps/new.yaml", sweep)
    analysis(factor=2)
    assert "Not reproduced" in sandbox.run("reproduce", "--jobs=1", code=4)
    analysis(n_drops=20)
    assert "Another study" in sandbox.run("reproduce", "--jobs=1")
    analysis()
    sandbox.write("params/A.yaml", "n_tones: 128\nn_drops: 6\nrelay_cost: 0.1\n")
    assert "Another study" in sandbox.run("reproduce", "--jobs=1")

    shutil.copy(sandbox.study / "notebooks/01_rates.ipynb", sandbox.study / "notebooks/01_rates-Copy1.ipynb")
    assert re.search("01_rates.* and 01_rates.* both save rates,", sandbox.run("reproduce", "--jobs=1", code=2))


def test_a_study_is_published_read_and_reproduced(sandbox):
    formula = sandbox.package / "study" / "drop.py"
    formula.write_text(DROP)
    sandbox.notebook("01_rates", "# Rates", ANALYSIS)
    sandbox.write("notebooks/stories/__init__.py", "")
    sandbox.write("notebooks/stories/rates.py", STORY)
    figure = sandbox.study / "figures" / "rates_drawn.png"
    published = sandbox.study / "figures" / "published.zip"

    def page(name):
        return (sandbox.study / "reports" / f"{name}.html").read_text()

    assert "no finished run" in sandbox.run("publish", code=2)
    printed = sandbox.run("reproduce", "--jobs=1")
    assert re.search("(?s)Computing 6 drops: under a minute.*no published results", printed)
    assert "Computing 24 drops" in (sandbox.study / "build/notebooks/01_rates.ipynb").read_text()
    assert "Computing" not in page("01_rates")
    assert "Published 30 drops" in sandbox.run("publish")
    reference = published.read_bytes()

    shutil.rmtree(sandbox.study / "store")
    assert "Built from published drops: all 30" in sandbox.run("reports", "--jobs=1")
    assert "Using 30 drops" in (sandbox.study / "build/notebooks/01_rates.ipynb").read_text()
    assert "Built from published drops" in page("index")
    assert len(sandbox.calls()) == 30

    printed = sandbox.run("reproduce", "--jobs=1", "--seed=2")
    assert "Reproduced: 1 table agrees" in printed
    assert "left alone" not in printed
    assert re.search(r"rates</td>.*agrees.*\[.*\]", page("reproduction"))
    red = figure.read_bytes()
    sandbox.write("notebooks/stories/rates.py", STORY.replace("red", "blue"))
    assert "Reproduced: 1 table is identical" in sandbox.run("reproduce", "--jobs=1")
    assert figure.read_bytes() != red
    assert len(sandbox.calls()) == 3 * 30  # though the last run's drops are published

    formula.write_text(DROP.replace("= 1.0", "= 0.98"))
    assert "Not reproduced: rates moved one way" in sandbox.run("reproduce", "--jobs=1", code=4)
    assert "-2.0%" in page("reproduction")
    assert "Not reproduced" in page("index")
    assert published.read_bytes() == reference
