"""The paper's route. Read `cell/problem.py` and `cell/dual.py`, then `ellipsoid` and `method`."""
