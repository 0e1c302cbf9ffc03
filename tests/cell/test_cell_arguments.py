"""A wrong argument is named."""

from dataclasses import replace

import numpy as np
import pytest
from small_cells import faded_cell

import relaycore as rc

CELL = rc.Cell(1, 1, [(0, 1), (1, 2)], [[30, 50], [70, 20]], [0.2, 1])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("gain_to_noise", [[30, np.nan], [70, 20]], r"\[0, 1\] is nan"),
        ("gain_to_noise", [[30, 50], [np.inf, 20]], r"\[1, 0\] is inf"),
        ("gain_to_noise", [[-110, 50], [70, 20]], "negative.*dB"),
        ("gain_to_noise", [[1j, 50], [70, 20]], "complex"),
        ("gain_to_noise", [[30, 50]], r"shape \(1, 2\)"),
        ("gain_to_noise", [30, 50], r"shape \(2,\)"),
        ("gain_to_noise", [[], []], "N >= 1"),
        ("gain_to_noise", [[30, 50], [70]], "different lengths"),
        ("gain_to_noise", "gains.csv", "numbers"),
        ("links", [(0, 1), (1, 3)], r"\[1\].*unknown node"),
        ("links", [(0, 1.5), (1, 2)], "unknown node"),
        ("links", [(0, 1), (1, -1)], "negative"),
        ("links", [(0, 1), (2, 1)], "starts at the base station"),
        ("links", [(0, 1), (1, 0)], "ends at a mobile"),
        ("links", [(0, 1), (1, 1)], "itself"),
        ("links", [(0, 1), (0, 1)], "more than once"),
        ("links", [0, 1], "shape"),
        ("max_power_w", [0.2], "shape"),
        ("max_power_w", [0.2, -1], "negative"),
        ("n_mobiles", 0, "at least 1"),
        ("n_mobiles", 10**6, "limit"),
        ("n_relays", 1.5, "whole number"),
        ("tone_hz", 0, "above 0"),
    ],
)
def test_a_wrong_cell(name, value, cause):
    with pytest.raises(rc.InputError, match=f"^{name}.*{cause}"):
        replace(CELL, **{name: value})


@pytest.mark.parametrize(
    ("solve", "name", "value", "cause"),
    [
        (rc.max_sum_rate, "min_rate_bps", -1, "negative"),
        (rc.max_sum_rate, "min_rate_bps", np.nan, "finite"),
        (rc.max_sum_rate, "min_rate_bps", [1, 2], "one number"),
        (rc.max_sum_rate, "weights", [1, 2], "one for each mobile"),
        (rc.max_sum_rate, "weights", [0], "above 0"),
        (rc.max_fair_rate, "weights", [-1], "negative"),
        (rc.max_fair_rate, "alpha", -1, "negative"),
        (rc.max_fair_rate, "alpha", 1e6, "max_common_rate"),
        (rc.max_common_rate, "method", "elipsoid", 'Did you mean "ellipsoid"'),
        (rc.max_common_rate, "tolerance", 0, "above 0"),
        (rc.max_common_rate, "warm_start", "yes", "Solution"),
        (rc.max_common_rate, "cell", np.ones((2, 2)), "relaycore.Cell"),
        (rc.rate_frontier, "points", 1, "at least 2"),
    ],
)
def test_a_wrong_option(solve, name, value, cause):
    with pytest.raises(rc.InputError, match=f"{name}.*{cause}"):
        solve(**{"cell": CELL, name: value})


def test_a_warm_start_from_other_links():
    with pytest.raises(rc.InputError, match=r"warm_start.*same nodes and links"):
        rc.max_common_rate(CELL, warm_start=rc.max_common_rate(faded_cell(0)))


def test_arrays_of_other_types_and_layouts_give_the_same_answer():
    gain = np.asfortranarray(CELL.gain_to_noise, np.float32)
    other = rc.Cell(1.0, np.int32(1), CELL.links.astype(float), gain, (0.2, 1))
    assert rc.max_common_rate(other).value_bps == rc.max_common_rate(CELL).value_bps
