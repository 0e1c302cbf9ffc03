"""The analysis in the cells of the notebooks on Table I, the controls and the verdicts, on studies of lone cells.

A lone cell hears no interference, so every scheme reaches the bound, and the right means follow from the drops.
"""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import run_notebook
from stories import multicell, table1, verdicts

from relaycore.report import compare
from relaycore.report.workspace import Study

CELL = "n_cells: 1\nn_tones: 8\nrounds: 1\n"
SWEEP = "title: Mine\nquestion: Why?\n"
FILES = {
    "BL.yaml": CELL + "n_drops: 20\nn_mobiles: 2\nn_relays: 0\n",
    "RS1.yaml": CELL + "n_drops: 9\nn_mobiles: 2\nn_relays: 1\nmobile_power_dbm: 43\n",
    "mine.yaml": CELL + "n_drops: 3\nn_mobiles: 3\nn_relays: 0\n",
    "sweeps/control_variate.yaml": SWEEP
    + "notebook: 05_table1\nscheme: bound\nn_drops: 60\nbase: [BL]\ngrid: {n_tones: [8]}\n",
    "sweeps/sensitivity.yaml": SWEEP
    + "scheme: coordinated_alone\nn_drops: 20\nbase: [BL, RS1]\n"
    + "variants: {default: {n_drops: 30}, same: {}, relays only: {base: [RS1]}}\n",
    "sweeps/bounds.yaml": SWEEP + "scheme: bound\nn_drops: 5\nbase: [BL]\ngrid: {n_tones: [8]}\n",
    "sweeps/rivals.yaml": SWEEP
    + "n_drops: 4\nbase: [BL]\ncompare_with: paper\n"
    + "variants: {old: {scheme: paper}, joint: {scheme: joint}, silent: {scheme: 'silent.py:scheme'}}\n",
    "sweeps/silent.py": "import numpy as np\n\n\ndef scheme(dep):\n"
    + "    return np.array([0]), np.array([1.0]), np.zeros((1, len(dep.links)))\n",
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "params" / "sweeps").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / "params" / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def run(root):
    """Runs a notebook in that study. Figures are built but not rendered, which would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setattr(Study, "figure", lambda _, __, name, data: data.to_csv(root / f"{name}.csv"))
        patch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
        yield lambda name, **options: run_notebook(name, output_dir=str(root), **options)


@pytest.fixture(scope="module")
def table_one(run):
    return run("05_table1")


@pytest.fixture(scope="module")
def controls(run):
    return run("06_controls")


def test_table_one_is_saved_as_plain_numbers_and_corrected_by_the_bounds(table_one, root):
    saved = pd.read_csv(root / "table1.csv").set_index(["rate", "kind", "scenario"])
    (bounds,) = table_one["controls"]["BL"]
    assert bounds.mean() != pytest.approx(bounds[:20].mean(), rel=1e-2)
    assert saved["mean"]["common", "delivered", "BL"] == pytest.approx(bounds.mean() / 1e6, rel=1e-3)
    assert saved.paper["common", "planned", "BL"] == 0.193
    assert (saved.low < saved["mean"]).all()


def test_a_scenario_that_is_not_the_papers_has_a_plain_mean_and_no_quoted_rate(table_one):
    rates = table_one["rates"]
    scenarios = table_one["scenarios"]
    plain_mean = table_one["drops"]["mine"].planned_common_rate_bps.mean()
    assert rates["mean"]["common", "planned", "mine"] == pytest.approx(plain_mean / 1e6)
    assert list(table1.rates_table(rates, scenarios).iloc[0]) == ["0.193", "0.583", "-"]
    assert list(table1.setup_table(scenarios).loc["Mobiles per cell"]) == ["2 (9)", "2 (18)", "3"]
    assert np.isnan(table_one["precision"].coverage["mine"])


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        ((1.03, 0.95, 1.12), "is about equal"),
        ((1.05, 1.01, 1.09), "is higher"),
        ((0.7, 0.6, 0.8), "is lower"),
        ((1.5, 0.5, 4.5), "shows no clear effect"),
    ],
)
def test_the_remark_on_jains_index_follows_its_interval(ratio, words):
    ratios = pd.DataFrame([ratio, (4, 3, 5)], ["Jain's index", "5th percentile"], ["mean", "low", "high"])
    jain = compare({"BL": [0.2, 0.3], "RS1": [0.2, 0.3]})
    assert f"Jain's index {words}" in table1.fairness_remark(jain, ratios)


def test_the_words_on_coordination_name_a_loss_beside_a_gain():
    index = pd.MultiIndex.from_product([["planned", "paper"], ["common", "sum"]])
    rows = [(1.1, 1.05, 1.2), (0.9, 0.8, 0.95), (2, 1.5, 3), (1, 0.9, 1.1)]
    ratios = pd.DataFrame(rows, index, ["mean", "low", "high"])
    by_drop = pd.Series([True, False])
    assert "a higher common rate and a lower sum rate" in multicell.coordination_text(ratios, by_drop, by_drop).data
    assert "a higher common rate and a similar sum rate" in multicell.coordination_finding(ratios)


def test_a_variant_that_changes_nothing_has_the_defaults_gain_even_with_fewer_drops(controls):
    rates = {base: controls["drops"]["sensitivity"][base, "default"].common_rate_bps for base in ("BL", "RS1")}
    assert controls["gains"]["mean"].tolist() == pytest.approx([rates["RS1"].mean() / rates["BL"].mean()] * 3)


def test_a_sweep_with_no_delivered_rate_gets_a_table_unless_a_notebook_claims_it(controls, root):
    saved = pd.read_csv(root / "sweep_bounds.csv").set_index("measure")
    (bounds,) = controls["drops"]["bounds"].values()
    assert saved["mean"].to_dict() == pytest.approx({"upper_bound_bps": bounds.upper_bound_bps.mean()})
    assert not list(root.glob("sweep_control_variate*"))


def test_a_readers_sweep_is_set_against_the_scheme_that_it_names(controls, root):
    saved = pd.read_csv(root / "sweep_rivals_ratios.csv").set_index(["measure", "pair"]).loc["Common rate, delivered"]
    assert saved["mean"]["BL: silent over old"] == 0
    # Both reach a lone cell's optimum, so only pairing can make the interval this narrow on four drops.
    assert saved.loc["BL: joint over old"].tolist() == pytest.approx([1, 1, 1], abs=0.02)


def test_a_verdict_follows_the_rule_in_the_notebook_and_a_missing_scenario_drops_its_claim(run):
    claim = "Three relays triple the common rate"
    found = run("07_verdicts")["verdicts"]
    assert list(found.index) == [claim, "Relays lower the sum rate"]
    assert found.Direction.tolist() == ["holds", "fails"]  # here RS1's mobiles have 20 dB more power
    strict = run("07_verdicts", edit=lambda source: source.replace("MORE = (1, ", "MORE = (1e6, "))["verdicts"]
    assert strict.Direction[claim] == "fails"


def test_the_tally_counts_each_verdict_and_names_what_fails():
    rows = {"A": ("holds", "unclear"), "B": ("holds", "implausible"), "Cows fly": ("fails", verdicts.NO_NUMBER)}
    said = verdicts.tally(pd.DataFrame(rows, ["Direction", "Size"]).T)
    assert "holds in 2 of the paper's 3 claims**; it fails for *cows fly*. The paper gives a number for 2 " in said
    assert said.endswith("plausible under our model in none, implausible in 1 and unclear in 1.")


@pytest.mark.parametrize("without", [["RS1"], ["BL", "RS1"]])
def test_scenarios_without_the_remedies_keep_their_place_in_table_one(table_one, tmp_path, without):
    (tmp_path / "params").mkdir()
    for stem in ("BL", "RS1"):
        remedies = f"remedies: {stem not in without}\n"
        (tmp_path / "params" / f"{stem}.yaml").write_text(FILES[f"{stem}.yaml"] + remedies)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        patch.setattr(Study, "figure", Mock())
        rates, claims, page = (
            run_notebook(name, output_dir=str(tmp_path)) for name in ("05_table1", "07_verdicts", "04_scenario")
        )
    means = rates["rates"]["mean"]["common"]
    assert means["planned", "RS1"] == table_one["rates"]["mean"]["common", "planned", "RS1"]
    assert {stem for kind, stem in means.index if kind == "coordinated"} == {"BL", "RS1"} - set(without)
    assert claims["verdicts"].Direction.tolist() == ["holds", "fails"]
    assert list(page["common_mbps"].index) == ["planned", "paper", "bound"]
