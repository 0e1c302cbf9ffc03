"""Lists of sites in the conventions of public registers. Every place is invented."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import relaycore as rc
from relaycore.errors import InputError, InputWarning
from relaycore.files.exports.geojson import save_geojson
from relaycore.files.sites.deployment import deployment_from_nodes

DATA = Path(__file__).parents[2] / "notebooks" / "data"
CITY = rc.Scenario(preset="3gpp-uma", n_tones=1)
HOMES = [f"Home {n},mobile,{400 * np.sin(n):.0f},{400 * np.cos(n):.0f}" for n in range(12)]
GRID = (
    "name,kind,lat,lon,{},azimuth\nMast,base,55.20001,24,500000,6118400,{}\n"
    "North,mobile,55.20361,24,500000,6118800,\nNear,mobile,55.20271,24.00158,500100,6118700,\n"
)


@pytest.fixture
def said(deployment_of):
    """The warnings on a list of these rows, under these further headings, with homes all round the origin."""

    def said(headings, rows, scenario=CITY):
        with warnings.catch_warnings(record=True, action="always") as caught:
            deployment_of("\n".join([f"name,kind,x_m,y_m,{headings}", *rows, *HOMES]), scenario=scenario)
        assert all(each.category is InputWarning for each in caught)
        return [str(each.message) for each in caught]

    return said


def sectors(cells):
    return [f"Mast {turn},base,0,0,{turn},{cells}" for turn in (0, 120, 240)]


@pytest.mark.parametrize(
    ("headings", "rows", "words"),
    [
        ("azimuth,tilt", sectors(-6), ["Mast 0, Mast 120, Mast 240", "change the signs"]),
        ("azimuth,tilt", sectors(-1), ["change the signs"]),
        ("azimuth,tilt", sectors(40), ["tilts of Mast 0", "miss most"]),  # tenths of a degree
        ("azimuth", ["Mast,base,0,0,0"], ["azimuths of Mast", "not 0"]),
        ("azimuth", ["Mast,base,0,0,360"], ["azimuths of Mast"]),
        ("azimuth", [f"Mast {turn},base,0,0,{turn}" for turn in (10, 20, 30)], ["azimuths of Mast 10"]),
        ("azimuth", ["Mast,base,0,0,", "Pole,relay,0,300,0", "Silo,relay,0,-300,0"], ["azimuths of Pole miss"]),
        ("azimuth", ["Mast,base,0,0,", "Dish,mobile,300,0,90"], ["azimuths of Dish miss"]),
        ("azimuth,E-TILT,M-TILT", sectors("4,3"), ['"E-TILT" and "M-TILT"', "Add up"]),
        ("azimuth,tilt_deg,Mech. downtilt", sectors("4,3"), ['"Mech. downtilt"', "Add up"]),
        ("azimuth,EDT,MDT", sectors("4,3"), ['"EDT" and "MDT"']),
        ("azimuth,Elevation angle", sectors(-4), ['"Elevation angle"', "tilt_deg"]),
        ("azimuth,Antenna ht", sectors(45), ['"Antenna ht"', "height_m"]),
        ("azimuth,frequency_mhz", sectors(700), ["holds 700", "carrier_ghz of 3.5"]),
        ("azimuth,Band", sectors("B20"), ["holds B20"]),
        ("azimuth,System", sectors("0.8 GHz"), ["holds 0.8 GHz"]),
        ("azimuth,Bandwidth (MHz)", sectors(5), ["bandwidth_mhz of 20"]),
        ("azimuth,height_m", [*sectors(30), "Again,base,0.3,0,358,28"], ["Again, Mast 0 share", "each band"]),
        ("height_m", ["Mast,base,0,0,", "A,relay,300,0,8", "B,relay,300,0,8"], ["A, B share"]),
    ],
)
def test_a_likely_misreading_draws_one_warning(said, headings, rows, words):
    (message,) = said(headings, rows)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("azimuth,tilt", sectors(6)),
        ("azimuth,tilt", sectors(0)),
        ("azimuth,beamwidth", ["Mast,base,0,0,0,360"]),
        ("azimuth,tilt", ["Mast,base,0,0,,", "Pole,relay,0,300,180,-3", "Dish,mobile,0,500,180,-2"]),
        ("azimuth,frequency", sectors('"3,600,000,000"')),
        ("azimuth,frequency", sectors('"3 512,5"')),
        ("azimuth,frequency", sectors('"3.512,5"')),
        ("azimuth,Band,Bandwidth,Carrier", sectors("3.5 GHz,20,Acme")),
        ("azimuth,height_m,Ground elevation", sectors("30,612")),
        ("height_m", ["Mast,base,0,0,", "Low,relay,300,0,8", "High,relay,300,0,15", "Flat,mobile,0,400,"]),
    ],
)
def test_a_sound_list_draws_none(said, headings, rows):
    assert said(headings, rows) == []


@pytest.mark.filterwarnings("error")
def test_the_example_town_draws_none():
    assert rc.load_deployment(DATA / "sites.csv", scenario=DATA / "sites.yaml").n_nodes == 30


@pytest.mark.parametrize("preset", ["wimax", "3gpp-case3", "3gpp-rma"])
def test_a_relay_too_high_for_its_formula_is_named_first(said, preset):
    rows = ["Mast,base,0,0,40", "Ash,relay,900,0,21", "Silo,relay,2000,0,30"]
    first = said("height_m", rows, rc.Scenario(preset=preset, n_tones=1))[0]
    assert first.startswith("the height of Silo is 30 m")
    assert "the height of Ash" in first


@pytest.mark.filterwarnings("error")
def test_a_mirrored_grid_is_refused_only_where_azimuths_depend_on_it(deployment_of):
    deployment_of(GRID.format("x_m,y_m", 0))
    with pytest.raises(InputError, match=r"is (90° by x_m and y_m, but 0|270° by x_m and y_m, but 180)° by latitude"):
        deployment_of(GRID.format("y_m,x_m", 0))
    assert "mirrored" in " ".join(deployment_of(GRID.format("y_m,x_m", "")).assumptions)


def shapes_of(nodes, folder):
    plan = rc.max_common_rate(deployment_from_nodes(nodes, scenario=rc.Scenario(n_tones=1)))
    save_geojson(plan, nodes, folder / "plan.geojson")
    return [feature["geometry"] for feature in json.loads((folder / "plan.geojson").read_text())["features"]]


@pytest.mark.parametrize("east", [1, -1])
def test_a_link_is_cut_at_the_antimeridian(nodes_of, tmp_path, east):
    nodes = nodes_of(f"name,kind,lat,lon\nMast,base,-16.804,{-179.997 * east}\nHome,mobile,-16.8,{179.999 * east}\n")
    line = shapes_of(nodes, tmp_path)[-1]
    assert line["type"] == "MultiLineString"
    expected = [[[179.999, -16.8], [180, -16.801]], [[-180, -16.801], [-179.997, -16.804]]]
    np.testing.assert_allclose(line["coordinates"], np.multiply(expected, [east, 1]), atol=1e-9, rtol=0)


def test_degrees_beside_metres_are_exported(nodes_of, tmp_path):
    assert shapes_of(nodes_of(GRID.format("x_m,y_m", "")), tmp_path)[1]["coordinates"] == [24, 55.20361]
