import numpy as np
import pytest
from scipy.io import savemat

from relaycore.errors import InputError, InputWarning
from relaycore.files import load_cell, load_deployment, load_network
from relaycore.joint.problem.deployment import MAX_NODES
from relaycore.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("error")

PAIR = "name,kind\nMast,base\nBarn,mobile\n"
LIST = "from,to,gain_db\nBarn,Mast,-100\n"
LOPSIDED = '"{}",Mast,Barn\nMast,,-105\nBarn,-120,\n'
CELL_TABLE = "from,to,tone,gain_db\nMS1,BS,0,-100\n"
SHARED = {"n_mobiles": 1, "n_relays": 0, "links": [[0, 1]], "max_power_w": [0.2], "tone_hz": 1e4}
CELL = SHARED | {"gain_to_noise": [[15.0]]}
DEPLOYMENT = {"kinds": ["mobile", "base"], "gain": [[0, 1e-11], [0, 0]], "noise_w": 1e-13, "max_power_w": 0.2}


@pytest.fixture
def npz(tmp_path):
    def npz(**arrays):
        np.savez(tmp_path / "arrays.npz", **arrays)
        return tmp_path / "arrays.npz"

    return npz


def said(dep):
    return " ".join(dep.assumptions)


@pytest.mark.parametrize(
    "gains",
    [
        *[LOPSIDED.format(f"{label} from/to") for label in ("received power", "Rx level", "RxLev", "power", "mW")],
        *[f"{title}\n" + LOPSIDED.format("from/to") for title in ("RSSI in dBm", "Signal strength", "SNR (dB)")],
        "from,to,0,1\n# values in dBm\nBarn,Mast,-87,-88\n",
        "from,to,gain_db\n,,dBm\nBarn,Mast,-87\n",
        "from,to,gain_db\nBarn,Mast,-87 dBm\n",
    ],
)
def test_levels_that_say_they_are_something_else_are_refused(deployment_of, gains):
    with pytest.raises(InputError, match="received dBm less the sent dBm"):
        deployment_of(PAIR, gains)


def test_a_title_that_contradicts_the_heading_warns(deployment_of, saved):
    with pytest.warns(InputWarning, match="RSSI in dBm"):
        deployment_of(PAIR, "RSSI in dBm\n" + LIST)
    with pytest.warns(InputWarning, match="RSSI in dBm"):
        load_cell(saved("cell.csv", "RSSI in dBm\n" + CELL_TABLE))
    with pytest.raises(InputError, match='line 2: the levels are headed "dBm"'):
        load_cell(saved("cell.csv", CELL_TABLE.replace("\n", "\n,,,dBm\n", 1)))


@pytest.mark.parametrize("title", ["Survey at 23 dBm", "Losses from homes to masts", "Received power gain"])
@pytest.mark.parametrize("gains", [LIST, "from/to,Mast\nBarn,-100\n"])
def test_an_innocent_title_changes_nothing(deployment_of, title, gains):
    assert deployment_of(PAIR, f"{title}\n{gains}").gain[1, 0, 0] == pytest.approx(1e-10, abs=0)


@pytest.mark.parametrize(
    ("corner", "level_db"),
    [
        *[(corner, -120) for corner in ("Rx gain (dB) from/to", "Rx/Tx gain from/to", "gain Tx\\Rx", "rows: sender")],
        *[(corner, -105) for corner in ("Tx gain to/from", "receiver", "gain_db_to/from")],
    ],
)
def test_the_corner_turns_the_matrix_only_as_it_says(deployment_of, corner, level_db):
    assert 10 * np.log10(deployment_of(PAIR, LOPSIDED.format(corner)).gain[1, 0, 0]) == pytest.approx(level_db)


@pytest.mark.parametrize("corner", ["Rx gain (dB)", "columns: tx, rows: rx", "up to March"])
def test_a_stray_word_in_the_corner_is_no_orientation(deployment_of, corner):
    with pytest.raises(InputError, match="orientation matters"):
        deployment_of(PAIR, LOPSIDED.format(corner))


@pytest.mark.parametrize("level", [1e11, 3.5])
def test_losses_far_from_any_radios_warn(deployment_of, saved, npz, level):
    with pytest.warns(InputWarning, match="all gains lie between"):
        deployment_of(PAIR, f"from,to,path_loss_db\nBarn,Mast,{level}\n")
    with pytest.warns(InputWarning, match="all gains lie between"):
        load_deployment(saved("nodes.csv", PAIR), npz(path_loss_db=np.full((2, 2), level)))
    with pytest.warns(InputWarning, match="all gains lie between"):
        load_cell(saved("cell.csv", CELL_TABLE.replace("100", str(level))))


def test_linear_and_logarithmic_arrays_are_not_taken_for_each_other(saved, npz):
    with pytest.raises(InputError, match="path_loss_db holds 1e-11"):
        load_deployment(saved("nodes.csv", PAIR), npz(path_loss_db=np.full((2, 2), 1e-11)))
    with pytest.warns(InputWarning, match="gain holds 110"):
        load_deployment(npz(**DEPLOYMENT | {"gain": [[0, 110], [0, 0]]}))
    with pytest.warns(InputWarning, match="gain holds 110"):
        load_network(npz(**SHARED, gain=np.full((1,) * 5, 110), noise_w=1e-13))
    assert load_deployment(npz(**DEPLOYMENT | {"gain": [[0, 110], [0, 0]], "noise_w": 1})).gain.max() == 110


def test_matlabs_true_is_no_power(tmp_path):
    savemat(tmp_path / "cell.mat", CELL | {"max_power_w": np.array([True])})
    with pytest.raises(InputError, match=r"max_power_w .* true and false"):
        load_cell(tmp_path / "cell.mat")


@pytest.mark.parametrize(
    "gains",
    ["from,to,tone,gain_db\nBarn,Mast,12,-110\nBarn,Mast,11,-100\n", "from,to,ch 11,ch 12\nBarn,Mast,-100,-110\n"],
)
def test_radio_channels_are_the_tones(deployment_of, gains):
    dep = deployment_of(PAIR, gains, scenario=Scenario(tone_hz=2e6))
    np.testing.assert_allclose(dep.gain[1, 0], [1e-10, 1e-11])
    assert "from 11 to 12" in said(dep) and "band is 4 MHz" in said(dep)


def test_a_cell_by_radio_channel_keeps_its_band(saved):
    with pytest.warns(InputWarning, match="from 11 to 12"):
        cell = load_cell(saved("cell.csv", "from,to,tone,gain_db\nMS1,BS,11,-100\nMS1,BS,12,-110\n"))
    assert (cell.n_tones, cell.tone_hz) == (2, 5.6e6)


@pytest.mark.parametrize(("heading", "remedy"), [("channel", "call that column tone"), ("tone", "number the tones")])
def test_channels_that_cannot_load_get_a_remedy_that_keeps_them(deployment_of, heading, remedy):
    with pytest.raises(InputError, match=remedy):
        deployment_of(PAIR, f"from,to,{heading},gain_db\nBarn,Mast,36,-100\nBarn,Mast,40,-110\n")


def test_keys_that_shape_drawn_channels_are_named_beside_measured_gains(deployment_of, saved):
    scenario = Scenario(penetration_loss_db=20, tap_profile="flat", snr_gap_db=3, n_relays=3, preset="wimax")
    dep = deployment_of(PAIR, LIST, scenario=scenario, seed=2)
    assert "are not used: tap_profile, penetration_loss_db." in said(dep)
    assert '"wimax" are not used' in said(dep) and "seed is not used" in said(dep)
    assert "not used" not in said(deployment_of(PAIR, LIST, scenario=Scenario(snr_gap_db=3, bandwidth_mhz=5)))
    with pytest.warns(InputWarning, match=r"are not used: penetration_loss_db\."):
        load_cell(saved("cell.csv", CELL_TABLE), Scenario(penetration_loss_db=20, n_mobiles=4))


def test_the_scenarios_bandwidth_is_shared_among_the_tones(deployment_of, saved):
    scenario = Scenario(bandwidth_mhz=5, n_tones=8)
    assert deployment_of(PAIR, LIST, scenario=scenario).tone_hz == 5e6
    assert load_cell(saved("cell.csv", CELL_TABLE + "MS1,BS,1,-90\n"), scenario).tone_hz == 2.5e6


def test_unread_variables_and_columns_are_named(saved, npz):
    assert "not used: wall_db." in said(load_deployment(npz(**DEPLOYMENT, wall_db=20)))
    gains = npz(gain_db=np.full((2, 2), -100), tone_hz=5e6)
    assert "not used: tone_hz." in said(load_deployment(saved("nodes.csv", PAIR), gains))
    with pytest.warns(InputWarning, match=r"variables are not used: snr_gap_db\."):
        load_cell(npz(**CELL, snr_gap_db=3, author=1))
    with pytest.warns(InputWarning, match=r"columns are not used: power_dbm\."):
        load_cell(saved("cell.csv", "from,to,tone,gain_db,power_dbm,remark\nMS1,BS,0,-100,30,new\n"))


def test_the_limit_on_nodes_comes_before_the_arrays(npz):
    with pytest.raises(InputError, match="past the limit"):
        load_deployment(npz(kinds=["mobile"] * (MAX_NODES + 1), gain="never read"))
