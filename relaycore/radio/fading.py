"""Frequency-selective fading over the OFDM tones, from a tapped delay line.

The paper's Section IV-A uses the Pedestrian A profile, whose taps are Rayleigh. TR 38.901's links with line of sight
are Rician.
"""

import numpy as np

from relaycore.radio.layout import ComplexArray
from relaycore.support import checks
from relaycore.units import FloatArray, from_db

TAP_PROFILES = {  # ITU-R M.1225, from secondary sources: delays in ns, powers in dB
    "pedestrian_a": ((0, 110, 190, 410), (0, -9.7, -19.2, -22.8)),
    "pedestrian_b": ((0, 200, 800, 1200, 2300, 3700), (0, -0.9, -4.9, -8.0, -7.8, -23.9)),
    "vehicular_a": ((0, 310, 710, 1090, 1730, 2510), (0, -1, -9, -10, -15, -20)),
    "vehicular_b": ((0, 300, 8900, 12900, 17100, 20000), (-2.5, 0, -12.8, -10, -25.2, -16)),
    "flat": ((0,), (0,)),
    "none": ((0,), (0,)),  # one tap that does not fade
}
_BLOCK = 16_384  # entries worked on at a time: they stay in cache, and BLAS stays on one thread


def tap_profile(name: str) -> tuple[FloatArray, FloatArray]:
    """(K,) delays in seconds, and (K,) mean powers that sum to 1."""
    checks.choice("tap_profile", name, TAP_PROFILES)
    delay_ns, power_db = TAP_PROFILES[name]
    power = from_db(power_db)
    return np.array(delay_ns) * 1e-9, power / power.sum()


def tone_offsets_hz(n_tones: int, tone_hz: float) -> FloatArray:
    """(N,) the centre of each tone, from the centre of the band."""
    return (np.arange(n_tones) - (n_tones - 1) / 2) * tone_hz


def draw_taps(profile: str, shape: tuple[int, ...], rng: np.random.Generator) -> ComplexArray:
    """(*shape, K) complex Gaussian taps. They are drawn tap by tap, so all profiles share their first draws."""
    normal = rng.standard_normal((len(tap_profile(profile)[0]), *shape, 2))
    return taps_from(profile, normal[..., 0] + 1j * normal[..., 1])


def taps_from(profile: str, normal: ComplexArray) -> ComplexArray:
    """(..., K) taps, from (K, ...) numbers whose real and imaginary parts are standard normal."""
    taps = np.moveaxis(normal, 0, -1) * np.sqrt(tap_profile(profile)[1] / 2)
    return np.ones_like(taps) if profile == "none" else taps


def rician(taps: ComplexArray, profile: str, k_factor: FloatArray) -> ComplexArray:
    """(..., K) Rayleigh taps with a line-of-sight ray added at the first delay. Their mean power stays 1.

    k_factor: (...) the ray's power over that of the rest. The ray needs no phase, as the taps' phases are uniform.
    """
    if profile == "none" or not k_factor.any():
        return taps
    taps = taps / np.sqrt(1 + k_factor)[..., None]
    taps[..., 0] += np.sqrt(k_factor / (1 + k_factor))
    return taps


def frequency_response(taps: ComplexArray, profile: str, offsets_hz: FloatArray) -> ComplexArray:
    """(..., N) amplitude H(f), the sum of the (..., K) taps, each turned by exp(-2 pi i f delay)."""
    return taps @ np.exp(-2j * np.pi * np.outer(tap_profile(profile)[0], offsets_hz))


def power_response(taps: ComplexArray, profile: str, offsets_hz: FloatArray) -> FloatArray:
    """(..., N) abs(frequency_response)**2, without holding the complex response."""
    n_taps = taps.shape[-1]
    n_tones = len(offsets_hz)
    turn = frequency_response(np.eye(n_taps, dtype=complex), profile, offsets_hz)
    to_real = np.vstack([turn.real, -turn.imag])
    to_imag = np.vstack([turn.imag, turn.real])
    parts = np.concatenate([taps.real, taps.imag], -1).reshape(-1, 2 * n_taps)
    power = np.empty((len(parts), n_tones))
    step = max(1, _BLOCK // n_tones)
    for first in range(0, len(parts), step):
        block = slice(first, first + step)
        np.add((parts[block] @ to_real) ** 2, (parts[block] @ to_imag) ** 2, out=power[block])
    return power.reshape(*taps.shape[:-1], n_tones)
