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
BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}  # under a name that a line crosses


def draw_labels(
    axes: Axes, names: list[str], nodes: ComplexArray, links: ComplexArray, size: float, *, every: bool = True
) -> None:
    """Put each name on the clearest side of its node. Earlier names choose first, and an empty one is skipped.

    nodes: (K,) and links: (L, 2), their ends, in data units. Unless `every`, a name that finds no room is left out.
    """
    scale, view = _points_per_unit(axes), axes.viewLim.frozen()
    middle, extent = scale * complex(*view.get_points().mean(0)), scale * complex(*view.size) / 2
    centres, halves = scale * nodes, np.full(len(nodes), MARKER_PT * (1 + 1j))
    lines = scale * np.linspace(links[:, 0], links[:, 1], 40).ravel()
    for node, name in enumerate(map(_one_short_line, names)):
        if not name:
            continue
        half = size * (LETTER_WIDTH * len(name) + 0.8j) / 2 + SPACE_PT * (1 + 0.5j)
        offsets = _offsets(half)
        spots = centres[node] + offsets[:, None]
        covered = _overlap(spots - centres, half + halves).sum(1)
        crossed = _overlap(spots - lines, half).sum(1) > 0
        misleading = abs(spots - centres[: len(nodes)]).argmin(1) != node
        outside = _overlap(spots[:, 0] - middle, extent - half) == 0
        clearance = abs(spots - np.delete(centres, node)).min(1, initial=10 * size) / (10 * size)
        best = (10 * covered + 4 * misleading + 3 * outside + 2 * crossed - clearance).argmin()
        if every or not (covered[best] or misleading[best]):
            text = axes.annotate(plain(name), xy(nodes[node]), xy(offsets[best]), textcoords="offset points")
            text.set(ha="center", va="center", size=size, bbox=BACKING if crossed[best] else None)
            centres, halves = np.append(centres, spots[best]), np.append(halves, half)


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


def _offsets(half: complex) -> np.ndarray:
    """From a node to the centre of a box that just clears its marker, on each side."""
    reach = half + 1.01 * MARKER_PT * (1 + 1j)
    return SIDES / np.maximum(abs(SIDES.real) / reach.real, abs(SIDES.imag) / reach.imag)


def _overlap(apart: ComplexArray, reach: ComplexArray | complex) -> np.ndarray:
    """How deeply two boxes overlap, given the step between their centres and their half sizes summed."""
    return np.minimum(reach.real - abs(apart.real), reach.imag - abs(apart.imag)).clip(0)
