"""A scenario: the values that its keys and its preset put in force, and how one is read from a file."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from relaycore.errors import InputError, InputWarning, warn
from relaycore.presets import LINK_KINDS, MACRO_EXPONENT, PRESETS, RECEIVERS, Preset
from relaycore.scenario.keys import FIELDS, STUDY_KEYS, TEXT_KEYS, Keys
from relaycore.support import user_code
from relaycore.support.memory import require_memory
from relaycore.support.text import read_yaml
from relaycore.units import FloatArray, dbm_to_w

_LATER_KEYS = (  # added since 0.2.0, whose stored drops are filed without them
    "carrier_ghz",
    "sectors_per_site",
    "tilt_deg",
    "relay_hardware",
    "path_loss",
    "path_loss_exponent",
    "line_of_sight",
    "indoor_fraction",
    "relay_access_loss_db",
)
_WORKING_COPIES = 10  # (links, tones) arrays that a scheme holds for each cell


class Scenario(Keys):
    """The parameters of a simulated network: its layout, channel, powers and band. The defaults are the paper's RS1.

    A scenario cannot be changed; `replace` makes a changed copy. Each key is an attribute that holds the value in
    force, whether it was given or follows from the preset. A `given_` field holds None unless its key was given.
    A cell is a site's hexagon: counts, areas and costs are per site, however many sectors it has.

    Parameters
    ----------
    **keys
        Any of the keys in docs/parameters.md, such as `n_relays`, `mobile_power_dbm` or `preset`.

    Raises
    ------
    InputError
        If a key is unknown, out of its range, or contradicts another.

    Examples
    --------
    >>> rs1 = Scenario()
    >>> rs1.n_mobiles, rs1.n_relays, rs1.site_spacing_m
    (18, 3, 1980.0)
    >>> rs1.replace(preset="3gpp-uma").site_spacing_m
    500.0
    """

    def __init__(self, /, **keys: Any) -> None:
        super().__init__(**keys)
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
        model = "a path_loss of your own" if self.path_loss else f'the preset "{self.preset}"'
        if self.path_loss_exponent != MACRO_EXPONENT and (self.path_loss or self.preset != "default"):
            raise InputError(
                f"path_loss_exponent is {self.path_loss_exponent:g}, but {model} has its own slope. "
                'Leave the key out, or use the path loss of the preset "default".'
            )
        if self.line_of_sight != "random" and (self.path_loss or not preset.has_line_of_sight):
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
        """Whether links with line of sight, and links from indoors, have their own shadowing, as in TR 38.901."""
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
        values = {key: getattr(self, key) for key in FIELDS if key not in (*TEXT_KEYS, *STUDY_KEYS)}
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


def as_scenario(value: "Scenario | str | os.PathLike[str]") -> Scenario:
    """A scenario, given itself or the path of its YAML file."""
    if isinstance(value, Scenario):
        return value
    if isinstance(value, str | os.PathLike):
        return load_scenario(Path(value))
    remedy = "Build one from keys with Scenario(**keys)." if isinstance(value, dict) else ""
    raise InputError(f"scenario is {value!r:.60}. Give a Scenario, or the path of its YAML file. {remedy}".strip())


def load_scenario(path: str | Path | None = None, **overrides: Any) -> Scenario:
    """Read a scenario from a YAML file, or take the default one, and change some of its keys.

    Parameters
    ----------
    path : str or Path, optional
        A file with one "key: value" a line. Without it, the scenario is the paper's RS1.
    **overrides
        Keys that replace the file's. docs/parameters.md lists them.

    Returns
    -------
    Scenario
        It is checked, and refused if one drop of it would not fit in the memory.

    Examples
    --------
    >>> scenario = load_scenario(n_relays=5, n_tones=128)
    >>> scenario.n_mobiles, scenario.tone_hz
    (18, 87500.0)
    >>> load_scenario(preset="3gpp-uma", carrier_ghz=28).sectors_per_site
    3
    """
    keys = {} if path is None else {"name": Path(path).stem} | read_yaml(path, TEXT_KEYS)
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
