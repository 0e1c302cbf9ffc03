import numpy as np
import pytest
from scipy import stats

from relaycore.radio.fading import draw_taps, frequency_response, power_response, tap_profile, tone_offsets_hz
from relaycore.radio.pathloss import cost231_hata_db, path_loss_db


def test_default_loss_matches_pyphysim():
    np.testing.assert_allclose(path_loss_db([1, 5, 1000]), [15.3, 41.58127216, 128.1])


def test_hata_matches_ns3():
    assert cost231_hata_db(2, 2114, 30, 1) == pytest.approx(150.64, abs=0.01)
    assert path_loss_db(2000, "mobile-base", "wimax") == cost231_hata_db(2, 2500, 32, 1.5)


@pytest.mark.parametrize(
    ("kind", "clear_db", "blocked_db", "chance"),
    [("mobile-base", 79.2, 88.3, 0.6376), ("relay-base", 77.2, 88.9, 0.6762), ("mobile-relay", 82.9, 107.9, 0.8506)],
)
def test_3gpp_at_100_m(kind, clear_db, blocked_db, chance):
    drawn = path_loss_db(100, kind, "3gpp-relay", [chance - 1e-3, chance + 1e-3])
    np.testing.assert_allclose(drawn, [clear_db, blocked_db])
    mean_db = chance * clear_db + (1 - chance) * blocked_db
    assert path_loss_db(100, kind, "3gpp-relay") == pytest.approx(mean_db, abs=0.01)
    near_and_far = path_loss_db([1, 1e4], kind, "3gpp-relay")
    assert near_and_far == pytest.approx(path_loss_db([1, 1e4], kind, "3gpp-relay", [-1, 2]))


@pytest.mark.parametrize(
    ("profile", "spread_ns"),
    [("pedestrian_a", 46.0), ("pedestrian_b", 633.4), ("vehicular_a", 370.4), ("vehicular_b", 4001.4), ("flat", 0)],
)
def test_delay_spread(profile, spread_ns):
    delay, power = tap_profile(profile)
    assert power.sum() == pytest.approx(1)
    assert 1e9 * np.sqrt(power @ (delay - power @ delay) ** 2) == pytest.approx(spread_ns, abs=0.06)


@pytest.mark.parametrize("profile", ["pedestrian_a", "vehicular_b"])
def test_fading_is_rayleigh_with_the_profiles_correlation(profile):
    offsets = tone_offsets_hz(16, 7e5)
    taps = draw_taps(profile, (20_000,), np.random.default_rng(0))
    gain = power_response(taps, profile, offsets)
    np.testing.assert_allclose(gain, abs(frequency_response(taps, profile, offsets)) ** 2)
    assert stats.kstest(gain[:, 5], "expon").pvalue > 1e-3
    delay, power = tap_profile(profile)
    expected = abs(np.exp(2j * np.pi * np.outer(offsets - offsets[0], delay)) @ power) ** 2
    np.testing.assert_allclose(np.corrcoef(gain.T)[0], expected, atol=0.03)  # four standard errors
