"""Which relays to build for a user's own sites, and how sure that is. docs/planning.md describes the method."""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
