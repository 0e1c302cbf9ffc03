"""Proven limits on every plan of a deployment."""
