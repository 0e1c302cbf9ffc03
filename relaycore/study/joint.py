"""What a joint plan, or a user's own timetable, achieves on one drop.

Every rate is delivered, if all cells share a clock and a controller. A task's name gives its rules, its objective and
its direction: `joint` alone has handover and reuse, maximises the common rate, and is in the uplink.
`joint_no_reuse_fair_downlink` changes all three. `_rough`, in place of `_fair`, stops the search for the common rate
early. `_rough_outage` also leaves the worst 5% of the mobiles out of `value_bps`.
"""

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from relaycore.errors import InputError, NoRouteWarning
from relaycore.joint.evaluate import evaluate_slots, slots_on
from relaycore.joint.problem.deployment import DIRECTIONS, Deployment
from relaycore.joint.problem.draw import draw_deployment
from relaycore.joint.problem.plan import Plan
from relaycore.joint.progress import silenced
from relaycore.radio.lone import link_snrs, lone_rate_bps
from relaycore.scenario import Scenario
from relaycore.verbs import max_common_rate, max_fair_rate

Row = dict[str, Any]
OUTAGE_PERCENT = 5


class Rules(NamedTuple):
    """As `draw_deployment` takes them."""

    handover: bool = True
    reuse: bool = True
    direction: str = "uplink"

    def narrowed(self, other: "Rules") -> "Rules":
        """What both allow; in the downlink if either is."""
        direction = "downlink" if "downlink" in (self.direction, other.direction) else "uplink"
        return Rules(self.handover and other.handover, self.reuse and other.reuse, direction)

    def after(self, name: str) -> str:
        """A scheme's name, followed by each rule that is not the default."""
        changed = [f"{rule}={value}" for rule, value in self._asdict().items() if value != self._field_defaults[rule]]
        return f"{name} ({', '.join(changed).lower()})" if changed else name


class JointTask(NamedTuple):
    rules: Rules
    objective: str  # a key of _SOLVERS

    @property
    def name(self) -> str:
        restriction = _RESTRICTIONS[self.rules.handover, self.rules.reuse]
        direction = "_downlink" if self.rules.direction == "downlink" else ""
        return f"joint{restriction}{self.objective}{direction}"


_RESTRICTIONS = {  # by handover and reuse
    (True, True): "",
    (True, False): "_no_reuse",
    (False, True): "_no_handover",
    (False, False): "_own_cell",
}
_SOLVERS: dict[str, Callable[[Deployment], Plan]] = {
    "": max_common_rate,
    "_rough": lambda dep: max_common_rate(dep, rough=True),
    "_rough_outage": lambda dep: max_common_rate(dep, OUTAGE_PERCENT / 100, rough=True),
    "_fair": max_fair_rate,
}
_ALL_TASKS = [
    JointTask(Rules(handover, reuse, direction), objective)
    for (handover, reuse), objective, direction in product(_RESTRICTIONS, _SOLVERS, DIRECTIONS)
]
JOINT_TASKS = {task.name: task for task in _ALL_TASKS}


def evaluate_joint(scenario: Scenario, seed: int, drop: int, task: str) -> Row:
    rules, objective = JOINT_TASKS[task]
    dep = draw_deployment(scenario, seed, drop, *rules)
    if objective == "_rough_outage" and rules == Rules() and scenario.routing == "any":
        # Lone rates then choose whom to leave out as well as the planner's search does, in a quarter of the time.
        weakest_first = np.argsort(lone_rate_bps(scenario, *link_snrs(scenario, seed, drop)))
        dep = dep.without(dep.mobiles[weakest_first[: len(dep.mobiles) * OUTAGE_PERCENT // 100]])
    row = _measured(scenario, dep, _SOLVERS[objective])
    if objective.startswith("_rough"):  # such a plan has no bound
        del row["upper_bound_bps"], row["gap"]
    return row


def evaluate_own(scenario: Scenario, seed: int, drop: int, scheme: Callable[[Deployment], Any], rules: Rules) -> Row:
    """scheme: a user's, which returns the three arrays that `evaluate_slots` takes, or a plan that holds them."""

    def plan_of(dep: Deployment) -> Plan:
        slots = scheme(dep)
        if isinstance(slots, Plan):
            slots = slots_on(dep, slots)
        if not isinstance(slots, tuple | list) or len(slots) != 3:
            returned = f"{len(slots)} values" if isinstance(slots, tuple | list) else type(slots).__name__
            raise InputError(f"the scheme returned {returned}. End it with: return slot_tone, slot_share, slot_power_w")
        return evaluate_slots(dep, *slots)

    return _measured(scenario, draw_deployment(scenario, seed, drop, *rules), plan_of)


def _measured(scenario: Scenario, dep: Deployment, plan_of: Callable[[Deployment], Plan]) -> Row:
    """The sum rate is a mean per cell, as for the other schemes. The bound and the gap are those of `value_bps`."""
    with silenced(), warnings.catch_warnings():  # the runner has its own bar
        warnings.simplefilter("ignore", NoRouteWarning)  # the row tells of such mobiles
        plan = plan_of(dep)
    return {
        "common_rate_bps": float(plan.user_rate_bps.min()),
        "sum_rate_bps": float(plan.user_rate_bps.sum() / scenario.n_cells),
        "converged": bool(plan.converged),
        "value_bps": float(plan.value_bps),
        "upper_bound_bps": float(plan.upper_bound_bps),
        "gap": float(plan.gap),
        "relayed_fraction": plan.relayed_fraction,
        "n_barely_reachable": len(plan.barely_reachable),
        "user_rate_bps": [float(f"{rate:.6g}") for rate in plan.user_rate_bps],
    }
