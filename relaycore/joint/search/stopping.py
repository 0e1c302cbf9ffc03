"""How exactly each round's master program is solved, and when the rounds stop.

With 140 mobiles and relays, the value has levelled off when three rounds gain under 0.13% each. Smaller networks go on
to smaller gains. Larger ones stop sooner, as their rounds cost more: with 1,500 nodes, at a gain of 3%. From 420
mobiles and relays, one round decides. A master program costs the cube of the nodes, and a sweep the square.
"""

import math

import numpy as np

from relaycore.joint.problem.graph import Graph

LEVELLED = 1.3e-3  # a search of USUAL_NODES stops when its last WINDOW rounds gained less than this each, relative
USUAL_NODES = 140  # with fewer, rounds are cheap and go on to smaller gains; with more, they are dear and steady
FEW_TONES = 2  # on so few, gains come in jumps between plateaus, and a small graph waits twice as long
CROWDED_HUB = 16  # nodes; with more to a hub, rounds are nearly all master program, and stop a little sooner
WINDOW = 3
ROUGH_LEVELLED = 0.01  # the same, where a plan only ranks choices
ROUGH_WINDOW = 1
PROVEN = 2e-3  # a search also stops at this gap to its bound; with one hub, in time, at up to 4 times it
NEARLY_PROVEN = 0.02  # within this gap, the master program is solved well enough to close it
TIGHTENING = 0.8  # of the master program's tolerance, each round
STEEPEST_TIGHTENING = 0.04  # from prices that are much rougher than its tolerance, the master program can fail


class Rounds:
    """The values that a search has reached. tolerance: that of its first master program.

    promised: what the warm-up's slots would be worth in perfect balance, or None. It counts as the value before the
    first, so a search whose window is one round needs none if its first master program delivers that much.
    impatience: a factor on the gain at which it stops.
    """

    def __init__(self, graph: Graph, rough: bool, tolerance: float, promised: float | None, impatience: float) -> None:
        size = len(graph.nodes) / USUAL_NODES
        self.levelled = LEVELLED * (max(size**2, 0.15) if size < 1 else size**1.3)
        self.window = min(math.ceil(WINDOW / size), WINDOW)
        if size < 1 and graph.n_tones <= FEW_TONES:
            self.window *= 2
        if len(graph.nodes) > CROWDED_HUB * graph.n_hubs:
            self.levelled *= 1.5
        self.levelled *= impatience
        if rough:
            self.levelled = max(self.levelled, ROUGH_LEVELLED)
            self.window = min(self.window, ROUGH_WINDOW)
        self.must_prove = graph.n_hubs == 1 and not rough  # the problem is then convex, and the bound exact
        self.tolerance = tolerance
        self.gain = tolerance / 4  # a round's, relative and smoothed
        self.worths: list[float] = [promised] if promised and self.window == 1 else []
        self.least_bound = np.inf

    @property
    def gap(self) -> float:
        return 1 - self.worths[-1] / self.least_bound if self.least_bound > 0 else 0.0

    def record(self, worth: float, bound: float) -> None:
        if self.worths:
            self.gain = (self.gain + min(abs(1 - self.worths[-1] / worth), 0.1)) / 2
        self.worths.append(worth)
        self.least_bound = min(self.least_bound, bound)

    def is_proven(self) -> bool:
        patience = np.clip(len(self.worths) / 10, 1, 4) if self.must_prove else 1
        return bool(self.tolerance < PROVEN and abs(self.gap) <= PROVEN * patience)

    def has_levelled_off(self) -> bool:
        if self.must_prove or len(self.worths) <= self.window or self.tolerance > 6 * self.levelled:
            return False
        recent = self.worths[-1 - self.window :]
        return max(recent) <= (1 + self.window * self.levelled) * min(recent)

    def tighten(self) -> None:
        """Prices need be no more exact than the slots that they will shape."""
        finest = PROVEN / 4 if self.must_prove else min(2 * self.levelled, self.tolerance)
        last = self.tolerance
        self.tolerance = max(min(4 * self.gain, TIGHTENING * last), finest)
        if self.gap < NEARLY_PROVEN:
            self.tolerance = min(self.tolerance, max(self.gap / 4, PROVEN / 4, STEEPEST_TIGHTENING * last))
