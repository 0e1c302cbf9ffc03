import numpy as np
import pytest
from scipy import stats

from relaycore.errors import InputError
from relaycore.radio.layout import distances_m, draw_mobiles, hexagon_corners, relay_ring, site_positions
from relaycore.scenario import Scenario


def test_two_rings_of_sites():
    sites = site_positions(19, 500)
    np.testing.assert_allclose(abs(sites), [0] + [500] * 6 + [500 * 3**0.5] * 6 + [1000] * 6)
    assert np.sort(abs(sites[:, None] - sites), 1)[:, 1] == pytest.approx(500)


def test_a_corner_is_equally_far_from_three_sites():
    distance = abs(hexagon_corners(500, 500 + 0j)[:, None] - site_positions(19, 500))
    assert np.sort(distance, 1)[:, :3] == pytest.approx(500 / 3**0.5)


@pytest.mark.parametrize("n_cells", [7, 19])
def test_with_wrap_around_every_cell_is_a_centre_cell(n_cells):
    scenario = Scenario(n_cells=n_cells, wrap_around=True)
    sites = site_positions(n_cells, scenario.site_spacing_m)
    distance = np.sort(distances_m(scenario, sites + 700 + 410j, sites), 1)
    np.testing.assert_allclose(distance, np.tile(distance[0], (n_cells, 1)))


def test_mobiles_are_dealt_to_the_wedges_around_the_relays():
    scenario = Scenario(n_mobiles=14, n_relays=4, min_base_distance_m=300, min_relay_distance_m=200)
    mobiles = draw_mobiles(scenario, np.random.default_rng(0))
    to_relays = abs(mobiles[..., None] - relay_ring(scenario))
    assert abs(relay_ring(scenario)) == pytest.approx(660)
    assert [np.bincount(cell).tolist() for cell in to_relays.argmin(-1)] == [[4, 4, 3, 3]] * 7
    assert abs(mobiles).min() >= 300 and to_relays.min() >= 200


@pytest.mark.parametrize("region", ["hexagon", "disc"])
def test_mobiles_are_uniform_in_the_region(region):
    scenario = Scenario(region=region, n_mobiles=1000, n_relays=0, min_base_distance_m=1)
    mobiles = draw_mobiles(scenario, np.random.default_rng(0)).ravel()
    assert not abs(mobiles[:, None] - site_positions(7, 1980)).argmin(1).any()
    inner = mobiles[abs(mobiles) <= 990]
    assert len(inner) / len(mobiles) == pytest.approx(np.pi * 0.99**2 / scenario.cell_area_km2, abs=0.012)
    assert stats.kstest(abs(inner / 990) ** 2, "uniform").pvalue > 1e-3
    assert stats.kstest(np.angle(inner) / (2 * np.pi) + 0.5, "uniform").pvalue > 1e-3


def test_no_room_is_an_error():
    with pytest.raises(InputError, match="min_relay_distance_m"):
        draw_mobiles(Scenario(n_cells=1, min_relay_distance_m=5000), np.random.default_rng(0))
