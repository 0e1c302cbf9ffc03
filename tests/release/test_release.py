"""What users wrote against release 0.1.0, or stored with it, keeps working.

That release wrote every file in 0.1.0/ but the program and its inputs. interface.json lists its exported names, what
its notebooks import and call, and its commands' flags. A function's entry holds its arguments.
"""

import inspect
import json
import pkgutil
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import relaycore
from relaycore.cli import main
from relaycore.report.parameters import assignments

ROOT, THEN = Path(__file__).parents[2], Path(__file__).with_name("0.1.0")
INTERFACE = json.loads((THEN / "interface.json").read_text())
# By an answer's first word. A channel moves only by rounding, and a cell's optimum within the solver's tolerance.
# The schemes and the rounding to one link a tone make choices, which magnify small differences.
TOLERANCE = {"channel": 1e-10, "cell": 1e-4, "heuristic": 0.05}


def test_a_program_gets_the_same_answers(capsys):
    runpy.run_path(str(THEN / "program.py"))
    then = json.loads((THEN / "answers.json").read_text())
    expected = {name: pytest.approx(value, rel=TOLERANCE[name.split()[0]]) for name, value in then.items()}
    assert json.loads(capsys.readouterr().out) == expected


@pytest.mark.parametrize(("name", "arguments"), INTERFACE["names"].items(), ids=INTERFACE["names"])
def test_a_name_still_exists_and_takes_its_arguments(name, arguments):
    module, _, inner = name.partition(":")
    found = __import__(module, fromlist=[inner.partition(".")[0]]) and pkgutil.resolve_name(name)
    by_place, _, by_name = (part.split() for part in arguments.partition("*"))
    if found is relaycore.Scenario:
        assert set(by_name) <= found().model_dump().keys()
    elif arguments:
        signature = inspect.signature(found)
        assert list(signature.parameters)[: len(by_place)] == by_place
        signature.bind(*by_place, **dict.fromkeys(by_name))


@pytest.mark.parametrize(("command", "flags"), INTERFACE["flags"].items())
def test_a_command_keeps_its_flags(capsys, command, flags):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(flags.split()) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(("notebook", "parameters"), INTERFACE["notebook_parameters"].items())
def test_a_notebook_keeps_its_parameters(notebook, parameters):
    cells = json.loads((ROOT / "notebooks" / notebook).read_bytes())["cells"]
    (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", []))
    assert set(parameters.split()) <= assignments("".join(cell["source"])).keys()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("witness", ["run/run.json", "params/small.yaml", None])
def test_stored_drops_export_whole(tmp_path, witness):
    """0.1.0 did not record a folder's scenario. It is recognised from a file beside the store, if there is one."""
    store = shutil.copytree(THEN / "run" / "kept", tmp_path / "store")
    if witness:
        (tmp_path / "params").mkdir()
        shutil.copy(THEN / witness, tmp_path / witness.removeprefix("run/"))
    before = contents(store)
    assert main(["store", str(tmp_path), "--export", str(tmp_path / "all.csv")]) == 0
    assert contents(store) == before
    exported, written_then = pd.read_csv(tmp_path / "all.csv"), pd.read_csv(THEN / "run" / "drops.csv")
    pd.testing.assert_frame_equal(exported[written_then.columns], written_then, check_exact=True)
    labels = ["small", "settled", False] if witness else ["unknown", "unknown", False]
    assert exported[["scenario", "scheme", "current"]].values.tolist() == [labels] * 2
    assert not witness or exported.scenario_n_tones.tolist() == [4, 4]


def test_a_run_in_an_old_folder_keeps_its_drops_and_columns(tmp_path):
    run = shutil.copytree(THEN / "run", tmp_path / "run")
    before, options = contents(run / "kept"), ["--scheme=settled", "--jobs=1", f"--store={run / 'kept'}"]
    assert main(["run", str(THEN / "params" / "small.yaml"), f"--out={run}", *options]) == 0
    assert contents(run / "kept").items() > before.items()
    now, then = pd.read_csv(run / "drops.csv"), pd.read_csv(THEN / "run" / "drops.csv")
    assert set(then) <= set(now)
    assert now.upper_bound_bps.tolist() == pytest.approx(then.upper_bound_bps.tolist(), rel=TOLERANCE["cell"])


def test_the_citation_names_this_version():
    assert f"\nversion: {relaycore.__version__}\n" in (ROOT / "CITATION.cff").read_text()
