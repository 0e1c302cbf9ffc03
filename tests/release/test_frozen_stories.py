"""What the notebooks of release 0.2.0 conclude still follows the drops. Each test plants an answer in made-up ones."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from relaycore.report.stories import conclusion, equal_cost, ladder
from relaycore.report.workspace import Study
from relaycore.study.statistics import Estimate

ROOT = Path(__file__).with_name("0.2.0") / "study"
PAPERS_GAIN = SimpleNamespace(gain=lambda rung: Estimate(5, 4, 6))


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr("relaycore.study.comparison.RESAMPLES", 40)


@dataclass(frozen=True)
class PlantedStudy(Study):
    """Rates grow as the density of base stations, and a relay acts as `worth(task)` of one."""

    worth: object = None

    def run(self, batches):
        return [self._drops(batch) for batch in batches]

    def _drops(self, batch):
        scenario, luck = batch.scenario, np.random.default_rng(0).uniform(0.99, 1.01, batch.n_drops)
        rate = 1e6 * luck * (1 + scenario.n_relays * self.worth(batch.task)) / scenario.cell_area_km2
        columns = {"common_rate_bps": rate, "sum_rate_bps": rate * scenario.n_mobiles}
        return pd.DataFrame(columns | {"user_rate_bps": [[each] * 5 for each in rate]})


def planted(worth, quick=False):
    return equal_cost.Contest(PlantedStudy(ROOT, ROOT, quick, worth=worth))


def test_the_break_even_price_is_the_one_planted():
    results = planted(lambda task: 0.2).results
    assert len(results) == 6
    for result in results.values():
        assert result.price.mean == pytest.approx(0.2, abs=0.005)
        assert result.ratio.mean == pytest.approx(1.6 / 2, abs=0.01)


def test_a_price_beyond_the_networks_run_is_only_a_limit():
    results = planted(lambda task: 0.9).results
    assert results["uplink", "common rate"].price_text() == "over 0.87"
    assert results["downlink", "common rate"].price_text() == "over 0.33"


@pytest.mark.parametrize(
    ("worth", "quick", "opening"),
    [
        (lambda task: 0.5, False, "**Yes"),
        (lambda task: 0.1, False, "**No"),
        (lambda task: 0.5 if task == "joint" else 0.1, False, "**Only for the weakest users' uploads"),
        (lambda task: 0.5 if task == "joint_downlink" else 0.1, False, "**Only by some measures"),
        (lambda task: 0.5, True, "**Too few drops"),
    ],
)
def test_the_answer_follows_the_drops(worth, quick, opening):
    assert conclusion.answer([planted(worth, quick)]).startswith(opening)


def test_the_answer_says_if_another_radio_model_reverses_it():
    main, turned = planted(lambda task: 0.6 if task == "joint" else 0.1), planted(lambda task: 0.0667)
    assert "depends" not in conclusion.answer([main, main])
    text = conclusion.answer([main, main, turned])
    assert (
        "it depends on the radio model:** in our realistic model, relays give the worst-placed user 1.4 times" in text
    )
    assert "but 1 of 2 other models give 0.6 times" in text


@pytest.mark.parametrize(("at_mast", "unshadowed", "luck"), [(4.5, 1.2, True), (1.2, 4.5, False), (4.5, 4.5, False)])
def test_luck_is_named_only_if_both_controls_agree(at_mast, unshadowed, luck):
    gains = {"Rung 4, relays at the mast": at_mast, "Rung 4, no shadowing": unshadowed}
    controls = {label: SimpleNamespace(gain=Estimate(1, 0.9, 1.1).times(gain)) for label, gain in gains.items()}
    assert ladder.cause(SimpleNamespace(gain=PAPERS_GAIN.gain, controls=controls)).startswith("Most") == luck


def test_a_reversal_needs_a_clear_winner_on_both_channels():
    main, same, unclear = planted(lambda task: 0.1), planted(lambda task: 0.2), planted(lambda task: 0.5, quick=True)
    turned = planted(lambda task: 0.5 if task == "joint" else 0.1)
    assert equal_cost.reversals(main, [same, unclear, turned]) == [turned.results["uplink", "common rate"]]
