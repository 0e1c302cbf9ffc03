"""Lone rates against water-filling's known answer, and against the joint plan that they bound."""

import numpy as np
import pytest

import relaycore as rc
from relaycore.radio.lone import water_filled_bits
from relaycore.study.lone import evaluate_lone


def test_water_filling_has_its_known_answer():
    """Floors of 0.8, 1.0 and 1.2 under a budget of 1 fill to 4/3. A fourth tone lies above; a fifth is dead."""
    floors = np.array([1.2, 0.8, 1.0])
    found = water_filled_bits(np.array([[*1 / floors, 0.5, 0]]), 1.0)
    assert found == pytest.approx([np.log2(4 / 3 / floors).sum()])


def test_a_faint_link_keeps_its_digits():
    assert water_filled_bits(np.array([[1e-18, 1e-19]]), 2.0) == pytest.approx([2e-18 / np.log(2)], rel=1e-9, abs=0)


@pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning")
@pytest.mark.parametrize("keys", [{"n_relays": 0, "snr_gap_db": 6}, {"preset": "3gpp-case3", "n_relays": 1}])
def test_it_bounds_the_common_rate_and_meets_it_where_links_are_weak(keys):
    weak = rc.Scenario(n_mobiles=3, n_tones=4, mobile_power_dbm=-7, **keys)
    for drop in range(3):
        lone_bps = evaluate_lone(weak, 1, drop)["lone_rate_bps"]
        planned_bps = rc.max_common_rate(rc.draw_deployment(weak, 1, drop)).value_bps
        assert 0.98 * lone_bps < planned_bps <= lone_bps * (1 + 1e-6)
