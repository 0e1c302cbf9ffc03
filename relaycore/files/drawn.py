"""Draws the gains between the nodes of a list of sites, from a scenario's radio model."""

import numpy as np

from relaycore.files.nodes import Nodes
from relaycore.radio.drop import draw_gains
from relaycore.scenario import Scenario
from relaycore.units import FloatArray

DRAWN_TONES = 32  # enough for the fading of the default profile, and quick to plan


def drawn_gains(nodes: Nodes, scenario: Scenario, seed: int) -> tuple[FloatArray, float, list[str]]:
    """(K, K, N) linear gains between nodes that have positions, the tone spacing in Hz, and what was assumed."""
    if "n_tones" not in scenario.model_fields_set and scenario.given_tone_hz is None:
        scenario = scenario.replace(n_tones=DRAWN_TONES)
    shadowing = " to ".join(f"{db:g}" for db in dict.fromkeys(np.sort(scenario.radio.shadowing_db)[[0, -1]]))
    note = (
        f"The channels are not measured. They are one random draw (seed {seed}) from the positions, with "
        f'"{scenario.preset}" path loss, {shadowing} dB of shadowing and {scenario.tap_profile} fading. '
        "Another seed gives other rates."
    )
    return draw_gains(scenario, np.array(nodes.kinds), nodes.positions_m, seed), scenario.tone_hz, [note]
