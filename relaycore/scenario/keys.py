"""The keys of a scenario: their meaning, limits, defaults and origin, and what is said of a wrong one.

To add a key, give it a field here and a row in docs/parameters.md, and list it in `_LATER_KEYS` of model.py, so that
stored drops keep their names. A new tap profile also needs its taps in radio/fading.py.
"""

from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from relaycore.errors import InputError, suggest
from relaycore.presets import MACRO_EXPONENT, PRESETS
from relaycore.support import user_code

TEXT_KEYS = ("name", "description")
STUDY_KEYS = ("n_drops", "remedies")  # they say what to run, and change no drop
_UNITS = {  # by the end of a key's name
    "_dbm_per_hz": "dBm per hertz: from the dBm in a band, subtract 10 log10 of its width in Hz",
    "_dbm": "dBm (1 W is 30 dBm)",
    "_ghz": "gigahertz",
    "_deg": "degrees",
    "_db": "dB",
    "_hz": "hertz",
    "_mhz": "megahertz",
    "_m": "metres",
    "radius_fraction": "fractions of half the site spacing",
}


def _key(default: Any, meaning: str, origin: str = "", also: tuple = (), **rules: Any) -> Any:
    """A field. `origin` is "status: source"; it vouches for the default and for the values in `also`."""
    return Field(default, description=meaning, json_schema_extra={"origin": origin, "also": list(also)}, **rules)


class Keys(BaseModel):
    """The keys as they were given, each checked by itself. `Scenario` derives the rest."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, serialize_by_alias=True)

    name: str = _key("RS1", "Label in tables and figures", min_length=1)
    description: str = _key("", "Free text")
    n_drops: int = _key(50, "Random drops to average", ge=1, le=1_000_000)
    remedies: bool = _key(True, "Whether the study runs `settled` and `coordinated` too, beside the paper's scheme")

    n_cells: Literal[1, 7, 19] = _key(7, "Cells", "stated: Section IV-A")
    wrap_around: bool = _key(False, "Surround the cells with copies of themselves", "inferred: Section IV-A has none")
    n_mobiles: int = _key(18, "Mobiles in each cell", "stated: Table I", (9, 20), ge=1, le=1000)
    n_relays: int = _key(3, "Relays in each cell", "stated: Table I", (0, 4, 5), ge=0, le=100)
    given_n_sectors: int | None = _key(
        None, "Wedges that share the mobiles evenly", "stated: Section IV-A", alias="n_sectors", ge=1, le=1000
    )
    site_spacing_m: float = _key(
        1980.0, "Distance between base stations", "inferred: Table I's diameter, with Fig. 1", (1400,), ge=10, le=1e6
    )
    relay_radius_fraction: float = _key(
        2 / 3, "Radius of the relay ring over half the site spacing", "stated: Table I", (1 / 3,), gt=0, le=1
    )
    region: Literal["hexagon", "disc"] = _key(
        "hexagon", "Where a cell's mobiles stand", "inferred: Section IV-A has hexagons; Table I's areas are discs"
    )
    min_base_distance_m: float = _key(36.0, "Nearest mobile to a base station", "assumed: Mobile WiMAX", ge=1)
    min_relay_distance_m: float = _key(10.0, "Nearest mobile to a relay", "assumed: our choice", ge=1)
    association: Literal["geometric", "best_server"] = _key(
        "geometric", "Which mobiles belong to a cell", "inferred: Section II"
    )
    routing: Literal["any", "direct", "nearest_relay"] = _key("any", "Links a mobile may use", "stated: Section II")

    n_tones: int = _key(1024, "OFDM tones", "stated: Section IV-A", ge=1, le=65_536)
    given_tone_hz: float | None = _key(
        None, "Tone spacing", "assumed: Mobile WiMAX, 11.2 MHz in all", alias="tone_hz", gt=0, le=1e10
    )
    given_bandwidth_mhz: float | None = _key(
        None, "Width of all the tones together", "assumed: Mobile WiMAX", alias="bandwidth_mhz", ge=1e-3, le=1e4
    )
    preset: Literal[tuple(PRESETS)] = _key("default", "Path loss, antennas and walls")  # type: ignore[valid-type]
    given_carrier_ghz: float | None = _key(
        None, "Carrier frequency", "assumed: that of the path loss (recalled)", alias="carrier_ghz", gt=0
    )
    given_sectors_per_site: int | None = _key(
        None, "Base-station antennas at each site", "inferred: Section II", alias="sectors_per_site", ge=1, le=6
    )
    given_tilt_deg: float | None = _key(
        None, "Downtilt of a site's antennas", "assumed: no vertical pattern", alias="tilt_deg", ge=-90, le=90
    )
    relay_hardware: Literal["own", "base"] = _key(
        "own", "Whether a relay has its own radio or a base station's", "assumed: our choice"
    )
    path_loss: str | None = _key(None, "A function in place of the preset's path loss", "assumed: the preset's")
    path_loss_exponent: float = _key(
        MACRO_EXPONENT, "Slope of the default preset's path loss", "assumed: 3GPP's macro cell (secondary)", ge=2, le=6
    )
    line_of_sight: Literal["random", "always", "never"] = _key(
        "random", "Which links have line of sight, if the preset tells them apart", "assumed: by the preset's chances"
    )
    tap_profile: Literal["pedestrian_a", "pedestrian_b", "vehicular_a", "vehicular_b", "flat", "none"] = _key(
        "pedestrian_a", "Multipath profile of the fading", "stated: Section IV-A; ITU-R M.1225 taps (secondary)"
    )
    given_shadowing_db: float | None = _key(
        None, "Standard deviation of shadowing", "stated: Section IV-A", alias="shadowing_db", ge=0, le=30
    )
    given_shadowing_correlation: float | None = _key(
        None, "Correlation between a sender's links", "assumed: our choice", alias="shadowing_correlation", ge=0, le=1
    )
    shadowing_distance_m: float = _key(
        0.0, "Distance within which receivers share more shadowing", "assumed: our choice", ge=0, le=1e6
    )
    given_indoor_fraction: float | None = _key(
        None, "Chance that a mobile is behind walls", "assumed: our choice", alias="indoor_fraction", ge=0, le=1
    )
    given_penetration_loss_db: float | None = _key(
        None, "Wall loss on an indoor mobile's links", "assumed: our choice", alias="penetration_loss_db", ge=0, le=100
    )
    relay_access_loss_db: float = _key(
        0.0, "Extra loss between a mobile and a relay", "assumed: our choice", ge=-100, le=100
    )
    given_noise_dbm_per_hz: float | None = _key(
        None, "Noise density, with the noise figure", alias="noise_dbm_per_hz", ge=-300, le=0
    )
    snr_gap_db: float = _key(0.0, "Gap to capacity", "inferred: equation (5) has none", ge=0, le=60)
    mobile_power_dbm: float = _key(23.0, "Budget of a mobile", "assumed: Mobile WiMAX (secondary)", ge=-100, le=100)
    relay_power_dbm: float = _key(30.0, "Budget of a relay", "assumed: our choice", ge=-100, le=100)
    relay_cost: float = _key(1 / 3, "Cost of a relay, in base stations", "stated: Section II", ge=0)

    base_power_dbm: float = _key(
        43.0, "Budget of a base station, in the downlink", "assumed: 3GPP studies (recalled)", ge=-100, le=100
    )
    given_mobile_noise_dbm_per_hz: float | None = _key(
        None,
        "Noise density at a mobile, in the downlink",
        "assumed: as at a base station",
        alias="mobile_noise_dbm_per_hz",
        ge=-300,
        le=0,
    )
    downlink_fading: Literal["reciprocal", "independent"] = _key(
        "reciprocal", "Whether the downlink fades as the uplink does", "assumed: time-division duplex"
    )

    rounds: int = _key(6, "Rounds of the paper's iteration", "assumed: our choice", ge=1, le=1000)
    update: Literal["simultaneous", "sequential", "averaged"] = _key(
        "simultaneous", "Which interference a cell plans against", "inferred: Section IV-A"
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(" ".join(_explain(problem) for problem in error.errors())) from None

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """Take NumPy scalars, fractions such as 2/3, and choices in any letter case; refuse true as a number."""
        value = value.item() if isinstance(value, np.generic) else value
        if info.field_name in TEXT_KEYS:
            return str(value) if isinstance(value, int | float) else value
        if info.field_name == "path_loss":
            return None if value is None else user_code.locate(value)
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("Input should not be true or false")
        if isinstance(value, str):
            value = value.strip().lower()
            with suppress(ValueError, ArithmeticError):
                value = float(Fraction(value) if "/" in value else value)
        return value


FIELDS: dict[str, Any] = {field.alias or name: field for name, field in Keys.model_fields.items()}


def _explain(problem: Any) -> str:
    key, value = problem["loc"][0], problem["input"]
    if problem["type"] == "extra_forbidden":
        return f'unknown key "{key}". {suggest(key, FIELDS)}{_unit_of_nearest(str(key).lower())}'
    if value is None:
        return f"{key} has no value. Give one, or leave the key out."
    if get_origin(FIELDS[key].annotation) is Literal:
        return f'{key} is "{value!s:.60}". {suggest(value, map(str, get_args(FIELDS[key].annotation)))}'
    remedy = problem["msg"].removeprefix("Value error, ").replace("Input", "It").partition(", unable")[0]
    return f"{key} is {value!r:.60}. {remedy.removesuffix('.')}."


def _unit_of_nearest(word: str) -> str:
    """A sentence on the unit of the key suggested for `word`, unless `word` names the same unit."""
    nearest = "".join(get_close_matches(word, FIELDS, n=1))
    ours, theirs = (next((end for end in _UNITS if key.endswith(end)), None) for key in (nearest, word))
    return f" Mind the unit: that key is in {_UNITS[ours]}." if ours and ours != theirs else ""
