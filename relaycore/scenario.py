"""The parameters of a simulated network: their meaning, limits, defaults and origin."""

import math
import os
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from relaycore.errors import InputError, InputWarning, suggest, warn
from relaycore.presets import LINK_KINDS, PRESETS, RECEIVERS, Preset
from relaycore.support import user_code
from relaycore.support.memory import require_memory
from relaycore.support.text import read_yaml
from relaycore.units import FloatArray, dbm_to_w

_TEXT_KEYS = ("name", "description")
_LATER_KEYS = (  # added since 0.2.0, whose stored drops are filed without them
    "carrier_ghz",
    "sectors_per_site",
    "tilt_deg",
    "relay_hardware",
    "path_loss",
    "line_of_sight",
    "indoor_fraction",
    "relay_access_loss_db",
)
_WORKING_COPIES = 10  # (links, tones) arrays that a scheme holds for each cell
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


class Scenario(BaseModel):
    """The defaults are the paper's RS1.

    A `given_` field holds None unless its key was given; the property named as the key holds the value in force.
    A cell is a site's hexagon: counts, areas and costs are per site, however many sectors it has.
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
    line_of_sight: Literal["random", "always", "never"] = _key(
        "random", "Which links have line of sight, if the preset tells them apart", "assumed: by the preset's chances"
    )
    tap_profile: Literal["pedestrian_a", "pedestrian_b", "vehicular_a", "vehicular_b", "flat", "none"] = _key(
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
    update: Literal["simultaneous", "sequential"] = _key(
        "simultaneous", "Whether cells solve together or in turn", "inferred: Section IV-A"
    )

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(" ".join(_explain(problem) for problem in error.errors())) from None
        self._default_to(dict(PRESETS[self.preset].defaults))
        if self.relay_hardware == "base":
            self._default_to({"relay_power_dbm": self.base_power_dbm})
        self._check_layout()
        self._check_radio()

    def _default_to(self, defaults: dict[str, float]) -> None:
        """These keys stay ungiven, so that `replace` derives them afresh."""
        vars(self).update({key: float(value) for key, value in defaults.items() if key not in self.model_fields_set})

    def _check_layout(self) -> None:
        if self.routing == "nearest_relay" and not self.n_relays:
            raise InputError('routing is "nearest_relay" but n_relays is 0. Add relays, or choose another routing.')
        if self.min_base_distance_m >= self.site_spacing_m / 2:
            raise InputError(
                f"min_base_distance_m is {self.min_base_distance_m:g}, which leaves no room for mobiles when "
                f"site_spacing_m is {self.site_spacing_m:g}. Keep it under half the spacing."
            )

    def _check_radio(self) -> None:
        preset = PRESETS[self.preset]
        if self.path_loss:
            user_code.load(self.path_loss)
        elif preset.fixed_carrier and self.carrier_ghz != preset.carrier_ghz:
            others = ", ".join(name for name, other in PRESETS.items() if not other.fixed_carrier)
            raise InputError(
                f'carrier_ghz is {self.carrier_ghz:g}, but the preset "{self.preset}" holds only at '
                f"{preset.carrier_ghz:g} GHz. Leave the key out, or choose one of the presets {others}."
            )
        if not preset.fixed_carrier and not 0.5 <= self.carrier_ghz <= 100:
            raise InputError(
                f'carrier_ghz is {self.carrier_ghz:g}, but the preset "{self.preset}" holds from 0.5 to 100 GHz. '
                "Give the carrier in GHz: 3500 MHz is 3.5."
            )
        if self.line_of_sight != "random" and (self.path_loss or not preset.has_line_of_sight):
            model = "a path_loss of your own" if self.path_loss else f'the preset "{self.preset}"'
            warn(f"line_of_sight has no effect: {model} has one loss for all links of a length.", InputWarning)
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
        if info.field_name == "path_loss":
            return None if value is None else user_code.locate(value)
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
        band_hz = 1e6 * (self.given_bandwidth_mhz or PRESETS[self.preset].bandwidth_mhz)
        return self.given_tone_hz or band_hz / n_tones

    @property
    def bandwidth_mhz(self) -> float:
        return self.n_tones * self.tone_hz / 1e6

    @property
    def radio(self) -> Preset:
        """The preset's numbers, with those that the scenario gives in their place."""
        preset = PRESETS[self.preset]
        given: dict[str, Any] = {"relay_access_loss_db": self.relay_access_loss_db}
        for key in ("carrier_ghz", "sectors_per_site", "shadowing_correlation", "indoor_fraction"):
            if (value := getattr(self, f"given_{key}")) is not None:
                given[key] = value
        if self.given_shadowing_db is not None:
            given["shadowing_db"] = (self.given_shadowing_db,) * len(LINK_KINDS)
        if self.given_noise_dbm_per_hz is not None:
            given["noise_dbm_per_hz"] = (self.given_noise_dbm_per_hz,) * len(RECEIVERS)
            given["mobile_noise_dbm_per_hz"] = None
        if self.given_penetration_loss_db is not None:
            given["penetration_loss_db"] = self.given_penetration_loss_db
            given["buildings"] = None
        if self.given_tilt_deg is not None:
            given["base"] = preset.base._replace(tilt_deg=self.given_tilt_deg)
        radio = preset._replace(**given)
        return radio.with_base_radio_at_relays() if self.relay_hardware == "base" else radio

    @property
    def carrier_ghz(self) -> float:
        return float(self.radio.carrier_ghz)

    @property
    def sectors_per_site(self) -> int:
        return self.radio.sectors_per_site

    @property
    def tilt_deg(self) -> float | None:
        """None if a site's antennas have no vertical pattern."""
        tilt_deg = float(self.radio.base.tilt_deg)
        return None if math.isnan(tilt_deg) else tilt_deg

    @property
    def indoor_fraction(self) -> float:
        return float(self.radio.indoor_fraction)

    @property
    def penetration_loss_db(self) -> float:
        """0 if the preset's buildings give each mobile a loss of its own."""
        return float(self.radio.penetration_loss_db)

    @property
    def shadowing_db(self) -> float:
        """On links from a mobile to a base station; `radio` has the others."""
        return float(self.radio.shadowing_db[0])

    @property
    def shadows_by_sight(self) -> bool:
        """Whether a link with line of sight has less shadowing than `radio` gives, as in TR 38.901."""
        overridden = self.given_shadowing_db is not None or self.path_loss
        return self.radio.formulas[0] in ("uma", "umi", "rma") and not overridden

    @property
    def shadowing_correlation(self) -> float:
        return float(self.radio.shadowing_correlation)

    @property
    def noise_dbm_per_hz(self) -> float:
        """At a base station; `radio` has the relays' too."""
        return float(self.radio.noise_dbm_per_hz[0])

    @property
    def mobile_noise_dbm_per_hz(self) -> float:
        choices = (self.given_mobile_noise_dbm_per_hz, self.radio.mobile_noise_dbm_per_hz, self.noise_dbm_per_hz)
        return next(float(choice) for choice in choices if choice is not None)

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
        usual = self._usual()
        left_out = ["relay_cost", "bandwidth_mhz", *(key for key in _LATER_KEYS if values[key] == usual[key])]
        return {key: value for key, value in values.items() if key not in left_out}

    def _values(self) -> dict[str, Any]:
        """Each value in force. One that no single number describes is a dictionary, or text."""
        values = {key: getattr(self, key) for key in _FIELDS if key not in (*_TEXT_KEYS, "n_drops")}
        radio = self.radio
        if self.shadows_by_sight or len(set(radio.shadowing_db)) > 1:
            values["shadowing_db"] = dict(zip(LINK_KINDS, radio.shadowing_db, strict=True))
        if len(set(radio.noise_dbm_per_hz)) > 1:
            values["noise_dbm_per_hz"] = dict(zip(RECEIVERS, radio.noise_dbm_per_hz, strict=True))
        if radio.buildings:
            values["penetration_loss_db"] = "by building"
        if self.path_loss:
            values["path_loss"] = user_code.load(self.path_loss).identity
        return values

    def _usual(self) -> dict[str, Any]:
        """The values if nothing were given but what other keys are derived from."""
        return Scenario(preset=self.preset, n_tones=self.n_tones, n_relays=self.n_relays)._values()


_FIELDS: dict[str, Any] = {field.alias or name: field for name, field in Scenario.model_fields.items()}


def _explain(problem: Any) -> str:
    key, value = problem["loc"][0], problem["input"]
    if problem["type"] == "extra_forbidden":
        return f'unknown key "{key}". {suggest(key, _FIELDS)}{_unit_of_nearest(str(key).lower())}'
    if value is None:
        return f"{key} has no value. Give one, or leave the key out."
    if get_origin(_FIELDS[key].annotation) is Literal:
        return f'{key} is "{value!s:.60}". {suggest(value, map(str, get_args(_FIELDS[key].annotation)))}'
    remedy = problem["msg"].removeprefix("Value error, ").replace("Input", "It").partition(", unable")[0]
    return f"{key} is {value!r:.60}. {remedy.removesuffix('.')}."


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
    """The scenario in a YAML file, or the default one, with `overrides` in place of its keys.

    docs/parameters.md lists the keys.

    >>> scenario = load_scenario(n_relays=5, n_tones=128)
    >>> scenario.n_mobiles, scenario.tone_hz
    (18, 87500.0)
    >>> load_scenario(preset="3gpp-uma", carrier_ghz=28).sectors_per_site
    3
    """
    keys = {} if path is None else {"name": Path(path).stem} | read_yaml(path, _TEXT_KEYS)
    try:
        if path is not None and user_code.is_reference(keys.get("path_loss")):
            keys["path_loss"] = user_code.locate(keys["path_loss"], Path(path).parent)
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
    usual = scenario._usual()
    rows = []
    for key, value in scenario._values().items():
        status, _, source = _origin(scenario.preset, key, value, usual[key]).partition(": ")
        if isinstance(value, dict):
            value = ", ".join(f"{number:g} ({kind})" for kind, number in value.items())
        elif value is None:
            value = "none"
        meaning = _FIELDS[key].description
        rows.append({"key": key, "value": value, "meaning": meaning, "status": status, "source": source})
    return rows


def _origin(preset: str, key: str, value: Any, usual: Any) -> str:
    """The status and the source of a value, given the `usual` one under this preset."""
    field = _FIELDS[key]
    sources = PRESETS[preset].sources
    if key in sources and value == usual:
        return f"assumed: {sources[key]}"
    vouched = [usual if field.default is None else field.default, *field.json_schema_extra["also"]]
    if key not in sources and value in vouched:
        return field.json_schema_extra["origin"]
    return "assumed: set by the scenario"
