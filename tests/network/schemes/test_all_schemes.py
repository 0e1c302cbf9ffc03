"""The three schemes, against recomputation from raw gains, single-cell optima and a grid search."""

import dataclasses
import pickle

import numpy as np
import pytest
from small_networks import VARIANTS, drawn, recomputed_rates

import relaycore as rc
from relaycore.network.schemes import SCHEMES, Schemes

pytestmark = pytest.mark.filterwarnings("ignore::relaycore.ConvergenceWarning")


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_scheme_delivers_what_it_reports(variant):
    schemes = drawn(variant)
    paper, settled, coordinated = results = [schemes.result(scheme) for scheme in SCHEMES]
    for result in results:
        rates = recomputed_rates(schemes.net, result)
        assert result.common_rate_bps == pytest.approx(rates.min(), rel=1e-9)
        assert result.sum_rate_bps == pytest.approx(rates.sum(1).mean(), rel=1e-9)
        assert 0 < result.common_rate_bps <= result.upper_bound_bps
        assert result.history[-1]["common_rate_bps"] > 0
    assert settled.converged
    assert settled.planned_common_rate_bps == paper.planned_common_rate_bps
    assert coordinated.common_rate_bps >= settled.common_rate_bps * (1 - 1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_required_rate_is_really_met_and_the_rest_is_used(variant):
    schemes = drawn(variant)
    fairest = schemes.result("settled")
    required = 0.5 * fairest.common_rate_bps
    settled, coordinated = (schemes.result(scheme, required) for scheme in SCHEMES[1:])
    for result in (settled, coordinated):
        assert recomputed_rates(schemes.net, result).min() >= required * (1 - 1e-6)
    assert coordinated.sum_rate_bps >= settled.sum_rate_bps * (1 - 1e-9)
    assert settled.sum_rate_bps > fairest.sum_rate_bps


@pytest.mark.parametrize("scheme", SCHEMES[1:])
@pytest.mark.parametrize("part", [0, 1])
def test_rates_from_nothing_to_the_reported_one_can_be_required(scheme, part):
    schemes = drawn("relays")
    required = part * schemes.result(scheme).common_rate_bps
    result = schemes.result(scheme, required)
    assert recomputed_rates(schemes.net, result).min() >= required * (1 - 1e-6)
    assert result.sum_rate_bps > 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_rate_out_of_reach_names_the_largest_found(scheme):
    schemes = drawn("relays")
    best = schemes.result(scheme)
    with pytest.raises(rc.InfeasibleError, match="found no allocation") as caught:
        schemes.result(scheme, 1.01 * best.upper_bound_bps)
    expected = best.planned_common_rate_bps if scheme == "paper" else best.common_rate_bps
    assert caught.value.largest_rate_bps == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_uncoupled_cells_reach_their_single_cell_optima(scheme):
    net = drawn("relays").net
    net = dataclasses.replace(net, gain=net.gain * np.eye(net.n_cells)[:, None, :, None, None])
    cells = [net.cell(c) for c in range(net.n_cells)]
    best = min(rc.max_common_rate(cell).value_bps for cell in cells)
    result = rc.solve_network(net, scheme)
    assert result.converged
    assert result.common_rate_bps == pytest.approx(best, rel=2e-6)
    sum_rate = np.mean([rc.max_sum_rate(cell, best / 2).value_bps for cell in cells])
    assert rc.solve_network(net, scheme, min_rate_bps=best / 2).sum_rate_bps == pytest.approx(sum_rate, rel=2e-6)


def test_chains_of_relays_settle():
    rng = np.random.default_rng(0)
    gain = rng.exponential(size=(2, 4, 2, 3, 8)) * (np.eye(2) * 300 + 2)[:, None, :, None, None]
    net = rc.Network.from_gains(2, 2, [[0, 2], [1, 2], [1, 3], [2, 3], [3, 2], [3, 4]], gain, 1.0, np.ones(4))
    for scheme in SCHEMES:
        result = rc.solve_network(net, scheme)
        assert result.common_rate_bps == pytest.approx(recomputed_rates(net, result).min())
        assert result.common_rate_bps > 0.3 * result.upper_bound_bps


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "setled"}, 'Did you mean "settled"'),
        ({"min_rate_bps": -1}, "min_rate_bps"),
        ({"rounds": 0}, "rounds"),
        ({"update": "random"}, "update"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rc.InputError, match=message):
        rc.solve_network(drawn("one cell").net, **options)


def test_results_display_convert_and_travel(tmp_path):
    result = drawn("relays").result("settled")
    assert "delivered" in repr(result)
    assert "<table>" in result._repr_html_()
    assert result.to_frame().rate_bps.min() == result.common_rate_bps
    assert pickle.loads(pickle.dumps(result)).common_rate_bps == result.common_rate_bps
    rc.save_allocation(result, tmp_path / "settled.npz")
    assert np.load(tmp_path / "settled.npz")["common_rate_bps"] == result.common_rate_bps


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scheme", SCHEMES[1:])
def test_with_no_required_rate_the_sum_beats_that_of_equal_rates(scheme):
    gain = (
        np.random.default_rng(1).exponential(size=(3, 3, 3, 2, 8))
        * np.where(np.eye(3), 1e4, 1e6)[:, None, :, None, None]
    )
    schemes = Schemes(
        rc.Network.from_gains(2, 1, rc.standard_links(2, 1), gain, 1.0, [1, 1, 0])
    )  # a relay with no power
    assert schemes.result(scheme, 0).sum_rate_bps >= schemes.result(scheme).sum_rate_bps
