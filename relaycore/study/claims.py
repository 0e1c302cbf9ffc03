"""The paper's numbers, and the interval that a mean of so few drops deserves (docs/statistics.md).

The rules of the verdicts stand in the notebook on the verdicts. Those at the end of this file serve earlier releases.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relaycore.study.statistics import LEVEL, Estimate, small_sample_means
from relaycore.units import FloatArray


def paper_table() -> pd.DataFrame:
    """Table I, a row a scenario."""
    return pd.read_csv(Path(__file__).with_name("ji_yu_table1.csv"), comment="#", index_col="scenario")


def scatter_of_few(values: ArrayLike, n_drops: int, rng: np.random.Generator) -> FloatArray:
    """Means of `n_drops` of our drops, again and again, over the mean of them all."""
    return small_sample_means(values, n_drops, rng) / np.mean(np.asarray(values, float))


def quoted_interval(quoted: float, scatter: FloatArray) -> Estimate:
    """The interval that the paper could have put on a number: the truths for which it lies in the middle 95%.

    scatter: what a study of the paper's size reports, over the truth.
    """
    most, least = np.quantile(scatter, [(1 + LEVEL) / 2, (1 - LEVEL) / 2])
    return Estimate(quoted, float(quoted / most), float(quoted / least))


# The verdicts of release 0.2.0, which its notebooks still call.

NO_EFFECT = 1.1  # a ratio between 1 / this and this "hardly matters"
SMALL_LOSS = 0.02  # a duality gap under this has "vanished"


def judge_direction(ratio: Estimate, claimed: float) -> str:
    """Is the ratio on the same side of 1 as the claimed one? A claim of exactly 1 is that something hardly matters."""
    if claimed == 1:
        low, high = 1 / NO_EFFECT, NO_EFFECT
    else:
        low, high = (1, np.inf) if claimed > 1 else (-np.inf, 1)
    return _place(ratio, low, high, ("holds", "fails", "unclear"))


def judge_size(ours: Estimate, theirs: Estimate) -> str:
    """Could so few drops have given the paper's number, if ours is the truth? `theirs` is from `quoted_interval`."""
    return _place(ours, theirs.low, theirs.high, ("plausible", "implausible", "unclear"))


def judge_gap(loss: Estimate, shrinkage: Estimate) -> str:
    """Does a loss shrink with more tones, to under SMALL_LOSS? `shrinkage` is the loss with many over that with few."""
    parts = {judge_direction(shrinkage, 0), _place(loss, -np.inf, SMALL_LOSS, ("holds", "fails", "unclear"))}
    return next(verdict for verdict in ("fails", "unclear", "holds") if verdict in parts)


def _place(estimate: Estimate, low: float, high: float, words: tuple[str, str, str]) -> str:
    """The word for an interval inside a range, outside it, or across its edge. Width never earns the first two."""
    inside, outside, across = words
    if low < estimate.low and estimate.high < high:
        return inside
    return outside if estimate.high < low or high < estimate.low else across


# The single verdicts of release 0.1.0, which its notebooks still call. They take the paper's numbers as exact.

SIZE_MARGIN = 0.25  # an effect has the claimed size if its logarithm is within this part of the paper's


def judge_effect(ratio: Estimate, claimed: float) -> str:
    """For a claim that a ratio is `claimed`, which is not 1."""
    with np.errstate(divide="ignore"):
        least, most = np.sort(np.log([ratio.low, ratio.high]) / np.log(claimed))  # 0: no effect; 1: the paper's
    right_size = most >= 1 - SIZE_MARGIN and least <= 1 + SIZE_MARGIN
    if least > 0:
        return "replicated" if right_size else "trend only"
    return "inconclusive" if right_size else "not replicated"


def judge_no_effect(ratio: Estimate) -> str:
    """For a claim that a ratio is about 1."""
    if ratio.low >= 1 / NO_EFFECT and ratio.high <= NO_EFFECT:
        return "replicated"
    return "not replicated" if ratio.low > NO_EFFECT or ratio.high < 1 / NO_EFFECT else "inconclusive"


def judge_vanishing(loss: Estimate, shrinkage: Estimate) -> str:
    """For a claim that a loss vanishes with many tones. `shrinkage` is the loss with many over that with few."""
    if shrinkage.high < 1:
        return "replicated" if loss.high < SMALL_LOSS else "trend only"
    return "not replicated" if shrinkage.low >= 1 else "inconclusive"
