"""What each task measures on one drop. Rates are in bit/s, and delivered unless their name says planned.

A task named after a scheme has the columns of the schemes before it too, prefixed with their names, so schemes are
always paired. The other tasks stop at what one experiment needs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from relaycore.cell.solve import max_common_rate
from relaycore.errors import InfeasibleError
from relaycore.network.draw import draw_network
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.schemes import SCHEMES, Schemes
from relaycore.scenario import Scenario
from relaycore.study.joint import JOINT_TASKS, Row, evaluate_joint
from relaycore.study.lone import evaluate_lone

REQUIRED_PART = 0.5  # of the settled common rate in the task `sum_rate`, and of the bound in `iteration`
EASED_PART = 0.7  # of its largest common rate, which the task `coordinated_eased` requires
LIKE_LOAD_BPS = 1e4  # what the task `like_load` requires for every mobile: low enough for cells without relays


def evaluate_drop(scenario: Scenario, seed: int, drop: int, task: str) -> Row:
    """`planned_*` is always the paper's plan; the unprefixed delivered rates are those of the task's own scheme."""
    if task in JOINT_TASKS:
        return evaluate_joint(scenario, seed, drop, task)
    if task == "lone":
        return evaluate_lone(scenario, seed, drop)
    return _NETWORK_TASKS[task](draw_network(scenario, seed, drop))


def _schemes_up_to(task: str, net: Network) -> Row:
    schemes = Schemes(net)
    names = SCHEMES[: SCHEMES.index(task) + 1] if task in SCHEMES else SCHEMES
    results = {name: schemes.result(name) for name in names}
    paper = results["paper"]
    own = results[names[-1]]
    assert net.layout is not None
    row: Row = {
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
        required = REQUIRED_PART * results["settled"].common_rate_bps
        row["required_rate_bps"] = required
        for name in SCHEMES:
            row |= {f"{name}_{key}": value for key, value in _at_required_rate(schemes, name, required).items()}
    return row | {
        "distance_m": _brief(abs(net.layout.mobiles_m - net.layout.sites_m[:, None])),
        "planned_user_rate_bps": _brief(paper.planned_user_rate_bps),
        "paper_user_rate_bps": _brief(paper.user_rate_bps),
    }


def _coordinated_alone(net: Network) -> Row:
    """`coordinated` without the paper's iteration, and so without `settled` to fall back on."""
    result = Schemes(net, with_paper=False).result("coordinated")
    measures = _measures(result, net.noise_w)
    return (
        {key: measures[key] for key in ("common_rate_bps", "sum_rate_bps", "converged")}
        | {f"coordinated_{key}": value for key, value in measures.items()}
        | {"upper_bound_bps": result.upper_bound_bps, "user_rate_bps": _brief(result.user_rate_bps)}
    )


def _coordinated_eased(net: Network) -> Row:
    """`coordinated` alone, asked for a part of its largest common rate. It spends the rest on the sum rate."""
    schemes = Schemes(net, with_paper=False)
    largest_bps = schemes.result("coordinated").common_rate_bps
    result = schemes.result("coordinated", EASED_PART * largest_bps)
    return {
        "common_rate_bps": result.common_rate_bps,
        "sum_rate_bps": result.sum_rate_bps,
        "converged": bool(result.converged),
        "largest_common_rate_bps": largest_bps,
    }


def _planned(net: Network) -> Row:
    """The common rate that the paper's scheme plans, and nothing about delivery."""
    schemes = Schemes(net)
    return {
        "planned_common_rate_bps": schemes.planned_common_rate_bps,
        "upper_bound_bps": schemes.upper_bound_bps,
    }


def _bound(net: Network) -> Row:
    """The worst cell's common rate with no interference."""
    return {"upper_bound_bps": Schemes(net).upper_bound_bps}


def _iteration(net: Network) -> Row:
    """The worst mobile's rate in each round of the paper's iteration, at one required rate."""
    schemes = Schemes(net)
    required = REQUIRED_PART * schemes.upper_bound_bps
    rounds = schemes.iteration(required)
    return {
        "required_rate_bps": required,
        "planned_by_round_bps": _brief([each["planned_common_rate_bps"] for each in rounds]),
        "delivered_by_round_bps": _brief([each["common_rate_bps"] for each in rounds]),
    }


def _like_load(net: Network) -> Row:
    """The paper's iteration at a rate that is the same for every network: the mean of the last two rounds' swing."""
    rounds = Schemes(net).iteration(LIKE_LOAD_BPS)[-2:]
    return {key: float(np.mean([each[key] for each in rounds])) for key in ("noise_rise_db", "cells_short")}


def _one_link_per_tone(net: Network) -> Row:
    """The part of its common rate that the central cell loses without time-sharing, which bounds its duality gap.

    It hears the other cells at their optima with no interference. If no such allocation is found, the loss is 1.
    """
    sends = net.links[:, 0] == np.arange(len(net.max_power_w))[:, None]
    sent_w = np.array([sends @ max_common_rate(net.cell(index)).power_w for index in range(net.n_cells)])
    try:
        return {"loss": max_common_rate(net.cell(0, net.interference_w(sent_w)[0]), exclusive=True).gap}
    except InfeasibleError:
        return {"loss": 1.0}


def _measures(result: NetworkResult, noise_w: Any) -> Row:
    return {
        "common_rate_bps": result.common_rate_bps,
        "sum_rate_bps": result.sum_rate_bps,
        "converged": result.converged,
        "noise_rise_db": float(10 * np.log10(1 + result.interference_w / noise_w)[:, -1].mean()),  # at base stations
        "relayed_fraction": float(np.mean([cell.relayed_fraction for cell in result.cells])),
        "node_power_w": float(np.mean([cell.node_power_w for cell in result.cells])),
    }


def _at_required_rate(schemes: Schemes, name: str, required_bps: float) -> Row:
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
    return [float(f"{value:.6g}") for value in np.ravel(values)]


_NETWORK_TASKS: dict[str, Callable[[Network], Row]] = {
    **{task: partial(_schemes_up_to, task) for task in (*SCHEMES, "sum_rate")},
    "coordinated_alone": _coordinated_alone,
    "coordinated_eased": _coordinated_eased,
    "planned": _planned,
    "bound": _bound,
    "iteration": _iteration,
    "like_load": _like_load,
    "one_link_per_tone": _one_link_per_tone,
}
TASKS = (*_NETWORK_TASKS, "lone", *JOINT_TASKS)
