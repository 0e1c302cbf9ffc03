"""Frozen: what the notebooks of release 0.2.0 import, since users hold copies of them. Nothing else may use it."""
