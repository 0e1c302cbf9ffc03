import numpy as np
import pytest

from relaycore.radio.drop import draw_drop
from relaycore.radio.layout import distances_m, relay_ring, site_positions
from relaycore.radio.shadowing import receiver_mixing
from relaycore.scenario import Scenario


def shadowing(scenario):
    """(mobiles, receivers) in standard deviations, and where the receivers stand."""
    drawn, plain = draw_drop(scenario), draw_drop(scenario.replace(shadowing_db=0))
    m, at = scenario.n_mobiles, drawn.layout
    receivers = np.hstack([at.relays_m, at.sites_m[:, None]]).ravel()
    return (drawn.mean_gain_db[:, :m] - plain.mean_gain_db[:, :m]).reshape(-1, len(receivers)) / 8, receivers


@pytest.mark.parametrize(("shared", "distance_m", "wrap"), [(0.5, 50, True), (0, 700, False), (0.3, 1500, True)])
def test_correlation_falls_with_the_distance_between_receivers(shared, distance_m, wrap):
    keys = {"shadowing_correlation": shared, "shadowing_distance_m": distance_m, "wrap_around": wrap}
    scenario = Scenario(n_mobiles=1000, n_tones=1, relay_radius_fraction=0.04 if distance_m == 50 else 0.9, **keys)
    shadow, receivers = shadowing(scenario)
    wanted = shared + (1 - shared) * np.exp(-distances_m(scenario, receivers, receivers) / distance_m)
    np.testing.assert_allclose(np.cov(shadow.T), wanted, atol=0.07)  # four standard errors


@pytest.mark.parametrize("distance_m", [1e-9, 50, 5e3, 1e6])
@pytest.mark.parametrize("n_cells", [7, 19])
def test_any_distance_is_valid_with_wrap_around_and_relays_that_share_a_spot(n_cells, distance_m):
    keys = {"n_relays": 6, "relay_radius_fraction": 1, "wrap_around": True, "n_tones": 1}
    scenario = Scenario(n_cells=n_cells, shadowing_distance_m=distance_m, **keys)
    sites = site_positions(n_cells, 1980)
    receivers = np.append(sites, sites[:, None] + relay_ring(scenario))
    mixing = receiver_mixing(scenario, receivers)
    correlation = mixing @ mixing.T
    np.testing.assert_allclose(np.diag(correlation), 1)
    np.testing.assert_allclose(correlation, np.exp(-distances_m(scenario, receivers, receivers) / distance_m), atol=0.1)


def test_relays_leave_the_shadowing_to_base_stations_alone():
    scenario = Scenario(n_tones=1, n_sectors=3, shadowing_distance_m=600, association="best_server")
    with_relays, without = draw_drop(scenario), draw_drop(scenario.replace(n_relays=0))
    np.testing.assert_allclose(with_relays.mean_gain_db[:, :18, :, -1], without.mean_gain_db[..., -1])


def test_a_relay_at_the_mast_shares_the_shadowing_of_a_redrawn_mobile():
    keys = {"relay_radius_fraction": 1e-9, "min_relay_distance_m": 36, "association": "best_server"}
    mean_db = draw_drop(Scenario(n_tones=1, shadowing_distance_m=50, **keys)).mean_gain_db[:, :18]
    np.testing.assert_allclose(mean_db[..., 0], mean_db[..., -1], atol=0.02)


@pytest.mark.parametrize(("preset", "extra_db"), [("default", 20), ("wimax", 10), ("3gpp-relay", 20)])
def test_a_penetration_loss_replaces_the_presets_on_mobiles_links_only(preset, extra_db):
    before, after = (draw_drop(Scenario(n_tones=1, preset=preset, penetration_loss_db=db)) for db in (None, 20))
    np.testing.assert_allclose(before.mean_gain_db[:, :18] - after.mean_gain_db[:, :18], extra_db)
    np.testing.assert_array_equal(before.gain[:, 18:], after.gain[:, 18:])
