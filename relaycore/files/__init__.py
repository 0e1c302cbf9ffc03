"""Cells and networks from files, and results to files. docs/formats.md describes the formats."""

from relaycore.files.load import load_cell, load_network
from relaycore.files.save import save_allocation, save_cell, save_network

__all__ = ["load_cell", "load_network", "save_allocation", "save_cell", "save_network"]
