"""Time from moving a control of the explorer to its new picture: drawing the cell, solving, plotting and the PNG."""

import argparse
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import relaycore as rc
from relaycore.report.explorer import Explorer

SCENARIO = Path(__file__).parents[1] / "params" / "RS1.yaml"
TARGET_S = 0.5
MOVES = {  # each control ends where it began
    "n_relays": (0, 6, 3),
    "relay_radius_fraction": (0.2, 1.0, 2 / 3),
    "n_mobiles": (2, 30, 18),
    "mobile_power_dbm": (10, 40, 23),
    "relay_power_dbm": (10, 46, 30),
    "min_rate_mbps": (0, 10, 0.5),
    "objective": ("common rate", "proportional fairness", "sum rate"),
    "seed": (2, 3, 1),
}


def seconds_to_move(explorer: Explorer, key: str, value: float | str) -> float:
    before, start = explorer.view, time.perf_counter()
    explorer.controls[key].value = value
    if explorer.view is before:
        raise SystemExit(f"Setting {key} to {value} redrew nothing.")
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    scenario, slowest = rc.load_scenario(SCENARIO), 0.0
    explorer = Explorer(scenario)  # compiles the solver, if this install has not yet
    print(f"RS1, {scenario.n_tones} tones, one thread\n\n| Control | Median, s | Slowest, s |\n|---|---|---|")
    for key, values in MOVES.items():
        seconds = [seconds_to_move(explorer, key, value) for value in values * args.repeats]
        slowest = max(slowest, *seconds)
        print(f"| {key} | {np.median(seconds):.2f} | {max(seconds):.2f} |")
    print(f"\nThe slowest redraw took {slowest:.2f} s (target: under {TARGET_S} s).")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
