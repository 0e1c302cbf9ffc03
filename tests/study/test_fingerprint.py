"""The store's key describes the code that ran: no more and no less."""

import ast
import json
import os
import subprocess
import sys

import pytest

from relaycore.study.fingerprint import (
    ENTRY,
    INHERITED,
    PROSE,
    code_digest,
    code_digest_of,
    fingerprint,
    numerical_modules,
)
from relaycore.support.sources import AT_IMPORT, read_sources


def with_addition(module, addition):
    return code_digest_of(AT_IMPORT | {f"relaycore.{module}": AT_IMPORT[f"relaycore.{module}"] + addition.encode()})


@pytest.mark.parametrize(
    "module",
    [
        *("cell.problem", "network", "network.draw", "radio.fading", "scenario", "presets", "units", "support.checks"),
        *("support.compiled", "joint.search.slots", "joint.problem.draw", "verbs"),
        *("study.drop", "study.joint", "study.worker"),
    ],
)
def test_numerical_code_counts(module):
    assert with_addition(module, "\nX = 0\n") != code_digest()
    assert with_addition(module, '\n# a comment\n"""A docstring."""\n') == code_digest()


def test_plots_reports_readers_statistics_and_the_command_do_not_count():
    apart = ("report", "site", "files", "cli", "support.text", "study.statistics", "study.claims", "study.runner")
    names = [name for name in AT_IMPORT if name.removeprefix("relaycore.").startswith(apart)]
    assert len(names) > 20
    assert code_digest_of(AT_IMPORT | dict.fromkeys(names, b"X = 1")) == code_digest()


def test_a_parents_digest_is_taken_only_for_the_same_source(monkeypatch):
    own = code_digest()
    source_hash = os.environ[INHERITED].split()[0]
    monkeypatch.setenv(INHERITED, f"{source_hash} parents")
    assert code_digest.__wrapped__() == "parents"
    monkeypatch.setitem(AT_IMPORT, "relaycore.units", AT_IMPORT["relaycore.units"] + b"# a comment")
    assert code_digest.__wrapped__() == own


def test_a_new_module_counts_once_a_drop_can_import_it():
    for entry, counts in ((b"", False), (b"def f():\n from relaycore.cell import new", True)):
        prints = {code_digest_of({ENTRY: entry, "relaycore.cell.new": source}) for source in (b"X = 0", b"X = 1")}
        assert (len(prints) == 2) == counts


@pytest.mark.parametrize(
    ("statement", "reached"),
    [
        ("from .new import X", "cell.deep.new"),
        ("from . import new", "cell.deep.new"),
        ("from ..new import X", "cell.new"),
        ("from ...radio.new import *", "radio.new"),
        ("import relaycore.radio.new as new", "radio.new"),
        ("from ...radio.new import X", "radio"),
    ],
)
@pytest.mark.parametrize("importer", ["cell.deep", "cell.deep.old"])
def test_every_form_of_import_is_followed(importer, statement, reached):
    modules = ("cell", "cell.new", "cell.deep", "cell.deep.new", "cell.deep.old", "radio", "radio.new")
    code = {f"relaycore.{module}": b"" for module in modules}
    code |= {ENTRY: b"import relaycore.cell.deep.old", f"relaycore.{importer}": statement.encode()}
    assert code_digest_of(code | {f"relaycore.{reached}": b"X = 1"}) != code_digest_of(code)


def test_only_the_fingerprint_follows_the_libraries_versions(monkeypatch):
    before = fingerprint(), code_digest_of(AT_IMPORT)
    monkeypatch.setattr("relaycore.study.fingerprint.library_versions", lambda: {"numpy": "0"})
    assert fingerprint.__wrapped__() != before[0]
    assert code_digest_of(AT_IMPORT) == before[1]


def test_an_editors_backup_is_no_module(tmp_path):
    (tmp_path / ".ipynb_checkpoints").mkdir()
    for name in ("__init__.py", "units.py", "units-copy.py", ".ipynb_checkpoints/units.py"):
        (tmp_path / name).touch()
    assert read_sources(tmp_path).keys() == {"relaycore", "relaycore.units"}


def test_near_twins_are_told_apart():
    twins = ["x = 0", "x = 0.0", "x = False", "x = None", "x = ''", "x = a[:1]", "x = a[1:]", "x = a + b", "x = a - b"]
    twins += ["def f(*, a=1, b): ...", "def f(*, a, b=1): ...", "x = {**a, b: c}", "x = {b: a, **c}"]
    twins += ["f('disc')", "f('hexagon')", "f(f'{a:.3g}')", "f(f'{a:.6g}')", "f('ij, jk -> ik')", "f('ij, jk -> ki')"]
    twins += ["raise E('no', a)", "raise E('no', b)", "_key(1, 'One')", "_key(2, 'One')", "_key(2, 'One', ge=0)"]
    for use in ("a == 'sum rate'", "a['sum rate']", "{'sum rate': 1}", "'sum rate'.split()"):
        twins += [f"f('sum rate'); {use}", f"f('fair rate'); {use}"]
    assert len({code_digest_of({ENTRY: source.encode()}) for source in twins}) == len(twins)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("raise E('bad')", "raise E(f'{x} is wrong. ' + remedy(x))"),
        ("warnings.warn('slow', W)", "warnings.warn(text, W)"),
        ("remedy = 'Give a number.'", "remedy = f'Give {name}, a number.'"),
        ("x = _key(7, 'Cells')", "x = _key(7, 'Sites', 'stated: Table I', (9,))"),
        ("Preset(8, sources={})", "Preset(8, sources={'preset': 'Hata'})"),
        ("class A:\n x = 1\n def summary(s): return 1", "class A:\n x = 1\n def summary(s): return {'a': 2}"),
    ],
)
def test_rewording_does_not_count(before, after):
    assert code_digest_of({ENTRY: before.encode()}) == code_digest_of({ENTRY: after.encode()})


def python(sandbox, script):
    done = subprocess.run([sys.executable, "-c", script], cwd=sandbox.study, env=sandbox.env, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


class Garbler(ast.NodeTransformer):
    def __init__(self, tested):
        self.tested = tested

    def visit_Constant(self, node):
        is_prose = isinstance(node.value, str) and PROSE.match(node.value) and node.value not in self.tested
        return ast.Constant("other words") if is_prose else node

    def visit_arg(self, node):
        return node  # an annotation in quotes must stay a type

    def visit_AnnAssign(self, node):
        node.value = node.value and self.visit(node.value)
        return node


@pytest.mark.parametrize("task", ["sum_rate", "joint"])
def test_text_that_the_key_ignores_changes_no_number(sandbox, task):
    """Real drops, with and without all prose garbled. They are not compiled, which shows that two jobs run so too."""
    modules = numerical_modules(AT_IMPORT)
    garbler = Garbler({text for module in modules.values() for text in module.tested})
    sandbox.env["NUMBA_DISABLE_JIT"] = "1"
    sandbox.write("params/A.yaml", "n_cells: 1\nn_mobiles: 2\nn_relays: 1\nn_tones: 2\nn_drops: 2\nrounds: 2\n")
    for out, jobs in (("plain", 1 if task == "joint" else 2), ("garbled", 1)):
        for name in modules:
            stem, tree = sandbox.package.joinpath(*name.split(".")[1:]), ast.parse(AT_IMPORT[name])
            source = ast.unparse(garbler.visit(tree) if out == "garbled" else tree)
            (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")).write_text(source, "utf-8")
        sandbox.run("run", "params/A.yaml", "--scheme", task, "--out", out, "--jobs", jobs)
    assert "other words" in (sandbox.package / "scenario" / "keys.py").read_text("utf-8")
    for name in ("drops.csv", "run.json"):  # the second holds the key
        assert (sandbox.study / "plain" / name).read_text() == (sandbox.study / "garbled" / name).read_text()
    assert json.loads((sandbox.study / "plain/run.json").read_text())["numerical_code"] == fingerprint()


AFTERNOON = """
import importlib, pathlib, relaycore.units

def attempt():
    from relaycore.study.runner import Batch, RunError, Store, run_batches
    try:
        run_batches([Batch(relaycore.Scenario(n_tones=16), "paper", 1, 1)], Store("store"), jobs=1)
        print("done")
    except RunError as error:
        print(error)
    print(len(list(pathlib.Path().glob("store/**/seed*"))))

file = pathlib.Path(relaycore.__file__).with_name("units.py")
source = file.read_text()
file.write_text(source + "EDITED = 1")
attempt()
file.write_text(source + "# only a comment")
attempt()
file.write_text(source + "EDITED = 22")
attempt()
importlib.reload(relaycore.units)
file.write_text(source)
attempt()
"""


def test_code_edited_after_import_is_neither_stored_nor_read_under_the_old_key(sandbox):
    lines = python(sandbox, AFTERNOON).splitlines()
    edited, restored, already_stored, reloaded = lines[::2]
    assert restored == "done"
    assert edited == already_stored == reloaded
    assert "relaycore.units changed after" in edited
    assert "Restart the kernel" in edited
    assert lines[1::2] == ["0", "1", "1", "1"]


def test_a_module_edited_before_a_drop_loads_it_stores_nothing(sandbox):
    drop = sandbox.package / "study" / "drop.py"
    after_holding = '        if (HOME / f"fail'
    drop.write_text(drop.read_text().replace(after_holding, "        import relaycore.late\n" + after_holding))
    (sandbox.package / "late.py").write_text("X = 1")
    for number in range(6):
        (sandbox.home / f"hold{number}").touch()
    process = sandbox.start("run", "params/A.yaml", "--out=out", "--jobs=2")
    sandbox.wait_until(lambda: len(sandbox.calls()) == 2)
    (sandbox.package / "late.py").write_text("X = 22")
    for number in range(6):
        (sandbox.home / f"hold{number}").unlink()
    assert "changed after this process imported relaycore" in sandbox.finish(process, 1)
    assert not list(sandbox.study.glob("out/store/**/seed*"))
