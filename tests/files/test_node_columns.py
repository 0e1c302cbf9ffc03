import re

import numpy as np
import pytest

from relaycore.errors import InputError, InputWarning
from relaycore.joint.problem.deployment import MAX_NODES

pytestmark = pytest.mark.filterwarnings("error")

GAINS = "from,to,gain_db\nBarn,Mast,-100\n"


def sites(heading, base="", relay="", mobile=""):
    """Three nodes on lines 2 to 4, with one more column."""
    rows = [("name,kind,x_m,y_m", heading), ("Mast,base,0,0", base), ("Pole,relay,300,0", relay)]
    rows.append(("Barn,mobile,800,0", mobile))
    return "".join(f'{start},"{cell}"\n' for start, cell in rows)


@pytest.mark.parametrize(
    ("heading", "cell", "column", "value"),
    [
        ("Height (m)", "12,5", "height_m", 12.5),
        ("height_m", "100 ft", "height_m", 30.48),
        ("height_ft", "100", "height_m", 30.48),
        ("Antenna height (ft)", "30 m", "height_m", 30),
        ("gain_dbd", "12", "antenna_gain_dbi", 14.15),
        ("antenna_gain_dbi", "\N{MINUS SIGN}2 dBi", "antenna_gain_dbi", -2),
        ("Azimuth (°)", "-90°", "azimuth_deg", 270),
        ("azimuth_rad", "3.14159265", "azimuth_deg", 180),
        ("azimuth_deg", "omni", "azimuth_deg", np.nan),
        ("beamwidth", "Omni", "beamwidth_deg", 360),
        ("downtilt", "6 deg", "tilt_deg", 6),
        ("indoor", "TRUE", "indoor", 1),
        ("Indoor?", "no", "indoor", 0),
        ("indoor", "1.0", "indoor", 1),
        ("demand_kbps", "512", "demand_mbps", 0.512),
        ("demand_mbps", "500 kbit/s", "demand_mbps", 0.5),
        ("demand_mbps", "1 Gb/s", "demand_mbps", 1000),
        ("demand_mbps", "n/a", "demand_mbps", np.nan),
    ],
)
def test_values_come_in_the_columns_own_unit(nodes_of, heading, cell, column, value):
    nodes = nodes_of(sites(heading, mobile=cell))
    np.testing.assert_allclose(getattr(nodes, column), [np.nan, np.nan, value])
    assert not nodes.faults


def test_a_conversion_is_said(nodes_of):
    assert nodes_of(sites("height_ft", 90)).notes == ['The column "height_ft" is read as height_m, converted from ft.']


@pytest.mark.parametrize(
    ("heading", "base", "relay", "currency"),
    [
        ("cost", "900", "1.2E+03", ""),
        ("cost", "$900", "$1,200", "$"),
        ("cost", "900 EUR", "1.200,00 €", "EUR"),
        ("cost", "CHF900", "CHF 1'200", "CHF"),
        ("Cost (£)", "900", "1 200", "£"),
        ("cost_usd", "$900.00", "1,200", "USD"),
    ],
)
def test_costs_keep_their_currency(nodes_of, heading, base, relay, currency):
    nodes = nodes_of(sites(heading, base, relay))
    np.testing.assert_array_equal(nodes.cost, [900, 1200, np.nan])
    assert nodes.currency == currency


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *[("height_m", cell) for cell in ("0", "-3", "2500", "tall", "inf")],
        *[("antenna_gain_dbi", cell) for cell in ("100", "14 dBm")],
        *[("azimuth_deg", cell) for cell in ("400", "NE")],
        *[("beamwidth_deg", cell) for cell in ("0", "361")],
        *[("indoor", cell) for cell in ("0.5", "2", "maybe", "#N/A")],
        ("tilt_deg", "102"),
    ],
)
def test_an_impossible_antenna_stops_only_drawn_channels(deployment_of, heading, cell):
    table = sites(heading, relay=cell)
    with pytest.raises(InputError, match=rf'nodes\.csv: line 3: {heading} is "?{cell}.* (Give|Correct)'):
        deployment_of(table)
    assert f"{heading} is not used" in " ".join(deployment_of(table, GAINS).assumptions)


@pytest.mark.parametrize(
    ("column", "table", "message"),
    [
        ("cost", sites("cost", "$1,200", "900 EUR"), 'line 3: cost is "900 EUR", but others are in $'),
        ("cost", sites("cost_eur", "5", "£5"), "one currency"),
        ("cost", sites("cost", "5", "-$5"), "line 3: cost is -$5. Give"),
        ("cost", sites("cost", "5", "1.2k"), 'line 3: cost is "1.2k"'),
        ("cost", sites("cost", "5", "1.200 €"), "a decimal or thousands"),
        ("demand_mbps", sites("demand_mbps", mobile="-1"), "line 4: demand_mbps is -1"),
        ("demand_mbps", sites("demand_mbps", mobile="2 MB/s"), "in Mbps"),
        ("demand_mbps", sites("demand_mbps", mobile="1,500"), "a decimal or thousands"),
    ],
)
def test_a_bad_cost_or_demand_stops_only_the_plans_that_use_it(nodes_of, deployment_of, column, table, message):
    nodes = nodes_of(table)
    assert np.isnan(getattr(nodes, column)).all()
    with pytest.raises(InputError, match=re.escape(message)):
        nodes.check(column)
    with pytest.warns(InputWarning, match=re.escape(message)):
        assert deployment_of(table, GAINS).n_nodes == 3


def test_a_cost_or_demand_on_the_wrong_kind_is_named_and_dropped(nodes_of):
    costs = nodes_of(sites("cost", 9, 5, 1))
    np.testing.assert_array_equal(costs.cost, [9, 5, np.nan])
    assert costs.notes[0].endswith("its cost is not used: Barn (line 4).")
    demands = nodes_of(sites("demand_mbps", 0, 5, 1))
    np.testing.assert_array_equal(demands.demand_mbps, [np.nan, np.nan, 1])
    assert demands.notes[0].endswith("demand_mbps is not used: Pole (line 3).")


@pytest.mark.parametrize(
    ("heading", "column"),
    [("height", "height_m"), ("gain_db", "antenna_gain_dbi"), ("bearing", "azimuth_deg"), ("mech_tilt", "tilt_deg")],
)
def test_a_lookalike_warns_only_where_it_could_matter(deployment_of, heading, column):
    with pytest.warns(InputWarning, match=f'"{heading}" is not used. .* {column}'):
        deployment_of(sites(heading, 10))
    assert f"not used: {heading}." in " ".join(deployment_of(sites(heading, 10), GAINS).assumptions)


@pytest.mark.parametrize(("heading", "cell"), [("txw", 1), ("ERP", 1), ("Leistung (W)", 1), ("radio", "0.5 W")])
def test_a_power_under_an_unfamiliar_heading_is_named(deployment_of, heading, cell):
    with pytest.warns(InputWarning, match=f'"{re.escape(heading)}" is not used. .* call it power_dbm'):
        deployment_of(sites(heading, cell), GAINS)


def test_true_and_false_are_no_power(nodes_of):
    assert nodes_of(sites("power", "TRUE", "FALSE")).notes == [
        "These columns of the table of nodes are not used: power."
    ]
    with pytest.raises(InputError, match='line 2: power_dbm is "TRUE"'):
        nodes_of(sites("power_dbm", "TRUE"))


@pytest.mark.parametrize("units", [",,km,km,dBm", ",,m,m,W"])
def test_a_row_of_units_may_not_contradict_the_header(nodes_of, units):
    with pytest.raises(InputError, match="line 2: the unit under"):
        nodes_of(sites("power_dbm", 1).replace("\n", f"\n{units}\n", 1))


def test_columns_that_a_deployment_cannot_use_are_named(deployment_of):
    assert "not used: height_m." in " ".join(deployment_of(sites("height_m", 30), GAINS).assumptions)
    assert "not used: cost." in " ".join(deployment_of(sites("cost", 30), GAINS).assumptions)


def test_the_limit_on_nodes_comes_before_their_values(nodes_of):
    with pytest.raises(InputError, match=f"{MAX_NODES + 1:,} nodes, past the limit"):
        nodes_of("name,kind\n" + "same,unknown\n" * (MAX_NODES + 1))
