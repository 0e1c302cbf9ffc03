"""The notebooks on topology, one scenario and Table I, on studies of lone cells.

A lone cell hears no interference, so every scheme reaches the bound, and the right means follow from the drops.
"""

import shutil
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from notebook_cells import NOTEBOOKS, run_notebook
from stories import table1

import relaycore as rc
from relaycore.cli import main
from relaycore.report import compare
from relaycore.report.workspace import Study
from relaycore.study.lone import evaluate_lone
from relaycore.study.published import PUBLISHED, Results
from relaycore.study.statistics import ratio_interval

CELL = "n_cells: 1\nn_tones: 8\nrounds: 1\n"
SWEEP = "title: t\nquestion: q\n"
FILES = {
    "BL.yaml": CELL + "n_drops: 20\nn_mobiles: 2\nn_relays: 0\n",
    "RS1.yaml": CELL + "n_drops: 12\nn_mobiles: 2\nn_relays: 1\nremedies: false\n",
    "mine.yaml": CELL + "n_drops: 3\nn_mobiles: 3\nn_relays: 0\n",
    "sweeps/control_variate.yaml": SWEEP + "scheme: bound\nn_drops: 60\nbase: [BL]\ngrid: {n_tones: [8]}\n",
}
INDEX = ["rate", "kind", "scenario"]


def write_params(root):
    (root / "params" / "sweeps").mkdir(parents=True)
    for name, text in FILES.items():
        (root / "params" / name).write_text(text)


def run(root, name, **parameters):
    """Figures are built but not rendered, which would take most of the time. They are returned as `figures`."""
    figures = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        patch.setattr(Study, "figure", lambda _, figure, name, data: figures.update({name: figure}))
        patch.setattr(Study, "column", lambda _, item, name, caption: figures.update({f"{name}_column": item}))
        patch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
        return run_notebook(name, output_dir=str(root / "out"), **parameters) | {"figures": figures}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_params(folder)
    return folder


@pytest.fixture(scope="module")
def plain(root):
    names = run(root, "05_table1")
    return names | {"saved": pd.read_csv(root / "out" / "table1.csv").set_index(INDEX)}


@pytest.fixture
def reader(root, plain, tmp_path):
    """A new study, with the drops of BL and RS1 published."""
    write_params(tmp_path)
    study = plain["study"]
    batches = [
        *(study.main_batch(study.scenario(stem)) for stem in ("BL", "RS1")),
        *study.sweep("control_variate").batches,
    ]
    rows = {job.key: study.store.load(job.key) for batch in batches for job in batch.jobs()}
    Results.gather(1, "params", study.store, rows, []).write(tmp_path / PUBLISHED)
    return tmp_path


def n_stored(root):
    return len(list(root.glob("store/**/seed*.json")))


def test_table_one_is_saved_as_plain_numbers_and_corrected_by_the_bounds(plain):
    saved = plain["saved"]
    (bounds,) = plain["runs"]["BL"].controls
    assert bounds.mean() != pytest.approx(bounds[:20].mean(), rel=1e-2)
    assert saved["mean"]["common", "delivered", "BL"] == pytest.approx(bounds.mean() / 1e6, rel=1e-3)
    assert saved.paper["common", "planned", "BL"] == 0.193
    assert list(saved) == ["mean", "low", "high", "paper", "unit"]
    assert ((saved.low >= 0) & (saved.low < saved["mean"])).all()


def test_a_scenario_that_is_not_the_papers_has_a_plain_mean_and_no_quoted_rate(plain):
    mean_bps = plain["runs"]["mine"].drops.planned_common_rate_bps.mean()
    assert plain["rates"]["mean"]["common", "planned", "mine"] == pytest.approx(mean_bps / 1e6)
    assert list(plain["table"].iloc[0]) == ["0.193", "0.583", "-"]
    assert list(table1.setup_table(plain["setup"]).loc["Mobiles per cell"]) == ["2 (9)", "2 (18)", "3"]
    assert np.isnan(plain["precision"].coverage["mine"])


def test_a_scenario_without_the_remedies_keeps_its_place(root, plain):
    assert plain["shown"].loc["delivered, coordinated", "RS1"] == "not run"
    assert list(run(root, "04_scenario")["common_mbps"].index) == ["planned", "paper", "bound"]


def test_a_what_if_moves_as_a_larger_run_does(plain, reader, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    names = run(reader, "05_table1", mobile_power_dbm=13)
    assert n_stored(reader) == 10 + 10 + 3
    change, table = (
        pd.read_csv(reader / "out" / f"{name}.csv").set_index(INDEX) for name in ("table1_change", "table1")
    )
    for stem in ("BL", "RS1"):
        study = plain["study"]
        larger = study.drops(study.scenario(stem, mobile_power_dbm=13), "bound", 100).upper_bound_bps
        unchanged = study.drops(study.scenario(stem), "bound", 100).upper_bound_bps
        (large,) = compare({stem: larger}, against=unchanged).itertuples()
        row = "common", "planned", stem
        assert change.high[row] < 1 > large.high
        assert change["mean"][row] == pytest.approx(larger[:10].mean() / unchanged[:10].mean(), rel=1e-3)
        assert table["mean"][row] == pytest.approx(plain["saved"]["mean"][row] * change["mean"][row], rel=1e-5)
    assert "mine" not in change.index.unique("scenario")
    assert "No drops are published for mine" in table1.rates_note(names["runs"])
    assert "planned common rate falls in BL, RS1" in names["answer"].update.call_args.args[0].data


def test_on_the_papers_baseline_ten_paired_drops_mostly_hold_the_ratio_of_many():
    """Lone rates stand in for plans. Their skew leaves the interval short of 95%, as the recipes say."""
    usual = rc.load_scenario(NOTEBOOKS.parent / "params" / "BL.yaml", n_tones=4)
    louder = usual.replace(mobile_power_dbm=26)
    rates = np.array(
        [[evaluate_lone(each, 1, drop)["lone_rate_bps"] for drop in range(600)] for each in (louder, usual)]
    )
    of_many = rates[0].mean() / rates[1].mean()
    of_ten = [ratio_interval(*part) for part in np.split(rates, 60, axis=1)]
    assert all(each.low > 1 for each in of_ten)
    assert np.mean([each.low < of_many < each.high for each in of_ten]) >= 0.8


def test_with_stale_published_drops_the_unchanged_ones_are_computed_too(reader):
    replace(Results.read(reader / PUBLISHED), code="another").write(reader / PUBLISHED)
    names = run(reader, "05_table1", mobile_power_dbm=26, n_drops=2)
    assert n_stored(reader) == 2 * 3 * 2
    assert "unchanged ones were computed too" in table1.rates_note(names["runs"])


def test_more_drops_than_are_published_all_get_twins(reader):
    runs = run(reader, "05_table1", n_drops=14)["runs"]
    assert [len(runs[stem].twins) for stem in ("BL", "RS1")] == [14, 14]


def test_one_key_changes_fig_2_and_its_title(root):
    figure = run(root, "01_topology", n_relays=5)["figures"]["fig2_relays"]
    assert "Fig. 2. Cells with 5 relays" in figure.get_suptitle()


def test_the_papers_figures_fit_a_column_with_text_of_7_pt(root, plain):
    figures = run(root, "01_topology")["figures"] | plain["figures"]
    for name in ("fig1_baseline", "fig2_relays", "fig3_example", "fairness"):
        figure = figures[f"{name}_column"]
        figure.draw_without_rendering()
        texts = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
        assert figure.get_figwidth() == 3.5
        assert min(text.get_size() * (0.7 if "_" in text.get_text() else 1) for text in texts) >= 7
    assert len({line.get_linestyle() for line in figure.axes[0].lines}) == len(plain["runs"])


@pytest.mark.parametrize(
    ("ratio", "words"),
    [
        ((1.03, 0.95, 1.12), "is about equal"),
        ((1.05, 1.01, 1.09), "is higher"),
        ((0.7, 0.6, 0.8), "is lower"),
        ((1.5, 0.5, 4.5), "shows no clear difference"),
    ],
)
def test_the_remark_on_fairness_follows_its_interval_and_the_scenarios(plain, ratio, words):
    ratios = pd.DataFrame([ratio, (4, 3, 5)], ["Jain's index", "5th percentile"], ["mean", "low", "high"])
    remark = table1.fairness_remark(ratios, plain["runs"])
    assert f"Jain's index {words}" in remark
    assert remark.startswith("With 1 relay a cell")


def test_the_command_reports_one_changed_notebook_and_leaves_the_figures_alone(reader, monkeypatch, capsys):
    shutil.copytree(NOTEBOOKS, reader / "notebooks", ignore=shutil.ignore_patterns("data", "__pycache__"))
    monkeypatch.chdir(reader)
    for words, message in [
        ("05_table1 --set mobile_power_dmb=26", 'Did you mean "mobile_power_dbm"'),
        ("05_table1 --set shadowing_db=6 --out figures", "Name a new folder"),
        ("13_city --set shadowing_db=6", "takes no scenario keys"),
        ("05_tabel1", 'Did you mean "05_table1"'),
        ("--set shadowing_db=6", "need a notebook"),
    ]:
        assert main(["reports", *words.split()]) == 2
        assert message in capsys.readouterr().err
    assert main(["reports", "05_table1", "--set=shadowing_db=6", "--set=n_drops=3", "--out=mine", "--jobs=1"]) == 0
    assert "Common rate: ours, planned" in capsys.readouterr().out
    assert "shadowing_db=6" in (reader / "mine" / "reports" / "05_table1.html").read_text("utf-8")
    assert [path.name for path in (reader / "figures").iterdir()] == [PUBLISHED.name]
