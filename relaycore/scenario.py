"""The parameters of a simulated network: their meaning, limits, defaults and origin."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from relaycore.errors import InputError, suggest
from relaycore.presets import LINK_KINDS, PRESETS, RECEIVERS, Preset
from relaycore.support.memory import require_memory
from relaycore.support.text import read_yaml
from relaycore.units import FloatArray, dbm_to_w

BAND_HZ = 11.2e6
_TEXT_KEYS = ("name", "description")
_LATER_KEYS = ("relay_access_loss_db",)  # added since 0.2.0, whose stored drops are filed without them
_WORKING_COPIES = 10  # (links, tones) arrays that a scheme holds for each cell
_UNITS = {  # by the end of a key's name
    "_dbm_per_hz": "dBm per hertz: from the dBm in a band, subtract 10 log10 of its width in Hz",
    "_dbm": "dBm (1 W is 30 dBm)",
    "_db": "dB",
    "_hz": "hertz",
    "_mhz": "megahertz",
    "_m": "metres",
    "_fraction": "fractions of half the site spacing",
}


def _key(default: Any, meaning: str, origin: str = "", also: tuple = (), **rules: Any) -> Any:
    """A field. `origin` is "status: source"; it vouches for the default and for the values in `also`."""
    return Field(default, description=meaning, json_schema_extra={"origin": origin, "also": list(also)}, **rules)


class Scenario(BaseModel):
    """The defaults are the paper's RS1.

    A `given_` field holds None unless its key was given; the property named as the key holds the value in force.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, serialize_by_alias=True)

    name: str = _key("RS1", "Label in tables and figures", min_length=1)
    description: str = _key("", "Free text")
    n_drops: int = _key(50, "Random drops to average", ge=1, le=1_000_000)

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
    preset: Literal["default", "wimax", "3gpp-relay"] = _key("default", "Path loss and antenna gains")
    tap_profile: Literal["pedestrian_a", "pedestrian_b", "vehicular_a", "vehicular_b", "flat"] = _key(
        "pedestrian_a", "Multipath profile, with Rayleigh taps", "stated: Section IV-A; ITU-R M.1225 taps (secondary)"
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
    given_penetration_loss_db: float | None = _key(
        None, "Wall loss on a mobile's links", "assumed: our choice", alias="penetration_loss_db", ge=0, le=100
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
    update: Literal["simultaneous", "sequential"] = _key(
        "simultaneous", "Whether cells solve together or in turn", "inferred: Section IV-A"
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(" ".join(_explain(problem) for problem in error.errors())) from None
        if self.routing == "nearest_relay" and not self.n_relays:
            raise InputError('routing is "nearest_relay" but n_relays is 0. Add relays, or choose another routing.')
        if self.min_base_distance_m >= self.site_spacing_m / 2:
            raise InputError(
                f"min_base_distance_m is {self.min_base_distance_m:g}, which leaves no room for mobiles when "
                f"site_spacing_m is {self.site_spacing_m:g}. Keep it under half the spacing."
            )
        if self.given_bandwidth_mhz and not math.isclose(self.given_bandwidth_mhz, self.bandwidth_mhz):
            raise InputError(
                f"bandwidth_mhz is {self.given_bandwidth_mhz:g}, but {self.n_tones} tones of tone_hz "
                f"{self.tone_hz:g} make {self.bandwidth_mhz:g} MHz. Give only one of bandwidth_mhz and tone_hz."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and super().__eq__(other) and self.gives_n_tones == other.gives_n_tones

    def __hash__(self) -> int:
        return hash(tuple(self.model_dump().values()))

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """Take NumPy scalars, fractions such as 2/3, and choices in any letter case; refuse true as a number."""
        value = value.item() if isinstance(value, np.generic) else value
        if info.field_name in _TEXT_KEYS:
            return str(value) if isinstance(value, int | float) else value
        if isinstance(value, bool) and info.field_name != "wrap_around":
            raise ValueError("Input should not be true or false")
        if isinstance(value, str):
            value = value.strip().lower()
            with suppress(ValueError, ArithmeticError):
                value = float(Fraction(value) if "/" in value else value)
        return value

    def replace(self, /, **changes: Any) -> "Scenario":
        """A validated copy with some keys changed. Keys that were never given are derived afresh."""
        return _checked(self.model_dump(exclude_unset=True) | changes)

    @property
    def gives_n_tones(self) -> bool:
        """If not, a list of sites or a table of gains chooses its own number of tones."""
        return "n_tones" in self.model_fields_set

    @property
    def n_sectors(self) -> int:
        return self.given_n_sectors or self.n_relays or 1

    @property
    def tone_hz(self) -> float:
        return self.tone_hz_for(self.n_tones)

    def tone_hz_for(self, n_tones: int) -> float:
        """The tone spacing if there were this many tones."""
        band_hz = self.given_bandwidth_mhz * 1e6 if self.given_bandwidth_mhz else BAND_HZ
        return self.given_tone_hz or band_hz / n_tones

    @property
    def bandwidth_mhz(self) -> float:
        return self.n_tones * self.tone_hz / 1e6

    @property
    def radio(self) -> Preset:
        """The preset's numbers, with those that the scenario gives in their place."""
        radio = PRESETS[self.preset]
        if self.given_shadowing_db is not None:
            radio = radio._replace(shadowing_db=(self.given_shadowing_db,) * len(LINK_KINDS))
        if self.given_shadowing_correlation is not None:
            radio = radio._replace(shadowing_correlation=self.given_shadowing_correlation)
        if self.given_noise_dbm_per_hz is not None:
            radio = radio._replace(noise_dbm_per_hz=(self.given_noise_dbm_per_hz,) * len(RECEIVERS))
        if self.given_penetration_loss_db is not None:
            extra_db = self.given_penetration_loss_db - radio.penetration_loss_db
            by_kind = zip(LINK_KINDS, radio.antenna_gain_db, strict=True)
            gains_db = tuple(gain_db - extra_db * kind.startswith("mobile") for kind, gain_db in by_kind)
            radio = radio._replace(antenna_gain_db=gains_db, penetration_loss_db=self.given_penetration_loss_db)
        if self.relay_access_loss_db:
            by_kind = zip(LINK_KINDS, radio.antenna_gain_db, strict=True)
            gains_db = tuple(db - self.relay_access_loss_db * (kind == "mobile-relay") for kind, db in by_kind)
            radio = radio._replace(antenna_gain_db=gains_db)
        return radio

    @property
    def penetration_loss_db(self) -> float:
        return float(self.radio.penetration_loss_db)

    @property
    def shadowing_db(self) -> float:
        """On links from a mobile to a base station; `radio` has the others."""
        return float(self.radio.shadowing_db[0])

    @property
    def shadowing_correlation(self) -> float:
        return float(self.radio.shadowing_correlation)

    @property
    def noise_dbm_per_hz(self) -> float:
        """At a base station; `radio` has the relays' too."""
        return float(self.radio.noise_dbm_per_hz[0])

    @property
    def mobile_noise_dbm_per_hz(self) -> float:
        given = self.given_mobile_noise_dbm_per_hz
        return self.noise_dbm_per_hz if given is None else given

    def node_noise_w(self, kinds: Iterable[str]) -> FloatArray:
        """Noise in one tone at nodes of these kinds, each "mobile", "relay" or "base"."""
        base, relay = self.radio.noise_dbm_per_hz
        dbm_per_hz = {"mobile": self.mobile_noise_dbm_per_hz, "relay": relay, "base": base}
        return dbm_to_w([dbm_per_hz[kind] for kind in kinds]) * self.tone_hz

    def node_power_w(self, kinds: Iterable[str]) -> FloatArray:
        """Budgets of nodes of these kinds."""
        dbm = {"mobile": self.mobile_power_dbm, "relay": self.relay_power_dbm, "base": self.base_power_dbm}
        return dbm_to_w([dbm[kind] for kind in kinds])

    @property
    def noise_w(self) -> FloatArray:
        """(R+1,) noise in one tone at each relay, then at the base station."""
        return self.node_noise_w(["relay"] * self.n_relays + ["base"])

    @property
    def max_power_w(self) -> FloatArray:
        """(M+R,) budget of each mobile, then each relay."""
        return self.node_power_w(["mobile"] * self.n_mobiles + ["relay"] * self.n_relays)

    @property
    def cell_area_km2(self) -> float:
        return (math.sqrt(3) / 2 if self.region == "hexagon" else math.pi / 4) * (self.site_spacing_m / 1e3) ** 2

    @property
    def cost_per_km2(self) -> float:
        """In base stations."""
        return (1 + self.n_relays * self.relay_cost) / self.cell_area_km2

    @property
    def memory_bytes(self) -> int:
        """Estimate for drawing and solving one drop: the gains between all cells, and each cell's working arrays."""
        per_cell = 8 * (self.n_mobiles + self.n_relays) * (self.n_relays + 1) * self.n_tones
        return self.n_cells * per_cell * (self.n_cells + _WORKING_COPIES)

    def physics(self) -> dict[str, Any]:
        """Every value in force that affects a drop's numbers, fit for JSON. A later key at its default is left out."""
        values = self._values()
        del values["relay_cost"], values["bandwidth_mhz"]
        return {key: value for key, value in values.items() if key not in _LATER_KEYS or value != _FIELDS[key].default}

    def _values(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in _FIELDS if key not in (*_TEXT_KEYS, "n_drops")}
        for key, kinds in (("shadowing_db", LINK_KINDS), ("noise_dbm_per_hz", RECEIVERS)):
            if len(set(by_kind := getattr(self.radio, key))) > 1:
                values[key] = dict(zip(kinds, by_kind, strict=True))
        return values


_FIELDS: dict[str, Any] = {field.alias or name: field for name, field in Scenario.model_fields.items()}


def _explain(problem: Any) -> str:
    key, value = problem["loc"][0], problem["input"]
    if problem["type"] == "extra_forbidden":
        return f'unknown key "{key}". {suggest(key, _FIELDS)}{_unit_of_nearest(str(key).lower())}'
    if value is None:
        return f"{key} has no value. Give one, or leave the key out."
    if problem["type"] == "literal_error":
        return f'{key} is "{value!s:.60}". {suggest(value, map(str, get_args(_FIELDS[key].annotation)))}'
    remedy = problem["msg"].removeprefix("Value error, ").replace("Input", "It").partition(", unable")[0]
    return f"{key} is {value!r:.60}. {remedy}."


def _unit_of_nearest(word: str) -> str:
    """A sentence on the unit of the key suggested for `word`, unless `word` names the same unit."""
    nearest = "".join(get_close_matches(word, _FIELDS, n=1))
    ours, theirs = (next((end for end in _UNITS if key.endswith(end)), None) for key in (nearest, word))
    return f" Mind the unit: that key is in {_UNITS[ours]}." if ours and ours != theirs else ""


def as_scenario(value: "Scenario | str | os.PathLike[str]") -> Scenario:
    """A scenario, given itself or the path of its YAML file."""
    if isinstance(value, Scenario):
        return value
    if isinstance(value, str | os.PathLike):
        return load_scenario(Path(value))
    remedy = "Build one from keys with Scenario(**keys)." if isinstance(value, dict) else ""
    raise InputError(f"scenario is {value!r:.60}. Give a Scenario, or the path of its YAML file. {remedy}".strip())


def load_scenario(path: str | Path | None = None, **overrides: Any) -> Scenario:
    """The scenario in a YAML file, or the default one, with `overrides` in place of its keys."""
    keys = {} if path is None else {"name": Path(path).stem} | read_yaml(path, _TEXT_KEYS)
    try:
        return _checked(keys | overrides)
    except InputError as error:
        raise InputError(str(error) if path is None else f"{path}: {error}") from None


def _checked(keys: dict[str, Any]) -> Scenario:
    scenario = Scenario(**keys)
    sizes = ", ".join(f"{key} {getattr(scenario, key)}" for key in ("n_cells", "n_mobiles", "n_relays", "n_tones"))
    require_memory(f"one drop ({sizes})", scenario.memory_bytes)
    return scenario


def parameter_table(scenario: Scenario | str | Path) -> list[dict[str, Any]]:
    """A row for each physical key: its value, meaning and source, and whether the paper states it."""
    scenario = as_scenario(scenario)
    values, given = scenario._values(), scenario.model_dump()
    sources = PRESETS[scenario.preset].sources
    rows = []
    for key, value in values.items():
        field = _FIELDS[key]
        status, _, source = field.json_schema_extra["origin"].partition(": ")
        vouched = [field.default, *field.json_schema_extra["also"]]
        if key != "preset" and given[key] not in vouched and values[key] != _derived(scenario, key):
            status, source = "assumed", "set by the scenario"
        elif key in sources:
            status, source = "assumed", sources[key]
        if isinstance(value, dict):
            value = ", ".join(f"{number:g} ({kind})" for kind, number in value.items())
        rows.append({"key": key, "value": value, "meaning": field.description, "status": status, "source": source})
    return rows


def _derived(scenario: Scenario, key: str) -> Any:
    """The value that a derived key would take if it were left out; None for other keys."""
    if _FIELDS[key].default is not None:
        return None
    return Scenario(**scenario.model_dump() | {key: None})._values()[key]
