"""The default method against the ellipsoid method and CVXPY with Clarabel, and how it scales. One thread throughout.

Every solve is cold, on one cell with no interference. The comparison is of common rates.
"""

import argparse
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import relaycore as rc
from relaycore.support.threads import one_thread

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from convex_reference import NotSolved, convex_common_rate_bps  # noqa: E402
from random_cells import common_gap, sum_gap  # noqa: E402

COMPARED = (("RS1", 32), ("BL", 1024), ("RS1", 1024))
SCALED = {  # changes to RS1
    "RS1": {},
    "Ten times the tones": {"n_tones": 10_240},
    "Ten times the links, by mobiles": {"n_mobiles": 187},
    "Ten times the links, by relays": {"n_relays": 39},
    "Large": {"n_mobiles": 200, "n_relays": 10, "n_tones": 4096},
}
FLOORS = (0, 0.5)
TARGET_RATIO, TARGET_LARGE_S = 15, 2


def draw_cell(stem: str, drop: int, **changes: Any) -> rc.Cell:
    return rc.draw_network(rc.load_scenario(ROOT / "params" / f"{stem}.yaml", n_cells=1, **changes), drop=drop).cell()


def own_rate_bps(cell: rc.Cell, method: str) -> float:
    solution = rc.max_common_rate(cell, method=method)
    if not solution.converged:
        raise NotSolved("not converged")
    return solution.value_bps


def timed(solve: Callable[[], float], least_s: float = 0.3) -> tuple[float, float]:
    """The median seconds of as many calls as fill `least_s`, and the answer."""
    seconds: list[float] = []
    while sum(seconds) < least_s:
        start, answer = time.perf_counter(), solve()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), answer


def compare(drops: int, limit_s: float) -> None:
    solvers = {
        "default": partial(own_rate_bps, method="fast"),
        "ellipsoid": partial(own_rate_bps, method="ellipsoid"),
        "CVXPY, Clarabel": partial(convex_common_rate_bps, time_limit=limit_s, max_threads=1),
    }
    for solve in solvers.values():  # keeps compiling and importing out of the times
        solve(draw_cell("BL", 0, n_tones=4))
    print(f"Drops a row: {drops}. Clarabel is stopped after {limit_s:g} s; times include failures and CVXPY's set-up.")
    print("Error is the distance from the default method's bound, relative.\n")
    print("| Cell | Method | Median time, s | Against default | Largest error | Failures |\n|---|---|---|---|---|---|")
    for stem, n_tones in COMPARED:
        cells, default_s = [draw_cell(stem, drop, n_tones=n_tones) for drop in range(drops)], 0.0
        for name, solve in solvers.items():
            seconds, errors, failures = [], [], []
            for cell in cells:
                start = time.perf_counter()
                try:
                    took, rate_bps = timed(partial(solve, cell))
                    errors.append(abs(1 - rate_bps / rc.max_common_rate(cell).upper_bound_bps))
                except NotSolved as failure:
                    took = time.perf_counter() - start
                    failures.append(str(failure))
                seconds.append(took)
            median_s = float(np.median(seconds))
            default_s = default_s or median_s
            error = f"{max(errors):.0e}" if errors else ""
            failed = f"{len(failures)} ({', '.join(sorted(set(failures)))})" if failures else "0"
            row = f"{stem}, {n_tones} tones", name, f"{median_s:.3g}", f"{median_s / default_s:,.0f}", error, failed
            print(f"| {' | '.join(row)} |", flush=True)


def peak_mb(cell: rc.Cell, solve: Callable[[], object]) -> float:
    """The most memory that arrays hold during a solve, the cell's own included."""
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak + cell.gain_to_noise.nbytes) / 1e6


def costs(cell: rc.Cell) -> list[float]:
    """Seconds for the common rate and for each sum rate; then the largest peak memory, and the largest gap."""
    common = rc.max_common_rate(cell)
    floors_bps = [part * common.value_bps for part in FLOORS]
    solves = [partial(rc.max_common_rate, cell), *(partial(rc.max_sum_rate, cell, floor) for floor in floors_bps)]
    seconds = [timed(lambda solve=solve: solve().value_bps, 0.15)[0] for solve in solves]
    gap = max(common_gap(cell, common), *(sum_gap(cell, rc.max_sum_rate(cell, floor), floor) for floor in floors_bps))
    return [*seconds, max(peak_mb(cell, solve) for solve in solves), gap]


def scale(drops: int) -> None:
    cells = [[draw_cell("RS1", drop, **changes) for changes in SCALED.values()] for drop in range(drops)]
    rows = np.array([[costs(cell) for cell in row] for row in cells])  # in turn, so that a slow spell slows them all
    measured = dict(zip(SCALED, np.median(rows, 0)[:, :-1], strict=True))
    print(f"\nThe default method; medians over {drops} drops. Sum rates are above a part of the largest common rate.\n")
    times = ["Common rate, ms", *(f"Sum rate at {part:.0%}, ms" for part in FLOORS)]
    print(f"| Cell | Mobiles | Relays | Links | Tones | {' | '.join(times)} | Memory, MB | Largest gap |")
    print("|---" * (7 + len(times)) + "|")
    for (name, (*seconds, mb)), cell, gap in zip(measured.items(), cells[0], rows.max(0)[:, -1], strict=True):
        size = f"{cell.n_mobiles} | {cell.n_relays} | {len(cell.links)} | {cell.n_tones}"
        print(f"| {name} | {size} | {' | '.join(f'{1e3 * each:.3g}' for each in seconds)} | {mb:.1f} | {gap:.0e} |")
    print()
    for name in (name for name in SCALED if name.startswith("Ten")):
        *slower, larger = measured[name] / measured["RS1"]
        print(f"{name}: up to {max(slower):.1f} times the time, {larger:.1f} the memory (target: {TARGET_RATIO}).")
    print(f"The large cell's slowest solve: {rows[:, -1, :-2].max():.2f} s (target: under {TARGET_LARGE_S} s).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--drops", type=int, default=3, help="to compare the methods on; the scaling takes three times as many"
    )
    parser.add_argument("--limit", type=float, default=25, help="seconds that Clarabel may take on a cell")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Solution may be inaccurate")  # CVXPY's; it is counted as a failure
    compare(args.drops, args.limit)
    scale(3 * args.drops)


if __name__ == "__main__":
    with one_thread():
        main()
