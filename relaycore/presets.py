"""The numbers of each radio preset, and where they come from. `radio.pathloss` holds the formulas.

No standard was opened. "Secondary" marks a value read in other people's code or papers; "weak", one seen only in public
code of unknown origin; "recalled", one not checked; and "assumed", our own choice. See docs/radio.md.
"""

import math
from typing import Any, NamedTuple

LINK_KINDS = ("mobile-base", "mobile-relay", "relay-base", "relay-relay")
RECEIVERS = ("base", "relay")
THERMAL_NOISE_DBM_PER_HZ = -174
MACRO_EXPONENT = 3.76  # of the default preset, which loses 128.1 dB at 1 km
FIRST_SECTOR_AZIMUTH_DEG = 60  # towards a corner of the hexagon


class Antenna(NamedTuple):
    """One antenna; or many, if the values are arrays. `radio.antennas` has the patterns."""

    gain_dbi: Any  # at the peak
    height_m: Any
    azimuth_deg: Any = math.nan  # clockwise from north; NaN for the same gain all round
    beamwidth_deg: Any = 70
    tilt_deg: Any = math.nan  # below the horizon; NaN for no vertical pattern
    floor_db: float = 25  # the most that the pattern falls below its peak
    elements: int = 1  # in a vertical column
    panels: int = 1  # copies that face evenly all round, of which the best one serves


class Buildings(NamedTuple):
    """TR 38.901's model of where indoor mobiles are."""

    high_loss_fraction: float
    max_depth_m: float
    has_floors: bool


class Preset(NamedTuple):
    """Tuples follow LINK_KINDS, except the noise, which follows RECEIVERS. `sources` is by scenario key."""

    formulas: tuple[str, ...]
    shadowing_db: tuple[float, ...]  # TR 38.901's formulas bring their own for line of sight, and for indoors
    noise_dbm_per_hz: tuple[float, ...]
    sources: dict[str, str]
    mobile: Antenna = Antenna(0, 1.5)
    access: Antenna = Antenna(0, 10)  # a relay's, towards mobiles
    backhaul: Antenna = Antenna(0, 10)  # a relay's, towards base stations
    base: Antenna = Antenna(0, 32)
    sectors_per_site: int = 1
    planned_relays: bool = False  # each stands at the best of three spots, and aims its backhaul at its own site
    carrier_ghz: float = 2
    fixed_carrier: bool = True
    bandwidth_mhz: float = 11.2
    mobile_noise_dbm_per_hz: float | None = None  # None: as at a base station
    shadowing_correlation: float = 0
    decorrelation_m: float = 50  # of shadowing, in a list of sites
    indoor_fraction: float = 1
    penetration_loss_db: float = 0  # for each indoor mobile, unless there are buildings
    buildings: Buildings | None = None
    relay_access_loss_db: float = 0
    defaults: tuple[tuple[str, float], ...] = ()  # in place of the paper's

    def antennas(self, kind: str) -> tuple[Antenna, Antenna]:
        """Those at the outer end of a kind of link, on the mobiles' side, and at its inner end."""
        outer = self.mobile if kind.startswith("mobile") else self.backhaul
        inner = self.base if kind.endswith("base") else self.access
        return outer, inner

    @property
    def has_line_of_sight(self) -> bool:
        return self.formulas[0] not in ("macro", "hata")

    @property
    def antenna_gain_db(self) -> tuple[float, ...]:
        """Both ends' peak gains, less the penetration loss and the access loss."""
        walls_db = self.penetration_loss_db
        losses_db = (walls_db, walls_db + self.relay_access_loss_db, 0, 0)
        peaks_db = [outer.gain_dbi + inner.gain_dbi for outer, inner in map(self.antennas, LINK_KINDS)]
        return tuple(peak - loss for peak, loss in zip(peaks_db, losses_db, strict=True))

    def with_base_radio_at_relays(self) -> "Preset":
        """A relay is one node, so the best of its sectors serves in each direction."""
        azimuth_deg = FIRST_SECTOR_AZIMUTH_DEG if self.sectors_per_site > 1 else math.nan
        as_to_a_base = [LINK_KINDS.index(kind.replace("-relay", "-base")) for kind in LINK_KINDS]
        return self._replace(
            formulas=tuple(self.formulas[index] for index in as_to_a_base),
            shadowing_db=tuple(self.shadowing_db[index] for index in as_to_a_base),
            noise_dbm_per_hz=(self.noise_dbm_per_hz[0],) * len(RECEIVERS),
            access=self.base._replace(azimuth_deg=azimuth_deg, panels=self.sectors_per_site),
            backhaul=self.base._replace(tilt_deg=0),
        )


def _noise(figure_db: float) -> float:
    return THERMAL_NOISE_DBM_PER_HZ + figure_db


def _with_planned_relays(relay_height_m: float, sources: dict[str, str], **numbers: Any) -> Preset:
    """What the models of TR 36.814 and TR 38.901 have in common here."""
    return Preset(
        noise_dbm_per_hz=(_noise(5), _noise(5)),
        mobile_noise_dbm_per_hz=_noise(9),
        access=Antenna(5, relay_height_m),
        backhaul=Antenna(7, relay_height_m, floor_db=20),
        sectors_per_site=3,
        planned_relays=True,
        sources={
            "noise_dbm_per_hz": "Noise figure 5 dB at a relay (weak) and at a base station (assumed)",
            "mobile_noise_dbm_per_hz": "Noise figure 9 dB (recalled)",
            "sectors_per_site": "3GPP's layout (secondary); their azimuths (recalled)",
            **sources,
        },
        **numbers,
    )


def _tr36814(formulas: tuple[str, ...], spacing_m: float, tilt_deg: float, relay_height_m: float) -> Preset:
    return _with_planned_relays(
        relay_height_m,
        formulas=formulas,
        shadowing_db=(8, 10, 6, 10),
        shadowing_correlation=0.5,
        base=Antenna(14, 32, tilt_deg=tilt_deg),
        bandwidth_mhz=10,
        penetration_loss_db=20,
        defaults=(("site_spacing_m", spacing_m), ("min_base_distance_m", 35), ("base_power_dbm", 46)),
        sources={
            "preset": "3GPP TR 36.814: path loss, line of sight, mast of 32 m and relay of 5 dBi (weak); sector "
            "pattern and 14 dBi (secondary); relay's height, donor antenna and site planning (recalled); relay to "
            "relay as mobile to relay (assumed)",
            "carrier_ghz": "3GPP TR 36.814 (weak)",
            "tilt_deg": "3GPP TR 36.814: case 1 (secondary), case 3 (recalled)",
            "site_spacing_m": "3GPP TR 36.814 (weak)",
            "shadowing_db": "3GPP TR 36.814 (recalled); relay to relay as mobile to relay (assumed)",
            "penetration_loss_db": "EURASIP JWCN 2012:111; IJDSN 2012, article 170589 (secondary)",
            **dict.fromkeys(
                ("bandwidth_mhz", "tone_hz", "min_base_distance_m", "base_power_dbm", "shadowing_correlation"),
                "3GPP TR 36.814 (recalled)",
            ),
        },
    )


def _tr38901(
    formula: str,
    access_formula: str,
    set_up: str,
    *,
    mast_m: float,
    tilt_deg: float,
    spacing_m: float,
    nearest_m: float,
    power_dbm: float,
    **numbers: Any,
) -> Preset:
    """`set_up` is the source of the layout, the power and the band. `access_formula` serves links to a relay."""
    blocked_shadowing_db = {"uma": 6, "umi": 7.82, "rma": 8}
    return _with_planned_relays(
        10,
        formulas=(formula, access_formula) * 2,
        shadowing_db=(blocked_shadowing_db[formula], blocked_shadowing_db[access_formula]) * 2,
        base=Antenna(18, mast_m, beamwidth_deg=65, tilt_deg=tilt_deg, floor_db=30, elements=10),
        fixed_carrier=False,
        bandwidth_mhz=20,
        defaults=(("site_spacing_m", spacing_m), ("min_base_distance_m", nearest_m), ("base_power_dbm", power_dbm)),
        sources={
            "preset": "3GPP TR 38.901: path loss, line of sight, Rician K, walls and sector antenna, from ns-3, Sionna "
            "and tr3gpp (secondary). It has no relays: they are TR 36.814's, 10 m high, with UMi's link to mobiles and "
            "to each other in a city, and RMa's in the country (assumed)",
            "carrier_ghz": "A common band (assumed)",
            "shadowing_db": "3GPP TR 38.901 (secondary); other values hold with line of sight, and indoors",
            "penetration_loss_db": "3GPP TR 38.901's low-loss and high-loss buildings (secondary)",
            **dict.fromkeys(("site_spacing_m", "min_base_distance_m", "indoor_fraction", "tilt_deg"), set_up),
            **dict.fromkeys(("base_power_dbm", "bandwidth_mhz", "tone_hz"), set_up),
        },
        **numbers,
    )


_DAHROUJ = "Dahrouj, Yu and Tang, EURASIP JWCN 2012:244, Table 1"
_CALIBRATION = "3GPP TR 38.901's calibration at 6 GHz, from Sionna and QuaDRiGa (secondary)"
_CITY = Buildings(high_loss_fraction=0.5, max_depth_m=25, has_floors=True)
_URBAN = ("urban-direct", "urban-access", "urban-backhaul", "urban-access")
_SUBURBAN = ("suburban-direct", "suburban-access", "suburban-backhaul", "suburban-access")

PRESETS = {
    "default": Preset(
        formulas=("macro",) * 4,
        shadowing_db=(8, 8, 8, 8),
        noise_dbm_per_hz=(-169, -169),
        sources={
            "preset": f"128.1 + 37.6 log10(d / km) on every link, no antenna gains: {_DAHROUJ}",
            "noise_dbm_per_hz": _DAHROUJ,
        },
    ),
    "wimax": Preset(
        formulas=("hata",) * 4,
        shadowing_db=(8, 8, 8, 8),
        noise_dbm_per_hz=(_noise(4), _noise(5)),
        mobile=Antenna(-1, 1.5),
        access=Antenna(5, 10),
        backhaul=Antenna(7, 10),
        base=Antenna(15, 32),
        carrier_ghz=2.5,
        shadowing_correlation=0.5,
        penetration_loss_db=10,
        sources={
            "preset": "2500 MHz, base station 32 m and 15 dBi, mobile 1.5 m and -1 dBi: openWNS WiMAC (secondary). "
            "COST 231 Hata suburban, extrapolated, and 10 dB penetration loss (recalled). "
            "Relay 10 m, 5 dBi access, 7 dBi backhaul, and every gain the same all round (assumed)",
            "carrier_ghz": "openWNS WiMAC (secondary)",
            "shadowing_correlation": "Mobile WiMAX, between sites (recalled); relays alike (assumed)",
            "noise_dbm_per_hz": "Noise figure 4 dB at a base station: openWNS WiMAC (secondary); "
            "5 dB at a relay (assumed)",
            "penetration_loss_db": "Mobile WiMAX (recalled)",
        },
    ),
    "3gpp-relay": Preset(
        formulas=_SUBURBAN,
        shadowing_db=(8, 10, 6, 10),
        noise_dbm_per_hz=(_noise(5), _noise(5)),
        access=Antenna(5, 10),
        backhaul=Antenna(7, 10),
        base=Antenna(14, 32),
        sources={
            "preset": "Suburban path loss with random line of sight, 2 GHz (secondary). Its attribution to 3GPP "
            "TR 36.814; base station 14 dBi, relay 5 dBi access and 7 dBi backhaul (recalled). Every gain the same "
            "all round, mobile 0 dBi, no penetration loss, relay to relay as mobile to relay (assumed)",
            "shadowing_db": "3GPP TR 36.814 (recalled); relay to relay as mobile to relay (assumed)",
            "noise_dbm_per_hz": "Noise figure 5 dB at a relay (recalled) and at a base station (assumed)",
        },
    ),
    "3gpp-case1": _tr36814(_URBAN, spacing_m=500, tilt_deg=15, relay_height_m=5),
    "3gpp-case3": _tr36814(_SUBURBAN, spacing_m=1732, tilt_deg=6, relay_height_m=10),
    "3gpp-uma": _tr38901(
        "uma",
        "umi",
        _CALIBRATION,
        mast_m=25,
        tilt_deg=12,
        spacing_m=500,
        nearest_m=35,
        power_dbm=49,
        decorrelation_m=50,
        carrier_ghz=3.5,
        indoor_fraction=0.8,
        buildings=_CITY,
    ),
    "3gpp-umi": _tr38901(
        "umi",
        "umi",
        _CALIBRATION,
        mast_m=10,
        tilt_deg=12,
        spacing_m=200,
        nearest_m=10,
        power_dbm=44,
        decorrelation_m=13,
        carrier_ghz=3.5,
        indoor_fraction=0.8,
        buildings=_CITY,
    ),
    "3gpp-rma": _tr38901(
        "rma",
        "rma",
        "As in TR 36.814's case 3, with UMa's band and half of the mobiles indoors (assumed)",
        mast_m=35,
        tilt_deg=6,
        spacing_m=1732,
        nearest_m=35,
        power_dbm=46,
        decorrelation_m=120,
        carrier_ghz=0.7,
        indoor_fraction=0.5,
        buildings=Buildings(high_loss_fraction=0, max_depth_m=10, has_floors=False),
    ),
}
