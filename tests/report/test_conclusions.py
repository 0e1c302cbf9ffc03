"""The conclusions follow the drops: each test plants a law in made-up drops, and a notebook must read it back."""

import shutil
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import run_notebook
from stories import ladder, relay_map

from relaycore import InputError
from relaycore.report.workspace import Study

PARAMS = Path(__file__).parents[2] / "params"
EXPONENT = 1.88  # a planted rate is this power of the density of base stations
LUCK = np.random.default_rng(0).uniform(0.99, 1.01, 5000)


def planted_gain(scenario):
    """4 on the weakest links. It halves with every 4 dB of D, and with every 5 dB of S above 0."""
    strength_db = max(-169 - scenario.noise_dbm_per_hz, 0)
    return 4 * 2 ** (-scenario.relay_access_loss_db / 4 - strength_db / 5)


def planted_drops(batch, worth):
    """`worth` gives the gain at equal cost of a batch with relays."""
    scenario = batch.scenario
    rate = 1e6 * LUCK[: batch.n_drops] / scenario.cell_area_km2**EXPONENT
    if scenario.n_relays:
        rate *= 2**EXPONENT * worth(batch)
    columns = dict.fromkeys(("common_rate_bps", "lone_rate_bps", "value_bps", "upper_bound_bps"), rate)
    columns |= {f"{kind}_common_rate_bps": rate for kind in ("planned", "paper", "coordinated")}
    more = {
        "sum_rate_bps": rate * scenario.n_mobiles,
        "converged": True,
        "user_rate_bps": [[each] * 5 for each in rate],
    }
    return pd.DataFrame(columns | more)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    shutil.copytree(PARAMS, root / "params")

    def run_planted(name, worth, **parameters):
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(root)
            patch.setattr("relaycore.study.comparison.RESAMPLES", 20)
            patch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
            patch.setattr("IPython.display.Image", Mock())
            patch.setattr(Study, "figure", Mock())
            patch.setattr(Study, "run", lambda _, batches: [planted_drops(batch, worth) for batch in batches])
            return run_notebook(name, output_dir=str(root), **parameters)

    return cache(run_planted)


@pytest.fixture(scope="module")
def the_map(run):
    return run("14_conclusion", lambda batch: planted_gain(batch.scenario))


def test_the_map_finds_the_planted_break_even_line(the_map):
    assert the_map["limits"]["mean"].to_dict() == pytest.approx({"D": 8, "S": 10}, abs=0.3)
    assert the_map["the_map"].loc[(7, 4), "mean"] == pytest.approx(2 * 2 ** (-7 / 5), rel=0.01)
    assert the_map["useless_gain"] == pytest.approx(0.272, abs=5e-4)


def test_lone_rates_stand_for_plans_only_where_a_trial_reaches_them(run):
    """Plans with relays reach 90% of their lone rates under WiMAX, and all of them under every other model."""

    def worth(batch):
        return 2 * (0.9 if batch.scenario.preset == "wimax" and batch.task != "lone" else 1)

    found = run("14_conclusion", worth)
    gains = found["test"].loc["found", "mean"]
    assert (gains["WiMAX"], gains["3GPP case 3"]) == pytest.approx((1.8, 2), rel=0.01)
    assert found["places"].query("planned").index.tolist() == ["Our default", "WiMAX"]
    n_plans = {name: len(found["samples"][each, "joint_rough"].drops) for name, each in found["models"].items()}
    assert (n_plans["Our default"], n_plans["WiMAX"], n_plans["3GPP case 3"]) == (40, 40, 10)


def test_a_layout_is_priced_on_all_its_lone_rates_and_not_on_the_few_that_chose_it(the_map):
    rival = the_map["rivals"]["WiMAX"]
    lone = the_map["samples"][rival, "lone"]
    assert len(lone.drops) == 200
    assert the_map["common_bps"](rival)[0] == pytest.approx(lone.drops.lone_rate_bps.mean(), rel=1e-9)


def test_a_model_is_placed_by_its_formulas(the_map):
    """COST 231 Hata at 700 m is 135.2 dB to a mast and 141.7 dB to a relay, against 122.3 dB by default."""
    to_base_db = 135.2 + 10 + 1 - 15 - 170
    to_relay_db = 141.7 + 10 + 1 - 5 - 169
    expected = [(122.3 - 169) - to_base_db, to_relay_db - to_base_db]
    assert the_map["places"].loc["WiMAX", ["S_db", "D_db"]].tolist() == pytest.approx(expected, abs=0.15)


def test_a_model_that_breaks_the_law_is_reported_as_a_miss(the_map):
    """The planted law knows only two keys, so WiMAX's low relays do not cost it what the map predicts."""
    verdicts = relay_map.verdicts(the_map["test"])
    assert (verdicts["Our default"], verdicts["WiMAX"]) == ("right", "wrong")
    assert "Our default" not in relay_map.misses(the_map["test"])
    assert "It is wrong about WiMAX" in relay_map.map_remark(the_map["test"], the_map["control_test"], ["WiMAX"])


@pytest.mark.parametrize(
    ("factor", "opening"),
    [(1, "**Relays pay where signals are weak"), (0.1, "relays shown to pay"), (1e6, "relays shown to lose")],
)
def test_the_answer_follows_the_map(the_map, factor, opening):
    assert opening in relay_map.answer(factor * the_map["the_map"], the_map["limits"], the_map["test"])


def test_the_answer_is_hedged_only_if_some_model_has_the_other_winner(the_map):
    def answer(test):
        return relay_map.answer(the_map["the_map"], the_map["limits"], test)

    assert answer(the_map["test"]).endswith("more base stations usually win.")
    assert answer(the_map["test"].query("model == 'Our default'")).endswith("more base stations win.")


def test_a_miss_is_judged_by_a_models_last_control_and_in_either_direction():
    def estimates(factors):
        rows = pd.DataFrame({"mean": factors}).eval("low = 0.9 * mean").eval("high = 1.1 * mean")
        return pd.concat({"found": rows, "miss": rows})

    test = estimates({"A": 0.25, "B": 3.0, "C": 1.0})
    controls = estimates({"A: x": 9.0, "A: y": 1.0, "B: x": 1.0, "B: y": 2.0, "C: x": 1.0})
    text = relay_map.control_text(test, controls)
    assert text.startswith("**The controls take the largest miss from a factor of 4.0 to 2.0.**")
    assert "still misses B," in text


def test_equal_populations_take_the_lesser_of_two_baseline_drops(run):
    found = run("11_gain_ladder", lambda batch: 3)
    lesser = LUCK.reshape(-1, 2).min(1)
    as_in_paper = found["as_in_paper"]["mean"]["coordinated"]
    assert as_in_paper == pytest.approx(3, rel=1e-3)
    assert found["over_equal"]["mean"]["coordinated"] / as_in_paper == pytest.approx(LUCK.mean() / lesser.mean())


def test_any_two_scenarios_are_compared_and_the_planted_price_is_found(run):
    """Four relays at 0.15 each do as well as 1.6 times the base stations."""
    found = run("12_equal_cost", lambda batch: 0.8**EXPONENT, scenario="RS2", baseline="BL", prices=True)
    assert found["results"]["Break-even price"]["mean"]["Downlink common rate"] == pytest.approx(0.15, abs=0.005)
    assert found["ratios"]["mean"]["Uplink 5th percentile"] == pytest.approx(0.8**EXPONENT, rel=0.01)
    text = found["story"].answer(found["ratios"], found["tested"], found["reference"])
    assert text.startswith("**With RS2 costing 1.17 times as much, BL has the higher uplink common rate")


def test_a_scenario_without_relays_gets_no_price_and_a_missing_one_is_named(run):
    found = run("12_equal_cost", lambda batch: 2, scenario="BL", baseline="RS1", prices=True)
    assert "Break-even price" not in found["results"]
    assert found["ratios"]["mean"]["Uplink common rate"] == pytest.approx(0.5, rel=0.01)
    with pytest.raises(InputError, match="RS9"):
        run("12_equal_cost", None, scenario="RS9")


@pytest.mark.parametrize(("at_mast", "unshadowed", "luck"), [(4.5, 1.2, True), (1.2, 4.5, False), (4.5, 4.5, False)])
def test_luck_is_named_only_if_both_controls_agree(at_mast, unshadowed, luck):
    mean = pd.Series({ladder.EQUAL: 5, ladder.AT_MAST: at_mast, ladder.UNSHADOWED: unshadowed})
    gains = pd.DataFrame({"mean": mean, "low": 0.9 * mean, "high": 1.1 * mean})
    assert ladder.cause(gains).startswith("Most") == luck
