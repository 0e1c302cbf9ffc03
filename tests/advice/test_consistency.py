"""Each part of the advice agrees with the others."""

import json
import os
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

import relaycore as rc
from relaycore.advice import wording
from relaycore.advice.draws import Draws
from relaycore.advice.findings import Spread
from relaycore.advice.question import Question
from relaycore.advice.sites import Channels
from relaycore.cli import main
from relaycore.joint.choice.search import Allowance, Chooser
from relaycore.joint.choice.trials import Routes, Trial
from relaycore.report.plan_page import save_plan_page

TOWN = "name,kind,cost,demand_mbps Mast,base,, Old,relay,0, New,relay,900, Idle,relay,5, Farm,mobile,,1 Barn,mobile,,1"
LOSSES = "Farm,Mast,150 Barn,Mast,128 Farm,Old,110 Old,Mast,110 Barn,New,112 New,Mast,110"
HILL = "name,kind,x_m,y_m,cost,demand_mbps Mast,base,0,0,, Hill,relay,700,0,900, Farm,mobile,1000,0,,{}"
ONE_TONE = rc.Scenario(n_tones=1)


@pytest.fixture
def advise(tmp_path):
    def advise(nodes, losses=None, **options):
        (tmp_path / "n.csv").write_text(nodes.replace(" ", "\n"))
        if losses is None:
            return rc.advise(tmp_path / "n.csv", scenario=ONE_TONE, jobs=1, **options)
        (tmp_path / "g.csv").write_text(f"from,to,path_loss_db {losses}".replace(" ", "\n"))
        return rc.advise(tmp_path / "n.csv", tmp_path / "g.csv", jobs=1, **options)

    return advise


def page_of(advice, folder):
    save_plan_page(advice, folder / "plan.html")
    return (folder / "plan.html").read_text("utf-8")


def with_rates(advice, by_count_bps, rival_bps):
    """The same advice, as if the draws had given these rates."""
    outcomes = [
        advice.outcomes[0]._replace(value_by_count_bps=np.array(rates, float), runner_up_bps=rival)
        for rates, rival in zip(by_count_bps, rival_bps, strict=True)
    ]
    return replace(advice, outcomes=outcomes)


@pytest.mark.parametrize("question", [{"budget": 1000}, {"count": 1}])
def test_a_relay_that_stands_is_in_the_baseline(advise, question):
    advice = advise(TOWN, LOSSES, **question)
    assert (advice.relays, advice.standing_relays, advice.cost) == (("New",), ("Old",), 900)
    with_old = rc.max_common_rate(advice.sites.deployment.without(["New", "Idle"]))
    assert advice.rate_without_bps == pytest.approx([with_old.value_bps], rel=0.01)
    assert "With no new relay" in repr(advice)


def test_the_budget_is_stated(advise):
    assert wording.decision(advise(TOWN, LOSSES, budget=1000)) == "Build New, for 900. The budget is 1,000."


def test_a_relay_that_adds_nothing_is_named_as_such(advise, tmp_path):
    advice = advise(TOWN, LOSSES, count=3)
    assert advice.relays == ("New", "Idle")
    assert "under 0.5% from Idle. Fewer relays" in repr(advice)
    assert "+0%" not in page_of(advice, tmp_path)


def test_a_useless_relay_is_not_bought_even_if_it_seems_good_value():
    """Relay 1 is so cheap that thinning by value for money drops it last."""
    worth = {0: 1.0, 1: 0.002}

    def plan_sets(sets):
        return [[Trial(sum(worth[relay] for relay in relays), np.ones((3, 3)), 1e3)] for relays in sets]

    chooser = Chooser(Routes((0, 1), frozenset(worth), np.ones(1), 0), plan_sets)
    chooser.plan([frozenset({0, 1}), frozenset({1})])
    assert chooser.best_buy(Allowance({0: 1000, 1: 1e-3})) == {0}


@pytest.mark.parametrize(("seed", "misses"), [(1, True), (2, False)])
def test_the_cheapest_choice_claims_nothing_that_its_reported_draws_deny(advise, seed, misses):
    """A demand between the rates of the two draws that choose and the two that report is met by only one pair."""
    sites = advise(HILL.format(1), draws=1, seed=seed).sites
    draws = Draws(sites, 2, jobs=1)
    choosing_bps, reported_bps = (
        min(rc.max_common_rate(sites.channels.draw(each)).value_bps for each in seeds)
        for seeds in (draws.choosing_seeds, [seed, *draws.further_seeds])
    )
    demand_mbps = np.sqrt(choosing_bps * reported_bps) / 1e6
    advice = advise(HILL.format(demand_mbps), cheapest=True, draws=2, seed=seed)
    assert advice.draws_disagree and advice.too_close and not advice.infeasible
    assert bool(advice.shortfall_bps) == misses
    assert "may not meet the demands" in wording.decision(advice)
    assert ("but not in those reported here" in repr(advice)) == misses


@pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning")
def test_a_mobile_that_is_left_out_is_not_blamed(advise):
    nodes = "name,kind,demand_mbps Mast,base, Farm,mobile,1 Barn,mobile,1 Far,mobile,1"
    advice = advise(nodes, "Farm,Mast,140 Barn,Mast,128 Far,Mast,165", outage=0.34)
    assert (list(advice.shortfall_bps), advice.left_out) == (["Farm", "Barn"], ("Far",))
    assert "The outage leaves out Far." in repr(advice)
    assert "a higher --outage" in repr(advice)


@pytest.mark.parametrize("draws", [2, 4, 11, 20])
def test_the_range_and_the_shortfall_name_one_rate_for_nine_draws_in_ten(advise, draws):
    advice = advise(HILL.format(500), draws=draws)
    low_bps = Spread.of(advice.rate_bps).low
    assert advice.shortfall_bps["Farm"] == pytest.approx(500e6 - low_bps)
    assert (advice.rate_bps >= low_bps).mean() >= 0.9 > (advice.rate_bps > low_bps).mean()


def test_a_next_best_that_measures_better_is_explained(advise):
    advice = replace(advise(TOWN, LOSSES, count=1), runner_up=("Idle",))
    rates = [(1, 4), (1, 5), (1, 6)]
    assert "measures better here" in repr(with_rates(advice, rates, [5, 6, 7]))
    assert "measures better" not in repr(with_rates(advice, rates, [3, 4, 5]))
    cheapest = replace(advice, question=Question(cheapest=True))
    assert "passed over" in repr(with_rates(cheapest, [(1, 2e6)] * 3, [1.5e6] * 3))


def test_a_relay_that_helps_only_in_some_draws_shows_its_gain(advise):
    advice = with_rates(advise(TOWN, LOSSES, count=1), [(1, 8), (9, 9), (9, 9)], [1, 1, 1])
    assert wording.gain(advice.gains[0]) == "+100%"


def test_a_warning_from_loading_reaches_the_page_and_the_json_once(tmp_path, capsys):
    (tmp_path / "n.csv").write_text("name,kind,x_m,y_m,height_m\nMast,base,0,0,640\nMill,mobile,0,900,612\n")
    (tmp_path / "radio.yaml").write_text("preset: 3gpp-uma\nn_tones: 1\n")
    flags = ["--scenario", str(tmp_path / "radio.yaml"), "--draws", "3", "--report", str(tmp_path / "plan.html")]
    assert main(["plan", str(tmp_path / "n.csv"), *flags, "--json"]) == 0
    printed = capsys.readouterr()
    messages = json.loads(printed.out)["warnings"]
    assert messages and messages == re.findall("relaycore: warning: (.*)", printed.err)
    shown = re.search(r'(?s)id="warnings".*?</div>', (tmp_path / "plan.html").read_text("utf-8"))[0]
    assert shown.count("<li>") == len(messages) == len(set(messages))


def test_a_warning_from_a_later_draw_is_kept_even_if_warnings_are_off(advise, monkeypatch, tmp_path):
    draw = Channels.draw

    def doubtful(channels, seed):
        warnings.warn("<b>odd</b> draw", rc.InputWarning, stacklevel=1)
        return draw(channels, seed)

    monkeypatch.setattr(Channels, "draw", doubtful)
    with warnings.catch_warnings(action="ignore"):
        advice = advise(HILL.format(1), draws=3)
    assert advice.warnings == ("<b>odd</b> draw",)
    assert "&lt;b&gt;odd&lt;/b&gt; draw" in page_of(advice, tmp_path)


def test_a_warning_from_a_worker_is_given_and_kept(advise, monkeypatch):
    def work():
        warnings.warn("odd draw", rc.InputWarning, stacklevel=1)
        return os.getpid()

    monkeypatch.setattr("relaycore.advice.draws.ALONE_S", 0)
    advice = advise(HILL.format(1), draws=1)
    with pytest.warns(rc.InputWarning, match="odd draw"):
        workers = Draws(advice.sites, 2, jobs=2).map("working", work, [(), ()])
    assert os.getpid() not in workers
    assert advice.warnings == ("odd draw",)
