"""Random numbers that belong to places, or to names, and so do not depend on which other nodes there are.

A *field* is a sum of plane waves with random wave vectors and phases. It is very nearly standard normal, and its values
at two points d apart correlate as exp(-d / distance_m). Points are (K, 3), so they may lie on the globe.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from relaycore.radio.layout import ComplexArray
from relaycore.units import FloatArray

N_WAVES = 100
Keys = NDArray[np.uint64]


def point_field(points_m: FloatArray, distance_m: float, rng: np.random.Generator) -> FloatArray:
    """(K,) a field's value at each point."""
    return np.sqrt(2 / N_WAVES) * np.cos(_phases(points_m, distance_m, rng)).sum(1)


def pair_fields(points_m: FloatArray, apart_m: FloatArray, distance_m: float, rng: np.random.Generator) -> ComplexArray:
    """(K, K) two independent fields, as the real and the imaginary part, that depend on both ends of a link alike.

    apart_m: (K, K) distances between the points.
    """
    first, second = (np.exp(1j * _phases(points_m, distance_m, rng)) for _ in range(2))
    one_way = np.sqrt(2 / N_WAVES) * first @ second.T
    correlation = np.exp(-2 * apart_m / distance_m)  # between the two ways
    return (one_way + one_way.T) / np.sqrt(2 + 2 * correlation)


def _phases(points_m: FloatArray, distance_m: float, rng: np.random.Generator) -> FloatArray:
    """(K, N_WAVES) radians. Wave vectors with Cauchy's distribution give an exponential correlation."""
    wave_vectors = rng.standard_normal((N_WAVES, 3)) / abs(rng.standard_normal((N_WAVES, 1))) / distance_m
    return (points_m[:, None] * wave_vectors).sum(2) + rng.uniform(0, 2 * np.pi, N_WAVES)


def name_keys(names: Sequence[str], seed: int) -> Keys:
    """(K,) a hash of each name with the seed."""
    digests = (hashlib.sha256(f"{seed} {name}".encode()).digest() for name in names)
    return np.array([int.from_bytes(digest[:8]) for digest in digests], np.uint64)


def keyed_normals(keys: Keys, count: int) -> FloatArray:
    """(count, *keys) standard normal numbers: for each key, the first outputs of a SplitMix64 generator."""
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.add.outer(steps, keys)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)
