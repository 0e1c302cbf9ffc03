"""The compiled logarithm, the cache, and the notice on first use."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import relaycore as rc
from relaycore.support import kernel_cache
from relaycore.support.compiled import is_built, log1p


def test_log1p_is_within_a_few_ulp_of_numpy():
    seams = np.sqrt(2) * 2.0 ** np.arange(60) - 1  # where the argument's reduction changes exponent
    rng = np.random.default_rng(0)
    x = np.r_[0, np.geomspace(1e-300, 1e300, 5000), rng.uniform(0, 4, 5000), seams, np.nextafter(seams, 0)]
    np.testing.assert_array_max_ulp(np.array([log1p(each) for each in x]), np.log1p(x), maxulp=6)


def test_only_a_real_compile_is_announced(tmp_path):
    command = [sys.executable, "-c", "from relaycore.support.compiled import log1p; log1p(1.0); log1p(1)"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=env, capture_output=True, text=True, check=True) for _ in range(2))
    assert first.stderr.count("compiling") == 1 and not first.stdout
    assert not second.stderr


def test_a_small_kernel_compiles_quietly_once_the_solver_is_built():
    rc.max_common_rate(rc.Cell(1, 0, [[0, 1]], [[1.0]], [1.0]))
    assert is_built()
    script = "from relaycore.support.compiled import inner, log1p; inner(log1p.py_func).compile('(float64,)')"
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr


def run(script, folder, **env):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, env=os.environ | env, capture_output=True, text=True, check=True)


def copy_of_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(rc.__file__).parent, folder / "relaycore", ignore=ignore)


def test_a_second_process_that_compiles_does_not_announce_it_again(tmp_path):
    scripts = (
        f"from relaycore.support.compiled import log1p; log1p({x})" for x in ("1.0", "1")
    )  # each needs its own compile
    assert [run(each, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stderr.count("compiling") for each in scripts] == [1, 0]


def test_it_starts_with_nowhere_to_cache_and_leaves_nothing(tmp_path):
    for folder in [path for path in copy_of_package(tmp_path).glob("**") if path.is_dir()]:
        (folder / "__pycache__").touch()  # a file, so that even root cannot make the folder
    (scratch := tmp_path / "scratch").mkdir()
    env = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": "", "TMPDIR": str(scratch)}
    done = run("from relaycore.support.compiled import log1p; print(log1p(0.0))", tmp_path, **env)
    assert float(done.stdout) == 0 and "set NUMBA_CACHE_DIR" in done.stderr
    assert not list(scratch.iterdir())


def test_it_solves_with_the_compiler_off(tmp_path):
    script = (
        "import relaycore as rc; from relaycore.support.compiled import is_built;"
        "assert is_built() and is_built('joint');"
        "print(rc.max_common_rate(rc.Cell(1, 0, [[0, 1]], [[15.0]], [1.0], 1.0)).value_bps)"
    )
    assert abs(float(run(script, tmp_path, NUMBA_DISABLE_JIT="1").stdout) - 4) < 1e-5


def test_an_edit_to_a_kernel_outdates_its_own_subpackage_and_its_callers(tmp_path, monkeypatch):
    package, names = copy_of_package(tmp_path), ("cell", "network", "joint")
    monkeypatch.setattr(kernel_cache, "PACKAGE", package)
    digest = kernel_cache._digest.__wrapped__
    for folder, outdated in (("cell/core", {"cell", "network"}), ("network", {"network"}), ("joint", {"joint"})):
        before = {name: digest(name) for name in names}
        (package / folder / "new.py").write_text("from relaycore.support.compiled import inner")
        assert {name for name in names if digest(name) != before[name]} == outdated


LOG_OF_TWO = "from relaycore.support.compiled import log1p; assert abs(log1p(1.0) - 0.693147180559945) < 1e-14"
FROM_DISK = f"{LOG_OF_TWO}; assert log1p.stats.cache_hits"


def spoil_machine_code(content):
    """It still unpickles. The object file, which Numba stores first, takes more than a kilobyte."""
    return content[:300] + bytes(300) + content[600:]


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    run(LOG_OF_TWO, tmp_path, **cache)
    for suffix, damage in (("nbi", lambda _: b""), ("nbc", lambda whole: whole[:99]), ("nbc", spoil_machine_code)):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert f"in {path.parent} cannot be read" in run(LOG_OF_TWO, tmp_path, **cache).stderr
    assert not run(FROM_DISK, tmp_path, **cache).stderr


@pytest.mark.skipif(os.name == "nt", reason="limits the size of files")
def test_a_full_disk_costs_only_the_cache(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    said = run(f"{full}; {LOG_OF_TWO}", tmp_path, NUMBA_CACHE_DIR=str(tmp_path), PYTHONDONTWRITEBYTECODE="1").stderr
    assert f"cannot be saved in {tmp_path}" in said and "set NUMBA_CACHE_DIR" in said


def test_a_kernel_for_another_processor_does_not_count_as_built(tmp_path):
    ask = "from relaycore.support import kernel_cache as k; print(k.is_built('support'))"
    script = f"import relaycore.support.compiled; {ask}; {LOG_OF_TWO}"
    processors = ({}, {}, {"NUMBA_CPU_NAME": "generic"})
    built = [run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path), **each).stdout.strip() for each in processors]
    assert built == ["False", "True", "False"]


RENAMED_IN_NUMBA = """
import numba.core.boxing, numba.core.cpu, numba.core.pythonapi, numpy as np

boxers = vars(numba.core.pythonapi).pop("_boxers")
del numba.core.cpu.CPUTargetOptions.__base__.no_cfunc_wrapper
from relaycore.support.compiled import _kernel

numba.core.pythonapi._boxers = boxers  # Numba itself would know the new name
print(_kernel(lambda n: np.arange(n))(3))
"""


def test_kernels_compile_when_numba_renames_private_names(tmp_path):
    done = run(RENAMED_IN_NUMBA, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout == "[0 1 2]\n"
    assert done.stderr.count("does not know the internals of this Numba") == 1
