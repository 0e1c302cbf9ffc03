"""Two runs of a study, compared table by table and drop by drop."""

import numpy as np
import pandas as pd
import pytest

from relaycore.report.tables import to_csv
from relaycore.study.agreement import check_table, shifts
from relaycore.study.comparison import compare


def check(published, found, exact=False):
    return check_table(published.encode(), found.encode(), exact=exact)


def skewed_estimates(seed, factor=1.0):
    """300 means and ratios over 40 drops, each about as skewed as a worst user's rate."""
    rates = np.random.default_rng(seed).lognormal(0, 0.7, (301, 40))
    samples = dict(enumerate(rates[1:]))
    table = pd.concat([compare(dict(list(samples.items())[:150])), compare(samples, against=rates[0])[150:]])
    return to_csv((table * factor).rename_axis("setting"))


def test_other_seeds_agree_though_many_estimates_leave_their_intervals():
    published = skewed_estimates(0)
    for seed in range(1, 6):
        result = check(published, skewed_estimates(seed))
        outside = [each for each in result.judged if not each.published.low <= each.found.mean <= each.published.high]
        assert len(result.judged) == 300
        assert len(outside) > 15
        assert not result.differs
    assert check(published, skewed_estimates(1, factor=4)).differs


def test_the_largest_difference_is_the_largest_for_its_interval():
    result = check(
        "x,mean,low,high\nwide,100,50,150\nnarrow,1,0.9,1.1\n", "x,mean,low,high\nwide,130,80,180\nnarrow,1.3,1.2,1.4\n"
    )
    assert result.largest == ("narrow", (1, 0.9, 1.1), (1.3, 1.2, 1.4))
    assert result.largest.part_of_allowance == pytest.approx(0.3 / (3 * 0.1 * 2**0.5 + 1.3e-3))


def test_rows_are_matched_by_their_labels_and_not_by_their_results_or_order():
    published = """winner,per_cost,dB,measure,mean,low,high
relays,0.7,3,up,2,1.9,2.1
relays,0.5,6,up,1.5,1.4,1.6
masts,0.2,3,down,0.5,0.4,0.6
masts,0.1,6,down,0.3,0.2,0.4"""
    found = """winner,per_cost,dB,measure,mean,low,high
masts,0.11,6,down,0.3,0.2,0.4
masts,0.21,3,down,0.5,0.4,0.6
masts,0.1,6,up,0.6,0.5,0.7
relays,0.71,3,up,2,1.9,2.1"""
    result = check(published, found)
    assert result.rows_lost == 0
    assert result.differs
    assert result.largest.label == "6, up"


@pytest.mark.parametrize(
    ("published", "found", "if_exact"),
    [
        ("node,price\nMS1,15.3\nMS2,2\n", "node,price\nMS1,45.9\nMS2,2\n", True),  # from one drop
        ("x,mean,low,high\na,1,-inf,inf\n", "x,mean,low,high\na,9,-inf,inf\n", True),  # too few drops
        ("x,mean,low,high\na,1,1,1\n", "x,mean,low,high\na,2,2,2\n", True),
        ("x,mean,low,high\na,1,0,2\nb,1,0,2\n", "x,mean,low,high\na,1,0,2\n", True),
        ("x,mean,low,high\na,1,0.9,1.1\n", "x,mean,low,high\na,1.01,0.9,1.1\n", True),
        ("x,mean,low,high\na,1,1,1\nb,0,0,0\n", "x,mean,low,high\na,1.0000001,1,1\nb,0,0,0\n", False),
        ("x,y\na,\nb,inf\nc,1\n", "x,y\na,\nb,inf\nc,1\n", False),
        ("\n", "\n", False),
        ("claim,verdict\na,holds\nb,holds\n", "claim,verdict\na,holds\nb,fails\n", True),
        ("x,y\na,1\nb,2\n", "x,y\na,1\nb,none\n", True),
    ],
)
def test_some_differences_count_only_between_runs_with_the_same_drops(published, found, if_exact):
    assert not check(published, found).differs
    assert check(published, found, exact=True).differs == if_exact


@pytest.mark.parametrize("found", ["x,y\na,\nb,\n", "x,y\na,nan\nb,inf\n", "x\na\nb\n", "x,z\na,1\nb,2\n"])
def test_no_chance_explains_a_column_that_is_gone_or_empty(found):
    result = check("x,y\na,1\nb,2\n", found)
    assert result.differs
    assert result.columns_lost == ["y"]


@pytest.mark.parametrize("row", [",,", "inf,inf,inf", "200,,", "200,0,inf"])
def test_an_estimate_that_breaks_differs_in_any_run(row):
    assert check("x,mean,low,high\na,1,0,2\nb,2,1.9,2.1\n", f"x,mean,low,high\na,1,0,2\nb,{row}\n").differs


def test_other_numbers_within_a_text_are_no_other_words():
    result = check("x,y,z\na,3 of 40,holds\n", "x,y,z\na,5 of 40,fails\n")
    assert result.reworded == [("z", "holds", "fails")]


def test_the_sign_test_finds_a_change_far_inside_the_interval_and_forgives_chaos():
    rng = np.random.default_rng(1)
    rates = rng.lognormal(12, 1, 40)

    def moved(found):
        (shift,) = shifts(*([{"rate_bps": rate, "gap": 1 / rate} for rate in each] for each in (rates, found)))
        return shift.is_significant(n_tests=2000)

    assert moved(rates * 1.005)
    assert not moved(rates * (1 + 1e-6))
    assert not any(moved(rates * rng.lognormal(0, 0.3, 40)) for _ in range(50))  # another processor
    assert not any(moved(rng.lognormal(12, 1, 40)) for _ in range(50))  # another seed
