"""`estimate_common_rate` against rough joint plans, on radio models that its constants were not fitted to.

Each model is a network with relays, and its twin of equal cost without them. The errors include the scatter of the
plans' means. It takes about two minutes on one thread, and fails if a target is missed.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import relaycore as rc
from relaycore.errors import NoRouteWarning
from relaycore.radio.lone import link_snrs, lone_rate_bps
from relaycore.study.costs import without_relays
from relaycore.support.threads import one_thread

TARGET_MEDIAN_ERROR = 0.10  # of the rates, and of the gains
TARGET_S = 1
SEED = 7
N_PLANS = {0: 16, 0.05: 8}  # by outage
N_LONE_DROPS = 300

COMMON_KEYS = {"n_tones": 8, "wrap_around": True, "n_sectors": 1}
MODELS = {
    "The paper's RS1, 32 tones": {"wrap_around": False, "n_sectors": 3, "n_tones": 32},
    "Exponent 4.5, weak relays": {"path_loss_exponent": 4.5, "relay_power_dbm": 20, "n_mobiles": 12},
    "A user's two-slope loss": {"path_loss": f"{Path(__file__).absolute()}:two_slope_db", "site_spacing_m": 1200},
    "WiMAX, 4 tones": {"preset": "wimax", "site_spacing_m": 1100, "n_relays": 2, "n_mobiles": 15, "n_tones": 4},
    "3GPP losses only": {"preset": "3gpp-relay", "n_mobiles": 12},
    "3GPP case 1": {"preset": "3gpp-case1"},
    "3GPP case 3, no wrap-around": {"preset": "3gpp-case3", "wrap_around": False, "n_mobiles": 12},
    "UMa, harsher access": {"preset": "3gpp-uma", "tilt_deg": 6, "relay_access_loss_db": 8},
    "UMi 28 GHz, full-size relays": {
        "preset": "3gpp-umi",
        "carrier_ghz": 28,
        "bandwidth_mhz": 100,
        "tilt_deg": 2,
        "relay_hardware": "base",
        "n_mobiles": 12,
    },
    "RMa, one antenna a site": {"preset": "3gpp-rma", "sectors_per_site": 1, "site_spacing_m": 3000, "tilt_deg": 2},
}


def two_slope_db(distance_m: np.ndarray, kind: str) -> np.ndarray:
    """Free space at 2 GHz out to a break point, and an exponent of 4 beyond it."""
    break_m = 150 if kind == "relay-base" else 40
    return 38.5 + 20 * np.log10(distance_m) + 20 * np.log10(np.maximum(distance_m / break_m, 1))


def planned_bps(network: rc.Scenario) -> dict[float, float]:
    """The mean common rate at each outage. Lone rates on many more drops are its control variate."""
    lone_bps = np.sort([lone_rate_bps(network, *link_snrs(network, SEED, drop)) for drop in range(N_LONE_DROPS)])
    means_bps = {}
    for outage, n_plans in N_PLANS.items():
        deployments = (rc.draw_deployment(network, SEED, drop) for drop in range(n_plans))
        rates_bps = np.array([rc.max_common_rate(dep, outage, rough=True).value_bps for dep in deployments])
        control_bps = lone_bps[:, int(outage * lone_bps.shape[1])]
        slope = np.polyfit(control_bps[:n_plans], rates_bps, 1)[0]
        luck_bps = control_bps[:n_plans].mean() - control_bps.mean()
        means_bps[outage] = rates_bps.mean() - np.clip(slope, 0, 1) * luck_bps
    return means_bps


def main() -> int:
    one_thread()
    warnings.simplefilter("ignore", NoRouteWarning)  # a drop's weakest mobile may be all but out of reach
    rows = []
    for name, keys in MODELS.items():
        relayed = rc.load_scenario(**COMMON_KEYS | keys)
        twins = {"with relays": relayed, "without": without_relays(relayed, 1 + relayed.n_relays * relayed.relay_cost)}
        for side, network in twins.items():
            for outage, rate_bps in planned_bps(network).items():
                start = time.process_time()
                ratio = rc.estimate_common_rate(network, outage) / rate_bps
                rows.append((name, outage, side, ratio, time.process_time() - start))
    table = pd.DataFrame(rows, columns=["model", "outage", "side", "ratio", "seconds"])
    ratios = table.pivot_table("ratio", ["model", "outage"], "side", sort=False)
    ratios["gain"] = ratios["with relays"] / ratios["without"]
    errors = np.maximum(ratios, 1 / ratios) - 1
    rate_error = np.median(errors[["with relays", "without"]])
    gain_error = errors.gain.median()

    print("The estimate over the plans' mean:", ratios.round(2).to_string(), sep="\n")
    print(f"Median error: {rate_error:.1%} in rates and {gain_error:.1%} in gains (target {TARGET_MEDIAN_ERROR:.0%}).")
    print(f"Largest error in a gain: {errors.gain.max():.0%}.")
    print(f"A call takes {table.seconds.median():.2f} s, and at most {table.seconds.max():.2f} (target {TARGET_S}).")
    return int(max(rate_error, gain_error) > TARGET_MEDIAN_ERROR or table.seconds.max() > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
