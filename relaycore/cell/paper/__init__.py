"""The paper's own route (Section III-C), `method="ellipsoid"`. Read `cell/problem.py` and `cell/dual.py` first.

ellipsoid    The ellipsoid method, for any convex function.
method       The dual problem (15) for the sum rate, and bisection for the common rate.
recovery     From the dual back to an allocation: time-sharing, by a linear program.
large_cells  A compiled equal of `dual.maximise_lagrangian`. Small cells compile nothing.
solve        The entry point. It sets aside any node that cannot reach the base station.
"""
