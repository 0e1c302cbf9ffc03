"""Monte Carlo over drops: running, storing and summarising them."""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
