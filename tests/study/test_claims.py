import numpy as np
import pytest
from scipy import stats

from relaycore.study.claims import (
    judge_direction,
    judge_effect,
    judge_gap,
    judge_no_effect,
    judge_size,
    judge_vanishing,
    paper_table,
    quoted_interval,
    scatter_of_few,
)
from relaycore.study.statistics import Estimate


def between(low, high):
    return Estimate((low + high) / 2, low, high)


@pytest.mark.parametrize(
    ("low", "high", "claimed", "verdict"),
    [
        (2.5, 3.4, 3, "replicated"),
        (1.2, 1.6, 3, "trend only"),
        (5, 7, 3, "trend only"),
        (0.9, 1.3, 3, "not replicated"),
        (0.5, 0.8, 3, "not replicated"),
        (0.9, 4, 3, "inconclusive"),
        (0, np.inf, 3, "inconclusive"),
        (0.75, 0.85, 0.8, "replicated"),
        (0.93, 0.98, 0.8, "trend only"),
        (1.05, 1.2, 0.8, "not replicated"),
    ],
)
def test_claims_of_an_effect(low, high, claimed, verdict):
    assert judge_effect(between(low, high), claimed) == verdict


def test_claims_of_no_effect():
    verdicts = [judge_no_effect(between(*ends)) for ends in ((0.95, 1.05), (0.7, 0.85), (1.2, 2), (0.8, 1.0))]
    assert verdicts == ["replicated", "not replicated", "not replicated", "inconclusive"]


def test_claims_that_a_loss_vanishes():
    small, large = between(0.005, 0.01), between(0.01, 0.04)
    assert judge_vanishing(small, between(0.05, 0.1)) == "replicated"
    assert judge_vanishing(large, between(0.05, 0.1)) == "trend only"
    assert judge_vanishing(small, between(0.5, 1.5)) == "inconclusive"
    assert judge_vanishing(small, between(1.1, 1.5)) == "not replicated"


def test_the_papers_areas_are_discs_of_its_diameters():
    table = paper_table()
    assert list(table.area_km2) == pytest.approx(list(np.pi * table.diameter_km**2 / 4), abs=0.005)


@pytest.mark.parametrize(
    ("low", "high", "claimed", "verdict"),
    [
        (1.1, 9, 3, "holds"),
        (0.9, 4, 3, "unclear"),
        (0.5, 0.8, 3, "fails"),
        (0.5, 0.99, 0.8, "holds"),
        (1.05, 1.2, 0.8, "fails"),
        (0.95, 1.05, 1, "holds"),
        (0.85, 1.05, 1, "unclear"),
        (1.2, 2, 1, "fails"),
    ],
)
def test_the_direction_of_a_claim(low, high, claimed, verdict):
    assert judge_direction(between(low, high), claimed) == verdict


def test_a_wider_interval_never_earns_a_verdict():
    theirs, vague = between(2, 5), Estimate(3, 0, np.inf)
    sizes = [judge_size(between(*ends), theirs) for ends in ((3, 4), (1, 6), (6, 7), (4, 9))]
    assert sizes == ["plausible", "unclear", "implausible", "unclear"]
    assert {judge_size(vague, theirs), *(judge_direction(vague, claimed) for claimed in (0.8, 1, 3))} == {"unclear"}


def test_a_gap_vanishes_only_if_it_shrinks_and_ends_small():
    small, large, shrinks, grows = between(0.005, 0.01), between(0.03, 0.04), between(0.05, 0.1), between(1.1, 1.5)
    cases = (small, shrinks), (large, shrinks), (small, grows), (small, between(0.5, 1.5))
    assert [judge_gap(*case) for case in cases] == ["holds", "fails", "fails", "unclear"]


def test_the_interval_for_a_quoted_mean_is_the_exact_one_for_exponential_drops():
    rng = np.random.default_rng(0)
    found = quoted_interval(2.0, scatter_of_few(rng.exponential(7, 100_000), 5, rng))
    assert found[1:] == pytest.approx(tuple(2.0 / stats.gamma(5, scale=1 / 5).ppf([0.975, 0.025])), rel=0.04)
