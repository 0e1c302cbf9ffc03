"""The conclusion follows the drops: each test plants a law in made-up drops, and notebook 14 must read it back."""

import shutil
from functools import cache
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import run_notebook
from stories import conclusion

from relaycore import InputError
from relaycore.errors import InputWarning, warn
from relaycore.report import Table
from relaycore.report.workspace import Study

PARAMS = Path(__file__).parents[2] / "params"
EXPONENT = 1.88  # a planted rate is this power of the density of base stations
LUCK = np.random.default_rng(0).uniform(0.999, 1.001, 200)
GAINS = {"joint_rough": 1.5, "lone": 1.5, "joint_rough_outage": 0.8, "joint_fair": 0.6}
ESTIMATED_GAIN = 3
UMA = "UMa 3.5 GHz"


def planted_bps(scenario, gain):
    """Relays give `gain` at equal cost, if they stand at 0.8 and the tilts are 4° with them and 9° without."""
    rate_bps = 1e6 / scenario.cell_area_km2**EXPONENT
    if scenario.tilt_deg is not None:
        rate_bps /= 1 + abs(scenario.tilt_deg - (4 if scenario.n_relays else 9))
    if scenario.n_relays:
        rate_bps *= gain * 2**EXPONENT / (1 + abs(scenario.relay_radius_fraction - 0.8))
    return rate_bps


def planted_drops(batch):
    rate_bps = planted_bps(batch.scenario, GAINS[batch.task]) * LUCK[: batch.n_drops]
    if batch.task == "lone":
        return pd.DataFrame({"lone_rate_bps": rate_bps})
    least_bps = 0 if batch.task == "joint_rough_outage" else rate_bps
    columns = {"common_rate_bps": least_bps, "value_bps": rate_bps, "sum_rate_bps": rate_bps * batch.scenario.n_mobiles}
    return pd.DataFrame(columns | {"converged": True})


class PlantedSurvey:
    """It knows the best tilts and layout, but overrates relays."""

    def __init__(self, scenario, n_mobiles):
        self.rate_bps = planted_bps(scenario, ESTIMATED_GAIN)

    def limits_bps(self, population):
        return np.full((2, 1), self.rate_bps)

    def common_rate_bps(self, outage, population):
        return self.rate_bps


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    shutil.copytree(PARAMS, root / "params")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setattr("relaycore.study.comparison.RESAMPLES", 20)
        patch.setattr("relaycore.estimate.survey", cache(PlantedSurvey))
        patch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
        patch.setattr(Study, "figure", Mock())
        patch.setattr(Study, "run", lambda _, batches: [planted_drops(batch) for batch in batches])
        return run_notebook("14_conclusion", output_dir=str(root))


def test_each_network_is_planned_at_its_own_best_tilt_and_layout(found):
    relayed, plain = (found["networks"][side, "5% outage", UMA] for side in ("relays", "base stations"))
    assert (relayed.tilt_deg, relayed.relay_radius_fraction, plain.tilt_deg) == (4, 0.8, 9)
    assert plain.cost_per_km2 == pytest.approx(relayed.cost_per_km2, rel=0.01)
    assert len(found["drops"][relayed, "joint_rough_outage"]) == len(found["drops"][plain, "joint_rough"]) == 40


def test_the_gains_come_from_the_plans_and_not_from_the_estimate(found):
    gains = found["gains"]
    assert gains["mean"]["Worst user"].to_numpy() == pytest.approx(1.5, rel=0.02)
    assert gains["mean"]["5% outage"].to_numpy() == pytest.approx(0.8, rel=0.02)
    assert gains.estimate.to_numpy() == pytest.approx(ESTIMATED_GAIN, rel=0.02)
    traffic = found["traffic"]["mean"]
    assert (traffic["relays"] / traffic["base stations"]).to_numpy() == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize(("measure", "gain"), [("Worst user", 1.5), ("5% outage", 0.8)])
def test_the_planted_price_is_found(found, measure, gain):
    density = 2 * gain ** (1 / EXPONENT)
    assert found["prices"]["mean"][measure].to_numpy() == pytest.approx((density - 1) / 3, abs=0.005)


def test_full_size_relays_are_priced_but_not_compared_at_the_papers_price(found):
    only_priced = found["prices"].loc["Worst user"].index.difference(found["gains"].loc["Worst user"].index)
    assert [found["models"][name].relay_hardware for name in only_priced] == ["base"]


@pytest.mark.parametrize(
    ("factor", "claim", "counts"),
    [
        (1, "only for the worst-placed", "8 of 8 simulated radio models, and the rate that 95% of users get in none"),
        (0.1, "nowhere shown to pay", "in none of 8"),
        (10, "usually pay", "95% of users get in 8"),
    ],
)
def test_the_answer_follows_the_gains(found, factor, claim, counts):
    text = conclusion.answer(factor * found["gains"], found["traffic"])
    assert claim in text
    assert counts in text
    assert len(text.split()) <= 55


def test_relays_that_win_in_one_model_seldom_pay(found):
    gains = found["gains"] / 10
    gains.loc[("Worst user", UMA), :] *= 10
    text = conclusion.answer(gains, found["traffic"])
    assert "seldom pay" in text
    assert "in 1 of 8" in text
    assert len(text.split()) <= 55
    assert "Too few drops" in conclusion.answer(gains.assign(high=np.inf), found["traffic"])


def test_the_finding_follows_the_prices(found):
    prices = found["prices"].loc["5% outage"]
    assert "worth less" in conclusion.price_finding(prices)
    assert "worth no less" in conclusion.price_finding(2 * prices)
    assert "Too few drops" in conclusion.price_finding(prices.assign(high=np.inf))


def test_a_slider_changes_the_estimate(found):
    sliders = found["sliders"]
    sliders.controls["tilt_deg"].value = 4
    sliders.controls["tilt_without_relays_deg"].value = 9
    sliders.controls["relay_radius_fraction"].value = 0.8
    assert float(sliders.table().rows[1][-1]) == pytest.approx(ESTIMATED_GAIN, rel=0.01)
    sliders.controls["relay_price"].value = 1
    assert f"{ESTIMATED_GAIN / 2**EXPONENT:.2f}" in sliders.result.value


def test_the_sliders_show_errors_and_warnings():
    def what_if(carrier_ghz, **_):
        if carrier_ghz > 20:
            raise InputError("too <high>")
        if carrier_ghz > 10:
            warn("extrapolated", InputWarning)
        return Table([["gain"], ["1"]])

    sliders = conclusion.Sliders(what_if, 20)
    sliders.controls["carrier_ghz"].value = 15
    assert "extrapolated" in sliders.result.value
    sliders.controls["carrier_ghz"].value = 25
    assert sliders.result.value == "<b>too &lt;high&gt;</b>"
