"""Channels drawn for lists of sites, and a path loss of the user's own."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import relaycore as rc
from relaycore.errors import InputError, InputWarning
from relaycore.presets import PRESETS
from relaycore.radio.places import keyed_normals, pair_fields
from relaycore.radio.sites import Ground, Sites, draw_gains
from relaycore.scenario import Scenario
from relaycore.units import to_db

PLAIN = {"n_tones": 1, "tap_profile": "none", "shadowing_db": 0}
XY = "name,kind,x_m,y_m"
VILLAGE = ["Mast,base,0,0", "Silo,relay,400,500", "Spire,relay,401,-600", "Barn,mobile,700,900", "Weir,mobile,-300,200"]
ON_GLOBE = ["Mast,base,61,25", "Silo,relay,61.004,25.01", "Barn,mobile,61,25.02", "Weir,mobile,60.99,25"]


@pytest.fixture
def load(tmp_path):
    def from_rows(header, rows, **keys):
        (tmp_path / "sites.csv").write_text("\n".join([header, *rows]))
        return rc.load_deployment(tmp_path / "sites.csv", scenario=Scenario(**keys))

    return from_rows


def sites_at(kinds, places_m):
    positions_m = np.column_stack([np.real(places_m), np.imag(places_m)])
    return Sites([f"node {number}" for number in range(len(kinds))], kinds, Ground.flat(positions_m))


@pytest.mark.parametrize("preset", PRESETS)
def test_an_edit_changes_no_other_link(load, preset):
    before = load(XY, VILLAGE, preset=preset, n_tones=2).gain
    added = ["Aerie,base,-3000,0", "Ash,relay,9,90", "Ford,mobile,-900,50"]
    after = load(XY, [*added, *VILLAGE[:-1], "Weir,mobile,-100,200"], preset=preset, n_tones=2).gain[3:, 3:]
    np.testing.assert_allclose(after[:-1, :-1], before[:-1, :-1], rtol=1e-9)
    np.testing.assert_array_equal(before, before.transpose(1, 0, 2))
    assert np.count_nonzero(before[..., 0]) == 2 * (2 * 3 + 2 + 1)


def test_the_order_of_rows_changes_nothing(load):
    forward, backward = (load(XY, rows, preset="3gpp-uma").gain for rows in (VILLAGE, VILLAGE[::-1]))
    np.testing.assert_array_equal(forward, backward[::-1, ::-1])


def test_a_far_row_on_the_globe_changes_no_other_link(load):
    before, after = (load("name,kind,lat,lon", ON_GLOBE + far).gain for far in ([], ["Far,base,60.7,25.3"]))
    np.testing.assert_allclose(after[:-1, :-1], before, rtol=1e-9)


def test_distances_and_bearings_on_the_globe(load):
    north_deg = np.degrees(1000 / 6_371_000)
    rows = [
        "Mast,base,60,179.999,90",
        f"East,mobile,60,{2 * north_deg - 180.001},",
        f"North,mobile,{60 + north_deg},179.999,",
    ]
    dep = load("name,kind,lat,lon,azimuth_deg", rows, **PLAIN)
    np.testing.assert_allclose(to_db(dep.gain[1:, 0, 0]), [-128.1, -128.1 - 12 * (90 / 70) ** 2], atol=0.01)


@pytest.mark.parametrize("preset", PRESETS)
def test_antennas_on_one_mast_differ_only_in_fading(preset):
    sites = sites_at(["base", "base", *["mobile"] * 50], [0, 0, *(150 * np.exp(1j * np.arange(50)))])
    unfaded, faded = (draw_gains(Scenario(preset=preset, n_tones=1, tap_profile=p), sites) for p in ("none", "flat"))
    np.testing.assert_allclose(unfaded[0], unfaded[1])
    assert not np.isclose(faded[0, 2:], faded[1, 2:], atol=0).any()


def test_a_field_is_normal_and_decorrelates_with_distance():
    points_m = np.array([[0, 0, 0], [5, 0, 0], [0, 50, 0], [900, 0, 0]])
    rng = np.random.default_rng(0)
    fields = np.array([pair_fields(points_m, cdist(points_m, points_m), 50, rng) for _ in range(2000)])
    for link in (fields[:, 0, 1], fields[:, 0, 3]):
        assert stats.kstest(np.append(link.real, link.imag), "norm").pvalue > 1e-3
    correlation = np.corrcoef([*fields[:, 3, :3].real.T, fields[:, 3, 0].imag])[0]
    np.testing.assert_allclose(correlation, [1, np.exp(-0.1), np.exp(-1), 0], atol=0.09)  # four standard errors


def test_shadowing_and_fading_have_their_statistics():
    sites = sites_at(["base", "base", *["mobile"] * 800], [0, 500j, *(300 * np.arange(1, 801))])
    plain, shadowed, faded = (
        draw_gains(Scenario(**PLAIN | change), sites)[:2, 2:, 0]
        for change in ({}, {"shadowing_db": 8, "shadowing_correlation": 0.5}, {"tap_profile": "vehicular_a"})
    )
    np.testing.assert_allclose(np.cov(to_db(shadowed / plain) / 8), [[1, 0.5], [0.5, 1]], atol=0.2)
    assert stats.kstest((faded / plain).ravel(), "expon").pvalue > 1e-3


def test_a_clear_link_between_sites_is_rician():
    sites = sites_at(["base", *["mobile"] * 800], [0, *(300 * np.exp(1j * np.arange(800)))])
    keys = PLAIN | {"preset": "3gpp-umi", "line_of_sight": "always", "indoor_fraction": 0}
    fading = draw_gains(Scenario(**keys | {"tap_profile": "vehicular_a"}), sites)[0, 1:, 0]
    fading /= draw_gains(Scenario(**keys), sites)[0, 1:, 0]
    k_factor = 10**0.9
    assert stats.kstest(2 * (1 + k_factor) * fading, stats.ncx2(2, 2 * k_factor).cdf).pvalue > 1e-3


@pytest.mark.parametrize("azimuth_deg", [0, 100, 180])
def test_a_node_at_a_masts_own_position_has_no_bearing(load, azimuth_deg):
    rows = [f"Mast,base,47,8,{azimuth_deg}", "Under,relay,47,8.000001,", "Barn,mobile,47.001,8,"]
    dep = load("name,kind,lat,lon,azimuth_deg", rows, **PLAIN)
    assert to_db(dep.gain[1, 0, 0]) == pytest.approx(-128.1 - 37.6 * np.log10(0.036))


def test_keyed_numbers_are_those_of_splitmix64():
    first_outputs = np.array([6457827717110365317, 3203168211198807973, 9817491932198370423])  # for the seed 1234567
    found = keyed_normals(np.array([1234567], np.uint64), 3)[:, 0]
    np.testing.assert_allclose(stats.norm.cdf(found), first_outputs / 2**64)


def test_each_column_enters_the_gain(load):
    header = f"{XY},height_m,antenna_gain_dbi,azimuth_deg,beamwidth_deg,tilt_deg,indoor"
    rows = [
        "Mast,base,0,0,40,17,90,60,5,",
        "Ahead,mobile,1000,0,40,2,,,,0",  # 5 degrees above the beam
        "Aside,mobile,500,-866.0254,40,0,,,,1",  # and 60 degrees off it, indoors
        "Turned,mobile,1000,0,40,10,240,60,,0",  # its own beam is 30 degrees off
        "Omni,mobile,1000,0,40,10,240,360,,",  # indoors by default
    ]
    dep = load(header, rows, penetration_loss_db=15, **PLAIN)
    expected_db = 17 - 3 - 128.1 + np.array([2, -12 - 15, 10 - 3, 10 - 15])
    np.testing.assert_allclose(to_db(dep.gain[1:, 0, 0]), expected_db, atol=1e-4)


def test_heights_and_the_carrier_enter_the_path_loss(load):
    rows = ["Mast,base,0,0,35,0", "Barn,mobile,300,0,11.5,0"]
    keys = {"preset": "3gpp-uma", "carrier_ghz": 10, "line_of_sight": "never", "indoor_fraction": 0}
    dep = load(f"{XY},height_m,antenna_gain_dbi", rows, **keys | PLAIN)
    assert -to_db(dep.gain[1, 0, 0]) == pytest.approx(13.54 + 39.08 * np.log10(np.hypot(300, 23.5)) + 20 - 6)


@pytest.mark.parametrize(
    ("column", "value", "keys", "said"),
    [
        ("height_m", 20, {}, "height_m is not used"),
        ("height_m", "", {}, "no antennas or heights of its own"),
        ("height_m", "", {"preset": "wimax"}, "at 2.5 GHz"),
        ("height_m", "", {"preset": "3gpp-rma"}, "35 m for base stations; 1.5 m for mobiles"),
        ("antenna_gain_dbi", "", {"preset": "3gpp-case1"}, "14 dBi for base stations"),
        ("beamwidth_deg", 60, {}, "beamwidth_deg of Mast is not used"),
        ("azimuth_deg", 60, {"preset": "3gpp-uma"}, "65° for base stations"),
        ("indoor", 1, {}, "costs Mast nothing"),
        ("indoor", "", {"preset": "3gpp-umi"}, "chance of 80%"),
        ("indoor", "", {"sectors_per_site": 3}, "sectors_per_site is not used"),
        ("indoor", "", {"min_base_distance_m": 400}, "shorter than 400 m count as 400 m"),
    ],
)
def test_what_is_assumed_or_unused_is_said(load, column, value, keys, said):
    dep = load(f"{XY},{column}", [f"Mast,base,0,0,{value}", "Barn,mobile,300,0,"], **keys)
    assert said in " ".join(dep.assumptions)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["Mast,base,0,0,25", "Barn,mobile,300,0,30"], "height of Barn is 30 m.*1.5 to 22.5 m"),
        (["Mast,base,0,0,25", "Barn,mobile,300,0,0.5"], "height of Barn is 0.5 m"),
        (["Mast,base,0,0,90", "Barn,mobile,300,0,2"], "height of Mast is 90 m"),
        (["Mast,base,0,0,25", "Barn,mobile,300,0,2", "Kiln,mobile,6000,0,2"], "shortest link of Kiln is 6000 m"),
    ],
)
def test_a_formula_outside_its_range_gets_a_warning(load, rows, message):
    with pytest.warns(InputWarning, match=message):
        dep = load(f"{XY},height_m", rows, preset="3gpp-uma")
    assert dep.gain[1, 0].all()


def own_scenario(folder, answer):
    (folder / "Hills.py").write_text(f"import numpy as np\ndef loss_dB(distance_m, kind):\n    return {answer}\n")
    (folder / "hilly.yaml").write_text("n_tones: 2\npath_loss: Hills.py:loss_dB\n")
    return rc.load_scenario(folder / "hilly.yaml")


def test_a_path_loss_of_ones_own_serves_everywhere(tmp_path, load):
    own = own_scenario(tmp_path, "128.1 + 37.6 * np.log10(distance_m / 1e3) + 10 * (kind == 'mobile-relay')")
    built_in = Scenario(n_tones=2, relay_access_loss_db=10)
    for draw in (rc.draw_network, rc.draw_deployment, lambda scenario: load(XY, VILLAGE, **scenario.model_dump())):
        np.testing.assert_allclose(draw(own).gain, draw(built_in).gain)
    assert own.physics()["path_loss"].startswith("Hills.py:loss_dB@")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("120", r"shape \(\)"),
        ("distance_m[:, None]", "one loss for each distance"),
        ("distance_m * np.nan", "returned nan for a mobile-base link of"),
        ("-np.log10(distance_m)", "positive"),
        ("None", "returned None"),
        ("distance_m + 1j", "Return an array of dB"),
        ("1 / 0", "line 3"),
    ],
)
def test_a_faulty_path_loss_is_named(tmp_path, answer, message):
    with pytest.raises(InputError, match=f"Hills.py.*{message}"):
        rc.draw_network(own_scenario(tmp_path, answer))
