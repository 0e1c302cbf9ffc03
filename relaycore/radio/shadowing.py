"""How alike one sender's shadowing is at receivers that stand close together."""

import numpy as np

from relaycore.radio.layout import ComplexArray, distances_m
from relaycore.scenario import Scenario
from relaycore.units import FloatArray

LEAST_EIGENVALUE = 1e-10  # keeps the Cholesky factor real when two receivers share a spot


def receiver_mixing(scenario: Scenario, receivers_m: ComplexArray) -> FloatArray:
    """(J, J) weights that make independent draws at J receivers correlate as exp(-d / shadowing_distance_m).

    They are lower triangular, so a receiver's shadowing does not depend on those listed after it. With wrap-around and
    a distance near the network's size, no random field has that correlation; negative eigenvalues are then dropped.
    """
    wanted = np.exp(-distances_m(scenario, receivers_m, receivers_m) / scenario.shadowing_distance_m)
    values, vectors = np.linalg.eigh(wanted)
    mixing = np.linalg.cholesky(vectors * np.maximum(values, LEAST_EIGENVALUE) @ vectors.T)
    return mixing / np.linalg.norm(mixing, axis=1, keepdims=True)
