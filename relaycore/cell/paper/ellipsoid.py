"""The ellipsoid method, with deep cuts: the paper's way to minimise the dual function, problem (15).

The ellipsoid is centre + axes @ (the unit ball), and always holds the minimum. Each step finds a cut, a half-space
normal @ (prices - centre) <= -excess that holds it too, and takes the least ellipsoid around what is in both.
"""

from collections.abc import Callable, Iterator

import numpy as np

from relaycore.units import FloatArray

MAX_BATCHES = 150  # each of about (number of prices)^2 steps, which halve the ellipsoid's width or better

Oracle = Callable[[FloatArray], tuple[float, FloatArray]]  # a convex function's value and a subgradient


def feasibility_cut(
    centre: FloatArray, largest: FloatArray, summed: FloatArray, least_sum: float
) -> tuple[FloatArray, float] | None:
    """The normal and the excess of a constraint of `minimise` that the centre breaks, if there is one."""
    index = np.arange(len(centre))
    lowest = centre.argmin()
    if centre[lowest] <= 0:
        return -1.0 * (index == lowest), -centre[lowest]
    highest = (centre / largest).argmax()
    if centre[highest] > largest[highest]:
        return 1.0 * (index == highest), centre[highest] - largest[highest]
    if centre @ summed < least_sum:
        return -summed, float(least_sum - centre @ summed)
    return None


def shrink(centre: FloatArray, axes: FloatArray, direction: FloatArray, depth: float) -> tuple[FloatArray, FloatArray]:
    """The next centre and axes. In the unit ball, the cut is normal to `direction`, `depth` past the centre."""
    size = len(centre)
    move = axes @ direction
    scale_across = size * np.sqrt((1 - depth**2) / (size**2 - 1))
    scale_along = size * (1 - depth) / (size + 1)
    centre = centre - (1 + size * depth) / (size + 1) * move
    axes = scale_across * axes + np.outer((scale_along - scale_across) * move, direction)
    return centre, axes


def minimise(dual: Oracle, largest: FloatArray, summed: FloatArray, least_sum: float) -> Iterator[int]:
    """Search 0 < prices <= largest, with summed @ prices >= least_sum. After each batch, yield its number of steps."""
    size = len(largest)
    centre = largest / 2
    axes = np.diag(largest * np.sqrt(size) / 2)
    least_value = np.inf
    batch = size**2 + 20
    for step in range(MAX_BATCHES * batch - 1):
        cut = feasibility_cut(centre, largest, summed, least_sum)
        if cut is None:
            value, subgradient = dual(centre)
            least_value = min(least_value, value)
            cut = subgradient, value - least_value
        normal, excess = cut
        direction = normal @ axes
        width = np.sqrt(direction @ direction)
        if not excess < width:  # nothing is left of the ellipsoid
            break
        centre, axes = shrink(centre, axes, direction / width, excess / width)
        if (step + 1) % batch == 0:
            yield batch
    yield step % batch + 1
