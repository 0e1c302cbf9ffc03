import numpy as np
import pytest
from matplotlib.figure import Figure

import relaycore as rc
from relaycore.radio.layout import hexagon_corners
from relaycore.report import maps


def drawn_lines(scenario):
    """The layout, and each labelled set of lines as complex positions in metres."""
    layout = rc.draw_network(scenario).layout
    axes = Figure().subplots()
    maps.draw_layout(axes, layout)
    lines = (each for each in axes.collections if hasattr(each, "get_segments"))
    return layout, {each.get_label(): np.array(each.get_segments()) @ [1e3, 1e3j] for each in lines}


@pytest.mark.parametrize("n_relays", [3, 4, 5])
def test_the_ring_holds_the_relays_and_the_wedges_share_the_mobiles(n_relays):
    layout, lines = drawn_lines(rc.Scenario(n_cells=1, n_relays=n_relays, n_mobiles=6 * n_relays, n_tones=1))
    assert abs(lines["ring of relays"]) == pytest.approx(abs(layout.relays_m[0, 0]))

    ends = lines["border of a wedge"][:, 1]
    wedge = np.searchsorted(np.sort(np.angle(ends)), np.angle(layout.mobiles_m[0])) % n_relays
    assert np.bincount(wedge).tolist() == [6] * n_relays

    corners = hexagon_corners(layout.site_spacing_m)
    by_way_of_end = abs(ends[:, None] - corners) + abs(ends[:, None] - np.roll(corners, 1))
    assert by_way_of_end.min(1) == pytest.approx(abs(corners[1] - corners[0]))  # so each ends on a side


def test_cells_without_relays_have_neither():
    assert drawn_lines(rc.Scenario(n_cells=1, n_relays=0, n_tones=1))[1] == {}
