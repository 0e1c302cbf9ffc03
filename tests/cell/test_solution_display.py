"""What a cell and a solution show of themselves."""

import numpy as np
import pytest
from small_cells import flat_cell, flat_rate_bps

import relaycore as rc

CELL = flat_cell(2, 1, [(0, 3), (1, 2), (2, 3)], [500, 500, 100], [0.2, 0.2, 1], n_tones=6)  # three equal links
RATE_BPS = flat_rate_bps(2, 100, 1)


def test_a_cell_gives_its_size_names_and_incidence():
    assert repr(CELL) == "Cell(2 mobiles, 1 relays, 3 links, 6 tones)"
    assert CELL.link_names == ["MS1-BS", "MS2-RS1", "RS1-BS"]
    assert CELL.incidence().tolist() == [[1, 0, 0], [0, 1, 0], [0, -1, 1]]


def test_text_and_html_show_the_same_short_summary():
    solution = rc.max_common_rate(CELL)
    rows, text, html = solution.summary(), repr(solution), solution._repr_html_()
    assert rows["Maximised common rate"] == f"{RATE_BPS / 1e3:.1f} kbps"
    assert rows["Sum rate"] == f"{2 * RATE_BPS / 1e3:.1f} kbps"
    assert rows["Traffic through relays"] == "50%"
    assert len(text.splitlines()) == html.count("<tr>") == len(rows) < 10
    assert all(part in text and part in html for row in rows.items() for part in row)


def test_the_frame_has_a_row_for_each_link():
    solution = rc.max_common_rate(CELL)
    frame = solution.to_frame()
    assert (frame["from"] + "-" + frame["to"]).tolist() == CELL.link_names
    expected = [[2, budget_w, RATE_BPS, RATE_BPS] for budget_w in CELL.max_power_w]
    assert frame[["tones", "power_w", "flow_bps", "capacity_bps"]].to_numpy() == pytest.approx(
        np.array(expected), rel=1e-4
    )
    assert solution.node_power_w == pytest.approx(CELL.max_power_w, rel=1e-4)
