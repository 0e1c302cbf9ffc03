"""Scoring a reader's own shares and powers, and the refusal of allocations that a cell cannot carry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_cells import checked_rates, random_cell
from small_cells import faded_cell

import relaycore as rc

CHAIN = rc.Cell(1, 1, [(0, 1), (1, 2)], [[15], [3]], [1, 1], tone_hz=1)  # at 1 W, the hops carry 4 and 2 bit/s
HALVES = [[0.5], [0.5]]


def test_a_chain_carries_what_its_weaker_hop_does():
    scored = rc.evaluate_allocation(CHAIN, HALVES, HALVES)
    assert scored.link_flow_bps == pytest.approx([1, 1])
    assert scored.gap == pytest.approx(1 - 1 / rc.max_common_rate(CHAIN).value_bps, rel=1e-5)
    assert "Maximised" not in repr(scored)


def test_a_scarce_backhaul_goes_first_to_the_mobile_with_no_other_route():
    links = [(0, 2), (1, 2), (1, 3), (2, 3)]
    cell = rc.Cell(2, 1, links, np.diag([15, 15, 1, 7]), [1, 2, 1], tone_hz=1)  # 4, 4, 1 and 3 bit/s
    assert rc.evaluate_allocation(cell, np.eye(4, dtype=bool), np.eye(4)).user_rate_bps == pytest.approx([2, 2])


@pytest.mark.filterwarnings("ignore::relaycore.NoRouteWarning")
@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_scores_its_own_value_and_a_random_allocation_less(seed):
    cell = random_cell(seed, most_mobiles=8, tone_counts=(1, 3, 16))
    best = rc.max_common_rate(cell)
    assert rc.evaluate_allocation(cell, best.share, best.power_w).value_bps == pytest.approx(best.value_bps, rel=2e-6)

    share = np.random.default_rng(seed).dirichlet(np.ones(len(cell.links)), cell.n_tones).T
    sender = cell.links[:, 0]
    power_w = share * (cell.max_power_w[sender] / np.bincount(sender, share.sum(1))[sender])[:, None]
    scored = rc.evaluate_allocation(cell, share.astype(np.float32), power_w.astype(np.float32))
    assert checked_rates(cell, scored).min() == pytest.approx(scored.value_bps)
    assert scored.value_bps <= scored.upper_bound_bps * (1 + 1e-9)


def test_rows_are_put_in_order_by_their_labels():
    share = pd.DataFrame([[0.75], [0.25]], index=["RS1-BS", "MS1-RS1"])
    assert rc.evaluate_allocation(CHAIN, share, share).link_flow_bps == pytest.approx([1, 1])


def test_a_mobile_left_unserved_is_named_and_a_vanishing_share_carries_nothing():
    with pytest.warns(rc.NoRouteWarning, match="MS1: these shares"):
        assert rc.evaluate_allocation(CHAIN, [[1], [1e-320]], HALVES).value_bps == 0


@pytest.mark.parametrize(
    ("share", "power_w", "words"),
    [
        ([[0.7], [0.7]], HALVES, "tone 0 sum to 1.4"),
        (HALVES, [[0.5], [1.5]], "RS1 spends 1.5 W"),
        ([[1.5], [-0.5]], HALVES, r"share\[1, 0\] is -0.5"),
        (HALVES, [[np.nan], [0]], r"power_w\[0, 0\] is nan"),
        ([0.5, 0.5], HALVES, r"Give \(2, 1\)"),
    ],
)
def test_a_broken_constraint_is_named(share, power_w, words):
    with pytest.raises(rc.InputError, match=words):
        rc.evaluate_allocation(CHAIN, share, power_w)
    with pytest.raises(rc.InputError, match=words):
        rc.Allocation(CHAIN, share, power_w, [0, 0])


@pytest.mark.parametrize(
    ("flow_bps", "words"), [([2, 2], "RS1-BS, which carries at most 1"), ([2, 1], "sends on only 1")]
)
def test_an_allocation_cannot_report_more_than_its_cell_carries(flow_bps, words):
    with pytest.raises(rc.InputError, match=words):
        rc.Allocation(CHAIN, HALVES, HALVES, flow_bps)


@pytest.mark.parametrize("exclusive", [False, True])
def test_a_solution_can_be_copied_but_not_moved_to_a_weaker_cell(exclusive):
    cell = faded_cell(1)
    best = rc.max_common_rate(cell, exclusive=exclusive)
    assert np.array_equal(replace(best).user_rate_bps, best.user_rate_bps)
    with pytest.raises(rc.InputError, match="evaluate_allocation"):
        replace(best, cell=replace(cell, gain_to_noise=cell.gain_to_noise / 2))
