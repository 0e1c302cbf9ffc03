"""The compiled logarithm, and the notice on first use."""

import os
import subprocess
import sys

import numpy as np

import relaycore as rc
from relaycore.compiled import is_built, log1p


def test_log1p_is_within_a_few_ulp_of_numpy():
    seams = np.sqrt(2) * 2.0 ** np.arange(60) - 1  # where the argument's reduction changes exponent
    rng = np.random.default_rng(0)
    x = np.r_[0, np.geomspace(1e-300, 1e300, 5000), rng.uniform(0, 4, 5000), seams, np.nextafter(seams, 0)]
    np.testing.assert_array_max_ulp(np.array([log1p(each) for each in x]), np.log1p(x), maxulp=6)


def test_only_a_real_compile_is_announced(tmp_path):
    command = [sys.executable, "-c", "from relaycore.compiled import log1p; log1p(1.0); log1p(1)"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=env, capture_output=True, text=True, check=True) for _ in range(2))
    assert first.stderr.count("compiling") == 1 and not first.stdout
    assert not second.stderr


def test_a_small_kernel_compiles_quietly_once_the_solver_is_built():
    rc.max_common_rate(rc.Cell(1, 0, [[0, 1]], [[1.0]], [1.0]))
    assert is_built()
    script = "from relaycore.compiled import inner, log1p; inner(log1p.py_func).compile('(float64,)')"
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
