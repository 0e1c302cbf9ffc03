"""The working set stays small, and prices are mended where that is cheaper than another pass."""

import numpy as np
import pytest
from random_cells import common_gap, income, random_cell, sum_gap
from small_cells import flat_cell

import relaycore as rc
from relaycore.cell.core.terms import Goal, cold_guess, live_part
from relaycore.cell.interior import method
from relaycore.cell.interior.working_set import price_out


@pytest.mark.parametrize("size", [{"n_mobiles": 187, "n_relays": 3}, {"n_mobiles": 18, "n_relays": 39}])
@pytest.mark.parametrize("part", [0, 0.5])
def test_idle_nodes_do_not_swell_it(size, part, monkeypatch):
    cell = rc.draw_network(rc.load_scenario(n_cells=1, **size)).cell()
    rate_bps, points, run_pass = part * rc.max_common_rate(cell).value_bps, [], method.run_pass
    monkeypatch.setattr(method, "run_pass", lambda *args: points.append(run_pass(*args)) or points[-1])
    assert sum_gap(cell, rc.max_sum_rate(cell, rate_bps), rate_bps) <= 1e-6
    assert max(len(point.link) for point in points) < 0.02 * cell.gain_to_noise.size


@pytest.mark.parametrize(("budget_w", "raised"), [(1e-6, True), (1e3, False)])
def test_a_power_price_rises_only_if_that_lowers_the_bound(budget_w, raised):
    """Equal gains, and the second mobile's power is 1% cheaper: it outbids the first on the tones left out."""
    cell = flat_cell(2, 0, [(0, 2), (1, 2)], [1e4, 1e4], [0.2, budget_w])
    live, _ = live_part(cell)
    guess = cold_guess(live, Goal(np.ones(2)))._replace(prices=np.array([0, 0, 20, 19.8, 0]))
    per_w = cell.tone_hz / np.log(2)
    before = income(cell, np.ones(2), guess.prices[2:4] * per_w)
    price_out(live, guess, np.zeros(4, np.int64), np.arange(4))
    assert guess.prices[2:4] == pytest.approx([20, 20 if raised else 19.8], rel=1e-5)
    assert (income(cell, np.ones(2), guess.prices[2:4] * per_w) < before) == raised


@pytest.mark.parametrize("seed", [197, 1004300, 1006909])
def test_a_set_that_creeps_is_widened(seed, monkeypatch):
    """Each pass leaves out the next few tones that a starved link needs."""
    monkeypatch.delattr(method, "last_resorts")
    cell = random_cell(seed)
    assert common_gap(cell, rc.max_common_rate(cell)) <= 1e-6
