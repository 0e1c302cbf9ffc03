"""The three schemes on full-size drops, warm starts against cold ones, and the memory of 19 cells. One thread."""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import relaycore as rc
from relaycore.network.schemes import SCHEMES, Schemes
from relaycore.support.threads import one_thread

PARAMS = Path(__file__).parents[1] / "params"
TARGET_S, TARGET_GB = 5, 2


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def time_schemes(drops: int) -> None:
    print(f"Median (largest) seconds over {drops} drops of 1024 tones; each scheme includes those that it builds on.\n")
    print(f"| Scenario | {' | '.join(SCHEMES)} |\n|---|---|---|---|")
    for stem in ("BL", "RS1", "RS3"):
        rows = []
        for drop in range(drops):
            schemes = Schemes(rc.draw_network(rc.load_scenario(PARAMS / f"{stem}.yaml"), drop=drop))
            rows.append(np.cumsum([seconds(partial(schemes.result, scheme)) for scheme in SCHEMES]))
        print(f"| {stem} | {' | '.join(f'{np.median(s):.1f} ({s.max():.1f})' for s in np.transpose(rows))} |")
    print(f"\nTarget: at most {TARGET_S} s.")


def time_warm_starts() -> None:
    schemes = Schemes(rc.draw_network(rc.load_scenario(PARAMS / "RS1.yaml")))
    rate_bps, times = 0.8 * schemes.plan.rate * schemes.unit, []
    for index in range(schemes.net.n_cells):
        before, now = (schemes.net.cell(index, schemes.plan.rounds[i].assumed_w[index]) for i in (-3, -1))
        solve = partial(rc.max_sum_rate, now, rate_bps)
        times.append((seconds(solve), seconds(partial(solve, warm_start=rc.max_sum_rate(before, rate_bps)))))
    cold, warm = 1e3 * np.mean(times, 0)
    print(f"An RS1 cell in the last round: {cold:.1f} ms cold, {warm:.1f} ms from the solution of two rounds before.")


def measure_memory() -> None:
    net = rc.draw_network(rc.load_scenario(PARAMS / "RS3.yaml", n_cells=19, wrap_around=True))
    took = seconds(partial(rc.solve_network, net, "coordinated"))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9  # Linux counts in KiB
    print(f"RS3 with 19 cells and 1024 tones, coordinated: {took:.0f} s, peak {peak_gb:.2f} GB (target: {TARGET_GB}).")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=5)
    warnings.simplefilter("ignore", rc.ConvergenceWarning)
    with one_thread():
        warm_up = Schemes(rc.draw_network(rc.load_scenario(n_tones=32)))  # keeps compiling out of the times
        for name in SCHEMES:
            warm_up.result(name)
        time_schemes(parser.parse_args().drops)
        time_warm_starts()
        measure_memory()
