import numpy as np
import pytest

from relaycore.errors import InputError, InputWarning
from relaycore.files.sites.places import degrees, great_circle

pytestmark = pytest.mark.filterwarnings("error")

DEGREE_M = 6_371_000 * np.pi / 180
NORTHERN = f"name,kind,lat,lon\nMast,base,60,25\nBarn,mobile,60,{25 + 2000 / DEGREE_M}\n"  # 1 km apart
BOTH = "name,kind,x_m,y_m,lat,lon\nMast,base,0,0,60,10\nBarn,mobile,{},0,60,{}\n"


@pytest.mark.parametrize(
    "text",
    [
        "-21.51",
        "-21,51°",
        "21.51° S",
        "S21.51",
        "21.51s",
        "21°30'36\"S",
        "21º 30\u2032 36\u2033 S",
        "-21 30 36",
        "S 21:30.6",
    ],
)
def test_degrees_as_surveyors_write_them(text):
    assert degrees("latitude", text) == pytest.approx(-21.51)


def test_a_minus_sign_covers_the_minutes_too():
    assert degrees("longitude", "-0° 30'") == degrees("longitude", "0° 30' W") == -0.5


@pytest.mark.parametrize("text", ["-21.5 S", "21.5 E", "21 75 00 S", "21.5 30", "21d30m36s", "2130.60S", "53.3, -7.7"])
def test_doubtful_degrees_get_a_remedy(nodes_of, text):
    with pytest.raises(InputError, match=r"line 2: latitude .* decimal degrees"):
        nodes_of(NORTHERN.replace("base,60", f'base,"{text}"'))


def test_great_circles_match_the_geometry_of_an_octant():
    distance_m, bearing = great_circle(0, 0, [0, 90, 45], [90, 0, -90])
    np.testing.assert_allclose(distance_m, 90 * DEGREE_M)
    np.testing.assert_allclose(np.degrees(bearing), [90, 0, -45], atol=1e-9)


@pytest.mark.parametrize(
    "row", ["relay,0,0", "base,25,60", "mobile,60,-25", "base,0,0\nMore,mobile,0,0\nYet,mobile,0,0"]
)
def test_a_distant_row_is_named_and_leaves_the_map_true(nodes_of, row):
    with pytest.warns(InputWarning, match=r"there: Odd \(line 4\)"):
        nodes = nodes_of(f"{NORTHERN}Odd,{row}\n")
    np.testing.assert_allclose(nodes.positions_m[:2], [[-500, 0], [500, 0]], atol=0.1)
    assert "Odd" in " ".join(nodes.notes)


def test_a_missing_fix_in_metres_is_named(nodes_of):
    with pytest.warns(InputWarning, match=r"there: Odd \(line 4\)\."):
        nodes_of("name,kind,x_m,y_m\nMast,base,691000,5334000\nBarn,mobile,692000,5334000\nOdd,relay,0,0\n")


def test_two_distant_towns_are_no_mistake(nodes_of):
    nodes = nodes_of(NORTHERN + "Tower,base,65,25\nMill,mobile,65.01,25\n")
    assert np.linalg.norm(nodes.positions_m[3] - nodes.positions_m[2]) == pytest.approx(DEGREE_M / 100, rel=1e-3)
    assert nodes.latitude_deg.tolist() == [60, 60, 65, 65.01]


def test_metres_that_contradict_the_degrees_stop_only_drawn_channels(deployment_of):
    stretched = BOTH.format(2000, 10.017986)
    with pytest.raises(InputError, match="2,000 m apart by x_m and y_m, but 1,000 m by latitude"):
        deployment_of(stretched)
    measured = deployment_of(stretched, "from,to,gain_db\nBarn,Mast,-100\n")
    assert "The map may be wrong" in " ".join(measured.assumptions)


@pytest.mark.parametrize("longitude", [10.017986, 10.01, ""])
def test_metres_that_agree_within_rounding_are_used(deployment_of, longitude):
    dep = deployment_of(BOTH.format(1003, longitude))
    assert dep.positions_m[1, 0] == 1003
    assert "latitude and longitude are not used" in " ".join(dep.assumptions)
