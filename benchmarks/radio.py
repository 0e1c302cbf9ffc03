"""Processor time to draw channels, on hexagons and for lists of sites. One thread. Fails if the target is missed."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import relaycore as rc
from relaycore.radio.sites import Ground, Sites, draw_gains
from relaycore.support.threads import one_thread

TARGET_S = 1  # for the first case
REPEATS = 5


def hexagons(**keys: object) -> Callable[[int], object]:
    return partial(rc.draw_deployment, rc.load_scenario(preset="3gpp-uma", wrap_around=True, **keys))


def town(n_bases: int) -> Callable[[int], object]:
    """A base station, 3 relays and 18 mobiles to each square kilometre, on 32 tones."""
    kinds = ["base", *["relay"] * 3, *["mobile"] * 18] * n_bases
    positions_m = np.random.default_rng(0).random((len(kinds), 2)) * 1e3 * np.sqrt(n_bases)
    sites = Sites([str(node) for node in range(len(kinds))], kinds, Ground.flat(positions_m))
    return partial(draw_gains, rc.load_scenario(preset="3gpp-uma", n_tones=32), sites)


def median_seconds(draw: Callable[[int], object]) -> float:
    seconds = []
    for seed in range(REPEATS):
        start = time.process_time()
        draw(seed)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds))


def main() -> int:
    cases = {
        "19 sites of three sectors, 570 mobiles, 1 tone": hexagons(n_cells=19, n_mobiles=30, n_relays=0, n_tones=1),
        "7 sites of three sectors, 126 mobiles, 21 relays, 16 tones": hexagons(n_tones=16),
        "A list of 88 sites, 32 tones": town(4),
        "A list of 770 sites, 32 tones": town(35),
    }
    seconds = [median_seconds(draw) for draw in cases.values()]
    print("| One draw under `3gpp-uma` | Median, ms |\n|---|---|")
    for label, median in zip(cases, seconds, strict=True):
        print(f"| {label} | {1e3 * median:.0f} |")
    print(f"\nTarget for the first: under {TARGET_S} s.")
    return int(seconds[0] >= TARGET_S)


if __name__ == "__main__":
    with one_thread():
        sys.exit(main())
