"""The default method, "fast". Start at `method`; docs/algorithm.md gives the file for each step."""
