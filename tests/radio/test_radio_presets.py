"""The 3GPP presets on hexagons, against outside values and against arithmetic done by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relaycore as rc
from relaycore.errors import InputError, InputWarning
from relaycore.presets import LINK_KINDS, PRESETS, Antenna
from relaycore.radio import pathloss
from relaycore.radio.antennas import gain_dbi
from relaycore.radio.buildings import IndoorDraws, wall_loss_db
from relaycore.radio.drop import draw_drop
from relaycore.radio.link import random_mobiles, typical_loss_db
from relaycore.radio.ranges import RANGES
from relaycore.scenario import Scenario, parameter_table
from relaycore.units import to_db

DATA = Path(__file__).parents[2] / "notebooks" / "data"
PLAIN = {"n_tones": 1, "tap_profile": "none", "shadowing_db": 0}


def test_path_losses_match_ns3():
    for row in pd.read_csv(DATA / "ns3_path_loss.csv", comment="#").itertuples():
        found = pathloss.path_loss_db(row.distance_m, preset=row.preset, sight_draw=[0, 1], carrier_ghz=5)
        np.testing.assert_allclose(found, [row.clear_db, row.blocked_db], atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "ground_m", "height_m", "chance"),
    [
        ("uma", 50, 1.5, 0.6494),  # the first five are ns-3's
        ("uma", 100, 1.5, 0.3477),
        ("umi", 50, 1.5, 0.5196),
        ("rma", 100, 1.5, 0.9139),
        ("rma", 1000, 1.5, 0.3716),
        ("uma", 100, 23, 0.3477 * (1 + 1.25 * np.exp(-2 / 3))),
        ("uma", 18, 23, 1),
        ("urban-backhaul", 72, 5, 0.25 + 0.75 / np.e),
        ("urban-access", 156, 1.5, 5 * np.exp(-5.2)),
    ],
)
def test_the_chance_of_line_of_sight(formula, ground_m, height_m, chance):
    loss = pathloss.FORMULAS[formula](pathloss.Path(np.array(ground_m), 25, height_m, 2))
    assert loss.chance_of_sight == pytest.approx(chance, abs=1e-4)


def test_a_high_floor_in_uma_draws_its_breakpoint():
    draws = (np.arange(4000) + 0.5) / 4000
    breakpoint_m = 4 * (25 - 15) * (16.5 - 15) * 2 / 0.3  # with clutter of 1 m or 12 m, it is past the mobile
    clear_db = pathloss.uma(pathloss.Path(np.array(600), 25, 16.5, 2, clutter_draw=draws)).clear_db
    far_db = 28 + 40 * np.log10(np.hypot(600, 8.5)) + 20 * np.log10(2) - 9 * np.log10(breakpoint_m**2 + 8.5**2)
    term = 1.25 * 0.35**1.5 * 6**3 * np.exp(-4)
    assert np.isclose(clear_db, far_db).mean() == pytest.approx(term / (1 + term) / 2, abs=1e-3)


def test_the_sector_pattern_matches_ns3():
    sector = Antenna(0, 30, azimuth_deg=350, beamwidth_deg=60, floor_db=20)
    np.testing.assert_allclose(gain_dbi(sector, [350, 20, 260, 170], 0), [0, -3, -20, -20])


def test_the_column_is_the_sum_of_its_elements():
    down_deg = np.linspace(-80, 80, 41)
    steps = np.sin(np.radians(down_deg)) - np.sin(np.radians(12))
    array_db = to_db(abs(np.exp(1j * np.pi * np.outer(steps, range(10))).sum(1)) ** 2 / 10)
    element_db = 8 - np.minimum(12 * (80 / 65) ** 2 + 12 * (down_deg / 65) ** 2, 30)
    column = PRESETS["3gpp-uma"].base._replace(azimuth_deg=0)
    np.testing.assert_allclose(gain_dbi(column, 80, down_deg), element_db + array_db)


def test_buildings_have_their_walls_depths_and_floors():
    walls_db = [wall_loss_db(3.5, high_loss=high) for high in (False, True)]
    assert walls_db == pytest.approx([12.70, 26.85], abs=0.005)
    mobiles = random_mobiles(PRESETS["3gpp-uma"], IndoorDraws(*np.random.default_rng(0).random((6, 100_000))))
    indoor = mobiles.depth_m > 0
    assert indoor.mean() == pytest.approx(0.8, abs=0.005)
    assert mobiles.penetration_db[indoor].mean() == pytest.approx(np.mean(walls_db) + 0.5 * 25 / 3, abs=0.15)
    assert mobiles.antenna.height_m[indoor].mean() == pytest.approx(1.5 + 3 * 2.5, abs=0.1)
    assert mobiles.antenna.height_m.max() == 22.5
    assert not mobiles.penetration_db[~indoor].any()


@pytest.mark.parametrize("preset", ["3gpp-uma", "3gpp-umi"])
@pytest.mark.parametrize("carrier_ghz", [6, 30])
def test_the_calibration_is_met(preset, carrier_ghz):
    keys = {"n_cells": 19, "wrap_around": True, "n_mobiles": 500, "n_relays": 0, "n_tones": 1, "tap_profile": "none"}
    gain = draw_drop(Scenario(preset=preset, carrier_ghz=carrier_ghz, **keys)).gain.reshape(-1, 57)
    best = gain.max(1)
    published = pd.read_csv(DATA / "3gpp_percentiles.csv", comment="#", index_col=[0, 1]).sort_index()
    published = published.loc[preset, carrier_ghz].query("quantity != 'SINR'")
    ratios = {"coupling loss": 1 / best, "SIR": best / (gain.sum(1) - best)}
    found_db = [np.percentile(to_db(ratios[row.quantity]), row.percentile) for row in published.itertuples()]
    assert len(found_db) >= 3
    np.testing.assert_allclose(found_db, published.published_db, atol=1.5)


def test_every_link_of_case_1_by_hand():
    dep = rc.draw_deployment(Scenario(preset="3gpp-case1", n_mobiles=3, line_of_sight="never", **PLAIN))
    place = dep.positions_m @ [1, 1j]
    site = np.arange(dep.n_nodes) // 9

    def off_axis_deg(start, end, facing):
        return np.angle((place[end] - place[start]) / facing, deg=True)

    def sector_dbi(base, other, height_m):
        across = off_axis_deg(base, other, np.exp(1j * np.radians([30, 270, 150][base % 3])))
        down = np.degrees(np.arctan((32 - height_m) / abs(place[other] - place[base])))
        return 14 - min(12 * (across / 70) ** 2 + min(12 * ((down - 15) / 10) ** 2, 20), 25)

    def backhaul_dbi(relay, other):
        return 7 - min(12 * (off_axis_deg(relay, other, place[9 * site[relay] + 8] - place[relay]) / 70) ** 2, 20)

    for start, end in np.argwhere(dep.gain[..., 0]):
        decades = np.log10(abs(place[end] - place[start]) / 1e3)
        match dep.kinds[start], dep.kinds[end]:
            case "mobile", "base":
                expected = sector_dbi(end, start, 1.5) - 20 - 131.1 - 42.8 * decades
            case "mobile", "relay":
                expected = 5 - 20 - 145.4 - 37.5 * decades
            case "relay", "base":
                planned = 5 * (site[start] == site[end])
                expected = sector_dbi(end, start, 5) + backhaul_dbi(start, end) + planned - 125.2 - 36.3 * decades
            case _:
                expected = backhaul_dbi(start, end) + 5 - 145.4 - 37.5 * decades
        assert to_db(dep.gain[start, end, 0]) == pytest.approx(expected), (start, end)
    assert np.count_nonzero(dep.gain) == 42 * 42 - 21


def test_a_planned_relay_has_the_best_of_three_chances():
    scenario = Scenario(preset="3gpp-case3", n_mobiles=1, n_relays=60, **PLAIN)
    drawn, clear = (draw_drop(scenario.replace(line_of_sight=sight)).mean_gain_db for sight in ("random", "always"))
    own = np.arange(7)
    chance = np.exp(-(1.732 / 3 - 0.01) / 0.23)
    found = (drawn[own, 1:, own, -1] == clear[own, 1:, own, -1]).mean()
    assert found == pytest.approx(1 - (1 - chance) ** 3, abs=0.08)  # four standard errors


def test_sectors_share_their_surroundings_and_both_directions_do():
    scenario = Scenario(preset="3gpp-uma", n_tones=1, wrap_around=True, association="best_server")
    drawn = draw_drop(scenario)
    assert (drawn.mean_gain_db[:, :18, :, 3:].max(3).argmax(2) == np.arange(7)[:, None]).all()
    fixed = scenario.replace(association="geometric")
    plain = fixed.replace(**PLAIN, line_of_sight="never")
    luck_db = draw_drop(fixed).mean_gain_db[:, :18] - draw_drop(plain).mean_gain_db[:, :18]
    np.testing.assert_allclose(np.ptp(luck_db[..., 3:], axis=3), 0, atol=1e-9)
    up, down = (rc.draw_deployment(scenario, direction=direction) for direction in ("uplink", "downlink"))
    np.testing.assert_array_equal(down.gain, up.gain.transpose(1, 0, 2))


@pytest.mark.parametrize(("sight", "indoors", "spread_db"), [("always", 0, 4), ("never", 0, 6), ("always", 1, 7)])
def test_shadowing_depends_on_line_of_sight_and_walls(sight, indoors, spread_db):
    scenario = Scenario(preset="3gpp-uma", n_tones=1, n_mobiles=200, line_of_sight=sight, indoor_fraction=indoors)
    with_it, without = (draw_drop(scenario.replace(shadowing_db=db)).mean_gain_db[:, :200, :, -1] for db in (None, 0))
    assert (with_it - without).std() == pytest.approx(spread_db, rel=0.03)


@pytest.mark.parametrize(
    ("preset", "sight", "indoors", "k_factor"),
    [
        ("3gpp-uma", "always", 0, 10**0.9),
        ("3gpp-rma", "always", 0, 10**0.7),
        ("3gpp-uma", "always", 1, 0),
        ("3gpp-uma", "never", 0, 0),
        ("3gpp-case1", "always", 0, 0),
    ],
)
def test_only_a_clear_outdoor_link_of_tr_38901_is_rician(preset, sight, indoors, k_factor):
    drawn = draw_drop(Scenario(preset=preset, n_tones=2, line_of_sight=sight, indoor_fraction=indoors))
    fading = drawn.gain[:, :18, ..., 0] / 10 ** (drawn.mean_gain_db[:, :18] / 10)
    amplitude = stats.rice(np.sqrt(2 * k_factor), scale=np.sqrt(0.5 / (1 + k_factor)))
    assert stats.kstest(np.sqrt(fading.ravel()), amplitude.cdf).pvalue > 1e-3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_stays_within_the_range_of_each_formula(preset):
    assert RANGES.keys() == pathloss.FORMULAS.keys()
    draw_drop(Scenario(preset=preset, n_tones=1))
    radio = PRESETS[preset]
    for kind, formula in zip(LINK_KINDS, radio.formulas, strict=True):
        outer, inner = radio.antennas(kind)
        for value, (low, high) in zip(
            (outer.height_m, inner.height_m, radio.carrier_ghz), RANGES[formula][1:], strict=True
        ):
            assert low <= value <= high, kind


def test_a_rural_relay_has_rural_loss():
    loss_db = pathloss.path_loss_db(200, "mobile-relay", "3gpp-rma")
    assert loss_db == pytest.approx(80.6, abs=0.05)  # RMa from a 10 m mast at 0.7 GHz; UMi loses 99.4 dB


@pytest.mark.parametrize("exponent", [2, 3, 4.5])
def test_the_exponent_turns_the_default_loss_about_1_km(exponent):
    dep = rc.draw_deployment(Scenario(path_loss_exponent=exponent, n_cells=1, **PLAIN))
    start, end = dep.links.T
    km = np.linalg.norm(dep.positions_m[start] - dep.positions_m[end], axis=1) / 1e3
    np.testing.assert_allclose(dep.gain[start, end, 0], 10**-12.81 * km**-exponent)


@pytest.mark.parametrize("preset", ["wimax", "3gpp-case1", "3gpp-umi"])
def test_a_relay_with_a_base_stations_hardware_serves_as_one(preset):
    scenario = Scenario(preset=preset, relay_hardware="base", base_power_dbm=35)
    direct_db, access_db = (typical_loss_db(scenario, kind, [50, 300]) for kind in ("mobile-base", "mobile-relay"))
    np.testing.assert_allclose(access_db, direct_db)
    assert len(set(scenario.noise_w)) == 1
    assert scenario.replace(base_power_dbm=40).relay_power_dbm == 40
    assert scenario.replace(relay_power_dbm=20).relay_power_dbm == 20


def test_the_typical_loss_is_the_mean_of_drawn_ones():
    scenario = Scenario(preset="3gpp-uma", n_cells=1, n_mobiles=1000, n_relays=0, n_tones=1, region="disc")
    drawn = draw_drop(scenario.replace(min_base_distance_m=240))
    loss_db = -drawn.mean_gain_db.max(3).mean()
    assert loss_db == pytest.approx(typical_loss_db(scenario, "mobile-base", 245), abs=2)  # four standard errors


def test_the_access_loss_falls_on_those_links_alone():
    before, after = (rc.draw_deployment(Scenario(n_tones=2, relay_access_loss_db=db)) for db in (0, 10))
    expected = before.gain.copy()
    expected[np.ix_(before.mobiles, before.relays)] /= 10
    np.testing.assert_allclose(after.gain, expected)


def test_a_presets_defaults_yield_to_given_keys_and_keep_their_status():
    scenario = Scenario().replace(preset="3gpp-case3")
    assert (scenario.site_spacing_m, scenario.base_power_dbm, scenario.bandwidth_mhz) == (1732, 46, 10)
    assert scenario.replace(preset="default") == Scenario()
    given = Scenario(site_spacing_m=1980).replace(preset="3gpp-case3")
    sources = {row["key"]: row["source"] for row in parameter_table(given)}
    assert sources["site_spacing_m"] == "set by the scenario"
    assert "recalled" in sources["base_power_dbm"]


@pytest.mark.parametrize(
    "change",
    [{"shadowing_db": 7.82}, {"penetration_loss_db": 0}, {"tilt_deg": 3}, {"carrier_ghz": 30}, {"indoor_fraction": 1}],
)
def test_a_key_that_changes_the_drops_changes_the_physics(change):
    scenario = Scenario(preset="3gpp-umi")
    assert scenario.replace(**change).physics() != scenario.physics()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "wimax", "carrier_ghz": 2}, "only at 2.5 GHz"),
        ({"preset": "3gpp-uma", "carrier_ghz": 3500}, "3500 MHz is 3.5"),
        ({"preset": "3gpp-uma", "carrier_ghz": 0.4}, "from 0.5 to 100 GHz"),
        ({"preset": "wimax", "path_loss_exponent": 3}, "has its own slope"),
        ({"carrier_mhz": 900}, "in gigahertz"),
        ({"tilt_deg": 102}, "tilt_deg is 102"),
        ({"preset": "3gpp-uma"}, "set sectors_per_site to 1"),
    ],
)
def test_impossible_radios_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        rc.draw_network(Scenario(n_tones=1, **keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"preset": "3gpp-uma", "site_spacing_m": 10_000}, "corner is 5773.5 m"),
        ({"preset": "3gpp-rma", "carrier_ghz": 60}, "0.5 to 30 GHz"),
        ({"preset": "3gpp-uma", "relay_hardware": "base"}, "height is 25 m"),
        ({"preset": "wimax", "relay_hardware": "base"}, "height is 32 m.*hata.*1 to 10 m"),
        ({"preset": "3gpp-case1", "min_relay_distance_m": 2}, "min_relay_distance_m is 2 m"),
        ({"site_spacing_m": 40_000, "n_relays": 0}, "corner is 23094 m.*macro"),
        ({"line_of_sight": "always"}, "no effect"),
    ],
)
def test_doubtful_radios_get_a_warning(keys, message):
    with pytest.warns(InputWarning, match=message):
        draw_drop(Scenario(n_tones=1, **keys))
