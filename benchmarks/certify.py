"""Solve many awkward random cells, and check every answer with code that the solver does not share.

Each cell is solved for its common rate, and for its sum rate at minimum rates up to that. Exits with 1 if any answer
is infeasible or further than 1e-6 from the bound that its prices prove.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import relaycore as rc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_cells import common_gap, random_cell, sum_gap

TARGET = 1e-6
PROBLEMS = {"common rate": None} | {f"sum rate at {100 * part:g}%": part for part in (0, 0.5, 0.999, 1)}


def trials(seed: int) -> Iterator[tuple[str, float, float]]:
    """Each problem on one cell: its name, seconds and gap. A failure is printed, and its gap is above the target."""
    cell, common_bps = random_cell(seed), 0.0
    for name, part in PROBLEMS.items():
        start, seconds, gap = time.perf_counter(), np.nan, np.inf
        try:
            solution = rc.max_common_rate(cell) if part is None else rc.max_sum_rate(cell, part * common_bps)
            seconds = time.perf_counter() - start
            if part is None:
                common_bps, gap = solution.value_bps, common_gap(cell, solution)
            else:
                gap = sum_gap(cell, solution, part * common_bps)
            cause = f"gap {gap:.1e}, converged {solution.converged}"
            if gap <= TARGET and not solution.converged:
                gap = np.inf
        except Exception as error:  # whatever it is, it counts as a failure and the run goes on
            cause = repr(error)
        if not gap <= TARGET:
            print(f"UNCERTIFIED: random_cell({seed}), {cell}, {name}: {cause}", flush=True)
        yield name, seconds, gap


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000, help="cells to solve")
    parser.add_argument("--seed", type=int, default=0, help="of the first cell; the others follow on")
    args = parser.parse_args()
    if args.count < 1 or args.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    for expected in (rc.NoRouteWarning, rc.ConvergenceWarning):
        warnings.simplefilter("ignore", expected)
    rc.max_common_rate(rc.draw_network(rc.load_scenario(n_cells=1)).cell())  # keeps compiling out of the times
    results: dict[str, list[tuple[float, float]]] = {name: [] for name in PROBLEMS}
    for seed in range(args.seed, args.seed + args.count):
        for name, seconds, gap in trials(seed):
            results[name].append((seconds, gap))
    print(f"{args.count:,} random cells from seed {args.seed}, one thread\n")
    print("| Problem | Uncertified | Largest gap | Median, ms | Slowest, ms |\n|---|---|---|---|---|")
    failures = 0
    for name, rows in results.items():
        ms, gaps = (np.array(rows) * [1e3, 1]).T
        failed = len(gaps) - (gaps <= TARGET).sum()
        failures += failed
        print(f"| {name} | {failed} | {gaps.max():.1e} | {np.nanmedian(ms):.1f} | {np.nanmax(ms):.0f} |")
    print(f"\nUncertified answers: {failures} (target: 0, at a gap of {TARGET:.0e}).")
    return int(failures > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
