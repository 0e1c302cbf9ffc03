import numpy as np
import pytest

from relaycore.study.claims import judge_effect, judge_no_effect, judge_vanishing, paper_table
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
