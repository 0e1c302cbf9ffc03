import tracemalloc

import numpy as np
import pytest

from relaycore.errors import InputError
from relaycore.network.draw import draw_network
from relaycore.radio.drop import draw_drop
from relaycore.radio.layout import distances_m
from relaycore.radio.pathloss import path_loss_db
from relaycore.scenario import Scenario
from relaycore.units import from_db, to_db

SMALL = Scenario(n_tones=4)
OWN = np.arange(7)


def shadowing_db(scenario, drawn):
    """(C, M, C) what path loss leaves of the mean gain from mobiles to base stations."""
    distance = distances_m(scenario, drawn.layout.mobiles_m, drawn.layout.sites_m)
    loss_db = path_loss_db(distance, preset=scenario.preset) - scenario.radio.antenna_gain_db[0]
    return drawn.mean_gain_db[:, : scenario.n_mobiles, :, -1] + loss_db


def fading(drawn):
    return drawn.gain[:, :18, :, -1] / from_db(drawn.mean_gain_db[:, :18, :, -1, None])


def test_a_drop_depends_only_on_its_seed_and_number():
    gain = draw_network(SMALL, 1, 2).gain
    for seed, drop in [(2, 1), (1, 3), (3, 0)]:
        assert not np.array_equal(draw_network(SMALL, seed, drop).gain, gain)
    np.testing.assert_array_equal(draw_network(SMALL.replace(name="other", n_drops=7), 1, 2).gain, gain)
    with pytest.raises(InputError, match="seed is -1"):
        draw_network(SMALL, -1)


def test_every_link_has_the_loss_of_its_length():
    drawn = draw_drop(SMALL.replace(shadowing_db=0))
    at = drawn.layout
    senders, receivers = np.hstack([at.mobiles_m, at.relays_m]), np.hstack([at.relays_m, at.sites_m[:, None]])
    km = abs(senders[:, :, None, None] - receivers) / 1e3
    np.testing.assert_allclose(drawn.mean_gain_db[km > 0], -128.1 - 37.6 * np.log10(km[km > 0]))
    assert not drawn.gain[km == 0].any()
    assert (drawn.gain[km > 0] / from_db(drawn.mean_gain_db[km > 0, None])).mean() == pytest.approx(1, abs=0.05)


def test_noise_and_budgets():
    net = draw_network(Scenario(n_cells=1, preset="wimax"))
    np.testing.assert_allclose(to_db(net.noise_w[0, :, 0] / 10937.5) + 30, [-169, -169, -169, -170])
    np.testing.assert_allclose(net.max_power_w, [0.19953] * 18 + [1] * 3, rtol=1e-4)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_shadowing_has_its_size_and_correlation(correlation):
    scenario = Scenario(n_mobiles=1000, n_relays=0, n_tones=1, shadowing_correlation=correlation)
    shadow = shadowing_db(scenario, draw_drop(scenario)).reshape(-1, 7)
    assert shadow.mean() == pytest.approx(0, abs=0.3)
    np.testing.assert_allclose(shadow.std(0), 8, atol=0.3)  # all three: about four standard errors
    np.testing.assert_allclose(np.corrcoef(shadow.T)[0, 1:], correlation, atol=0.05)


@pytest.mark.parametrize(
    "change",
    [
        {"n_tones": 12},
        {"preset": "wimax", "shadowing_correlation": 0},
        {"tap_profile": "vehicular_a"},
        {"shadowing_db": 3},
        {"wrap_around": True},
        {"relay_radius_fraction": 1 / 3},
        {"n_relays": 0, "n_sectors": 3},
        {"n_relays": 5, "n_sectors": 3},
    ],
)
def test_variants_are_paired(change):
    other = SMALL.replace(**change)
    first, second = draw_drop(SMALL), draw_drop(other)
    np.testing.assert_array_equal(first.layout.mobiles_m, second.layout.mobiles_m)
    np.testing.assert_allclose(shadowing_db(SMALL, first) / 8, shadowing_db(other, second) / other.shadowing_db)
    if "tap_profile" in change:
        assert np.corrcoef(fading(first).mean(-1).ravel(), fading(second).mean(-1).ravel())[0, 1] > 0.5
    else:  # with three times the tones, every third is at the same frequency
        np.testing.assert_allclose(fading(first), fading(second)[..., 1::3] if "n_tones" in change else fading(second))


def test_a_minimum_distance_moves_only_the_mobiles_within_it():
    before, after = (draw_drop(SMALL.replace(min_base_distance_m=m)).layout for m in (36, 400))
    np.testing.assert_array_equal(before.mobiles_m != after.mobiles_m, abs(before.mobiles_m.T - before.sites_m).T < 400)


@pytest.mark.parametrize("preset", ["default", "3gpp-relay"])
def test_best_server_redraws_exactly_the_mobiles_that_fail(preset):
    before, after = (draw_drop(SMALL.replace(preset=preset, association=a)) for a in ("geometric", "best_server"))
    passed, passes = (drawn.mean_gain_db[:, :18, :, -1].argmax(-1) == OWN[:, None] for drawn in (before, after))
    assert passes.all() and not passed.all()
    np.testing.assert_array_equal(before.layout.mobiles_m == after.layout.mobiles_m, passed)
    np.testing.assert_array_equal(before.gain[:, :18][passed], after.gain[:, :18][passed])


def test_best_server_does_not_give_up_silently(monkeypatch):
    monkeypatch.setattr("relaycore.radio.drop.MAX_DRAWS", 1)
    with pytest.raises(InputError, match="another base station"):
        draw_drop(SMALL.replace(association="best_server"))


@pytest.mark.parametrize("routing", ["direct", "nearest_relay"])
def test_routing_and_the_gap_leave_interference_alone(routing):
    plain, net = draw_network(SMALL), draw_network(SMALL.replace(routing=routing, snr_gap_db=10))
    expected = plain.gain.copy()
    for cell in OWN:
        expected[cell, :, cell] /= 10
        for mobile, place in enumerate(net.layout.mobiles_m[cell]):
            kept = 3 if routing == "direct" else abs(place - net.layout.relays_m[cell]).argmin()
            expected[cell, mobile, cell, np.arange(4) != kept] = 0
    np.testing.assert_allclose(net.gain, expected)


def test_drawing_holds_one_copy_of_the_gains():
    tracemalloc.start()
    gain = draw_network(Scenario()).gain
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.15 * gain.nbytes < Scenario().memory_bytes
