"""`relaycore plan`: the time that a rural network's advice takes, and small choices against exhaustive search."""

import argparse
import math
import tempfile
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import relaycore as rc
from relaycore.joint.choice.relays import Alternatives
from relaycore.joint.choice.search import Allowance
from relaycore.joint.progress import silenced

RURAL_RADIO = "preset: 3gpp-rma\ncarrier_ghz: 3.5\nbandwidth_mhz: 20\nindoor_fraction: 0\n"


def rural_sites() -> pd.DataFrame:
    """Three masts of three sectors, 60 homes in 12 hamlets, and a candidate pole near each hamlet."""
    rng = np.random.default_rng(0)
    masts = 2500 * np.exp(2j * np.pi * np.arange(3) / 3)
    hamlets = 5000 * np.sqrt(rng.random(12)) * np.exp(2j * np.pi * rng.random(12))
    poles = 0.9 * hamlets
    homes = hamlets.repeat(5) + 200 * (rng.standard_normal(60) + 1j * rng.standard_normal(60))

    rows = []
    for number, place in enumerate(masts, 1):
        for azimuth in (0, 120, 240):
            antenna = {"antenna_gain_dbi": 16, "azimuth_deg": azimuth, "beamwidth_deg": 65, "height_m": 30}
            rows.append({"name": f"Mast {number} {azimuth}", "kind": "base", "place": place} | antenna)
    for number, place in enumerate(poles, 1):
        rows.append({"name": f"Pole {number}", "kind": "relay", "place": place, "antenna_gain_dbi": 8, "height_m": 10})
    for number, place in enumerate(homes, 1):
        rows.append({"name": f"Home {number}", "kind": "mobile", "place": place, "antenna_gain_dbi": 10, "height_m": 4})
    sites = pd.DataFrame(rows)
    place = sites.pop("place").to_numpy()
    return sites.assign(x_m=place.real.round(), y_m=place.imag.round())


def time_rural_network(folder: Path, direction: str, jobs: int) -> None:
    rural_sites().to_csv(folder / "rural.csv", index=False)
    (folder / "rural.yaml").write_text(RURAL_RADIO)
    start = time.perf_counter()
    advice = rc.advise(folder / "rural.csv", scenario=folder / "rural.yaml", count=3, direction=direction, jobs=jobs)
    seconds = time.perf_counter() - start
    print(
        f"Three of 12 poles, {direction}, {advice.draws} draws, {jobs} jobs: {seconds:.0f} s (target 120 on 2 cores)."
    )
    print(advice, end="\n\n")


def small_town(folder: Path, seed: int) -> rc.Deployment:
    """One mast, 8 candidates and 12 mobiles at random in 3 square kilometres, on 4 tones of the default model."""
    kinds = ["base"] + ["relay"] * 8 + ["mobile"] * 12
    x_m, y_m = np.random.default_rng(seed).random((2, len(kinds))) * math.sqrt(3e6)
    pd.DataFrame({"name": range(len(kinds)), "kind": kinds, "x_m": x_m, "y_m": y_m}).to_csv(
        folder / "a.csv", index=False
    )
    return rc.load_deployment(folder / "a.csv", scenario=rc.Scenario(n_tones=4), seed=seed)


def against_every_set(dep: rc.Deployment, rng: np.random.Generator) -> dict[str, float]:
    """For each question, the search's answer as a part of the best of all 256 sets."""
    town = Alternatives(dep, dep.relays, 0, demand_bps=rng.uniform(0.5e6, 2e6, len(dep.mobiles)))
    candidates = town.routes.candidates
    every_set = [frozenset(relays) for count in range(9) for relays in combinations(candidates, count)]
    rate_bps = {relays: town.plan(relays).value_bps for relays in every_set}
    costs = dict(zip(sorted(candidates), rng.uniform(400, 1200, 8), strict=True))

    def best_bps(allowance: Allowance) -> float:
        return max(rate_bps[relays] for relays in every_set if allowance.allows(relays))

    three = Allowance.exactly(3, candidates)
    budget = Allowance(costs, budget=2000)
    unlimited = Allowance(costs)
    needed_bps = rate_bps[frozenset()] + 0.8 * (best_bps(unlimited) - rate_bps[frozenset()])
    least_cost = min(unlimited.cost(relays) for relays in every_set if rate_bps[relays] >= needed_bps)
    cost = unlimited.cost(town.chooser().cheapest(unlimited, math.log(needed_bps)))
    return {
        "Rate of the best three": rate_bps[town.chooser().best(three)] / best_bps(three),
        "Rate for a budget": rate_bps[town.chooser().best_buy(budget)] / best_bps(budget),
        "Least cost that meets the demands, over the cost found": least_cost / cost if cost else 1.0,
    }


def measure_choices(folder: Path, towns: int) -> None:
    with silenced():
        rows = [against_every_set(small_town(folder, seed), np.random.default_rng(seed)) for seed in range(towns)]
    print(f"Against exhaustive search, in {towns} towns (target: a mean of 98%).\n")
    print("| Question | Mean | Worst |\n|---|---|---|")
    for question, reached in pd.DataFrame(rows).items():
        print(f"| {question} | {reached.mean():.1%} | {reached.min():.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for direction in ("uplink", "downlink"):
            time_rural_network(Path(scratch), direction, args.jobs)
        measure_choices(Path(scratch), args.towns)
