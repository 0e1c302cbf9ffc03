"""A user's program, written against release 0.2.0. Never edit it: answers.json is what it printed then."""

import json
from pathlib import Path

import numpy as np

import relaycore as rc

HERE = Path(__file__).parent
answers = {}


def mean_log_gain(model):
    return np.log(model.gain[model.gain > 0]).mean()


small = rc.load_scenario(HERE / "params" / "small.yaml")
correlated = small.replace(shadowing_correlation=0.5, shadowing_distance_m=50, wrap_around=True, penetration_loss_db=7)
for preset in ("default", "wimax", "3gpp-relay"):
    for direction in ("uplink", "downlink"):
        drawn = rc.draw_deployment(scenario=correlated.replace(preset=preset), seed=5, drop=2, direction=direction)
        answers[f"channel {preset} {direction}"] = mean_log_gain(drawn)

network = rc.load_network(HERE / "exports" / "network.npz")
answers["channel from a network"] = mean_log_gain(rc.deployment_from_network(network, handover=False, reuse=False))
answers["heuristic coordinated"] = rc.solve_network(network, "coordinated", rounds=3).common_rate_bps
answers["cell common"] = rc.max_common_rate(rc.load_cell(HERE / "exports" / "allocation.mat")).value_bps

# Channels drawn for a list of sites were wrong in this release, so only what does not depend on them is an answer.
radio = rc.Scenario(n_tones=2, tone_hz=1e6)
sites = rc.load_deployment(HERE / "sites.csv", scenario=radio, seed=3)
answers["exact links"] = len(sites.links)
answers["exact power"] = sites.max_power_w[sites.mobiles].sum()
answers["exact noise"] = np.log(sites.noise_w).mean()

measured = rc.load_deployment(path=HERE / "sites.csv", gains=HERE / "gains.csv", scenario=radio)
downlink = rc.load_deployment(HERE / "sites.csv", HERE / "gains.csv", radio, direction="downlink")
answers["channel measured"] = mean_log_gain(measured)
common = rc.max_common_rate(cell=measured)
answers["joint common"] = common.value_bps
answers["joint least rate"] = common.user_rate_bps.min()
answers["joint downlink"] = rc.max_common_rate(downlink).value_bps
answers["joint outage"] = rc.max_common_rate(measured, outage=0.34).value_bps
answers["joint sum"] = rc.max_sum_rate(measured, [1e6, 2e6, 1e6], weights=[1, 2, 1]).value_bps
answers["joint fair"] = rc.max_fair_rate(measured, alpha=2).value_bps
answers["joint lte"] = rc.max_common_rate(measured.replace(rate_table=rc.LTE_RATE_TABLE)).value_bps
answers["joint peak"] = rc.max_common_rate(measured.replace(peak_power_w=measured.max_power_w)).value_bps
answers["joint no relays"] = rc.max_common_rate(measured.without([2, 3])).value_bps
chosen = rc.choose_relays(deployment=measured, count=1, candidates=[2, 3])
answers["exact chosen relay"] = int(chosen.chosen_relays[0])
answers["joint chosen"] = chosen.value_by_count_bps[-1]
try:
    rc.max_sum_rate(measured, min_rate_bps=1e9)
except rc.InfeasibleError as error:
    answers["joint limit"] = error.largest_rate_bps

responses = np.arange(1, 19).reshape(3, 3, 2) * (3e-7 + 4e-7j)
kinds = ["mobile", "relay", "base"]
traced = rc.deployment_from_responses(responses, "receiver sender tone", kinds, 1e-14, 0.2, tone_hz=1e5)
answers["channel from responses"] = np.log(traced.gain[0, 2]).mean()
alone = rc.Deployment(["mobile", "base"], [[0, 15], [0, 0]], noise_w=1, max_power_w=1, tone_hz=1)
answers["cell one link"] = rc.max_common_rate(alone).upper_bound_bps

for name in ("deployment.npz", "deployment.mat", "plan.npz", "plan.mat"):
    answers[f"joint in {name}"] = rc.max_common_rate(rc.load_deployment(HERE / "exports" / name)).value_bps

print(json.dumps(answers, indent=2))
