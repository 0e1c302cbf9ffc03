"""The joint solver: time, gap and memory by rules, tones and nodes; freedom; and the choice of relays. One thread."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import relaycore as rc
from relaycore.radio.sites import Ground, Sites, draw_gains

PARAMS = Path(__file__).parents[1] / "params"
RULES = {
    "BL, handover": ("BL", {}),
    "RS1, own cell, no reuse": ("RS1", {"handover": False, "reuse": False}),
    "RS1, handover": ("RS1", {"reuse": False}),
    "RS1, handover and reuse": ("RS1", {}),
    "The same, downlink": ("RS1", {"direction": "downlink"}),
}
SIZES = {
    "RS1": ("RS1", {}),
    "RS1, 1024 tones": ("RS1", {"n_tones": 1024}),
    "7 cells of 5 mobiles and a relay": ("RS1", {"n_mobiles": 5, "n_relays": 1}),
    "RS3, 19 cells": ("RS3", {"n_cells": 19}),
}
TOWNS = {f"A town of {bases} base stations, 8 tones": bases for bases in (35, 70)}
CORRELATED = {"shadowing_correlation": 0.5, "shadowing_distance_m": 50, "wrap_around": True}
CHANNELS = {
    "The paper's": {},
    "Correlated shadowing with wrap-around": CORRELATED,
    "Indoors": CORRELATED | {"penetration_loss_db": 20},
    "WiMAX": CORRELATED | {"preset": "wimax"},
    "3GPP losses only": CORRELATED | {"preset": "3gpp-relay"},
}
FREEDOMS = {"handover": False, "reuse": False}, {"reuse": False}, {}


def timed(dep: rc.Deployment) -> tuple[float, rc.Plan]:
    start = time.process_time()
    plan = rc.max_common_rate(dep)
    return time.process_time() - start, plan


def timed_plan(stem: str, keys: dict, rules: dict, drop: int = 0) -> tuple[float, rc.Plan]:
    scenario = rc.load_scenario(PARAMS / f"{stem}.yaml", **{"n_tones": 32} | keys)
    return timed(rc.draw_deployment(scenario, 1, drop, **rules))


def warm_up() -> None:
    timed_plan("RS1", {"n_cells": 1, "n_tones": 2}, {})


def time_rules(drops: int) -> None:
    print(f"The common rate of 7 cells and 32 tones, over {drops} drops.\n")
    print("| Rules | Median, s | Mean rate over its bound |\n|---|---|---|")
    for label, (stem, rules) in RULES.items():
        seconds, plans = zip(*(timed_plan(stem, {}, rules, drop) for drop in range(drops)), strict=True)
        print(f"| {label} | {np.median(seconds):.2f} | {np.mean([1 - plan.gap for plan in plans]):.0%} |")


def measure_freedom(drops: int) -> None:
    print(f"\nRS1's uplink common rate with a freedom over that without: the least of {drops} drops (target 0.99).\n")
    print("| Channel | Handover | Then reuse |\n|---|---|---|")
    for label, keys in CHANNELS.items():
        rates = [[timed_plan("RS1", keys, rules, drop)[1].value_bps for drop in range(drops)] for rules in FREEDOMS]
        handover, reuse = np.divide(rates[1:], rates[:-1]).min(1)
        print(f"| {label} | {handover:.4f} | {reuse:.4f} |")


def size_row(label: str) -> str:
    """Run in a new process, so that the peak memory is its own."""
    warm_up()
    if label in TOWNS:
        bases = TOWNS[label]
        seconds, plan = timed(town(0, 18 * bases, 3 * bases, bases, tones=8))
    else:
        seconds, plan = timed_plan(*SIZES[label], {})
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    dep = plan.deployment
    measured = f"{plan.value_bps / 1e6:.2f} | {len(plan.slot_tone)} | {seconds:.2f} | {peak_kb / 1e3:.0f}"
    return f"| {label} | {dep.n_nodes} | {len(dep.links)} | {measured} |"


def time_sizes() -> None:
    print("| Network | Nodes | Links | Common rate, Mbps | Slots | Time, s | Peak memory, MB |\n|" + "---|" * 7)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print(*pool.map(size_row, [*SIZES, *TOWNS]), sep="\n")
    print("\nTarget for the larger town: 2 minutes and 2 GB.\n")


def town(seed: int, mobiles: int, candidates: int, bases: int, tones: int) -> rc.Deployment:
    """Nodes at random, a base station to each 3 square kilometres, under the default radio model."""
    scenario = rc.load_scenario(n_tones=tones)
    kinds = ["mobile"] * mobiles + ["relay"] * candidates + ["base"] * bases
    positions_m = np.random.default_rng(seed).random((len(kinds), 2)) * np.sqrt(3e6 * bases)
    budget_w = np.repeat([0.2, 1, 20], [mobiles, candidates, bases])
    names = [str(node) for node in range(len(kinds))]
    gain = draw_gains(scenario, Sites(names, kinds, Ground.flat(positions_m)), seed)
    return rc.Deployment(kinds, gain, scenario.noise_w[-1], budget_w, scenario.tone_hz)


def measure_choice(cases: int) -> None:
    start = time.process_time()
    rc.choose_relays(town(0, 100, 40, 3, 32), 5)
    print(f"\nFive of 40 candidates, 100 mobiles, 32 tones: {time.process_time() - start:.0f} s (target 60).")
    reached = []
    for seed in range(cases):
        dep = town(seed, 12, 8, 1, 4)
        best = max(rc.max_common_rate(dep.without(unbuilt)).value_bps for unbuilt in combinations(dep.relays, 5))
        reached.append(rc.choose_relays(dep, 3).value_bps / best)
    print(f"Three of 8, against all 56 sets, in {cases} towns: mean {np.mean(reached):.1%} (target 98%), ", end="")
    print(f"worst {min(reached):.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=8)
    drops = parser.parse_args().drops
    time_sizes()  # first, as a new process inherits this one's peak
    warm_up()
    time_rules(drops)
    measure_freedom(3 * drops)
    measure_choice(drops)
