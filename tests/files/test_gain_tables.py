import re
from pathlib import Path

import numpy as np
import pytest

from relaycore.errors import InputError, InputWarning
from relaycore.files import load_cell
from relaycore.network.draw import draw_network
from relaycore.scenario import Scenario

HEADER = "from,to,tone,gain_db\n"
ROWS = [
    "MS1,BS,0,-110.5\n",
    "MS1,BS,1,-120\n",
    "MS2,RS1,0,-100\n",
    "MS2,RS1,1,-inf\n",
    "RS1,BS,0,-90.25\n",
    "RS1,BS,1,-95\n",
]
CLEAN = HEADER + "".join(ROWS)
GAIN = 10 ** (np.array([[-110.5, -120], [-100, -np.inf], [-90.25, -95]]) / 10)


def load(tmp_path, text, encoding="utf-8", scenario=None):
    (tmp_path / "gains.csv").write_bytes(text.encode(encoding))
    return load_cell(tmp_path / "gains.csv", scenario)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le")],
        ("Café, “north” site\n\n" + CLEAN.replace("\n", "\r\n"), "cp1252"),
        ("Линии\n" + CLEAN.replace("\n", "\r"), "cp1251"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (HEADER + ",,,(dB)\n" + "".join(ROWS), "utf-8"),
        (CLEAN.replace(",", "   "), "utf-8"),
        (CLEAN.replace(",", "\N{NO-BREAK SPACE} "), "utf-8"),
        *[(mark + CLEAN.replace(",", gap), "utf-8") for mark in ("# ", "#", "% ") for gap in (" ", ", ", "\t")],
        ("# from to tone gain_db\n" + "".join(ROWS), "utf-8"),
        ("# " + HEADER + "".join(ROWS).replace(",", " "), "utf-8"),
        ("# gain_db by tone, to and from\n" + CLEAN, "utf-8"),
        (CLEAN.replace("-110.5", '"-110,5"').replace("-100", "-1e2").replace(",1,", ",1.0,"), "utf-8"),
        (CLEAN.replace("-", "\N{MINUS SIGN}"), "utf-8"),
        (" From , TO,Tone,Gain (dB)\n" + "".join(ROWS).lower().replace("ms", " ms "), "utf-8"),
        (HEADER + "\n,,,\n# a note\n".join(reversed(ROWS)), "utf-8"),
        (CLEAN.replace(",1,", ",2,").replace(",0,", ",1,"), "utf-8"),
        (CLEAN.replace("S1", "S0").replace("S2", "S1").replace("BS", "BS0"), "utf-8"),
        ("".join(",".join(["x", *line.split(",")[::-1]]) + "\n" for line in CLEAN.split()), "utf-8"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    cell = load(tmp_path, text, encoding)
    assert (cell.n_mobiles, cell.n_relays, cell.tone_hz) == (2, 1, 5.6e6)
    assert cell.links.tolist() == [[0, 3], [1, 2], [2, 3]]
    np.testing.assert_allclose(cell.gain_to_noise, GAIN / (10**-19.9 * 5.6e6))


def test_the_scenario_gives_powers_noise_gap_and_spacing(tmp_path):
    scenario = Scenario(tone_hz=1e3, noise_dbm_per_hz=-150, snr_gap_db=10, mobile_power_dbm=20, relay_power_dbm=40)
    cell = load(tmp_path, CLEAN, scenario=scenario)
    assert cell.tone_hz == 1e3
    np.testing.assert_allclose(cell.gain_to_noise, GAIN * 1e14)
    np.testing.assert_allclose(cell.max_power_w, [0.1, 0.1, 10])
    with pytest.raises(InputError, match="routing"):
        load(tmp_path, CLEAN, scenario=Scenario(routing="direct"))


def test_a_gain_of_exactly_0_db_warns(tmp_path):
    with pytest.warns(InputWarning) as caught:
        load(tmp_path, CLEAN.replace("-inf", "0").replace("-95", "-0.0"))
    assert "line 5 has a gain of exactly 0 dB (2 gains do)" in str(caught[0].message)


def test_a_node_without_rows_keeps_its_place(tmp_path):
    assert load(tmp_path, CLEAN.replace("MS2", "MS3")).link_names == ["MS1-BS", "MS3-RS1", "RS1-BS"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + ROWS[1], "lines 3 and 8: duplicate gains for MS1 to BS, tone 1"),
        (CLEAN.replace(ROWS[2], ""), "tone 0 is missing for MS2 to RS1"),
        (CLEAN.replace(",1,", ",2,"), "tone 1 is missing"),
        (CLEAN.replace(",1,", ",1.5,"), 'line 3: tone is "1.5"'),
        (CLEAN.replace("-120", "1e-12"), "linear power"),
        (CLEAN.replace("-120", "1e-6+2e-6j"), "complex amplitude"),
        (CLEAN.replace("-120", "NaN"), 'line 3: gain_db is "NaN"'),
        (CLEAN.replace("-120", ""), 'line 3: gain_db is ""'),
        (CLEAN.replace(".", ","), "decimal commas"),
        (CLEAN.replace("gain_db", "gain"), "no column gain_db"),
        (CLEAN.replace("gain_db", "gain_db,Tone"), 'duplicate column "tone"'),
        (CLEAN.replace("MS2", "UE2"), 'unknown node "UE2"'),
        (CLEAN.replace("MS1,BS", "BS,MS1"), "no uplink"),
        (CLEAN.replace("MS1,BS", "MS1,BS2"), "several base stations"),
        (CLEAN.replace("MS2", "MS99999"), "n_mobiles is 99999"),
        (HEADER, "no row starts at a mobile"),
        ("", "no column from"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"gains\.csv: .*{re.escape(message)}"):
        load(tmp_path, text)


def test_a_table_past_the_limit_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr("relaycore.files.cells.load.MAX_TABLE_BYTES", 100)
    with pytest.raises(InputError, match="past the limit of 100"):
        load(tmp_path, CLEAN)


def test_the_example_is_the_drop_that_the_docs_name():
    cell = load_cell(Path(__file__).parents[2] / "notebooks" / "data" / "gains.csv")
    drawn = draw_network(Scenario(n_cells=1, n_mobiles=4, n_relays=2, n_tones=32), seed=8).cell()
    np.testing.assert_array_equal(cell.links, drawn.links)
    np.testing.assert_allclose(cell.gain_to_noise, drawn.gain_to_noise, rtol=1.2e-3)  # rounded to 0.01 dB
