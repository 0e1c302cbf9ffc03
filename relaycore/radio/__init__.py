"""The radio channel: where nodes stand, antennas, path loss, walls, shadowing and fading."""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
