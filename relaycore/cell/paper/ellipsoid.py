"""The ellipsoid method, with deep cuts: the paper's way to minimise the dual function, problem (15)."""

from collections.abc import Callable, Iterator

import numpy as np

from relaycore.units import FloatArray

MAX_BATCHES = 150  # each of about (number of prices)^2 steps, which halve the ellipsoid's width or better

Oracle = Callable[[FloatArray], tuple[float, FloatArray]]  # a convex function's value and a subgradient


def minimise(dual: Oracle, largest: FloatArray, summed: FloatArray, least_sum: float) -> Iterator[int]:
    """Search 0 < prices <= largest, with summed @ prices >= least_sum. After each batch, yield its number of steps.

    The ellipsoid is centre + axes @ (the unit ball), and always holds the minimum. Each step finds a half-space,
    normal @ (prices - centre) <= -excess, that holds it too, and takes the least ellipsoid around what is in both.
    """
    size, unit = len(largest), np.eye(len(largest))
    centre, axes, best = largest / 2, np.diag(largest * np.sqrt(size) / 2), np.inf
    batch = size**2 + 20
    for step in range(MAX_BATCHES * batch - 1):
        low, high = centre.argmin(), (centre / largest).argmax()
        if centre[low] <= 0:
            normal, excess = -unit[low], -centre[low]
        elif centre[high] > largest[high]:
            normal, excess = unit[high], centre[high] - largest[high]
        elif centre @ summed < least_sum:
            normal, excess = -summed, least_sum - centre @ summed
        else:
            value, normal = dual(centre)
            best = min(best, value)
            excess = value - best
        along = normal @ axes
        width = np.sqrt(along @ along)
        if not excess < width:  # nothing is left of the ellipsoid
            break
        depth, along = excess / width, along / width
        move, stretch = axes @ along, size * np.sqrt((1 - depth**2) / (size**2 - 1))
        centre = centre - (1 + size * depth) / (size + 1) * move
        axes = stretch * axes + np.outer((size * (1 - depth) / (size + 1) - stretch) * move, along)
        if (step + 1) % batch == 0:
            yield batch
    yield step % batch + 1
