"""A mobile with no route is named, and the others are served as if it were not there."""

import numpy as np
import pytest
from small_networks import recomputed_rates, two_cells

import relaycore as rc
from relaycore.network.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings(
    "ignore::relaycore.ConvergenceWarning", "ignore::relaycore.NoRouteWarning", "error::RuntimeWarning"
)


def test_a_mobile_with_no_route_is_named():
    net = two_cells([[[9], [1]], [[1], [0]]])
    with pytest.warns(rc.NoRouteWarning, match="MS1 of cell 1"):
        assert rc.solve_network(net, "coordinated").common_rate_bps == 0
    with pytest.raises(rc.InfeasibleError, match="MS1 of cell 1"):
        rc.solve_network(net, "settled", min_rate_bps=1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_others_get_their_closed_form_rates(scheme):
    gain = np.zeros((2, 2, 2, 1, 1))
    gain[0, :, 0] = gain[1, 0, 1] = 1
    net = rc.Network.from_gains(2, 0, [[0, 2], [1, 2]], gain, 1.0, [1.0, 1.0], 1.0)
    result = rc.solve_network(net, scheme, min_rate_bps=0)
    assert result.user_rate_bps.sum(1) == pytest.approx([np.log2(3), 1], rel=1e-5)
    assert result.unreachable == ("MS2 of cell 1",) and "MS2 of cell 1" in repr(result)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("min_rate_bps", [None, 0])
@pytest.mark.parametrize("blocked", [np.s_[2, 1], np.s_[2], np.s_[:]], ids=["a mobile", "a cell", "every cell"])
def test_the_others_are_served_under_interference(scheme, min_rate_bps, blocked):
    gain = np.random.default_rng(0).exponential(size=(3, 4, 3, 2, 8)) * (np.eye(3) * 300 + 9)[:, None, :, None, None]
    gain[blocked] = 0
    net, served = (
        rc.Network.from_gains(3, 1, rc.standard_links(3, 1), gain, 1.0, np.ones(4)),
        gain[:, :3].any((2, 3, 4)),
    )
    result = rc.solve_network(net, scheme, min_rate_bps=min_rate_bps)
    rates = recomputed_rates(net, result)
    assert rates == pytest.approx(result.user_rate_bps)
    assert result.common_rate_bps == result.planned_common_rate_bps == result.upper_bound_bps == 0
    assert len(result.unreachable) == (~served).sum() and not rates[~served].any()
    assert (rates.sum() > 0) == served.any()
    assert min_rate_bps == 0 or (rates[served] > 0).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_dead_cell_is_the_same_as_none(scheme):
    gain = np.random.default_rng(1).exponential(size=(3, 3, 4)) * (np.eye(3) * 30 + 3)[..., None]
    gain[2, 2] = 0
    with_it, without = (rc.solve_network(two_cells(each), scheme) for each in (gain, gain[:2, :2]))
    assert with_it.user_rate_bps[:2] == pytest.approx(without.user_rate_bps, rel=1e-6)
