"""After any change to what a user's code depends on, a drop is right. It is stored only if its key sees the change."""

import functools
import importlib
import importlib.util
import sys
import warnings
from pathlib import Path

import numba
import pytest

import relaycore as rc
from relaycore.study import fingerprint
from relaycore.study.runner import Batch, Store, run_batches
from relaycore.support import unseen, user_code

SMALL = rc.Scenario(n_cells=1, n_mobiles=1, n_relays=0, n_tones=1)
EXPERIMENT = "def f(scenario, seed, drop):\n    return {'x': %s}\n"
VALUE = 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("helpers", "helpers.tuning", "shared"):
        sys.modules.pop(name, None)


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    importlib.invalidate_caches()
    return name


def run(task, scenario=SMALL, jobs=1):
    """The value in both drops, and the warning, which is given exactly if they are not stored."""
    batch = Batch(scenario, task, 2, 1, experiment=True)
    store = Store(Path("store"))
    with warnings.catch_warnings(record=True, action="always") as said:
        (drops,) = run_batches([batch], store, jobs=jobs, progress=False)
    reasons = [str(each.message) for each in said if "not stored" in str(each.message)]
    assert [store.load(job.key) is None for job in batch.jobs()] == [bool(reasons)] * 2
    (value,) = set(drops.x)
    return value, "".join(reasons)


def given(scenario, seed, drop, value):
    return {"x": value}


def named_partial(value):
    return functools.update_wrapper(functools.partial(given, value=value), given)


def loaded_by_path(value, name="mine"):
    spec = importlib.util.spec_from_file_location(name, write("by_path.py", f"X = {value}\n" + EXPERIMENT % "X"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.f


def under_a_librarys_name(value):
    return loaded_by_path(value, "json")


def class_loaded_by_path(value):
    namespace = {"__name__": "elsewhere"}
    exec(f"class F:\n def __call__(self, scenario, seed, drop): return {{'x': {value}}}", namespace)
    return namespace["F"]()


def folder_without_init(value):
    write("helpers/tuning.py", f"X = {value}")
    import helpers.tuning

    importlib.reload(helpers.tuning)
    return lambda scenario, seed, drop: {"x": helpers.tuning.X}


@functools.cache
def remembered(depth):
    return remembered(depth - 1) if depth else VALUE


def warm_cache(value):
    global VALUE
    VALUE = value
    remembered(2)
    return lambda scenario, seed, drop: {"x": remembered(2)}


def compiled_in_a_file(value):
    write("own/constants.py", f"X = {value}")
    text = "import numba\nfrom constants import X\n@numba.njit\ndef g(): return X\n"
    return write("own/mine.py", text + EXPERIMENT % "g()") + ":f"


@pytest.mark.parametrize(
    "make",
    [
        named_partial,
        loaded_by_path,
        under_a_librarys_name,
        class_loaded_by_path,
        folder_without_init,
        warm_cache,
        compiled_in_a_file,
    ],
)
def test_what_the_digest_sees_is_followed_and_stored(make):
    assert [run(make(value)) for value in (1, 2)] == [(1, ""), (2, "")]


@pytest.mark.parametrize(
    ("head", "expression", "reason"),
    [
        ("", "int(Path('x.txt').read_text())", "reads x.txt"),
        ("X = int(Path('x.txt').read_text())", "X", "reads x.txt"),
        ("import functools, numpy\ng = functools.cache(lambda: numpy.loadtxt('x.txt'))", "g()", "reads x.txt"),
        ("import runpy", "runpy.run_path('shared.py')['X']", "reads shared.py"),
        ("import relaycore as rc", "rc.load_scenario('x.yaml').n_tones", "reads x.yaml"),
        ("import os\nX = int(os.environ['X'])", "X", 'uses "environ"'),
    ],
)
def test_a_file_that_looks_outside_is_computed_afresh(monkeypatch, head, expression, reason):
    write("own/mine.py", f"from pathlib import Path\n{head}\n" + EXPERIMENT % expression)
    for value in (1, 2):
        write("x.txt", f"{value}"), write("shared.py", f"X = {value}"), write("x.yaml", f"n_tones: {value}")
        monkeypatch.setenv("X", str(value))
        found, said = run("own/mine.py:f")
        assert found == value
        assert reason in said


def test_workers_keep_no_old_copy_of_a_module_outside_the_folder():
    write("own/mine.py", "import shared\n" + EXPERIMENT % "shared.X")
    for value in (1, 22):
        write("shared.py", f"X = {value}")
        found, said = run("own/mine.py:f", jobs=2)
        assert found == value
        assert 'imports "shared"' in said


def test_a_callable_that_hides_a_value_is_not_stored():
    write("shared.py", "X = 1")
    helper = numba.njit(lambda: 1)

    def importing(scenario, seed, drop):
        import shared

        return {"x": shared.X}

    assert 'imports "shared"' in run(importing)[1]
    assert 'uses "globals"' in run(lambda scenario, seed, drop: {"x": len(globals()) > 0})[1]
    assert "reads shared.py" in run(lambda scenario, seed, drop: {"x": len(Path("shared.py").read_text())})[1]
    if not numba.config.DISABLE_JIT:
        assert "through numba" in run(lambda scenario, seed, drop: {"x": helper()})[1]


def test_a_path_loss_that_reads_a_file_is_not_stored():
    write("hills.py", "import numpy as np\nX = np.loadtxt('x.txt')\ndef loss(d, kind): return 0 * d + X")
    scenario = SMALL.replace(path_loss="hills.py:loss", shadowing_db=0, tap_profile="none")
    rates = []
    for loss_db in ("120", "130"):
        write("x.txt", loss_db)
        with pytest.warns(rc.InputWarning, match=r"reads x\.txt"):
            (drops,) = run_batches([Batch(scenario, "lone", 1, 1)], Store(Path("store")), jobs=1)
        rates.append(drops.lone_rate_bps[0])
    assert rates[0] > rates[1]


def test_a_librarys_version_is_in_the_key(monkeypatch):
    reference = write("mine.py", "import yaml, json, numpy\n" + EXPERIMENT % 1) + ":f"
    before = user_code.load(reference).digest
    asked = []
    monkeypatch.setattr(unseen, "_versions", lambda name: asked.append(name) or ["0"])
    assert user_code.load(reference).digest != before
    assert asked == ["yaml"]


def test_a_part_of_relaycore_outside_the_fingerprint_is_in_the_key():
    def own(task):
        return Batch(SMALL, task, 1, 1).jobs()[0].own

    assert not own(lambda scenario, seed, drop: rc.draw_network).calls
    advising = own(lambda scenario, seed, drop: rc.advise)
    assert "relaycore.advice.advise" in fingerprint.modules_called(advising.code.words)
    assert advising.calls in advising.identity != advising.code.identity
