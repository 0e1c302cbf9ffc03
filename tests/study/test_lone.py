"""Lone rates against water-filling's known answer, and against the joint plan that they bound."""

import numpy as np
import pytest

import relaycore as rc
from relaycore.study.lone import evaluate_lone, lone_rates_bps


def one_mobile(to_relay, to_base, **options):
    gain = np.zeros((3, 3, len(to_base)))
    gain[0, 1], gain[0, 2], gain[1, 2] = to_relay, to_base, 1e9
    return rc.Deployment(["mobile", "relay", "base"], gain, 1.0, np.ones(3), tone_hz=2.0, **options)


def test_it_water_fills_over_the_best_receiver_of_each_tone():
    """Floors of 0.8, 1.0 and 1.2 under a budget of 1 fill to 4/3. A fourth tone lies above that level."""
    dep = one_mobile([1 / 0.8, 0.1, 0.1, 0.5], [0.1, 1.0, 1 / 1.2, 0])
    assert lone_rates_bps(dep) == pytest.approx([2 * np.log2(4 / 3 / np.array([0.8, 1.0, 1.2])).sum()])


def test_it_uses_only_the_links_allowed_and_counts_the_snr_gap():
    dep = one_mobile([1000.0], [30.0], links=[[0, 2], [1, 2]], snr_gap_db=10)
    assert lone_rates_bps(dep) == pytest.approx([2 * np.log2(1 + 3)])


def test_a_faint_link_keeps_its_digits():
    assert lone_rates_bps(one_mobile([0, 0], [1e-18, 1e-19])) == pytest.approx([2e-18 / np.log(2)], rel=1e-9, abs=0)


def test_it_bounds_the_common_rate_and_meets_it_where_links_are_weak():
    weak = rc.Scenario(n_mobiles=3, n_relays=0, n_tones=4, noise_dbm_per_hz=-139)
    for drop in range(3):
        lone_bps = evaluate_lone(weak, 1, drop)["lone_rate_bps"]
        assert (
            0.98 * lone_bps < rc.max_common_rate(rc.draw_deployment(weak, 1, drop)).value_bps <= lone_bps * (1 + 1e-6)
        )
