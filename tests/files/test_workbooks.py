import re
import zipfile

import numpy as np
import pytest
from openpyxl import Workbook

from relaycore.errors import InputError
from relaycore.files import load_cell, load_deployment
from relaycore.files.sites.deployment import load_nodes

NODES = [["name", "kind", "x_m", "y_m", "power_dbm"], ["B", "base", 0, 0, 43], ["A", "mobile", 300, 0, 10]]
PAIRS = [["from", "to", "gain_db"], ["A", "B", -100], ["C", "B", -110]]
MATRIX = [["from/to", "B", "D"], ["A", -100, -105], ["C", -110, -115]]
CELL = [["from", "to", "tone", "gain_db"], ["MS1", "BS", 0, -100], ["MS1", "BS", 1, -110], ["MS2", "BS", 0, -90]]
CELL += [["MS2", "BS", 1, -95]]


@pytest.fixture
def book(tmp_path):
    def book(rows, merged=(), formats=(), **cells):
        workbook = Workbook()
        page = workbook.active
        for row in rows:
            page.append(row)
        for address, value in cells.items():
            page[address] = value
        for address, number_format in dict(formats).items():
            page[address].number_format = number_format
        for block in merged:
            page.merge_cells(block)
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return book


@pytest.fixture
def gains_of(saved):
    nodes = saved("nodes.csv", "name,kind\nA,mobile\nC,mobile\nB,base\nD,base\n")
    return lambda path: load_deployment(nodes, path).gain[:2, 2:, 0]


def with_results(path, result, recalculate=True):
    """Store a result for each formula, as a program other than openpyxl would."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            xml = re.sub(r"</f><v ?/>|</f><v></v>", f"</f><v>{result}</v>", xml)
            archive.writestr(name, xml if recalculate else xml.replace(' fullCalcOnLoad="1"', ""))
    return path


@pytest.mark.parametrize("address", ["A3", "B3", "C3", "E3", "E1"])
def test_a_formula_that_was_never_computed_is_no_value(book, address):
    path = book(NODES, **{address: "=1+1"})
    for _ in ("with no result", "with 0 in place of one"):
        with pytest.raises(InputError, match=f"line {address[1]}: .* never computed"):
            load_nodes(path)
        with_results(path, 0)


def test_uncomputed_gains_are_not_0_db(book, gains_of):
    for rows, address, load in ((PAIRS, "C2", gains_of), (MATRIX, "C2", gains_of), (CELL, "D2", load_cell)):
        with pytest.raises(InputError, match=r"line 2: .* never computed"):
            load(with_results(book(rows, **{address: "=-100"}), 0))
    with pytest.raises(InputError, match="never computed"):
        gains_of(book(MATRIX, B1="=X1", C1="=X2"))


def test_computed_formulas_and_unused_ones_load(book):
    assert load_nodes(with_results(book(NODES, E3="=1-1"), 0, recalculate=False)).power_dbm[1] == 0
    assert load_nodes(with_results(book(NODES, E3="=20+3"), 23)).power_dbm[1] == 23
    assert load_nodes(book(NODES, F1="remark", F2="=1+1", F3="#REF!")).names == ["B", "A"]


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "#NV", "#¡VALOR!", "Err:502"])
def test_an_error_value_is_neither_a_comment_nor_an_empty_cell(saved, gains_of, error):
    for rows, load in ((NODES, load_nodes), (PAIRS, gains_of), (MATRIX, gains_of), (CELL, load_cell)):
        *above, last = [list(map(str, row)) for row in rows]
        for damaged in ([error, *last[1:]], [*last[:-1], error]):
            text = "\n".join(",".join(row) for row in [*above, damaged])
            with pytest.raises(InputError, match=f'line {len(rows)}: .* is "{re.escape(error)}"'):
                load(saved("table.csv", text))


def test_comments_that_resemble_errors_stay_comments(nodes_of):
    assert nodes_of("name,kind\n###,Masts\nB,base\n#TODO!\nA,mobile\n```\n").names == ["B", "A"]


def test_merged_cells_are_read_as_shown(book, gains_of):
    nodes = load_nodes(book([*NODES, ["C", None, 0, 300]], ["B3:B4", "E3:E4"]))
    assert nodes.kinds == ["base", "mobile", "mobile"]
    assert nodes.power_dbm.tolist() == [43, 10, 10]
    np.testing.assert_allclose(gains_of(book(MATRIX, ["B2:C3"])), 1e-10)
    merged = load_cell(book(CELL, ["A2:A3", "A4:A5", "B2:B5"]))
    np.testing.assert_array_equal(merged.gain_to_noise, load_cell(book(CELL)).gain_to_noise)


def test_merged_headings_and_tall_rows_add_no_node(book):
    grouped = [["Survey"], ["name", "kind", "Position", None, "power_dbm"], [None, None, "x_m", "y_m", "dBm"]]
    tall_row = [f"{column}4:{column}5" for column in "ABCDE"]
    nodes = load_nodes(book([*grouped, NODES[1], [], NODES[2]], ["A1:E1", "A2:A3", "B2:B3", "C2:D2", *tall_row]))
    assert nodes.positions_m.tolist() == [[0, 0], [300, 0]]
    assert nodes.power_dbm.tolist() == [43, 10]


def test_a_unit_or_currency_in_a_cells_format_counts(book):
    poles = [["name", "kind", "cost"], ["B", "base", 1.125], ["R", "relay", 1200], ["A", "mobile"]]
    dollars = {"C2": '"$"#,##0.00', "C3": "[$$-409]#,##0"}
    nodes = load_nodes(book(poles, formats=dollars))
    assert (nodes.cost[:2].tolist(), nodes.currency) == ([1.125, 1200], "$")
    assert "one currency" in load_nodes(book(poles, formats=dollars | {"C3": "#,##0 [$€-407]"})).faults["cost"]
    with pytest.raises(InputError, match='line 3: power_dbm is "10 W"'):
        load_nodes(book(NODES, formats={"E2": '0 "dBm"', "E3": '0 "W"'}))
