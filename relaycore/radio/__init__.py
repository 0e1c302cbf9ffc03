"""The radio channel: where nodes stand, path loss, shadowing and fading."""
