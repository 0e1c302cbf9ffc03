"""Certified routing, tone and power allocation for OFDMA uplinks with relays, by dual decomposition.

Ji and Yu's paper needs only `scenario`, `radio`, `cell` and `network`:

=========================================  ==========================================================================
In the paper                               Open
=========================================  ==========================================================================
II and IV-A: layout and channel            radio/layout.py, channel.py, fading.py, drop.py
III: (7), and (13) to (15)                 cell/problem.py, dual.py, paper/ellipsoid.py, method.py, recovery.py
IV-A: the iteration and the bisection      network/model.py, schemes/paper.py, delivery.py
=========================================  ==========================================================================

Each public name is imported on first use, so the paper's job loads no planner, reader or report.
"""

from relaycore.support import sources  # noqa: F401  (first, so that it reads the files before they are loaded)

# isort: split
from importlib import import_module
from typing import TYPE_CHECKING, Any

from relaycore.support.lazy import submodules_of

if TYPE_CHECKING:
    from relaycore.advice.advise import advise
    from relaycore.advice.result import Advice
    from relaycore.cell.evaluate import evaluate_allocation
    from relaycore.cell.problem import Cell, standard_links
    from relaycore.cell.solution import Allocation, Solution
    from relaycore.cell.solve import rate_frontier
    from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, InputWarning, NoRouteWarning
    from relaycore.estimate import estimate_common_rate
    from relaycore.files import load_cell, load_deployment, load_network, save_allocation
    from relaycore.joint.evaluate import evaluate_slots
    from relaycore.joint.problem.convert import deployment_from_network, deployment_from_responses
    from relaycore.joint.problem.deployment import Deployment
    from relaycore.joint.problem.draw import draw_deployment
    from relaycore.joint.problem.plan import Plan
    from relaycore.joint.problem.rates import LTE_RATE_TABLE
    from relaycore.network.draw import draw_network
    from relaycore.network.model import Network
    from relaycore.network.result import NetworkResult
    from relaycore.network.schemes import solve_network
    from relaycore.scenario import Scenario, load_scenario
    from relaycore.verbs import choose_relays, max_common_rate, max_fair_rate, max_sum_rate

__version__ = "0.4.0"

__all__ = [
    "LTE_RATE_TABLE",
    "Advice",
    "Allocation",
    "Cell",
    "ConvergenceWarning",
    "Deployment",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Network",
    "NetworkResult",
    "NoRouteWarning",
    "Plan",
    "Scenario",
    "Solution",
    "advise",
    "choose_relays",
    "deployment_from_network",
    "deployment_from_responses",
    "draw_deployment",
    "draw_network",
    "estimate_common_rate",
    "evaluate_allocation",
    "evaluate_slots",
    "load_cell",
    "load_deployment",
    "load_network",
    "load_scenario",
    "max_common_rate",
    "max_fair_rate",
    "max_sum_rate",
    "rate_frontier",
    "save_allocation",
    "solve_network",
    "standard_links",
]
_HOMES = {
    "LTE_RATE_TABLE": "joint.problem.rates",
    "Advice": "advice.result",
    "Allocation": "cell.solution",
    "Cell": "cell.problem",
    "ConvergenceWarning": "errors",
    "Deployment": "joint.problem.deployment",
    "InfeasibleError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Network": "network.model",
    "NetworkResult": "network.result",
    "NoRouteWarning": "errors",
    "Plan": "joint.problem.plan",
    "Scenario": "scenario",
    "Solution": "cell.solution",
    "advise": "advice.advise",
    "choose_relays": "verbs",
    "deployment_from_network": "joint.problem.convert",
    "deployment_from_responses": "joint.problem.convert",
    "draw_deployment": "joint.problem.draw",
    "draw_network": "network.draw",
    "estimate_common_rate": "estimate",
    "evaluate_allocation": "cell.evaluate",
    "evaluate_slots": "joint.evaluate",
    "load_cell": "files",
    "load_deployment": "files",
    "load_network": "files",
    "load_scenario": "scenario",
    "max_common_rate": "verbs",
    "max_fair_rate": "verbs",
    "max_sum_rate": "verbs",
    "rate_frontier": "cell.solve",
    "save_allocation": "files",
    "solve_network": "network.schemes",
    "standard_links": "cell.problem",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        return submodules_of(__name__)(name)
    globals()[name] = getattr(import_module(f"relaycore.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
