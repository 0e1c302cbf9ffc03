"""The settled scheme."""

import numpy as np
import pytest
from small_networks import drawn, two_cells

import relaycore as rc
from relaycore.network.schemes import paper as paper_scheme

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")


def test_power_control_matches_the_closed_form_on_one_tone():
    # Mobile 2 is the weaker and sends 1 W; equal SINR then needs 100 p / (1 + 2) = 10 / (1 + 5 p).
    power = np.roots([500, 100, -30]).max()
    result = rc.solve_network(two_cells([[[100], [5]], [[2], [10]]]), "settled")
    assert result.common_rate_bps == pytest.approx(1e3 * np.log2(1 + 100 * power / 3), rel=1e-5)


def test_a_required_rate_is_met_where_the_papers_iteration_fails_below_its_own_answer(monkeypatch):
    schemes = drawn("relays")
    required, iterate = 0.2 * schemes.result("settled").common_rate_bps, paper_scheme.iterate
    monkeypatch.setattr(paper_scheme, "iterate", lambda cells, rate: iterate(cells, 100 * rate))
    assert schemes.result("settled", required).common_rate_bps >= required * (1 - 1e-6)
