import numpy as np
import pytest

from relaycore.errors import InputError
from relaycore.joint.problem.draw import draw_deployment
from relaycore.network.draw import draw_network
from relaycore.scenario import Scenario
from relaycore.units import w_to_dbm

SMALL = Scenario(n_tones=4, n_mobiles=6)
HOME = np.arange(7).repeat(10)


def test_a_deployment_pairs_with_the_network():
    dep, net = draw_deployment(SMALL, 2, 3), draw_network(SMALL, 2, 3)
    by_cell = dep.gain.reshape(7, 10, 7, 10, 4)
    np.testing.assert_array_equal(by_cell[:, :9, :, 6:], net.gain)
    np.testing.assert_array_equal(dep.noise_w.reshape(7, 10, 4)[:, 6:], net.noise_w)
    np.testing.assert_array_equal(dep.max_power_w[:9], net.max_power_w)
    np.testing.assert_array_equal(dep.positions_m[dep.mobiles] @ [1, 1j], net.layout.mobiles_m.ravel())
    np.testing.assert_array_equal(dep.positions_m[dep.bases] @ [1, 1j], net.layout.sites_m)


def test_the_rules_set_links_and_groups():
    free, fixed = draw_deployment(SMALL), draw_deployment(SMALL, handover=False, reuse=False)
    assert (len(free.links), free.groups) == (42 * 28 + 21 * 7, None)
    in_cell = {tuple(link) for link in draw_network(SMALL).links}
    assert {tuple(link) for link in fixed.links} == {(a + 10 * c, b + 10 * c) for a, b in in_cell for c in range(7)}
    for direction in ("uplink", "downlink"):
        dep = draw_deployment(SMALL, reuse=False, direction=direction)
        np.testing.assert_array_equal(dep.groups, HOME[dep.inner])


@pytest.mark.parametrize("routing", ["direct", "nearest_relay"])
def test_routing_and_the_gap_leave_the_gains_alone(routing):
    scenario = SMALL.replace(routing=routing, snr_gap_db=6)
    dep, net = draw_deployment(scenario, handover=False), draw_network(scenario)
    np.testing.assert_array_equal(dep.gain, draw_deployment(SMALL).gain)
    assert dep.snr_gap_db == 6
    usable = [(a + 10 * c, b + 10 * c) for c in range(7) for a, b in net.links if net.gain[c, a, c, b - 6].any()]
    assert sorted(map(tuple, dep.links)) == sorted(usable)


def test_with_handover_the_nearest_relay_may_be_in_any_cell():
    dep = draw_deployment(SMALL.replace(routing="nearest_relay"))
    apart_m = np.linalg.norm(dep.positions_m[dep.mobiles, None] - dep.positions_m[dep.relays], axis=2)
    access = dep.links[np.isin(dep.outer, dep.mobiles)]
    np.testing.assert_array_equal(access, np.column_stack([dep.mobiles, dep.relays[apart_m.argmin(1)]]))
    assert (HOME[access[:, 0]] != HOME[access[:, 1]]).any()


def test_the_downlink_reverses_the_uplink():
    scenario = SMALL.replace(base_power_dbm=46, mobile_noise_dbm_per_hz=-165)
    up, down = draw_deployment(scenario), draw_deployment(scenario, direction="downlink")
    np.testing.assert_array_equal(down.gain, up.gain.transpose(1, 0, 2))
    np.testing.assert_array_equal(down.links, up.links[:, ::-1])
    np.testing.assert_allclose(w_to_dbm(down.max_power_w[[0, 6, 9]]), [23, 30, 46])
    np.testing.assert_allclose(w_to_dbm(down.noise_w[[0, 6, 9], 0] / down.tone_hz), [-165, -169, -169])


def test_independent_fading_changes_only_the_downlinks_fading():
    other = SMALL.replace(downlink_fading="independent")
    np.testing.assert_array_equal(draw_deployment(other).gain, draw_deployment(SMALL).gain)
    first, second = (draw_deployment(s, direction="downlink").gain[..., 0] for s in (SMALL, other))
    ratio_db = 10 * np.log10(first[first > 0] / second[first > 0])
    assert ratio_db.std() == pytest.approx(np.sqrt(2) * 5.57, rel=0.1)  # Rayleigh fading has a spread of 5.57 dB


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"direction": "down"}, 'Did you mean "downlink"'), ({"reuse": "no"}, "True or False"), ({"seed": -1}, "seed")],
)
def test_wrong_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        draw_deployment(SMALL, **arguments)


def test_a_deployment_too_large_is_refused_before_it_is_drawn():
    with pytest.raises(InputError, match="one deployment needs"):
        draw_deployment(Scenario(n_mobiles=280, n_relays=0, n_tones=1024))
    with pytest.raises(InputError, match="7,028 nodes"):
        draw_deployment(Scenario(n_mobiles=1000, n_tones=1))
