"""Power control: `frozen` models the network with its tone shares fixed, and `settle` searches on it."""
