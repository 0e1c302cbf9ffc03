import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import relaycore as rc
from relaycore.advice import wording
from relaycore.advice.advise import advise
from relaycore.advice.draws import Draws
from relaycore.advice.findings import Spread

# Each home hears one cheap pole well. The dear pole C reaches both, but less well, and D reaches nobody.
POLES = "name,kind,cost,demand_mbps\nM,base,,\nA,relay,£400,\nB,relay,£500,\nC,relay,£800,\nD,relay,£50,\n"
LOSSES = "from,to,path_loss_db a,A,100 b,B,100 a,C,125 b,C,125 A,M,100 B,M,100 C,M,100 D,M,100 a,M,150 b,M,150"
VALLEY = """name,kind,latitude,longitude,cost
Mast,base,50,10,
East,relay,50,10.021,900
North,relay,50.0135,10,400
Twin,relay,50.0003,10.021,900
Farm,mobile,50,10.03,
Barn,mobile,50.001,10.031,
"""
TWO_TONES = rc.Scenario(n_tones=2)


@pytest.fixture
def measured(tmp_path):
    def measured(demands=("", ""), poles=POLES, **options):
        (tmp_path / "n.csv").write_text(poles + "a,mobile,,{}\nb,mobile,,{}\n".format(*demands), "utf-8")
        (tmp_path / "g.csv").write_text(LOSSES.replace(" ", "\n"))
        return advise(tmp_path / "n.csv", tmp_path / "g.csv", **options)

    return measured


@pytest.fixture(scope="module")
def valley(tmp_path_factory):
    path = tmp_path_factory.mktemp("valley") / "sites.csv"
    path.write_text(VALLEY)
    return path


@pytest.fixture(scope="module")
def drawn(valley):
    return advise(valley, scenario=TWO_TONES, count=1, draws=8, seed=3, jobs=1)


@pytest.mark.parametrize(
    ("options", "relays", "sentence"),
    [
        ({"budget": 900}, {"A", "B"}, "for £900."),
        ({"budget": 899.99}, {"C"}, "Build C, for £800."),
        ({"budget": 900, "count": 1}, {"C"}, "Build C, for £800."),
        ({"budget": 1e6}, {"A", "B"}, "for £900."),
        ({"budget": 60}, set(), "none that fits the budget was found to raise the rate"),
        ({"budget": 0}, set(), "none fits the budget. The budget is £0."),
    ],
)
def test_a_budget_buys_the_best_and_nothing_useless(measured, options, relays, sentence):
    advice = measured(**options)
    assert set(advice.relays) == relays
    assert sentence in wording.decision(advice)
    alone = advice.sites.deployment.without({"A", "B", "C", "D"} - relays)
    assert advice.rate_bps == pytest.approx([rc.max_common_rate(alone).value_bps], rel=0.01)


@pytest.mark.parametrize(
    ("demands", "relays"),
    [((0.01, 0.01), set()), ((10, 0.01), {"A"}), ((0, 10), {"B"}), ((5, 5), {"C"}), ((25, 25), {"A", "B"})],
)
def test_the_cheapest_relays_meet_the_demands(measured, demands, relays):
    advice = measured(demands, cheapest=True)
    assert set(advice.relays) == relays
    assert (advice.plan.user_rate_bps >= 1e6 * np.array(demands)).all()
    assert not advice.infeasible and not advice.shortfall_bps


def test_nothing_is_cheaper_than_a_free_relay(measured):
    advice = measured((10, 0.01), POLES.replace("£400", "£0"), cheapest=True)
    assert (advice.relays, advice.cost, advice.runner_up, advice.too_close) == ((), 0, None, False)


def test_demands_that_cannot_be_met_name_who_falls_short(measured):
    with pytest.warns(UserWarning, match="No choice of relays was found"):
        advice = measured((1, 500), cheapest=True, budget=500)
    assert advice.infeasible and advice.relays == ("B",)
    lacking_bps = [1e6, 500e6] - advice.plan.user_rate_bps
    assert advice.shortfall_bps == pytest.approx(dict(zip("ab", lacking_bps, strict=True)))
    assert f"b by {lacking_bps[1] / 1e6:.3g} Mbps" in repr(advice)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 900, "poles": POLES.replace("£500", "")}, "no cost is given for B"),
        ({"budget": 900, "poles": POLES.replace("£500", "-£500")}, "line 4"),
        ({"budget": 900, "poles": POLES.replace("£500", "€500")}, "currenc"),
        ({"demands": (1, "")}, "no demand_mbps is given for b"),
        ({"demands": (1, -1)}, "line 8"),
        ({"demands": (0, 0)}, "every demand_mbps is 0"),
        ({"cheapest": True}, "gives no demands"),
        ({"budget": -1}, "budget is -1"),
        ({"budget": float("nan")}, "budget is nan"),
        ({"count": 5}, "has 4 candidate relays"),
        ({"confidence": 90}, "such as 0.9"),
        ({"draws": 0}, "draws is 0"),
        ({"max_burst_db": 1e3}, "within 100 dB"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(measured, options, message):
    with pytest.raises(rc.InputError, match=message):
        measured(**options)


def test_a_cap_holds_every_burst(measured):
    free, capped = measured(), measured(max_burst_db=0)
    slots = free.plan.slots_frame()
    budget_w = dict(zip(free.plan.deployment.names, free.plan.deployment.max_power_w, strict=True))
    strongest = (slots.power_w / slots["from"].map(budget_w)).max()
    assert wording.strongest_burst(free.plan).above_budget_db == pytest.approx(10 * np.log10(strongest))
    assert strongest > 1.5
    assert wording.strongest_burst(capped.plan).above_budget_db < 1e-6


def test_the_rates_come_from_draws_that_did_not_choose(valley, drawn):
    draws = Draws(drawn.sites, 8, 1)
    reporting = [3, *draws.further_seeds]
    assert len({*reporting, *draws.choosing_seeds}) == 16
    for number in (0, 7):
        dep = rc.load_deployment(valley, scenario=TWO_TONES, seed=reporting[number])
        unbuilt = {"East", "North", "Twin"} - set(drawn.relays)
        without_bps = rc.max_common_rate(dep.without(dep.relays)).value_bps
        with_bps = max(rc.max_common_rate(dep.without(unbuilt)).value_bps, without_bps)
        assert drawn.value_by_count_bps[number] == pytest.approx([without_bps, with_bps], rel=1e-3)
    assert drawn.plan.value_bps == drawn.rate_bps[0]


def test_twin_poles_are_too_close_to_call(drawn):
    assert {*drawn.relays, *drawn.runner_up} == {"East", "Twin"}
    assert drawn.too_close and "too close to call" in repr(drawn)
    assert sum(drawn.best_share.values()) == pytest.approx(1)
    assert drawn.best_share["North"] < drawn.best_share["East"] + drawn.best_share["Twin"]


def test_a_clear_choice_is_not_called_close(measured):
    advice = measured(count=2)
    assert advice.runner_up_rate_bps < 0.95 * advice.rate_bps
    assert not advice.too_close


def test_workers_give_the_same_advice(valley, drawn, monkeypatch):
    monkeypatch.setattr("relaycore.advice.draws.ALONE_S", 0)
    spread = advise(valley, scenario=TWO_TONES, count=1, draws=8, seed=3, jobs=2)
    assert (spread.relays, spread.best_share) == (drawn.relays, drawn.best_share)
    np.testing.assert_array_equal(spread.value_by_count_bps, drawn.value_by_count_bps)


def test_without_the_packages_that_workers_need_all_draws_stay_in_this_process(valley, drawn, monkeypatch):
    monkeypatch.setattr("relaycore.advice.draws.ALONE_S", 0)
    monkeypatch.setitem(sys.modules, "joblib", None)
    assert advise(valley, scenario=TWO_TONES, count=1, draws=8, seed=3).relays == drawn.relays


def test_the_ratios_interval_is_students():
    ours, theirs = np.random.default_rng(0).lognormal(size=(2, 9))
    interval = stats.ttest_rel(np.log(ours), np.log(theirs)).confidence_interval()
    assert Spread.of_ratio(ours, theirs)[1:] == pytest.approx(np.exp(interval))


def test_geojson_holds_the_sites_and_routes_in_degrees(drawn, measured, tmp_path):
    drawn.save(tmp_path / "plan.geojson")
    features = json.loads(Path(tmp_path, "plan.geojson").read_text())["features"]
    sites = {each["properties"]["name"]: each for each in features if each["geometry"]["type"] == "Point"}
    assert sites["North"]["geometry"]["coordinates"] == [10, 50.0135]
    assert sites["North"]["properties"].items() >= {"built": False, "cost": 400, "height_m": None}.items()
    assert [name for name, site in sites.items() if site["properties"]["chosen"]] == list(drawn.relays)
    from_farm = [each for each in features if each["properties"].get("from") == "Farm"]
    assert all(route["geometry"]["coordinates"][0] == [10.03, 50] for route in from_farm)
    assert sum(route["properties"]["flow_bps"] for route in from_farm) == pytest.approx(drawn.rate_bps[0], rel=0.01)
    with pytest.raises(rc.InputError, match="positions in degrees"):
        measured().save(tmp_path / "plan.geojson")
