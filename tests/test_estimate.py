"""The estimate against closed forms, against plans, and outside what it was tested on."""

import numpy as np
import pytest

import relaycore as rc
from relaycore import estimate
from relaycore.errors import InputError, InputWarning
from relaycore.estimate import Survey, survey
from relaycore.radio.lone import link_snrs, lone_rate_bps

SMALL = rc.load_scenario(n_tones=4, n_mobiles=6, wrap_around=True)
FEW = 2_000  # test mobiles


def rate_bps(scenario, outage=0):
    return survey(scenario, FEW).common_rate_bps(outage)


def own_loss(tmp_path, expression):
    file = tmp_path / "loss.py"
    file.write_text(f"import numpy as np\n\ndef loss_db(distance_m, kind):\n    return {expression}\n")
    return f"{file}:loss_db"


@pytest.mark.parametrize("n_relays", [0, 3])
def test_it_is_near_the_mean_of_plans_where_capacity_binds(n_relays):
    """Such plans scatter by about 10% from drop to drop, so a few will do."""
    dense = SMALL.replace(site_spacing_m=600, n_relays=n_relays, n_mobiles=10)
    plans = [rc.max_common_rate(rc.draw_deployment(dense, 3, drop), rough=True) for drop in range(4)]
    assert rc.estimate_common_rate(dense) == pytest.approx(np.mean([plan.value_bps for plan in plans]), rel=0.15)


def test_on_weak_links_a_plan_reaches_the_least_lone_rate():
    weak = SMALL.replace(mobile_power_dbm=-5, snr_gap_db=3)
    plan = rc.max_common_rate(rc.draw_deployment(weak, 1, 0), rough=True)
    assert lone_rate_bps(weak, *link_snrs(weak, 1, 0)).min() == pytest.approx(plan.value_bps, rel=0.02)


def test_on_weak_links_the_rate_falls_with_the_spacing_as_the_path_gain_does():
    weak = SMALL.replace(n_relays=0, mobile_power_dbm=-30)
    wider = weak.replace(site_spacing_m=2 * weak.site_spacing_m)
    assert rate_bps(wider) / rate_bps(weak) == pytest.approx(2**-3.76, rel=0.03)


@pytest.mark.parametrize(("outage", "population", "rank"), [(0, 42, 1), (0.05, 42, 3), (0.05, 100, 6)])
def test_coverage_is_an_order_statistic_of_the_lone_rates(outage, population, rank):
    """The k-th least of n uniform numbers has the mean k / (n + 1)."""
    uniform = np.linspace(0, 1, 100_000)
    coverage, _ = Survey(SMALL, uniform, np.ones_like(uniform)).limits_bps(outage, population)
    assert coverage.mean() == pytest.approx(rank / (population + 1), rel=0.05)


def test_a_relay_without_a_backhaul_adds_nothing():
    mute = SMALL.replace(relay_power_dbm=-100)
    deaf = SMALL.replace(relay_access_loss_db=100)
    assert rate_bps(mute) == pytest.approx(rate_bps(deaf), rel=1e-6)
    assert rate_bps(SMALL) > 2 * rate_bps(mute)


def test_a_users_path_loss_counts_as_the_presets_does(tmp_path):
    same = SMALL.replace(path_loss=own_loss(tmp_path, "128.1 + 37.6 * np.log10(distance_m / 1000)"))
    assert rate_bps(same) == pytest.approx(rate_bps(SMALL))


def test_mobiles_with_no_path_give_a_rate_of_nothing(tmp_path):
    cut_off = SMALL.replace(path_loss=own_loss(tmp_path, "np.where(distance_m < 100, 90, np.inf)"))
    assert 0 <= rate_bps(cut_off) < 1e-9


def test_many_tones_keep_their_band():
    by_spacing = SMALL.replace(n_tones=1000, tone_hz=5e3)
    by_band = SMALL.replace(n_tones=estimate.TEST_TONES, bandwidth_mhz=5)
    assert rate_bps(by_spacing) == pytest.approx(rate_bps(by_band))


@pytest.mark.parametrize(
    "keys",
    [{"n_cells": 1}, {"n_mobiles": 200}, {"n_relays": 7}, {"tap_profile": "none"}, {"association": "best_server"}],
)
def test_it_warns_outside_what_it_was_tested_on(keys):
    with pytest.warns(InputWarning, match=f"{next(iter(keys))} is .* tested only"):
        assert rate_bps(SMALL.replace(**keys)) > 0


def test_it_warns_of_a_large_outage_and_refuses_what_it_cannot_estimate():
    found = survey(SMALL, FEW)
    with pytest.warns(InputWarning, match="outage is"):
        assert found.common_rate_bps(0.5) > found.common_rate_bps(0.05) > found.common_rate_bps()
    with pytest.raises(InputError, match="Give a fraction"):
        found.common_rate_bps(5)
    with pytest.raises(InputError, match='routing is "direct"'):
        rc.estimate_common_rate(SMALL.replace(routing="direct"))
