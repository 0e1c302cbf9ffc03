"""Names beside the nodes of a map, kept apart from each other. A position is a complex number."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relaycore.radio.layout import ComplexArray
from relaycore.report.style import plain

SIDES = np.exp(2j * np.pi * np.arange(12) / 12)
MARKER_PT = 4.0  # half the width of a node's marker
SPACE_PT = 2.0  # around each name, so that two numbers never read as one
LETTER_WIDTH = 0.64  # in font sizes
LONGEST_NAME = 24
SAME_PLACE_PT = 1e-6  # a mast's sectors stand together, and a name beside one does not mislead about another
IMPORTANT = 30  # hiding a leading name or its marker is this many times worse than hiding another
POINTER_PT = (0.0, 10.0, 22.0)  # how far from its marker a leading name may stand
POINTER = {"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3}
BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}  # under a name that a line crosses


def draw_labels(
    axes: Axes,
    names: list[str],
    nodes: ComplexArray,
    links: ComplexArray,
    size: float,
    *,
    every: bool = True,
    leading: int = 0,
) -> None:
    """Put each name on the clearest side of its node. Earlier names choose first, and an empty one is skipped.

    nodes: (K,) and links: (L, 2), their ends, in data units. Unless `every`, a name that finds no room is left out.
    leading: that many of the first names are bold and always drawn, further off and with a pointer if need be.
    """
    scale = _points_per_unit(axes)
    view = axes.viewLim.frozen()
    middle = scale * complex(*view.get_points().mean(0))
    extent = scale * complex(*view.size) / 2
    markers = scale * nodes
    lines = scale * np.linspace(links[:, 0], links[:, 1], 40).ravel()
    centres = markers  # of the boxes in the way: the markers, then the names so far
    halves = np.full(len(nodes), MARKER_PT * (1 + 1j))
    importance = np.where(np.arange(len(nodes)) < leading, IMPORTANT, 1)
    for node, name in enumerate(map(_one_short_line, names)):
        if not name:
            continue
        leads = node < leading
        half = size * (LETTER_WIDTH * len(name) + 0.8j) / 2 + SPACE_PT * (1 + 0.5j)
        distances = np.repeat(POINTER_PT if leads else POINTER_PT[:1], len(SIDES))
        offsets = _offsets(half, distances)
        spots = markers[node] + offsets[:, None]

        covered = _overlap(spots - centres, half + halves) @ importance
        crossed = _overlap(spots - lines, half).sum(1) > 0
        misleading = abs(spots - markers).min(1) < abs(offsets) - SAME_PLACE_PT
        outside = _overlap(spots[:, 0] - middle, extent - half) == 0
        clearance = abs(spots - np.delete(centres, node)).min(1, initial=10 * size) / (10 * size)
        penalty = 10 * covered + 4 * misleading + (1000 if leads else 3) * outside + 2 * crossed - clearance
        best = (penalty + distances / 2).argmin()
        if not (every or leads) and (covered[best] or misleading[best] or outside[best]):
            continue

        pointer = POINTER if distances[best] else None
        text = axes.annotate(
            plain(name), xy(nodes[node]), xy(offsets[best]), textcoords="offset points", arrowprops=pointer
        )
        text.set(ha="center", va="center", size=size, weight="bold" if leads else "normal")
        text.set_bbox(BACKING if crossed[best] or covered[best] else None)
        centres = np.append(centres, spots[best])
        halves = np.append(halves, half)
        importance = np.append(importance, IMPORTANT if leads else 1)


def xy(points: ComplexArray) -> Any:
    """Positions with x and y along a last axis."""
    return np.stack([points.real, points.imag], -1)


def _one_short_line(name: str) -> str:
    line = " ".join("".join(char if char.isprintable() else " " for char in name).split())
    return line if len(line) <= LONGEST_NAME else line[: LONGEST_NAME - 1] + "…"


def _points_per_unit(axes: Axes) -> float:
    """The scale of a map with equal axes, from the room that it has before the figure is laid out."""
    room_pt = np.multiply(axes.get_position(original=True).size, axes.figure.bbox.size) * 72 / axes.figure.dpi
    return float(min(room_pt / np.abs(axes.viewLim.size)))


def _offsets(half: complex, distances: np.ndarray) -> np.ndarray:
    """From a node to the centre of a box that clears its marker by each distance, on each side in turn."""
    sides = np.resize(SIDES, len(distances))
    reach = half + (1.01 * MARKER_PT + distances) * (1 + 1j)
    return sides / np.maximum(abs(sides.real) / reach.real, abs(sides.imag) / reach.imag)


def _overlap(apart: ComplexArray, reach: ComplexArray | complex) -> np.ndarray:
    """How deeply two boxes overlap, given the step between their centres and their half sizes summed."""
    return np.minimum(reach.real - abs(apart.real), reach.imag - abs(apart.imag)).clip(0)
