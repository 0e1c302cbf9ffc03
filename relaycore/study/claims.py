"""The paper's numbers, and the rules by which our estimates judge its claims."""

from pathlib import Path

import numpy as np
import pandas as pd

from relaycore.study.statistics import Estimate

SIZE_MARGIN = 0.25  # an effect has the claimed size if its logarithm is within this part of the paper's
NO_EFFECT = 1.1  # a ratio between 1 / this and this "hardly matters"
SMALL_LOSS = 0.02  # a duality gap under this has "vanished"


def paper_table() -> pd.DataFrame:
    """Table I, a row a scenario."""
    return pd.read_csv(Path(__file__).with_name("ji_yu_table1.csv"), comment="#", index_col="scenario")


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
