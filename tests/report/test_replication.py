import numpy as np
import pandas as pd
import pytest

from relaycore.report.stories import controls, table1, verdicts
from relaycore.report.workspace import Study

CELL = "n_cells: 1\nn_relays: 0\nn_tones: 8\nrounds: 1\nn_drops: 20\n"
SWEEP = "title: Mine\nquestion: Why?\nscheme: bound\nn_drops: 60\nbase: [BL]\ngrid: {n_tones: [8]}\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    (root / "params" / "sweeps").mkdir(parents=True)
    (root / "params" / "BL.yaml").write_text(CELL + "n_mobiles: 2\n")
    (root / "params" / "mine.yaml").write_text(CELL + "n_mobiles: 3\n")
    (root / "params" / "sweeps" / "control_variate.yaml").write_text(SWEEP + "notebook: 05_table1\n")
    (root / "params" / "sweeps" / "extra.yaml").write_text(SWEEP)
    return Study(root, root / "out")


@pytest.fixture(scope="module")
def ours(study):
    return table1.Replication(study)


def test_a_lone_cell_reaches_its_bound_so_its_mean_is_that_of_all_the_bounds(ours):
    (bounds,) = ours.controls["BL"]
    assert ours.mean("BL", "coordinated_common_rate_bps").value == pytest.approx(bounds.mean(), rel=1e-4)
    assert bounds.mean() != pytest.approx(bounds[:20].mean(), rel=1e-2)
    doubled = ours.ratio_to_doubled("BL", "BL", "coordinated_common_rate_bps")
    assert doubled.mean == pytest.approx(bounds.mean() / np.reshape(bounds[:20], (10, 2)).min(1).mean(), rel=1e-4)


def test_a_scenario_that_is_not_the_papers_has_a_plain_mean_and_no_quoted_rate(ours):
    assert ours.mean("mine", table1.PLANNED).value == pytest.approx(ours.drops["mine"][table1.PLANNED].mean())
    assert list(table1.rates_table(ours).iloc[0]) == ["0.193", "-"]
    assert list(table1.setup_table(ours).loc["Mobiles per cell"]) == ["2 (9)", "3"]
    assert table1.precision_table(ours).Coverage["mine"] == "-"


def test_a_sweep_with_no_delivered_rate_is_shown_as_a_table_unless_a_notebook_claims_it(study):
    controls.Controls(study).show_the_rest()
    assert {path.stem for path in study.output_dir.iterdir()} == {"sweep_extra"}


def test_the_tally_counts_each_verdict_and_names_what_fails():
    rows = {"A": ("holds", "unclear"), "B": ("holds", "implausible"), "Cows fly": ("fails", verdicts.NO_NUMBER)}
    said = verdicts.tally(pd.DataFrame(rows, ["Direction", "Size"]).T)
    assert "holds in 2 of the paper's 3 claims**; it fails for *cows fly*. Of the 2 " in said
    assert "given 0, could not have given 1, and leave 1 in doubt" in said


def test_a_variant_that_changes_nothing_has_the_defaults_gain_even_with_fewer_drops():
    rates = dict(zip(("BL", "RS1"), np.random.default_rng(0).gamma(2, size=(2, 80)), strict=True))
    sizes = {"default": 80, "same": 30}
    drops = {
        (base, label): pd.DataFrame({controls.RATE: rates[base][:n]}) for base in rates for label, n in sizes.items()
    }
    gains = controls.relay_gains(drops)
    assert gains["same"].mean == pytest.approx(rates["RS1"].mean() / rates["BL"].mean())
