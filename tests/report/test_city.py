"""The traced city's file, and the rule by which its notebook names a winner."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from relaycore.errors import InputError
from relaycore.report.stories.city import Options, answer_text, load_city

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
    ("relays", "swapped", "verdict"),
    [
        ((7.1, 7), (7, 7.1), "relays beat one more base station"),
        ((3.1, 3), (3, 3.1), "base station beats"),
        ((7.1, 7), (4, 7.1), "too close"),  # the tests disagree
        ((9, 6), (7, 7.1), "too close"),  # the lead is less than the noise
    ],
)
def test_a_winner_must_lead_in_both_tests_by_more_than_the_noise(relays, swapped, verdict):
    def plans(*mbps):
        return [SimpleNamespace(value_bps=1e6 * rate, converged=True) for rate in mbps]

    roofs = [plans(5.1, 5), plans(5, 5.1)]
    options = Options([plans(1)] * 2, [plans(2, 3)] * 2, [plans(rate) for rate in relays], roofs)
    assert verdict in answer_text(options, plans(*swapped)).data
