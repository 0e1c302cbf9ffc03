"""Many cells: interference, and the three schemes that handle it."""
