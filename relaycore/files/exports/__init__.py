"""Allocations, plans and their inputs, written for other programs."""
