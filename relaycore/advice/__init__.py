"""Which relays to build for a user's own sites, and how sure that is. docs/planning.md describes the method."""
