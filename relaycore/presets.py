"""The numbers of each radio preset, and where they come from. `radio.pathloss` holds the formulas.

"Secondary" marks a value read in code or papers rather than in the standard; "recalled", one not checked.
"""

from typing import NamedTuple

LINK_KINDS = ("mobile-base", "mobile-relay", "relay-base", "relay-relay")
RECEIVERS = ("base", "relay")


class Preset(NamedTuple):
    """Tuples follow LINK_KINDS, except the noise, which follows RECEIVERS. `sources` is by scenario key."""

    antenna_gain_db: tuple[float, ...]  # both ends, less any penetration loss
    shadowing_db: tuple[float, ...]
    shadowing_correlation: float
    noise_dbm_per_hz: tuple[float, ...]  # -174 dBm/Hz plus the noise figure
    sources: dict[str, str]
    penetration_loss_db: float = 0  # on a mobile's links; `antenna_gain_db` has it already


_DAHROUJ = "Dahrouj, Yu and Tang, EURASIP JWCN 2012:244, Table 1"

PRESETS = {
    "default": Preset(
        antenna_gain_db=(0, 0, 0, 0),
        shadowing_db=(8, 8, 8, 8),
        shadowing_correlation=0,
        noise_dbm_per_hz=(-169, -169),
        sources={
            "preset": f"128.1 + 37.6 log10(d / km) on every link, no antenna gains: {_DAHROUJ}",
            "noise_dbm_per_hz": _DAHROUJ,
        },
    ),
    "wimax": Preset(
        antenna_gain_db=(-1 - 10 + 15, -1 - 10 + 5, 7 + 15, 7 + 5),
        shadowing_db=(8, 8, 8, 8),
        shadowing_correlation=0.5,
        noise_dbm_per_hz=(-174 + 4, -174 + 5),
        sources={
            "preset": "2500 MHz, base station 32 m and 15 dBi, mobile 1.5 m and -1 dBi: openWNS WiMAC (secondary). "
            "COST 231 Hata suburban, extrapolated, and 10 dB penetration loss (recalled). "
            "Relay 10 m, 5 dBi access, 7 dBi backhaul (assumed)",
            "shadowing_correlation": "Mobile WiMAX, between sites (recalled); relays alike (assumed)",
            "noise_dbm_per_hz": "Noise figure 4 dB at a base station: openWNS WiMAC (secondary); "
            "5 dB at a relay (assumed)",
            "penetration_loss_db": "Mobile WiMAX (recalled)",
        },
        penetration_loss_db=10,
    ),
    "3gpp-relay": Preset(
        antenna_gain_db=(14, 5, 7 + 14, 7 + 5),
        shadowing_db=(8, 10, 6, 10),
        shadowing_correlation=0,
        noise_dbm_per_hz=(-174 + 5, -174 + 5),
        sources={
            "preset": "Suburban path loss with random line of sight, 2 GHz (secondary). Its attribution to 3GPP "
            "TR 36.814; base station 14 dBi, relay 5 dBi access and 7 dBi backhaul (recalled). "
            "Mobile 0 dBi, no penetration loss, relay to relay as mobile to relay (assumed)",
            "shadowing_db": "3GPP TR 36.814 (recalled); relay to relay as mobile to relay (assumed)",
            "noise_dbm_per_hz": "Noise figure 5 dB at a relay (recalled) and at a base station (assumed)",
        },
    ),
}
