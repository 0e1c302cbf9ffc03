"""Reads the ray-traced city of 13_city. data/README.md describes the file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from relaycore import InputError
from relaycore.units import FloatArray, IntArray

FORMAT_VERSION = 1
KINDS = {"base": "base", "rooftop": "base", "lamp": "relay", "mobile": "mobile"}  # by role
PREFIXES = {"base": "BS", "rooftop": "roof ", "lamp": "lamp ", "mobile": "MS"}  # of the names, by role
QUICK_COUNTS = {"rooftop": 2, "lamp": 4, "mobile": 20}
QUICK_TONES = 2


@dataclass(frozen=True)
class City:
    """K sites, traced T times on N tones.

    roles: (K,) keys of KINDS. positions_m: (K, 2). gains: (T, K, K, N).
    built_up: a grid that is true where a building stands. extent_m: its west, east, south and north edges.
    """

    roles: np.ndarray
    positions_m: FloatArray
    gains: FloatArray
    tone_hz: float
    built_up: np.ndarray
    extent_m: tuple[float, float, float, float]

    @property
    def kinds(self) -> np.ndarray:
        return np.array([KINDS[role] for role in self.roles])

    @property
    def names(self) -> list[str]:
        """Each role's sites are numbered from 1."""
        numbers = {role: np.cumsum(self.roles == role) for role in KINDS}
        return [f"{PREFIXES[role]}{numbers[role][node]}" for node, role in enumerate(self.roles)]

    def nodes(self, role: str) -> IntArray:
        return np.flatnonzero(self.roles == role)

    def named(self, nodes: IntArray) -> list[str]:
        return np.array(self.names)[nodes].tolist()


def load_city(path: Path, quick: bool = False) -> City:
    """If `quick`, only the first few candidates and mobiles are kept, and a few tones stand for the whole band."""
    if not path.is_file():
        raise InputError(f"{path} is missing. `relaycore init` copies it into a study.")
    with np.load(path) as file:
        version = file.get("format_version")
        if version != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, not {FORMAT_VERSION}. Run trace_city.py again.")
        city = City(
            roles=file["roles"],
            positions_m=file["positions_m"][:, :2],
            gains=file["gain"].astype(float),
            tone_hz=float(file["tone_hz"]),
            built_up=file["building_height_m"] > 0,
            extent_m=tuple(file["extent_m"]),
        )
    return _shrunk(city) if quick else city


def _shrunk(city: City) -> City:
    kept = np.ones(len(city.roles), bool)
    for role, most in QUICK_COUNTS.items():
        kept[city.nodes(role)[most:]] = False
    step = city.gains.shape[-1] // QUICK_TONES
    gains = city.gains[:, kept][:, :, kept, ::step]
    return City(city.roles[kept], city.positions_m[kept], gains, city.tone_hz * step, city.built_up, city.extent_m)
