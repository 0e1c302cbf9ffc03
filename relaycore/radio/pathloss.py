"""Loss with distance. A preset names one of `FORMULAS` for each kind of link; `ranges` says where each holds.

A path is *clear* if it has line of sight, and *blocked* if not. docs/radio.md gives the sources.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relaycore.errors import InputError
from relaycore.presets import LINK_KINDS, MACRO_EXPONENT
from relaycore.scenario import Scenario
from relaycore.support import checks, user_code
from relaycore.units import FloatArray

WAVELENGTH_AT_1_GHZ_M = 0.3
RURAL_ROOFS_M = 5
RURAL_STREETS_M = 20
LEAST_CLEARANCE_M = 0.1  # keeps the breakpoint positive for an antenna that is too low for its formula


class Path(NamedTuple):
    """Arrays that broadcast together. The mast is at the end on the base stations' side."""

    ground_m: FloatArray
    mast_m: Any
    height_m: Any
    carrier_ghz: float
    indoor_m: Any = 0.0  # the part of ground_m that lies inside buildings
    clutter_draw: Any = 0.0  # uniform from 0 to 1
    exponent: float = MACRO_EXPONENT  # only `macro` leaves it to the scenario

    @property
    def km(self) -> FloatArray:
        return self.ground_m / 1e3

    @property
    def slant_m(self) -> FloatArray:
        return np.hypot(self.ground_m, self.mast_m - self.height_m)

    @property
    def outdoor_m(self) -> FloatArray:
        return self.ground_m - self.indoor_m


class Loss(NamedTuple):
    """A formula that knows no line of sight gives the same loss twice."""

    clear_db: FloatArray
    blocked_db: FloatArray
    chance_of_sight: Any = 0.0
    clear_shadowing_db: Any = np.nan  # only TR 38.901 sets these three
    indoor_shadowing_db: float = np.nan
    rician_k_db: float = -np.inf  # of a clear path outdoors

    def weighted_db(self, sight: ArrayLike) -> FloatArray:
        """The loss, where `sight` says whether each path is clear, or how likely that is."""
        return self.blocked_db + np.asarray(sight) * (self.clear_db - self.blocked_db)


def macro(path: Path) -> Loss:
    db_per_decade = round(10 * path.exponent, 12)  # 10 * 3.76 is not quite 37.6, and network schemes magnify that
    loss_db = 128.1 + db_per_decade * np.log10(path.km)
    return Loss(loss_db, loss_db)


def hata(path: Path) -> Loss:
    loss_db = cost231_hata_db(path.km, 1e3 * path.carrier_ghz, path.mast_m, path.height_m)
    return Loss(loss_db, loss_db)


def cost231_hata_db(distance_km: ArrayLike, carrier_mhz: float, high_m: float, low_m: float) -> FloatArray:
    """Suburban loss between antennas at two heights. Fitted for 1500 to 2000 MHz and 1 to 20 km."""
    log_f = np.log10(carrier_mhz)
    log_h = np.log10(high_m)
    low_gain = (1.1 * log_f - 0.7) * low_m - (1.56 * log_f - 0.8)
    return 46.3 + 33.9 * log_f - 13.82 * log_h - low_gain + (44.9 - 6.55 * log_h) * np.log10(distance_km)


# TR 36.814, at 2 GHz. The losses and chances were seen only in public code of unknown origin.

_TR36814_DB = {  # (loss at 1 km, loss per decade) on a clear path, then on a blocked one
    "direct": ((103.4, 24.2), (131.1, 42.8)),
    "backhaul": ((100.7, 23.5), (125.2, 36.3)),
    "access": ((103.8, 20.9), (145.4, 37.5)),
}


def tr36814(link: str, chance: Callable[..., FloatArray], constants: tuple[float, ...], path: Path) -> Loss:
    clear_db, blocked_db = (at_1_km + per_decade * np.log10(path.km) for at_1_km, per_decade in _TR36814_DB[link])
    return Loss(clear_db, blocked_db, chance(path.km, *constants))


def _urban_chance(km: FloatArray, decay_km: float) -> FloatArray:
    """Of line of sight along streets. TR 38.901 uses it too."""
    near = np.exp(-km / decay_km)
    return 0.018 / np.maximum(km, 0.018) * (1 - near) + near


def _open_chance(km: FloatArray, decay_km: float) -> FloatArray:
    """Of line of sight in suburbs and open country."""
    return np.minimum(1, np.exp(-(km - 0.01) / decay_km))


def _access_chance(km: FloatArray, scale: float, far_km: float, near_km: float) -> FloatArray:
    return 0.5 - np.minimum(0.5, scale * np.exp(-far_km / km)) + np.minimum(0.5, scale * np.exp(-km / near_km))


# TR 38.901, from 0.5 to 100 GHz: Tables 7.4.1-1, 7.4.2-1 and 7.5-6

_CITY = {"clear_shadowing_db": 4, "indoor_shadowing_db": 7, "rician_k_db": 9}


def uma(path: Path) -> Loss:
    """Urban macro."""
    log_d = np.log10(path.slant_m)
    carrier_db = 20 * np.log10(path.carrier_ghz)
    clear_db = 28 + 22 * log_d + carrier_db + 18 * _decades_past_breakpoint(path, _clutter_m(path))
    blocked_db = 13.54 + 39.08 * log_d + carrier_db - 0.6 * (path.height_m - 1.5)
    chance = _urban_chance(path.outdoor_m / 1e3, 0.063) * (1 + _high_floor_term(path.outdoor_m, path.height_m))
    return Loss(clear_db, np.maximum(clear_db, blocked_db), np.minimum(chance, 1), **_CITY)


def umi(path: Path) -> Loss:
    """Urban micro, in a street canyon."""
    log_d = np.log10(path.slant_m)
    log_f = np.log10(path.carrier_ghz)
    clear_db = 32.4 + 21 * log_d + 20 * log_f + 19 * _decades_past_breakpoint(path, clutter_m=1)
    blocked_db = 22.4 + 35.3 * log_d + 21.3 * log_f - 0.3 * (path.height_m - 1.5)
    chance = _urban_chance(path.outdoor_m / 1e3, 0.036)
    return Loss(clear_db, np.maximum(clear_db, blocked_db), chance, **_CITY)


def rma(path: Path) -> Loss:
    """Rural macro."""
    breakpoint_m = 2 * np.pi * path.mast_m * path.height_m * path.carrier_ghz / WAVELENGTH_AT_1_GHZ_M
    beyond = path.ground_m > breakpoint_m
    near_m = np.where(beyond, breakpoint_m, path.slant_m)
    clear_db = _rural_near_db(near_m, path.carrier_ghz) + 40 * np.log10(path.slant_m / near_m)
    blocked_db = np.maximum(clear_db, _rural_blocked_db(path))
    chance = _open_chance(path.outdoor_m / 1e3, 1)
    clear_shadowing_db = np.where(beyond, 6, 4)
    return Loss(clear_db, blocked_db, chance, clear_shadowing_db, indoor_shadowing_db=8, rician_k_db=7)


def _decades_past_breakpoint(path: Path, clutter_m: ArrayLike) -> FloatArray:
    """Past the breakpoint, a clear path loses 40 dB a decade."""
    mast_m = np.maximum(path.mast_m - clutter_m, LEAST_CLEARANCE_M)
    height_m = np.maximum(path.height_m - clutter_m, LEAST_CLEARANCE_M)
    breakpoint_m = 4 * mast_m * height_m * path.carrier_ghz / WAVELENGTH_AT_1_GHZ_M
    return np.log10(np.maximum(path.slant_m / np.hypot(breakpoint_m, path.mast_m - path.height_m), 1))


def _high_floor_term(ground_m: FloatArray, height_m: ArrayLike) -> FloatArray:
    """UMa's C, which is 0 up to a height of 13 m."""
    above = np.maximum(np.subtract(height_m, 13), 0) / 10
    return 1.25 * above**1.5 * (ground_m > 18) * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)


def _clutter_m(path: Path) -> FloatArray:
    """UMa's environment height: 1 m with probability 1 / (1 + C), or else one of 12, 15, ... up to 1.5 m below."""
    term = _high_floor_term(path.ground_m, path.height_m)
    excess = path.clutter_draw * (1 + term) - 1  # where it is positive, it is uniform up to C
    n_choices = np.floor((np.minimum(path.height_m, path.mast_m) - 1.5 - 12) / 3) + 1
    high = (excess > 0) & (n_choices > 0)
    return np.where(high, 12 + 3 * np.floor(n_choices * excess / np.where(high, term, 1)), 1)


def _rural_near_db(slant_m: FloatArray, carrier_ghz: float) -> FloatArray:
    roofs = RURAL_ROOFS_M**1.72
    free_space_db = 20 * np.log10(4 * np.pi * slant_m * carrier_ghz / WAVELENGTH_AT_1_GHZ_M)
    return free_space_db + 0.03 * roofs * np.log10(slant_m) - 0.044 * roofs + 0.002 * slant_m * np.log10(RURAL_ROOFS_M)


def _rural_blocked_db(path: Path) -> FloatArray:
    log_mast = np.log10(path.mast_m)
    town_db = 161.04 - 7.1 * np.log10(RURAL_STREETS_M) + 7.5 * np.log10(RURAL_ROOFS_M)
    mast_db = (24.37 - 3.7 * (RURAL_ROOFS_M / path.mast_m) ** 2) * log_mast
    distance_db = (43.42 - 3.1 * log_mast) * np.log10(path.slant_m / 1e3)
    height_db = 3.2 * np.log10(11.75 * path.height_m) ** 2 - 4.97
    return town_db - mast_db + distance_db + 20 * np.log10(path.carrier_ghz) - height_db


FORMULAS: dict[str, Callable[[Path], Loss]] = {
    "macro": macro,
    "hata": hata,
    "urban-direct": partial(tr36814, "direct", _urban_chance, (0.063,)),
    "urban-backhaul": partial(tr36814, "backhaul", _urban_chance, (0.072,)),
    "urban-access": partial(tr36814, "access", _access_chance, (5, 0.156, 0.03)),
    "suburban-direct": partial(tr36814, "direct", _open_chance, (0.2,)),
    "suburban-backhaul": partial(tr36814, "backhaul", _open_chance, (0.23,)),
    "suburban-access": partial(tr36814, "access", _access_chance, (3, 0.3, 0.095)),
    "uma": uma,
    "umi": umi,
    "rma": rma,
}
USE_HEIGHTS = ("hata", "uma", "umi", "rma")


def path_loss_db(
    distance_m: ArrayLike,
    kind: str = "mobile-base",
    preset: str = "default",
    sight_draw: ArrayLike | None = None,
    *,
    carrier_ghz: float | None = None,
) -> FloatArray:
    """Loss in dB outdoors, at the preset's own heights, before antenna gains and shadowing.

    A link has line of sight if its uniform `sight_draw` is under the probability of that.
    With no draws, the two losses are averaged in dB.
    """
    checks.choice("kind of link", kind, LINK_KINDS)
    radio = Scenario(preset=preset, carrier_ghz=carrier_ghz).radio
    outer, inner = radio.antennas(kind)
    formula = FORMULAS[radio.formulas[LINK_KINDS.index(kind)]]
    loss = formula(Path(np.asarray(distance_m), inner.height_m, outer.height_m, radio.carrier_ghz))
    chance = loss.chance_of_sight
    return loss.weighted_db(chance if sight_draw is None else np.asarray(sight_draw) < chance)


def own_loss_db(reference: str, ground_m: FloatArray, kind: str) -> FloatArray:
    """The checked answer of a user's `loss_db(distance_m, kind)`, which is given one flat array."""
    if not ground_m.size:
        return np.zeros(ground_m.shape)
    code = user_code.load(reference)
    answer = code(ground_m.flatten(), kind)
    try:
        loss_db = np.asarray(answer).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{code.name} returned {answer!r:.60} for {kind} links. Return an array of dB.") from None
    if loss_db.shape != (ground_m.size,):
        raise InputError(
            f"{code.name} returned shape {loss_db.shape} for {kind} links. "
            f"Return ({ground_m.size},): one loss for each distance."
        )
    if (wrong := np.isnan(loss_db) | (loss_db < 0)).any():
        first = wrong.argmax()
        raise InputError(
            f"{code.name} returned {loss_db[first]:g} for a {kind} link of {ground_m.flat[first]:.0f} m. "
            "Return a loss in dB, which is positive and not NaN; inf means no path."
        )
    return loss_db.reshape(ground_m.shape)
