"""Identical cells that share a band, each solved on its own against the others' interference.

model, draw, result   What goes in, and what comes out.
schemes/              The three ways to handle interference, and `solve_network`.
cells                 The cells as the schemes see them, through `cell/interface.py`.
delivery              What the cells' schedules really deliver, and the result that says so.
power_control/        Powers that hold given rates on frozen tone shares.
"""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
