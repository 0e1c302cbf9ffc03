"""The radio channel: where nodes stand, antennas, path loss, walls, shadowing and fading."""
