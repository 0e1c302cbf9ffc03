"""What a joint plan achieves on one drop. Every rate is delivered, if all cells share a clock and a controller.

A task's name gives its rules, its objective and its direction: `joint` alone has handover and reuse, maximises the
common rate, and is in the uplink. `joint_no_reuse_fair_downlink` changes all three.
"""

from itertools import product
from typing import Any

from relaycore.joint.problem.draw import deployment_bytes, draw_deployment
from relaycore.joint.progress import silenced
from relaycore.scenario import Scenario
from relaycore.verbs import max_common_rate, max_fair_rate

_RULES = {"": (True, True), "_no_reuse": (True, False), "_own_cell": (False, False)}  # handover, reuse
_OBJECTIVES: dict[str, Any] = {"": max_common_rate, "_fair": max_fair_rate}  # the second is proportional fairness
_DIRECTIONS = {"": "uplink", "_downlink": "downlink"}
_TASKS = {
    f"joint{rules}{objective}{direction}": (*_RULES[rules], _DIRECTIONS[direction], _OBJECTIVES[objective])
    for rules, objective, direction in product(_RULES, _OBJECTIVES, _DIRECTIONS)
}
JOINT_TASKS = tuple(_TASKS)


def evaluate_joint(scenario: Scenario, seed: int, drop: int, task: str) -> dict[str, Any]:
    """The sum rate is a mean per cell, as for the other schemes. The bound and the gap are those of `value_bps`."""
    handover, reuse, direction, maximise = _TASKS[task]
    with silenced():  # the runner has its own bar
        plan = maximise(draw_deployment(scenario, seed, drop, handover, reuse, direction))
    return {
        "common_rate_bps": float(plan.user_rate_bps.min()),
        "sum_rate_bps": float(plan.user_rate_bps.sum() / scenario.n_cells),
        "converged": bool(plan.converged),
        "value_bps": float(plan.value_bps),
        "upper_bound_bps": float(plan.upper_bound_bps),
        "gap": float(plan.gap),
        "relayed_fraction": plan.relayed_fraction,
        "user_rate_bps": [float(f"{rate:.6g}") for rate in plan.user_rate_bps],
    }


def task_bytes(scenario: Scenario, task: str) -> int:
    """Estimate of the memory that one drop of any task needs."""
    return deployment_bytes(scenario) if task in _TASKS else scenario.memory_bytes
