"""Cells, networks and deployments from files, and results to files. docs/formats.md describes the formats."""

from relaycore.files.deployment import load_deployment
from relaycore.files.load import load_cell, load_network
from relaycore.files.plans import save_deployment
from relaycore.files.save import save_allocation, save_cell, save_network

__all__ = [
    "load_cell",
    "load_deployment",
    "load_network",
    "save_allocation",
    "save_cell",
    "save_deployment",
    "save_network",
]
