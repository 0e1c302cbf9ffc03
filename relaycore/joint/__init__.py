"""The whole network at once: handover, reuse of a tone within a cell, and either direction. See docs/joint.md."""
