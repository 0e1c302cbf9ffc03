"""A user's program, written against release 0.1.0. Never edit it: answers.json is what it printed then."""

import json
from pathlib import Path

import numpy as np

import relaycore as rc
from relaycore.files import load_cell, load_network

HERE = Path(__file__).parent
answers = {}

for preset in ("default", "wimax", "3gpp-relay"):
    scenario = rc.load_scenario(HERE / "params" / "small.yaml", preset=preset, association="best_server")
    drawn = rc.draw_network(scenario=scenario.replace(wrap_around=True), seed=4, drop=1)
    answers[f"channel {preset}"] = np.log(drawn.gain[drawn.gain > 0]).mean()

gain_to_noise = np.arange(1.0, 21).reshape(5, 4) ** 2
cell = rc.Cell(2, 1, rc.standard_links(2, 1), gain_to_noise, max_power_w=[0.2, 0.3, 1], tone_hz=15e3)
common = rc.max_common_rate(cell=cell, method="fast", tolerance=1e-7)
answers["cell common"] = common.value_bps
answers["cell rates"] = common.user_rate_bps.min()
answers["cell sum"] = rc.max_sum_rate(cell, 0.9 * common.value_bps, weights=[1, 3], warm_start=common).value_bps
answers["cell fair"] = rc.max_fair_rate(cell, alpha=2).value_bps
answers["cell frontier"] = rc.rate_frontier(cell, points=3)[1].value_bps
answers["heuristic exclusive"] = rc.max_common_rate(cell, exclusive=True).value_bps
try:
    rc.max_sum_rate(cell, min_rate_bps=1e9)
except rc.InfeasibleError as error:
    answers["cell limit"] = error.largest_rate_bps

for suffix in ("npz", "mat"):
    answers[f"cell in {suffix}"] = rc.max_common_rate(load_cell(HERE / f"allocation.{suffix}")).value_bps
    network = load_network(HERE / f"network.{suffix}")
    answers[f"channel in {suffix}"] = np.log(network.gain[network.gain > 0]).mean()
answers["cell in csv"] = rc.max_common_rate(load_cell(HERE / "gains.csv", scenario)).value_bps

for scheme in ("paper", "settled", "coordinated"):
    result = rc.solve_network(network=network, scheme=scheme, rounds=3, update="sequential")
    answers[f"heuristic {scheme}"] = result.common_rate_bps
answers["cell bound"] = result.upper_bound_bps

print(json.dumps(answers, indent=2))
