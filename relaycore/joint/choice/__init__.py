"""Which relays to build."""
