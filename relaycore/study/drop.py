"""What is measured on one drop. Rates are in bit/s, and delivered unless their name says planned.

Each task's row has the columns of the schemes before it too, prefixed with their names, so schemes are always paired.
"""

from typing import Any

import numpy as np

from relaycore.errors import InfeasibleError
from relaycore.network.draw import draw_network
from relaycore.network.result import NetworkResult
from relaycore.network.schemes import SCHEMES, Schemes
from relaycore.scenario import Scenario

TASKS = (*SCHEMES, "sum_rate")
REQUIRED_PART = 0.5  # the `sum_rate` task requires this part of the drop's settled common rate


def evaluate_drop(scenario: Scenario, seed: int, drop: int, task: str) -> dict[str, Any]:
    """`planned_*` is always the paper's plan; the unprefixed delivered rates are those of the task's own scheme."""
    net = draw_network(scenario, seed, drop)
    schemes = Schemes(net)
    names = SCHEMES[: SCHEMES.index(task) + 1] if task in SCHEMES else SCHEMES
    results = {name: schemes.result(name) for name in names}
    paper, own = results["paper"], results[names[-1]]
    assert net.layout is not None
    row: dict[str, Any] = {
        "common_rate_bps": own.common_rate_bps,
        "sum_rate_bps": own.sum_rate_bps,
        "converged": own.converged,
        "planned_common_rate_bps": paper.planned_common_rate_bps,
        "planned_sum_rate_bps": paper.planned_sum_rate_bps,
        "upper_bound_bps": paper.upper_bound_bps,
        "worst_cell_gap": max((plan.gap for plan in paper.plans), default=0.0),
        "shared_tone_fraction": float(np.mean([np.sort(cell.share, 0)[:-1].sum(0) > 0.01 for cell in paper.cells])),
    }
    for name, result in results.items():
        row |= {f"{name}_{key}": value for key, value in _measures(result, net.noise_w).items()}
    if task == "sum_rate":
        row["required_rate_bps"] = required = REQUIRED_PART * results["settled"].common_rate_bps
        for name in SCHEMES:
            row |= {f"{name}_{key}": value for key, value in _at_required_rate(schemes, name, required).items()}
    return row | {
        "distance_m": _brief(abs(net.layout.mobiles_m - net.layout.sites_m[:, None])),
        "planned_user_rate_bps": _brief(paper.planned_user_rate_bps),
        "paper_user_rate_bps": _brief(paper.user_rate_bps),
    }


def _measures(result: NetworkResult, noise_w: Any) -> dict[str, Any]:
    return {
        "common_rate_bps": result.common_rate_bps,
        "sum_rate_bps": result.sum_rate_bps,
        "converged": result.converged,
        "noise_rise_db": float(10 * np.log10(1 + result.interference_w / noise_w)[:, -1].mean()),  # at base stations
        "relayed_fraction": float(np.mean([cell.relayed_fraction for cell in result.cells])),
        "node_power_w": float(np.mean([cell.node_power_w for cell in result.cells])),
    }


def _at_required_rate(schemes: Schemes, name: str, required_bps: float) -> dict[str, Any]:
    """A scheme that finds no allocation delivers nothing."""
    try:
        result = schemes.result(name, required_bps)
    except InfeasibleError:
        return {"required_sum_rate_bps": 0.0, "required_met": False}
    return {
        "required_sum_rate_bps": result.sum_rate_bps,
        "required_met": result.common_rate_bps >= required_bps * (1 - 1e-6),
    }


def _brief(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in values.ravel()]
