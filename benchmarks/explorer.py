"""Time from moving a control of each explorer to its new picture: drawing the drop, solving, plotting and the PNG."""

import argparse
import time
from pathlib import Path

import numpy as np

import relaycore as rc
from relaycore.report.explorer import Explorer, NetworkExplorer
from relaycore.support.threads import one_thread

SCENARIO = Path(__file__).parents[1] / "params" / "RS1.yaml"
CELL_MOVES = {  # each control ends where it began
    "n_relays": (0, 6, 3),
    "relay_radius_fraction": (0.2, 1.0, 2 / 3),
    "n_mobiles": (2, 30, 18),
    "mobile_power_dbm": (10, 40, 23),
    "relay_power_dbm": (10, 46, 30),
    "min_rate_mbps": (0, 10, 0.5),
    "objective": ("common rate", "proportional fairness", "sum rate"),
    "seed": (2, 3, 1),
}
NETWORK_MOVES = {
    "handover": (False, True),
    "reuse": (False, True),
    "n_relays": (0, 5, 3),
    "n_mobiles": (1, 9, 3),
    "direction": ("downlink", "uplink"),
    "seed": (2, 3, 1),
}


def seconds_to_move(explorer: Explorer | NetworkExplorer, key: str, value: float | str) -> float:
    before = explorer.view
    start = time.process_time()
    explorer.controls[key].value = value
    if explorer.view is before:
        raise SystemExit(f"Setting {key} to {value} redrew nothing.")
    return time.process_time() - start


def measure(explorer: Explorer | NetworkExplorer, moves: dict[str, tuple], repeats: int, target: str) -> None:
    print(f"{type(explorer).__name__}, RS1, {explorer.scenario.n_tones} tones, CPU time on one thread\n")
    print("| Control | Median, s | Slowest, s |\n|---|---|---|")
    every = []
    for key, values in moves.items():
        seconds = [seconds_to_move(explorer, key, value) for value in values * repeats]
        every += seconds
        print(f"| {key} | {np.median(seconds):.2f} | {max(seconds):.2f} |")
    print(
        f"\nThe median redraw took {np.median(every):.2f} s, and the slowest {max(every):.2f} s (target: {target}).\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    scenario = rc.load_scenario(SCENARIO)
    measure(Explorer(scenario), CELL_MOVES, repeats, "under 0.5 s")  # an explorer's first picture compiles its solver
    measure(NetworkExplorer(scenario), NETWORK_MOVES, repeats, "about 1 s")


if __name__ == "__main__":
    with one_thread():
        main()
