"""From a SINR to a rate: Shannon's formula, or a staircase of modulation and coding steps."""

from typing import Any

import numpy as np

from relaycore.errors import InputError
from relaycore.support import checks
from relaycore.units import FloatArray, from_db

STEP_ROUNDING = 1e-12  # a SINR this little under a step meets it, so that round decibels give the rate that they should
MOST_BITS = 64  # bit/s/Hz; no radio comes near

# LTE's CQI 1 to 15: least SINR in dB, and bit/s/Hz. Both columns are secondary, read in others' code and papers.
# The thresholds are in common use, but they are not 3GPP's and their origin is unknown.
LTE_RATE_TABLE = (
    (-6.7, 0.1523),
    (-4.7, 0.2344),
    (-2.3, 0.3770),
    (0.2, 0.6016),
    (2.4, 0.8770),
    (4.3, 1.1758),
    (5.9, 1.4766),
    (8.1, 1.9141),
    (10.3, 2.4063),
    (11.7, 2.7305),
    (14.1, 3.3223),
    (16.3, 3.9023),
    (18.7, 4.5234),
    (21.0, 5.1152),
    (22.7, 5.5547),
)


def checked_rate_table(table: Any) -> FloatArray:
    """(steps, 2), in rising order."""
    remedy = "Give a row for each step: its least SINR in dB, then its bit/s/Hz."
    steps = checks.real_array("rate_table", table, signed=True, labels=[..., ...])
    if steps.ndim != 2 or steps.shape[1] != 2 or not len(steps):
        raise InputError(f"rate_table has shape {steps.shape}. {remedy}")
    if steps[:, 1].min() <= 0 or abs(steps[:, 0]).max() > 100:
        raise InputError(f"rate_table needs SINRs within 100 dB of 0, and rates above 0. {remedy}")
    if steps[:, 1].max() > MOST_BITS:
        raise InputError(
            f"rate_table has a rate of {steps[:, 1].max():g}. Give bit/s/Hz: a bit rate over its bandwidth."
        )
    steps = steps[steps[:, 0].argsort()]
    if (np.diff(steps, axis=0) <= 0).any():
        raise InputError(f"rate_table has a step whose SINR or rate is no higher than the one before. {remedy}")
    return steps


def bits_per_hz(sinr: FloatArray, rate_table: FloatArray | None) -> FloatArray:
    """The spectral efficiency at each SINR, which has already been divided by the SNR gap."""
    if rate_table is None:
        return np.log1p(sinr) / np.log(2)
    thresholds = from_db(rate_table[:, 0]) * (1 - STEP_ROUNDING)
    steps_met = np.searchsorted(thresholds, sinr, side="right")
    return np.append(0, rate_table[:, 1])[steps_met]
