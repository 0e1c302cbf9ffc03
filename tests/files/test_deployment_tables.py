import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from relaycore.errors import InputError, InputWarning
from relaycore.files.sites.deployment import load_deployment
from relaycore.scenario import Scenario

NODES = "name,kind,x_m,y_m,power_dbm\n007,mobile,1200,0,20\nŁąka,mobile,0,-350.5,\nNA,relay,500,0,30\nB,base,0,0,40\n"
GAINS = "from,to,gain_db\n007,NA,-100.5\nŁąka,B,-110\nNA,B,-90\n"
MATRIX = ",007,Łąka,NA,B\n007,0,,-100.5,\nŁąka,,0,,-110\nNA,-100.5,,0,-90\nB,,-110,-90,0\n"
TONES = "from,to,tone,gain_db\n007,B,1,-100\n007,B,2,-120\nŁąka,B,2,-inf\nŁąka,B,1,-110\n"
POSITIONS = [[1200, 0], [0, -350.5], [500, 0], [0, 0]]
UPLINK = np.array([[10**-10.05, 0], [0, 1e-11], [0, 1e-9]])  # senders 007, Łąka, NA; receivers NA, B


@pytest.fixture
def load(tmp_path):
    def load(nodes=NODES, gains=GAINS, encoding="utf-8", **options):
        (tmp_path / "nodes.csv").write_bytes(nodes.encode(encoding))
        (tmp_path / "gains.csv").write_bytes((gains or "").encode(encoding))
        return load_deployment(tmp_path / "nodes.csv", gains and tmp_path / "gains.csv", **options)

    return load


def said(dep):
    return " ".join(dep.assumptions)


def workbook(path, **sheets):
    book = Workbook()
    for title, text in sheets.items():
        page = book.create_sheet(title)
        for line in text.splitlines():
            page.append([float(c) if re.fullmatch(r"-?([1-9].*|0)", c) else c or None for c in line.split(",")])
    book.save(path)
    return book


@pytest.mark.parametrize(
    ("nodes", "encoding"),
    [
        (NODES, "utf-8-sig"),
        (NODES.replace(",", "\t"), "utf-16"),
        ("My sites\n\n" + NODES.replace(",", ";").replace(".", ",").replace("1200", "1.200"), "utf-8"),
        (NODES.replace("1200", '"1,200"').replace("-", "\N{MINUS SIGN}").replace(",40", ",40 dBm"), "utf-8"),
        (NODES.replace("1200", '"1,200.00"').replace("mobile", "UE").replace("base", "Base station"), "utf-8"),
        ("Name,Kind,X (m),Y (m),Power (dBm)\n,,m,m,dBm\n# R2,relay,0,0,1\n" + NODES.partition("\n")[2], "utf-8"),
        ("# name and kind of each site\n" + NODES, "utf-8"),
        ("# " + NODES.replace(",\n", "\n").replace(",", " "), "utf-8"),
    ],
)
def test_nodes_as_people_save_them(load, nodes, encoding):
    dep = load(nodes, encoding=encoding)
    assert dep.names == ("007", "Łąka", "NA", "B")
    assert dep.kinds.tolist() == ["mobile", "mobile", "relay", "base"]
    assert dep.positions_m.tolist() == POSITIONS
    np.testing.assert_allclose(dep.max_power_w, [0.1, 10**-0.7, 1, 10])
    assert "No power is given for Łąka, so the scenario's mobile_power_dbm of 23" in said(dep)


@pytest.mark.parametrize(
    "gains",
    [
        GAINS,
        GAINS.replace("gain_db", "Path loss (dB)").replace("-", ""),
        GAINS.replace("from,to", "to,from"),
        GAINS.replace("NA,B", "b,NA") + "B,B,0\n",
        GAINS.replace(",", " ").replace("from to gain_db", "# from,to,gain_db"),
        MATRIX,
        ",B,NA,from/to,Remarks\n,-110,,Łąka,seen twice\n,,-100.5,007,\n,-90,,NA\n",
        MATRIX.replace("-", "").replace(",,", ",NaN,"),
        "path_loss_db,B,NA\nŁąka,110,inf\n007,-,100.5\nNA,90\n",
        "from / to,007,NA,B\n007,,-100.5,\nŁąka,,,-110\nNA,-77,,-90\n",
        "gain_db to\\from,007,Łąka,NA\n007,,,-77\nNA,-100.5,,\nB,,-110,-90\n",
    ],
)
def test_every_layout_gives_the_same_uplink(load, gains):
    dep = load(gains=gains)
    np.testing.assert_allclose(dep.gain[:3, 2:, 0], UPLINK)
    assert (dep.n_tones, dep.tone_hz) == (1, 11.2e6)


@pytest.mark.parametrize(
    "gains",
    [
        TONES,
        "from,to,gain_db_1,gain_db_0\n007,B,-120,-100\nŁąka,B,-inf,-110\n",
        "from,to,path_loss_db_1,path_loss_db_2\n007,B,100,120\nŁąka,B,110,inf\n",
        "from,to,0,1\n007,B,-100,-120\nŁąka,B,-110,-inf\n",
        "from,to,Tone 1,Tone 2\nŁąka,B,110,inf\n007,B,100,120\n",
    ],
)
def test_tones_in_rows_or_columns(load, gains):
    dep = load(gains=gains)
    np.testing.assert_allclose(dep.gain[:2, 3], [[1e-10, 1e-12], [1e-11, 0]])
    assert dep.tone_hz == 5.6e6


def test_uplink_gains_plan_the_downlink_and_say_so(load):
    dep = load(direction="downlink", scenario=Scenario(mobile_noise_dbm_per_hz=-160, noise_dbm_per_hz=-170))
    np.testing.assert_allclose(dep.gain[2:, :3, 0].T, UPLINK)
    np.testing.assert_allclose(dep.noise_w[:, 0], np.array([1e-19, 1e-19, 1e-20, 1e-20]) * 11.2e6)
    assert "same both ways" in said(dep) and "No power" not in said(dep)
    assert "same both ways" not in said(load())


def test_a_row_for_two_relays_is_one_direction(load):
    files = NODES + "R2,relay,1,1,30\n", GAINS + "R2,NA,-80\n"
    assert load(*files).gain[[4, 2], [2, 4], 0] == pytest.approx([1e-8, 0], abs=1e-20)
    assert load(*files, direction="downlink").gain[2, 4, 0] == pytest.approx(1e-8)


def test_the_scenario_gives_the_band_and_the_gap(load, tmp_path):
    (tmp_path / "s.yaml").write_text("tone_hz: 15000\nn_tones: 12\nsnr_gap_db: 3\n")
    flat, by_tone = (load(gains=gains, scenario=tmp_path / "s.yaml") for gains in (GAINS, TONES))
    assert (flat.tone_hz, by_tone.tone_hz, flat.snr_gap_db) == (180e3, 15e3, 3)
    np.testing.assert_allclose(flat.gain[:3, 2:, 0], UPLINK)
    assert "in place of the scenario's 12" in said(by_tone)
    assert load(scenario=Scenario(tone_hz=1e6)).tone_hz == 1e6


def test_positions_alone_follow_the_path_loss_formula_anywhere_on_earth(load):
    far = "name,kind,x_m,y_m\nM,mobile,691000,5334000\nB,base,692000,5334000\n" + "".join(
        f"M{i},mobile,{692000 + 1000 * np.cos(i)},{5334000 + 1000 * np.sin(i)}\n" for i in range(400)
    )
    dep = load(far, None, scenario=Scenario(shadowing_db=0, n_tones=1))
    assert dep.gain[dep.mobiles, 1].mean() / 10**-12.81 == pytest.approx(1, abs=0.15)  # three standard errors of fading


def test_a_draw_depends_on_the_seed_and_not_on_the_order_of_rows(load):
    head, *rows = NODES.splitlines()
    dep, turned = load(gains=None), load("\n".join([head, *rows[::-1]]), None)
    np.testing.assert_array_equal(dep.gain, turned.gain[::-1, ::-1])
    assert not np.array_equal(dep.gain, load(gains=None, seed=2).gain)
    assert "not measured" in said(dep) and "11.2 MHz, in 32 tones" in said(dep)


def test_degrees_become_metres(load):
    dep = load("name,kind,lat,lon\nM,mobile,60.005,179.99\nB,base,59.995,-179.99\n", None)
    np.testing.assert_allclose(np.diff(dep.positions_m, axis=0), [[1112, -1112]], rtol=1e-3)


def test_one_workbook_holds_both_tables(tmp_path):
    book = workbook(path := tmp_path / "net.xlsx", sites="Survey\n" + NODES, gains=MATRIX)
    book["sites"]["A3"], book["sites"]["A3"].number_format = 7, "000"
    book.save(path)
    dep = load_deployment(path, path)
    assert (dep.names[0], dep.positions_m.tolist()) == ("007", POSITIONS)
    np.testing.assert_allclose(dep.gain[:3, 2:, 0], UPLINK)


def test_what_is_wrong_with_a_workbook_is_named(tmp_path):
    path = tmp_path / "net.xlsx"
    for sheets, message in (
        ({"a": NODES, "b": NODES}, 'sheets "a" and "b"'),
        ({"a": NODES.replace(",20", ",=10+10")}, "formulas have values"),
    ):
        workbook(path, **sheets)
        with pytest.raises(InputError, match=message):
            load_deployment(path)
    path.write_text(NODES, "utf-8")
    with pytest.raises(InputError, match=r"cannot be read as \.xlsx"):
        load_deployment(path)


def test_random_gains_survive_pandas_in_every_layout(load):
    rng = np.random.default_rng(3)
    names = ["007", "7", 'a "b", c', "1e3", "x;y"]
    nodes = pd.DataFrame({"name": names, "kind": ["mobile", "relay", "base", "relay", "mobile"]}).to_csv()
    level = rng.uniform(-130, -70, (5, 5, 3))
    index = pd.MultiIndex.from_product([names, names, range(3)], names=["from", "to", "tone"])
    long = pd.Series(level.ravel(), index, name="gain_db").sample(frac=1, random_state=1)
    for table in (long, long.unstack(), long.xs(0, level="tone").unstack(), long.xs(0, level="tone").unstack(0)):
        dep = load(nodes, table.to_csv())
        np.testing.assert_allclose(dep.gain, 10 ** (level[..., : dep.n_tones] / 10) * (1 - np.eye(5))[..., None])


@pytest.mark.parametrize("delimiter", " ,")
def test_numpy_savetxt(load, delimiter):
    text = io.StringIO()
    np.savetxt(text, [[1, 2, -100]], "%g", delimiter, header="a note\nfrom to gain_db")
    assert load("name,kind\n1,mobile\n2,base\n", text.getvalue()).gain[0, 1, 0] == pytest.approx(1e-10, abs=1e-20)


@pytest.mark.parametrize(
    ("nodes", "gains", "message"),
    [
        (NODES + "NA,base,1,1,1\n", GAINS, 'nodes.csv: lines 4 and 6: duplicate name "NA"'),
        (NODES.replace("relay", "rellay"), GAINS, 'line 4: unknown kind "rellay". Did you mean "relay"?'),
        (NODES.replace("NA", ""), GAINS, "line 4: the node has no name"),
        (NODES.replace("base", "relay"), GAINS, 'no node has the kind "base"'),
        (NODES.replace("kind", "sort"), GAINS, "found no column kind"),
        (NODES.replace("power_dbm", "power_w"), GAINS, 'unknown column "power_w"'),
        (NODES.replace("x_m", "x_km"), GAINS, 'unknown column "x_km"'),
        (NODES.replace("500", ""), GAINS, "NA (line 4): x_m has no value"),
        (NODES.replace("1200", '"1,200"').replace(".5", ""), GAINS, "a decimal or thousands"),
        (NODES.replace(",20", ",200"), GAINS, "power_dbm is 200"),
        ("name,kind\nM,mobile\nB,base\n", None, "has no positions"),
        (
            NODES,
            GAINS.replace("007", "7"),
            'gains.csv: line 2: unknown node "7". If a spreadsheet made a number of "007"',
        ),
        (NODES, GAINS + "NA,B,-91\n", "lines 4 and 5: duplicate gains for NA to B"),
        (NODES, GAINS.replace("-90", "90"), "if it is a path loss, change its sign"),
        (NODES, GAINS.replace("gain_db", "path_loss_db"), "path_loss_db is -100.5"),
        (NODES, GAINS.replace("gain_db", "gain"), "no column gain_db or path_loss_db"),
        (NODES, GAINS.replace("gain_db", "gain_db,path_loss_db"), "more than one way"),
        (NODES, GAINS.replace("-90", ""), 'line 4: gain_db is ""'),
        (NODES, TONES.replace("007,B,2,-120\n", ""), "tone 2 is missing for 007 to B"),
        (NODES, "from,to,0,2\n007,B,-1,-2\n", "with no gaps"),
        (NODES, "from,to,gain_db\n", "no gains under its header"),
        (NODES, "a,b,c\n007,B,-100\n", "found no header"),
        (NODES, MATRIX.replace("NA,-100.5", "NA,-95"), "so its orientation matters"),
        (NODES, "RSRP (dBm)" + MATRIX, 'headed "RSRP (dBm)"'),
        (NODES, MATRIX.replace("-110", "110"), "line 2 made them gain_db"),
        (NODES, MATRIX.replace("-100.5", "1e-10"), "linear power"),
        (NODES, MATRIX.replace(",NA,B", ",B,B"), 'duplicate column "B"'),
        (NODES, MATRIX.replace(",NA,B", ",NA,C"), 'line 1: unknown node "C"'),
    ],
)
def test_what_is_ambiguous_is_named(load, nodes, gains, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(nodes, gains)


@pytest.mark.parametrize(
    ("nodes", "gains", "message"),
    [
        (NODES, GAINS.replace("-90", "0"), "NA to B has a gain of exactly 0 dB"),
        (NODES.replace("007", "#7"), GAINS.replace("007", "#7"), '"#7" is read as a node'),
        ("name,kind,x_m,y_m\nM,mobile,11.57,48.13\nB,base,11.58,48.14\n", None, "if they are degrees"),
    ],
)
def test_what_is_doubtful_warns(load, nodes, gains, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert load(nodes, gains).gain[0].any()
    assert any(message in str(each.message) and each.category is InputWarning for each in caught)


def test_names_in_a_guessed_code_page_warn(load):
    nodes = "name,kind,x_m,y_m\n{},mobile,0,0\nB,base,0,99\n"
    with pytest.warns(UnicodeWarning, match="save the file as UTF-8"):
        load(nodes.format("Школа"), None, "cp1251")
    with warnings.catch_warnings(action="error"):
        assert load(nodes.format("Café"), None, "cp1252").names[0] == "Café"
