"""Loss with distance, by preset and kind of link. `relaycore.presets` gives the sources."""

import numpy as np
from numpy.typing import ArrayLike

from relaycore.presets import LINK_KINDS, PRESETS
from relaycore.support import checks
from relaycore.units import FloatArray

_WIMAX_MHZ = 2500
_WIMAX_HEIGHT_M = {"mobile": 1.5, "relay": 10, "base": 32}
_3GPP_DB = {  # (loss at 1 km, loss per decade) with line of sight, then without
    "mobile-base": ((103.4, 24.2), (131.1, 42.8)),
    "relay-base": ((100.7, 23.5), (125.2, 36.3)),
    "mobile-relay": ((103.8, 20.9), (145.4, 37.5)),
    "relay-relay": ((103.8, 20.9), (145.4, 37.5)),
}


def cost231_hata_db(distance_km: ArrayLike, carrier_mhz: float, high_m: float, low_m: float) -> FloatArray:
    """Suburban loss between antennas at two heights. Fitted for 1500 to 2000 MHz and 1 to 20 km."""
    log_f, log_h = np.log10(carrier_mhz), np.log10(high_m)
    low_gain = (1.1 * log_f - 0.7) * low_m - (1.56 * log_f - 0.8)
    return 46.3 + 33.9 * log_f - 13.82 * log_h - low_gain + (44.9 - 6.55 * log_h) * np.log10(distance_km)


def line_of_sight_probability(distance_m: ArrayLike, kind: str) -> FloatArray:
    """In the 3gpp-relay preset."""
    km = np.asarray(distance_m) / 1e3
    if kind.endswith("relay"):
        return 0.5 - np.minimum(0.5, 3 * np.exp(-0.3 / km)) + np.minimum(0.5, 3 * np.exp(-km / 0.095))
    return np.minimum(1, np.exp(-(km - 0.01) / (0.2 if kind == "mobile-base" else 0.23)))


def path_loss_db(
    distance_m: ArrayLike, kind: str = "mobile-base", preset: str = "default", sight_draw: ArrayLike | None = None
) -> FloatArray:
    """Mean loss in dB, before antenna gains and shadowing.

    In 3gpp-relay, a link has line of sight if its uniform `sight_draw` is under the probability of that.
    With no draws, the two losses are averaged in dB.
    """
    checks.choice("kind of link", kind, LINK_KINDS)
    checks.choice("preset", preset, PRESETS)
    km = np.asarray(distance_m) / 1e3
    if preset == "default":
        return 128.1 + 37.6 * np.log10(km)
    if preset == "wimax":
        sender, receiver = kind.split("-")
        return cost231_hata_db(km, _WIMAX_MHZ, _WIMAX_HEIGHT_M[receiver], _WIMAX_HEIGHT_M[sender])
    clear, blocked = (at_1_km + per_decade * np.log10(km) for at_1_km, per_decade in _3GPP_DB[kind])
    chance = line_of_sight_probability(distance_m, kind)
    weight = chance if sight_draw is None else np.asarray(sight_draw) < chance
    return blocked + weight * (clear - blocked)
