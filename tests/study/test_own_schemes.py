"""A user's scheme and path loss, from a file or a callable, through the runner and the store."""

import importlib
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import relaycore as rc
from relaycore.cli import main
from relaycore.report.inventory import Inventory
from relaycore.study.runner import Batch, RunError, Store, run_batches
from relaycore.support import user_code

SMALL = rc.Scenario(n_cells=1, n_mobiles=3, n_relays=0, n_tones=1)
SCHEMES = Path(__file__).parents[2] / "params" / "schemes"
TAKE_TURNS = """
import numpy as np
import helper

def take_turns(dep):
    n = len(dep.links)
    power_w = helper.PART * dep.max_power_w[dep.links[:, 0]] * (n if dep.direction == "uplink" else 1)
    return np.zeros(n), np.full(n, 1 / n), np.diag(power_w)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(TAKE_TURNS)
    Path("helper.py").write_text("PART = 1.0\n")
    Path("a.yaml").write_text("n_cells: 1\nn_mobiles: 3\nn_relays: 0\nn_tones: 1\nn_drops: 2\n")


def rates(task, scenario=SMALL, jobs=1, **rules):
    (drops,) = run_batches([Batch(scenario, task, 2, 1, **rules)], Store(Path("store")), jobs=jobs, progress=False)
    return drops.common_rate_bps.tolist()


def expected(part, direction="uplink"):
    """Each of three links has a third of the time."""
    found = []
    for drop in range(2):
        dep = rc.draw_deployment(SMALL, 1, drop, direction=direction)
        sender, receiver = dep.links.T
        power_w = part * dep.max_power_w[sender] * (3 if direction == "uplink" else 1)
        snr = power_w * dep.gain[sender, receiver, 0] / dep.noise_w[receiver, 0]
        found.append(dep.tone_hz * np.log2(1 + snr.min()) / 3)
    return pytest.approx(found, rel=1e-9)


def key(task, **rules):
    return Batch(SMALL, task, 1, 1, **rules).jobs()[0].key


def test_an_edit_is_computed_and_a_comment_is_not():
    assert rates("mine.py:take_turns") == expected(1)
    Path("helper.py").write_text("PART = 0.5\n")
    assert rates("mine.py:take_turns") == expected(0.5)
    Path("helper.py").write_text("# half\nPART = 0.50\n")
    assert rates("mine.py:take_turns") == expected(0.5)
    shelves = Inventory(Path()).shelves()
    assert shelves.drops.tolist() == [2, 2]
    assert shelves.scheme.str.fullmatch(r"mine\.py:take_turns@\w+").all()


def test_an_edit_during_a_run_reaches_none_of_its_drops():
    Path("mine.py").write_text(TAKE_TURNS.replace("    n =", "    open('helper.py', 'w').write('PART = 0.1')\n    n ="))
    assert rates("mine.py:take_turns") == expected(1)
    assert rates("mine.py:take_turns") == expected(0.1)


def test_the_command_gives_a_scheme_its_direction_and_rules():
    flags = ["--scheme=mine.py:take_turns", "--direction=downlink", "--no-reuse", "--jobs=1"]
    assert main(["run", "a.yaml", "--out=out", *flags]) == 0
    assert pd.read_csv("out/drops.csv").common_rate_bps.tolist() == expected(1, "downlink")
    changes = [{}, {"direction": "downlink"}, {"reuse": False}, {"handover": False}]
    assert len({key("mine.py:take_turns", **rules) for rules in changes}) == 4


def test_a_timetable_is_held_to_the_rules_of_its_batch():
    def both_at_once(dep):
        """One mobile sends to the relay while another sends to the base station."""
        return [0], [1], [[0.1 * (link in ([0, 3], [1, 4])) for link in dep.links.tolist()]]

    assert rates(both_at_once, SMALL.replace(n_relays=1)) == [0, 0]
    with pytest.raises(RunError, match=r"both_at_once \(reuse=false\), seed 1, drop 0 \(and 1 more\): No reuse"):
        rates(both_at_once, SMALL.replace(n_relays=1), reuse=False)


def test_a_scheme_may_return_a_plan():
    assert rates(rc.max_common_rate) == pytest.approx(rates("joint"), rel=1e-4)


def test_a_returned_plan_is_scored_on_its_own_links_and_the_true_gains():
    relayed = SMALL.replace(n_relays=1)
    reordered = rates(lambda dep: rc.max_common_rate(dep.replace(links=dep.links[::-1])), relayed)
    assert reordered == pytest.approx(rates("joint", relayed), rel=0.01)
    hopeful = rates(lambda dep: rc.max_common_rate(dep.replace(gain=100 * dep.gain)))
    assert np.all(np.array(hopeful) <= 1.001 * np.array(rates("joint")))
    with pytest.raises(RunError, match="not those of the deployment given"):
        rates(lambda dep: rc.max_common_rate(rc.draw_deployment(relayed)))
    with pytest.raises(RunError, match=r"sends from MS\d to BS1, which is no link"):
        rates(lambda dep: rc.max_common_rate(dep.replace(links=[[0, 4]])), relayed.replace(routing="nearest_relay"))


def test_rng_belongs_to_the_seed_and_the_drop():
    def shares(scheme, seed, folder):
        one = SMALL.replace(n_mobiles=1)
        drawn, full = run_batches(
            [Batch(one, task, 3, seed) for task in (scheme, lambda dep: ([0], [1], [[0.1]]))],
            Store(Path(folder)),
            jobs=1,
        )
        return (drawn.common_rate_bps / full.common_rate_bps).round(9).tolist()

    def random_share(dep, rng):
        return [0], [rng.uniform()], [[0.1]]

    first = shares(random_share, 1, "a")
    assert first == shares(random_share, 1, "b")
    assert len({*first, *shares(random_share, 2, "a")}) == 6
    assert shares(lambda dep, rng=0.5: ([0], [rng], [[0.1]]), 1, "a") == [0.5] * 3


def test_too_many_nodes_are_refused_before_any_drop():
    for task in ("joint", "mine.py:take_turns"):
        with pytest.raises(rc.InputError, match="3,819 nodes"):
            rates(task, SMALL.replace(n_cells=19, n_mobiles=200))


def test_an_error_names_the_file_the_line_and_the_drop_and_the_rest_are_kept():
    doomed = float(rc.draw_deployment(SMALL, 1, 1).positions_m[0, 0])
    Path("mine.py").write_text(
        TAKE_TURNS.replace("    n =", f"    1 / float(dep.positions_m[0, 0] - {doomed})\n    n =")
    )
    with pytest.raises(RunError, match=r"1 of 2 .*\n.*drop 1: .*mine\.py, line 6, in take_turns: ZeroDivisionError"):
        rates("mine.py:take_turns")
    assert [path.name for path in Path("store").rglob("seed*")] == ["seed1-drop0.json"]


@pytest.mark.parametrize(
    ("scheme", "error", "message"),
    [
        (lambda dep: None, RunError, "returned NoneType. End it with: return slot_tone"),
        (lambda dep: ([0], [1]), RunError, "returned 2 values"),
        (lambda dep: ([0], [1], [[np.nan, 0, 0]]), RunError, r"drop 0 .*: slot_power_w\[0, 0\] is nan"),
        ("mine.py:take_turn", rc.InputError, 'Did you mean "take_turns"'),
        ("yours.py:take_turns", rc.InputError, r"yours\.py does not exist"),
        ("take_turns", rc.InputError, r"unknown scheme .* FILE\.py:FUNCTION"),
    ],
)
def test_a_wrong_scheme_is_explained(scheme, error, message):
    with pytest.raises(error, match=message):
        rates(scheme)


CELL = """
import functools, numpy as np
from dataclasses import dataclass
STEP, NAMES, TABLE = 1, {"a", "b", "c", "d"}, np.arange(3)

@dataclass
class Option:
    size: int = 2
    def grown(self): return self.size + 3

@functools.cache
def cached(): return 4

def inner(n, by=5): return inner(n - 1) if n else by

def outer(scale):
    def scheme(dep): return [STEP, NAMES, TABLE, Option().grown(), cached(), [inner(n) for n in (1, 7)], scale, np.sin]
    scheme.more = lambda: dict(axis=0)
    return scheme

scheme = outer(6)
UNUSED = 8
"""


def cell_key(text):
    namespace = {"__name__": "__main__"}
    exec(compile(text, "<cell>", "exec", dont_inherit=True), namespace)
    return key(namespace["scheme"])


def test_a_callables_key_follows_all_that_it_uses_and_nothing_else():
    edits = [("= 1,", "= 0,"), ('"d"', '"e"'), ("(3)", "(4)"), ("= 2", "= 0"), ("+ 3", "- 3"), ("n 4", "n 0")]
    edits += [("=5", "=0"), ("(6)", "(0)"), (", 7", ", 0"), ("np.sin", "np.cos"), ("axis", "ddof")]
    assert len({cell_key(CELL), *(cell_key(CELL.replace(*edit)) for edit in edits)}) == 1 + len(edits)
    assert cell_key("# note\n\n" + CELL.replace("= 8", "= 0").replace("\ndef", "\n# why\ndef")) == cell_key(CELL)
    assert key(partial(np.add, 1)) != key(partial(np.add, 2))


def test_a_callable_has_the_same_key_in_another_process(monkeypatch):
    script = CELL + "from relaycore.support.user_callable import capture; print(capture(scheme).digest)"
    digests = set()
    for hash_seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)
        digests.add(subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout)
    assert len(digests) == 1


def test_workers_run_an_imported_function_as_it_is_in_memory(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    try:
        mine = importlib.import_module("mine")
        Path("helper.py").write_text("PART = 0.01\n")
        assert rates(mine.take_turns, jobs=2) == expected(1)
        mine.helper.PART = 0.5
        assert rates(mine.take_turns, jobs=2) == expected(0.5)
    finally:
        del sys.modules["mine"], sys.modules["helper"]


def test_a_path_loss_is_in_the_key():
    for extra_db in (0, 10):
        Path("hills.py").write_text(f"import numpy as np\nloss = lambda d, _: {extra_db} + 15.3 + 37.6 * np.log10(d)")
        assert rates("mine.py:take_turns", SMALL.replace(path_loss="hills.py:loss")) == expected(10 ** (-extra_db / 10))
    assert str(Path.cwd()) not in "".join(path.read_text() for path in Path("store").rglob("about.json"))


@pytest.mark.parametrize("reference", ["full_reuse.py:full_reuse", "pf_wmmse.py:pf_wmmse"])
@pytest.mark.parametrize("rules", [(True, True, "uplink"), (False, False, "uplink"), (True, False, "downlink")])
def test_a_reference_scheme_serves_everyone_under_any_rules(reference, rules):
    dep = rc.draw_deployment(rc.Scenario(n_mobiles=3, n_relays=1, n_tones=4), 1, 0, *rules).replace(peak_power_w=0.5)
    scheme = user_code.load(user_code.locate(reference, SCHEMES))
    assert rc.evaluate_slots(dep, *scheme(dep)).value_bps > 0


def test_wmmse_finds_the_best_powers_on_a_grid(monkeypatch):
    wmmse = user_code.load(user_code.locate("pf_wmmse.py:wmmse", SCHEMES)).function()
    monkeypatch.setitem(wmmse.__globals__, "WMMSE_STEPS", 500)
    gain, weight = np.array([[4.0, 0.1], [3.0, 30.0]]), np.array([2.0, 0.4])

    def worth(power_w):
        signal_w = power_w * gain.diagonal()
        return np.log1p(signal_w / (1 + power_w @ gain - signal_w)) @ weight

    grid = np.column_stack([axis.ravel() for axis in np.mgrid[0:1:201j, 0:1:201j]])
    best = grid[worth(grid).argmax()]
    assert 0 < best[1] < 1
    assert wmmse(gain, np.ones(2), weight, np.ones(2)) == pytest.approx(best, abs=0.005)
