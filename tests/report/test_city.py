"""The traced city's file, and the rule by which its notebook names a winner."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebook_cells import code_cells
from stories import city as story
from stories.city_file import load_city

from relaycore.errors import InputError
from relaycore.report import compare

FILE = Path(__file__).parents[2] / "notebooks" / "data" / "munich.npz"


def test_masts_stand_on_buildings_and_the_rest_in_the_streets():
    city = load_city(FILE)
    column, row = (city.positions_m - city.extent_m[::2]).astype(int).T
    assert (city.built_up[row, column] == (city.kinds == "base")).all()


def test_gains_between_roofs_are_near_those_of_free_space():
    """Masts see each other over the buildings, so a wrong unit, or nodes out of order, would show here."""
    with np.load(FILE) as file:
        masts = np.flatnonzero(np.isin(file["roles"], ["base", "rooftop"]))
        one, other = masts[np.array(np.triu_indices(len(masts), 1))]
        distance_m = np.linalg.norm(file["positions_m"][one] - file["positions_m"][other], axis=1)
        free_space = (3e8 / file["carrier_hz"] / (4 * np.pi * distance_m)) ** 2
        gain, credit = file["gain"], str(file["credit"])
    assert 0.5 < np.median(gain[:, one, other].mean(-1) / free_space) < 2
    assert (gain == gain.transpose(0, 2, 1, 3)).all() and (gain[0] != gain[1]).any()
    assert "OpenStreetMap" in credit and "ODbL" in credit


def test_a_quick_city_keeps_the_band_and_each_name_its_place_and_gains():
    whole, quick = load_city(FILE), load_city(FILE, quick=True)
    nodes = [whole.names.index(name) for name in quick.names]
    assert len(quick.nodes("base")) == len(whole.nodes("base")) and len(nodes) < len(whole.names)
    assert quick.tone_hz * quick.gains.shape[-1] == whole.tone_hz * whole.gains.shape[-1]
    assert (quick.positions_m == whole.positions_m[nodes]).all()
    assert (quick.gains[..., 0] == whole.gains[:, nodes][:, :, nodes, 0]).all()


def test_a_missing_or_newer_file_is_explained(tmp_path):
    with pytest.raises(InputError, match="relaycore init"):
        load_city(tmp_path / "city.npz")
    np.savez(tmp_path / "city.npz", format_version=2)
    with pytest.raises(InputError, match="format version 2"):
        load_city(tmp_path / "city.npz")


@pytest.mark.parametrize(
    ("relays", "winner"),
    [
        ((7.1, 7, 7, 7.1), "relays"),
        ((3.1, 3, 3, 3.1), "roof"),
        ((7.1, 7, 4, 7.1), "neither"),  # the fair tests disagree
        ((9, 6, 7, 7.1), "neither"),  # the lead is less than the noise
        ((7.1, 7, 7, 1), "relays"),  # a rate on the trace that made the choice is no test
    ],
)
def test_a_winner_must_lead_in_both_fair_tests_by_more_than_the_noise(relays, winner):
    (rule,) = (cell.source for cell in code_cells("13_city") if "winner = " in cell.source)
    chosen_and_planned_on = pd.MultiIndex.from_product([["first", "second"]] * 2)
    names = {"tests": pd.DataFrame({"relays": relays, "roof": (5.1, 5, 5, 5.1)}, chosen_and_planned_on)}
    exec(rule, names)
    assert names["winner"] == winner


def test_the_answer_quotes_the_fair_tests_and_counts_searches_that_stopped():
    traces = ["first", "second"]
    tests = pd.DataFrame({"relays": [9, 7, 6, 8], "roof": [5, 3, 2, 4]}, pd.MultiIndex.from_product([traces, traces]))
    rates = {(built, trace): [1.0, 2.0] for built in (story.NOTHING, story.RANDOM_RELAYS) for trace in traces}
    text = story.answer_text("relays", tests, compare(rates), pd.Series([True, False]), 2, n_relays=3).data
    assert text.startswith("**In central Munich, the chosen relays beat one more base station")
    assert "3 in all, cost as much as" in text
    assert "7.00 Mbps with the relays and 3.00 with" in text
    assert "swapped, it is 6.00 and 2.00" in text
    assert "beat 1 of 2 random sets" in text
    assert "In 2 of the plans" in text
    no_rate = story.answer_text("neither", 0 * tests, compare(rates), pd.Series([False]), 0, n_relays=6).data
    assert "too close" not in no_rate and "6 in all, cost 2.00 times" in no_rate
