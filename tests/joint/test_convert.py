import warnings

import numpy as np
import pytest

from relaycore.errors import InputError, InputWarning
from relaycore.joint.problem.convert import deployment_from_network, deployment_from_responses
from relaycore.network.draw import draw_network
from relaycore.radio.drop import draw_drop
from relaycore.scenario import Scenario

RADIO = {"kinds": ["mobile", "mobile", "relay", "base"], "noise_w": 1e-13, "max_power_w": 1, "names": list("abRB")}
SMALL = Scenario(n_mobiles=2, n_relays=1, n_tones=3)


def responses(*shape):
    return 1e-5 * np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]


def test_the_callers_axes_are_followed():
    h = responses(4, 4, 4)
    dep = deployment_from_responses(h, "tone, receiver, sender", **RADIO)
    assert dep.gain[0, 3, 2] == pytest.approx(abs(h[2, 3, 0]) ** 2, abs=1e-24)
    flat = deployment_from_responses(h[0], ["sender", "receiver"], **RADIO)
    np.testing.assert_allclose(flat.gain[1, 2], [abs(h[0, 1, 2]) ** 2])


def test_a_tracers_downlink_gives_the_uplink():
    h = responses(3, 2, 2, 1, 1, 5)
    h[2, :, 1] = np.nan  # the relay to itself
    dep = deployment_from_responses(h, "sionna", senders=["B", "R"], receivers=[0, 1, 2], **RADIO)
    np.testing.assert_allclose(dep.gain[:3, 3], (abs(h[:, 0, 0, 0, 0]) ** 2 + abs(h[:, 1, 0, 0, 0]) ** 2) / 2)
    assert "averaged over receiver_antenna," in dep.assumptions[0] and "same both ways" in dep.assumptions[1]


@pytest.mark.parametrize(
    ("h", "axes", "message"),
    [
        (responses(4, 4), "sender reciever", 'Did you mean "receiver"'),
        (responses(4, 4), "sender tone", "Name sender and receiver"),
        (responses(4, 4, 2), "sender receiver", "names 2 axes"),
        (responses(4, 3), "sender receiver", "has 3 receivers"),
        (responses(4, 4).real, "sender receiver", "not complex"),
        (responses(4, 4) * np.nan, "sender receiver", "finite"),
    ],
)
def test_wrong_responses_are_named(h, axes, message):
    with pytest.raises(InputError, match=message):
        deployment_from_responses(h, axes, **RADIO)


def test_normalised_responses_warn():
    with pytest.warns(InputWarning, match="normalize=False"):
        deployment_from_responses(1e5 * responses(4, 4), "sender receiver", **RADIO)


def test_a_drawn_network_gets_its_physical_channel_back():
    scenario = SMALL.replace(snr_gap_db=6)
    dep, drop = deployment_from_network(draw_network(scenario)), draw_drop(scenario)
    np.testing.assert_allclose(dep.gain.reshape(7, 4, 7, 4, 3)[:, :3, :, 2:], drop.gain)
    np.testing.assert_allclose(dep.positions_m[dep.mobiles] @ [1, 1j], drop.layout.mobiles_m.ravel())
    assert (dep.snr_gap_db, len(dep.links), dep.groups) == (6, 7 * 7 * 5, None)


def test_without_handover_and_reuse_each_cell_is_a_group_with_its_own_problem():
    network = draw_network(SMALL.replace(snr_gap_db=3, routing="direct"))
    dep = deployment_from_network(network, handover=False, reuse=False)
    start, end = dep.links[dep.groups == 5].T
    np.testing.assert_allclose(dep.gain[start, end] / dep.noise_w[end] / 10**0.3, network.cell(5).gain_to_noise)
    np.testing.assert_array_equal(dep.max_power_w[20:23], network.max_power_w)
    with pytest.raises(InputError, match="routing rule has erased"):
        deployment_from_network(network)


def test_the_tone_spacing_is_said_unless_it_is_given():
    h = responses(4, 4, 2)
    assert "10937.5 Hz wide" in deployment_from_responses(h, "sender receiver tone", **RADIO).assumptions[-1]
    assert not deployment_from_responses(h, "sender receiver tone", **RADIO, tone_hz=1e6).assumptions


def test_a_list_of_paths_is_no_frequency_response():
    paths = responses(4, 1, 4, 1, 6, 1)
    with pytest.warns(InputWarning, match="may list paths"):
        deployment_from_responses(paths * np.exp(1j * np.arange(3)), "sionna", **RADIO)
    paths[3, 0, 0, 0, :, 0] = 3e-6, 1e-6j, 0, 0, 0, 0
    with pytest.raises(InputError, match="lists paths"):
        deployment_from_responses(paths, "sionna", **RADIO)
    with pytest.raises(InputError, match="without delays"):
        deployment_from_responses((paths, np.ones((4, 4, 6))), "sionna", **RADIO)
    summed = deployment_from_responses(paths, "receiver receiver_antenna sender sender_antenna path time", **RADIO)
    np.testing.assert_allclose(summed.gain[0, 3], [1e-11])


def test_taps_warn_and_their_transform_does_not():
    taps = responses(4, 4, 32) * np.exp(-np.arange(32))
    with pytest.warns(InputWarning, match="taps or paths"):
        deployment_from_responses(taps, "sender receiver tone", **RADIO)
    with warnings.catch_warnings(action="error"):
        deployment_from_responses(np.fft.fft(taps), "sender receiver tone", **RADIO)


def test_the_limit_on_nodes_comes_before_any_array():
    with pytest.raises(InputError, match="200,000 nodes, past the limit"):
        deployment_from_responses(responses(1, 1), "sender receiver", ["mobile"] * 200_000, 1e-13, 1)
