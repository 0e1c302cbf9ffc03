"""Certified routing, tone and power allocation for OFDMA uplinks with relays."""

from relaycore.support import sources  # noqa: F401  (first, so that it reads the files before they are loaded)

# isort: split
from relaycore.advice.advise import advise
from relaycore.advice.result import Advice
from relaycore.cell.problem import Cell, standard_links
from relaycore.cell.solution import Allocation, Solution
from relaycore.cell.solve import rate_frontier
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, InputWarning, NoRouteWarning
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

__version__ = "0.3.0"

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
