"""The analysis in notebooks 03, 07, 11 and 12. Most tests plant a law in made-up drops, for the cells to read back."""

import shutil
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import run_notebook
from stories import equal_cost, ladder, multicell, verdicts

from relaycore import InputError
from relaycore.report.workspace import Study
from relaycore.study.claims import paper_table

PARAMS = Path(__file__).parents[2] / "params"
PAPER = paper_table()
LUCK = np.tile([0.9, 1.1, 1.05, 0.95], 2000)  # its mean is 1 on every multiple of four drops
TRUTH = {"path_loss_exponent": 4.6, "relay_power_dbm": 20, "noise_dbm_per_hz": -165}
DENSITY_EXPONENT = 1.88


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a notebook in a copy of the study. `law` gives a batch's columns; without one, drops are computed."""
    shutil.copytree(PARAMS, tmp_path / "params")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # workers would take longer to start than these drops do
    monkeypatch.setattr("relaycore.study.comparison.RESAMPLES", 20)
    monkeypatch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
    monkeypatch.setattr(Study, "figure", Mock())

    def run_planted(name, law=None, **parameters):
        if law:
            monkeypatch.setattr(Study, "run", lambda _, batches: [pd.DataFrame(law(batch)) for batch in batches])
        return run_notebook(name, output_dir=str(tmp_path), **parameters)

    return run_planted


def columns(batch, common_bps, sum_bps):
    luck = LUCK[: batch.n_drops]
    found = {"converged": True, "noise_rise_db": luck, "cells_short": 0, "loss": luck / batch.scenario.n_tones}
    found |= {"value_bps": common_bps * luck, "upper_bound_bps": 1.5 * common_bps * luck}
    for prefix in ("", "planned_", "paper_", "coordinated_"):
        found |= {f"{prefix}common_rate_bps": common_bps * luck, f"{prefix}sum_rate_bps": sum_bps * luck}
    return found | {"user_rate_bps": [[common_bps * each] * 5 for each in luck]}


def papers_world(batch):
    """The paper's rates at the TRUTH, but for a fivefold common rate in RS3. Few tones lose a third of every rate."""
    scenario = batch.scenario
    exponent, power, noise = (getattr(scenario, key) - value for key, value in TRUTH.items())
    quoted = PAPER.loc[scenario.name]
    common = quoted.common_rate_mbps * np.exp(0.3 * exponent - 0.15 * noise + 0.08 * power * bool(scenario.n_relays))
    total = quoted.sum_rate_mbps * np.exp(0.4 * exponent)
    unit = 1e6 if scenario.n_tones == 1024 else 2e6 / 3
    return columns(batch, unit * common * (5 if scenario.name == "RS3" else 1), unit * total)


def test_the_fit_finds_planted_values_despite_few_tones_and_names_what_they_leave(run, tmp_path):
    found = run("07_verdicts", papers_world)
    assert found["best"] == pytest.approx(TRUTH)
    fit = found["rates"].loc["fit"]
    assert list(fit.index[fit.outside]) == [("common", "RS3")]
    assert fit["mean"]["sum", "RS4"] == pytest.approx(87.2, rel=1e-3)
    assert found["at_defaults"]["mean"]["sum", "BL"] == pytest.approx(96.4 * np.exp(0.4 * (3.76 - 4.6)))
    assert not found["candidates"].query("path_loss_exponent < 4.2").allowed.any()
    remark = (tmp_path / "table1_remark.md").read_text()
    assert "Of its 10 rates, 10 differ" in remark
    assert "to 4 of the rates leaves 1 of the 10 unexplained" in remark


def test_the_fit_does_not_see_the_rates_that_it_predicts(run, monkeypatch):
    other = PAPER.copy()
    other.loc[["RS2", "RS3", "RS4"], ["common_rate_mbps", "sum_rate_mbps"]] *= 2
    monkeypatch.setattr("relaycore.study.claims.paper_table", lambda: other)
    found = run("07_verdicts", papers_world)
    assert found["best"] == pytest.approx(TRUTH)
    fit = found["rates"].loc["fit"]
    assert fit.outside.tolist() == (~fit.seen).tolist()


def test_z_counts_the_scatter_of_both_studies(run):
    found = run("07_verdicts", lambda batch: columns(batch, 1e6, 80e6))
    error = LUCK.std() * np.sqrt(1 / 5 + 1 / 59)  # the paper has 5 drops of BL, and we have 60
    assert found["at_defaults"].z["sum", "BL"] == pytest.approx((96.4 / 80 - 1) / error, rel=0.03)


def test_verdicts_follow_the_rule_in_the_cell_and_survive_a_smaller_study(run, tmp_path):
    for name in ("RS2.yaml", "RS3.yaml", "RS4.yaml", *(f"sweeps/{path.name}" for path in PARAMS.glob("sweeps/*.yaml"))):
        (tmp_path / "params" / name).unlink()
    with (tmp_path / "params" / "BL.yaml").open("a") as file:
        file.write("preset: wimax\n")
    found = run("07_verdicts", papers_world)
    assert found["verdicts"].Direction.to_dict() == {
        "Three relays triple the common rate": "holds",
        "Relays lower the sum rate": "holds",
    }
    assert list(found["results"]) == ["defaults"]
    run("07_verdicts", papers_world, edit=lambda source: source.replace("MORE = (1, ", "MORE = (1e6, "))
    assert (tmp_path / "table1_remark.md").read_text().startswith("**The paper's main claim fails:**")


def test_the_tally_names_each_exception():
    found = pd.DataFrame({"Direction": {"A": "holds", "Pigs swim": "unclear", "Cows fly": "fails"}})
    said = verdicts.tally(found, {"A": "fails"}).data
    assert "holds in 1 of the paper's 3 claims**; it is unclear for *pigs swim*; it fails for *cows fly*." in said
    assert said.endswith('the verdict on *a* becomes "fails".')


def test_the_lesson_is_the_librarys_iteration_with_and_without_damping(run, tmp_path):
    small = {"n_mobiles": 6, "n_tones": 8, "n_drops": 2, "rounds": 3, "scan_points": 2}
    found = run("03_multicell", **small)
    assert found["net"].n_tones == 8
    for name, update in {"undamped": "simultaneous", "damped": "averaged"}.items():
        rounds = pd.DataFrame(found["schemes"].iteration(found["required_bps"], update=update))
        expected_mbps = (rounds.common_rate_bps / 1e6).tolist()
        # The library starts its solver warm, so plans differ within its tolerance, and each round magnifies that.
        assert found[name].delivered_mbps.tolist() == pytest.approx(expected_mbps, rel=0.03)
    assert found["damped"].delivered_mbps.tolist() != pytest.approx(found["undamped"].delivered_mbps.tolist(), rel=0.2)

    ours = found["drops"]["damped", "RS1"].paper_common_rate_bps.mean()
    theirs = found["runs"]["RS1"].drops.paper_common_rate_bps.mean()
    assert f"receives {ours / theirs:.1f} [" in (tmp_path / "finding_2_damping.md").read_text()


def estimates(means):
    mean = pd.Series(means, dtype=float)
    return pd.DataFrame({"mean": mean, "low": 0.9 * mean, "high": 1.1 * mean})


@pytest.mark.parametrize(("gain", "verb"), [(2, "raises"), (0.5, "lowers"), (1.05, "does not clearly change")])
def test_the_finding_on_damping_follows_its_interval(gain, verb):
    assert f"iteration {verb} the rate" in multicell.finding(estimates({("damped", "RS1", "common"): gain}))


def test_equal_populations_take_the_lesser_of_two_baseline_drops(run, tmp_path):
    def only_shadowing_helps(batch):
        scenario = batch.scenario
        return columns(batch, 3e6 if scenario.n_relays and scenario.shadowing_db else 1e6, 1)

    found = run("11_gain_ladder", only_shadowing_helps)
    assert found["as_in_paper"]["mean"]["coordinated"] == pytest.approx(3, rel=1e-3)
    assert found["over_equal"]["mean"]["coordinated"] == pytest.approx(3 / 0.925, rel=1e-3)
    finding = (tmp_path / "finding_3_luck.md").read_text()
    assert "comes from escaping shadowing" in finding
    assert "keep 100%" in finding


@pytest.mark.parametrize(
    ("start", "at_mast", "unshadowed", "words"),
    [
        (5, 4.5, 1.2, "comes from escaping shadowing"),
        (5, 1.2, 4.5, "comes from shorter links"),
        (5, 4.5, 4.5, "do not trace"),
        (0.5, 1, 0.3, "do not trace"),
    ],
)
def test_a_cause_is_named_only_if_there_is_a_gain_and_both_controls_agree(start, at_mast, unshadowed, words):
    gains = estimates({ladder.START: start, ladder.AT_MAST: at_mast, ladder.UNSHADOWED: unshadowed})
    assert words in ladder.cause(gains)


def by_density(batch):
    """A power of the density of base stations. Relays do as well as 1.6 times as many."""
    density = (1.6 if batch.scenario.n_relays else 1) / batch.scenario.cell_area_km2
    rate_bps = 1e6 * density**DENSITY_EXPONENT
    return columns(batch, rate_bps, rate_bps * batch.scenario.n_mobiles)


def test_any_two_scenarios_are_compared_and_the_planted_price_is_found(run):
    found = run("12_equal_cost", by_density, scenario="RS2", baseline="BL", prices=True)
    assert found["results"]["Break-even price"]["mean"]["downlink median"] == pytest.approx(0.6 / 4, abs=0.005)
    assert found["ratios"]["mean"]["uplink 5th percentile"] == pytest.approx(0.8**DENSITY_EXPONENT, rel=0.01)
    said = found["answer"].update.call_args.args[0].data
    assert said.startswith("**At 1.17 times the cost, RS2 gives a higher upload rate than BL to no percentile")


def test_a_scenario_without_relays_gets_no_price_and_a_missing_one_is_named(run):
    found = run("12_equal_cost", by_density, scenario="BL", baseline="RS1", prices=True)
    assert "Break-even price" not in found["results"]
    with pytest.raises(InputError, match="RS9"):
        run("12_equal_cost", scenario="RS9")


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        ((2, 1.5, 0.5), "about the worst-placed 30% of users"),
        ((0.5, 0.7, 2), "the users at percentiles 50"),
        ((2, 2, 2), "every percentile of the users"),
        ((0.5, 0.5, 0.5), "no percentile of the users"),
        ((1.05, 0.5, 0.5), "no percentile of the users for certain"),
    ],
)
def test_the_words_on_who_gains_follow_the_percentiles(ratios, words):
    assert equal_cost.who_gains(estimates(dict(zip((1, 10, 50), ratios, strict=True)))) == words
