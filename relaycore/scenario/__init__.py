"""The parameters of a simulated network. docs/parameters.md lists them."""

from relaycore.scenario.model import Scenario, as_scenario, load_scenario
from relaycore.scenario.origins import parameter_table

__all__ = ["Scenario", "as_scenario", "load_scenario", "parameter_table"]
