"""Solve many awkward random cells, and check every answer with code that the solver does not share.

Each cell is solved for its common rate, for sum rates at minimum rates up to that, and for an alpha-fair rate. Exits
with 1 if any answer is infeasible or further than 1e-6 from the bound that its prices prove.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np

import relaycore as rc
from relaycore.support.threads import one_thread

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_cells import common_gap, fair_gap, random_cell, sum_gap

Check = Callable[[rc.Solution], float]
TARGET = 1e-6
SUM_RATES = {f"sum rate at {100 * part:g}%": part for part in (0, 0.5, 0.999, 1)}
PROBLEMS = ("common rate", *SUM_RATES, "weighted sum rate at 50%", "alpha-fair rate")
ALPHAS = (0.1, 0.5, 1, 2, 5)


def problem(name: str, seed: int, cell: rc.Cell, common_bps: float) -> tuple[Callable[[], rc.Solution], Check]:
    """How to solve it, and how to find a solution's gap."""
    if name == "common rate":
        return partial(rc.max_common_rate, cell), partial(common_gap, cell)
    if name == "alpha-fair rate":  # the independent check needs every mobile to have a route
        alpha = ALPHAS[seed % len(ALPHAS)]
        check = partial(fair_gap, cell, alpha=alpha) if common_bps else attrgetter("gap")
        return partial(rc.max_fair_rate, cell, alpha), check
    weights = np.random.default_rng(seed).exponential(size=cell.n_mobiles) ** (0 if name in SUM_RATES else 3)
    options = {"min_rate_bps": SUM_RATES.get(name, 0.5) * common_bps, "weights": weights}
    return partial(rc.max_sum_rate, cell, **options), partial(sum_gap, cell, **options)


def trials(seed: int) -> Iterator[tuple[str, float, float]]:
    """Each problem on one cell: its name, seconds and gap. A failure is printed, and its gap is above the target."""
    cell, common_bps = random_cell(seed), 0.0
    for name in PROBLEMS:
        solve, check = problem(name, seed, cell, common_bps)
        start, seconds, gap = time.perf_counter(), np.nan, np.inf
        try:
            solution = solve()
            seconds, gap = time.perf_counter() - start, check(solution)
            common_bps = solution.value_bps if name == "common rate" else common_bps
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
    for expected in (rc.NoRouteWarning, rc.ConvergenceWarning, rc.InputWarning):  # the cells are extreme on purpose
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
    with one_thread():
        sys.exit(main())
