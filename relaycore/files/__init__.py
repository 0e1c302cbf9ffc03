"""Cells, networks and deployments from files, and results to files. docs/sites.md describes the formats.

`tables` opens files, `cells` and `sites` build problems from what they hold, and `exports` writes results.
"""

from relaycore.files.cells.load import load_cell, load_network
from relaycore.files.exports.plans import save_deployment
from relaycore.files.exports.save import save_allocation, save_cell, save_network
from relaycore.files.sites.deployment import load_deployment

__all__ = [
    "load_cell",
    "load_deployment",
    "load_network",
    "save_allocation",
    "save_cell",
    "save_deployment",
    "save_network",
]
