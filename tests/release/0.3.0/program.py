"""A user's program, written against release 0.3.0. Never edit it: answers.json is what it printed then.

TR 38.901's presets, and channels drawn for a list of sites, were wrong in this release, so they give no answer here.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd

import relaycore as rc
from relaycore.study.statistics import mean_interval

HERE = Path(__file__).parent
answers = {}

small = rc.load_scenario(HERE / "params" / "small.yaml")
for preset in ("3gpp-case1", "3gpp-case3"):
    for direction in ("uplink", "downlink"):
        drawn = rc.draw_deployment(small.replace(preset=preset, wrap_around=True), 4, 1, direction=direction)
        answers[f"channel {preset} {direction}"] = np.log(drawn.gain[drawn.gain > 0]).mean()

drawn = rc.draw_deployment(HERE / "params" / "small.yaml", seed=4)
scheme = runpy.run_path(str(HERE / "scheme.py"))["one_link_at_a_time"]
scored = rc.evaluate_slots(drawn, *scheme(drawn))
answers["cell timetable"] = scored.value_bps
answers["cell timetable's sum"] = scored.user_rate_bps.sum()

radio = rc.Scenario(n_tones=2, tone_hz=1e6)
files = HERE / "sites.csv", HERE / "gains.csv"
for name, question in {"count": {"count": 1}, "budget": {"budget": 500}, "cheapest": {"cheapest": True}}.items():
    advice = rc.advise(*files, radio, jobs=1, **question)
    answers[f"exact cost by {name}"] = advice.cost
    answers[f"joint rate by {name}"] = np.median(advice.rate_bps)

measured = rc.load_deployment(*files, radio)
answers["joint demands"] = rc.max_common_rate(measured, demand_bps=[1e6, 2e6, 1e6]).value_bps
for name in ("plan.npz", "plan.mat"):
    answers[f"joint in {name}"] = rc.max_common_rate(rc.load_deployment(HERE / "exports" / name)).value_bps

estimate = mean_interval(pd.Series([1.0, 2.0, 4.0, 5.0]))
answers["exact interval"] = estimate.high

print(json.dumps(answers, indent=2))
