"""Finds what a user gave beside measured gains that plays no part in the result."""

import re
from pathlib import Path

from relaycore.errors import InputWarning, warn
from relaycore.scenario import Scenario
from relaycore.scenario.keys import STUDY_KEYS, TEXT_KEYS

_LABELS = (*TEXT_KEYS, *STUDY_KEYS)
_BAND_AND_NOISE = ("n_tones", "tone_hz", "bandwidth_mhz", "preset", "noise_dbm_per_hz", "snr_gap_db")
_UPLINK_POWERS = ("mobile_power_dbm", "relay_power_dbm")
# The keys that apply to measured gains. A cell's table sets its own size, as the docs say and its result shows.
CELL_KEYS = (*_BAND_AND_NOISE, *_UPLINK_POWERS, "n_cells", "n_mobiles", "n_relays")
DEPLOYMENT_KEYS = (*_BAND_AND_NOISE, *_UPLINK_POWERS, "base_power_dbm", "mobile_noise_dbm_per_hz")
_RADIO_WORDS = re.compile(
    r"noise|snr|gap|band|_hz|power|pwr|dbm|rate|weight|demand|gain|loss|interf|unit", re.IGNORECASE
)


def changed_keys(scenario: Scenario) -> list[str]:
    """The keys that are not at their defaults, other than labels."""
    defaults = Scenario(preset=scenario.preset).model_dump() | {"preset": Scenario().preset}  # some follow the preset
    return [key for key, value in scenario.model_dump().items() if value != defaults[key] and key not in _LABELS]


def scenario_notes(scenario: Scenario, used_keys: tuple[str, ...]) -> list[str]:
    changed = changed_keys(scenario)
    notes = []
    if unused := [key for key in changed if key not in used_keys]:
        notes.append(f"The gains are given, so these keys of the scenario are not used: {', '.join(unused)}.")
    if "preset" in changed:
        notes.append(f'The gains are given, so the path loss and antennas of "{scenario.preset}" are not used.')
    return notes


def warn_of_settings(path: Path, what: str, unread: list[str]) -> None:
    """Name the unread columns or variables that sound as if they should change the result."""
    if settings := [name for name in unread if _RADIO_WORDS.search(name)]:
        warn(f"{path}: these {what} are not used: {', '.join(settings[:20])}.", InputWarning)
