"""The cell of the paper's Fig. 3: two mobiles and two relays. The paper gives its links; the positions are ours."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relaycore.cell.problem import Cell
from relaycore.presets import MACRO_EXPONENT
from relaycore.radio.fading import draw_taps, power_response, tone_offsets_hz
from relaycore.radio.pathloss import path_loss_db
from relaycore.scenario import Scenario
from relaycore.units import from_db

POSITIONS_M = np.array([950 + 100j, 300 - 550j, 550 + 365j, 620 - 225j, 0])  # MS1, MS2, RS1, RS2, BS
LINKS = np.array([(0, 2), (0, 3), (0, 4), (1, 3), (1, 4), (2, 4), (3, 4)])
RADIO_KEYS = (
    "mobile_power_dbm",
    "relay_power_dbm",
    "noise_dbm_per_hz",
    "bandwidth_mhz",
    "snr_gap_db",
    "tap_profile",
    "path_loss_exponent",
)


def example_cell(seed: int, n_tones: int = 32, *, changes: Mapping[str, Any] | None = None) -> Cell:
    """With the default radio parameters and Rayleigh fading, but no shadowing or interference.

    changes: scenario keys. Those of `RADIO_KEYS` apply; the others describe layouts and models that it does not have.
    """
    keys = {key: value for key, value in (changes or {}).items() if key in RADIO_KEYS}
    radio = Scenario(n_mobiles=2, n_relays=2, n_tones=n_tones, **keys)
    sender, receiver = LINKS.T
    taps = draw_taps(radio.tap_profile, (len(LINKS),), np.random.default_rng(seed))
    fading = power_response(taps, radio.tap_profile, tone_offsets_hz(n_tones, radio.tone_hz))
    length_m = abs(POSITIONS_M[sender] - POSITIONS_M[receiver])
    steeper_db = 10 * (radio.path_loss_exponent - MACRO_EXPONENT) * np.log10(length_m / 1e3)
    loss_db = path_loss_db(length_m) + steeper_db + radio.snr_gap_db
    mean_gain_to_noise = from_db(-loss_db) / radio.noise_w[receiver - radio.n_mobiles]
    return Cell(2, 2, LINKS, mean_gain_to_noise[:, None] * fading, radio.max_power_w, radio.tone_hz)
