import numpy as np
import pandas as pd
import pytest

import relaycore as rc

GOOD = {
    "kinds": ["base", "mobile", "relay"],
    "gain": np.arange(9.0).reshape(3, 3),
    "noise_w": 1,
    "max_power_w": [3, 1, 2],
}


def test_default_links_follow_the_direction():
    assert rc.Deployment(**GOOD).links.tolist() == [[1, 0], [1, 2], [2, 0]]
    assert rc.Deployment(**GOOD, direction="downlink").links.tolist() == [[0, 1], [0, 2], [2, 1]]


def test_a_deployment_owns_its_arrays():
    gain = GOOD["gain"].copy()
    dep = rc.Deployment(**GOOD | {"gain": gain})
    gain[:] = 0
    assert dep.gain[1, 0, 0] == 3
    with pytest.raises(ValueError, match="read-only"):
        dep.gain[1, 0] = 0


def test_labels_are_honoured():
    names, shuffled = ["007", "a", "b"], ["b", "007", "a"]
    gain = pd.DataFrame(GOOD["gain"], names, names).loc[shuffled, shuffled[::-1]]
    by_node = pd.Series([3, 1, np.inf], names)[shuffled]
    dep = rc.Deployment(GOOD["kinds"], gain, 1, by_node.clip(upper=2), peak_power_w=by_node, names=names)
    np.testing.assert_array_equal(dep.gain[..., 0], GOOD["gain"])
    assert (dep.max_power_w.tolist(), dep.peak_power_w.tolist()) == ([2, 1, 2], [3, 1, np.inf])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kinds": ["base", "mobil", "relay"]}, 'Did you mean "mobile"'),
        ({"kinds": ["relay", "mobile", "relay"]}, 'no "base"'),
        ({"kinds": ["base"] + ["mobile"] * 2000}, "limit of 2,000"),
        ({"kinds": pd.Series(GOOD["kinds"], ["c", "a", "b"]), "names": ["a", "b", "c"]}, "kinds has rows labelled"),
        ({"gain": np.ones((4, 3, 3))}, r"Give \(3, 3, N\)"),
        ({"gain": -np.ones((3, 3))}, "dB values"),
        ({"gain": np.ma.masked_equal(GOOD["gain"], 3)}, "masked"),
        ({"noise_w": np.ones(2)}, "noise_w has shape"),
        ({"noise_w": [1, 2, 3], "gain": np.ones((3, 3, 3))}, "as many nodes as tones"),
        ({"rate_table": [(0, 600)]}, "Give bit/s/Hz"),
        ({"noise_w": 0}, "above 0 W"),
        ({"max_power_w": [1, 1]}, r"Give \(3,\)"),
        ({"peak_power_w": np.ma.masked_equal([1, 2, 3], 2)}, "masked"),
        ({"links": [(0, 1)]}, "only receives in the uplink"),
        ({"links": [(2, 1)]}, "only sends in the uplink"),
        ({"links": [(1, 3)]}, "unknown node"),
        ({"links": [(2, 2)]}, "to itself"),
        ({"links": [(1, 0), (1, 0)]}, "given twice"),
        ({"groups": [0]}, r"Give \(3,\)"),
        ({"groups": [0, 0.5, 1]}, "fraction"),
        ({"direction": "down"}, 'Did you mean "downlink"'),
        ({"names": ["a", "b", "a"]}, '"a" 2 times'),
        ({"rate_table": [(0, 2), (5, 1)]}, "no higher than"),
        ({"rate_table": [(1, -3), (2, 4)]}, "least SINR in dB, then"),
        ({"positions_m": np.ones((2, 3))}, "x and y"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(rc.InputError, match=words):
        rc.Deployment(**GOOD | change)


def test_an_absurd_snr_draws_a_warning():
    with pytest.warns(rc.InputWarning, match="implausible"):
        rc.Deployment(**GOOD | {"gain": np.full((3, 3), 110.0), "noise_w": 1e-17})
