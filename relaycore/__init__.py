"""Certified routing, tone and power allocation for OFDMA uplinks with relays."""

from relaycore.cell.problem import Cell
from relaycore.errors import InfeasibleError, InputError
from relaycore.network.model import Network

__version__ = "0.1.0"

__all__ = ["Cell", "InfeasibleError", "InputError", "Network"]
