"""One cell: problem (7) of Ji and Yu, and three ways to solve it.

problem, solution  What goes in, and what comes out.
dual               The Lagrangian, the dual function (14) and its subgradient, as the paper writes them.
paper/             The paper's route: the ellipsoid method, a linear program and bisection.
solve              The entry points for users. They go on to `time_sharing`, and to `exclusive` for one link per tone.
evaluate           The score of anyone's allocation, by `constraints` and `flows`.
interface          The entry point for the network schemes.
interior/          The default, "fast": a compiled interior-point method.
barrier/           The method of last resort.
core/              The terms in which those two work, and their compiled kernels.
certificate        The check that their answers pass: a feasible allocation, and a bound from its prices.
"""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
