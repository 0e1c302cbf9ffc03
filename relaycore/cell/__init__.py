"""One cell: problem (7) of Ji and Yu, and three ways to solve it.

problem, solution  What goes in, and what comes out.
dual               Equations (13) and (14), as the paper writes them.
certificate        The check that every answer passes: a feasible allocation, and a bound from its prices.
solve              The entry points for users. They go on to `time_sharing`, and to `exclusive` for one link per tone.
interface          The entry point for the network schemes.
paper/             The paper's route: the ellipsoid method, a linear program and bisection.
interior/          The default, "fast": a compiled interior-point method.
barrier/           The method of last resort.
core/              The terms in which all three work, and the kernels that they share.
"""
