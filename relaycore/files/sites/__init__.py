"""A deployment from a list of sites, with gains that are measured or drawn."""
