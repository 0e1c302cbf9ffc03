"""What users wrote against a release, or stored with it, keeps working.

Each release wrote every file in its folder but the program and its inputs. interface.json lists its exported names,
what its notebooks import and call, and its commands' flags. A function's entry holds its arguments, with "_" for one
that was only ever given by position. "fields" holds the attributes of objects that notebooks receive but never build.
"""

import inspect
import json
import pkgutil
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import relaycore
from relaycore.cli import main
from relaycore.report.parameters import assignments
from relaycore.study.sweeps import load_sweep

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
INTERFACES = {path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("*/interface.json"))}
EXPORTS = HERE / "0.2.0" / "exports"
RELEASE_3 = HERE / "0.3.0"
# By an answer's first word.
TOLERANCE = {
    "exact": 1e-12,
    "channel": 1e-10,  # moves only by rounding
    "cell": 1e-4,  # an optimum, within the solver's tolerance
    "joint": 0.03,  # a local optimum, which moves with the search
    "heuristic": 0.05,  # the schemes and the rounding to one link a tone make choices, which magnify small differences
}
every_release = pytest.mark.parametrize("release", INTERFACES)


def recorded(section):
    """Run a test on each entry of this section of every release's interface."""
    return pytest.mark.parametrize(
        ("name", "entry"),
        [
            pytest.param(name, entry, id=f"{release}-{name}")
            for release, interface in INTERFACES.items()
            for name, entry in interface.get(section, {}).items()
        ],
    )


@every_release
def test_a_program_gets_the_same_answers(capsys, release):
    runpy.run_path(str(HERE / release / "program.py"))
    then = json.loads((HERE / release / "answers.json").read_text())
    expected = {name: pytest.approx(value, rel=TOLERANCE[name.split()[0]]) for name, value in then.items()}
    assert json.loads(capsys.readouterr().out) == expected


@recorded("names")
def test_a_name_still_exists_and_takes_its_arguments(name, entry):
    module, _, inner = name.partition(":")
    __import__(module, fromlist=[inner.partition(".")[0]])
    found = pkgutil.resolve_name(name)
    by_place, _, by_name = (part.split() for part in entry.partition("*"))
    if found is relaycore.Scenario:
        assert set(by_name) <= found().model_dump().keys()
    elif entry:
        signature = inspect.signature(found)
        if "_" not in by_place:
            assert list(signature.parameters)[: len(by_place)] == by_place
        signature.bind(*by_place, **dict.fromkeys(by_name))


@recorded("fields")
def test_a_class_keeps_its_fields(name, entry):
    found = pkgutil.resolve_name(name)
    assert set(entry.split()) <= {*dir(found), *inspect.signature(found).parameters}


def help_words(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    return {word.strip(",.;") for word in capsys.readouterr().out.split()}


@recorded("flags")
def test_a_command_keeps_its_flags(capsys, name, entry):
    assert set(entry.split()) <= help_words(capsys, name)


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_the_schemes_keep_their_names(capsys, release):
    assert set(INTERFACES[release]["schemes"].split()) <= help_words(capsys, "run")


@recorded("notebook_parameters")
def test_a_notebook_keeps_its_parameters(name, entry):
    cells = json.loads((ROOT / "notebooks" / name).read_bytes())["cells"]
    (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", []))
    assert set(entry.split()) <= assignments("".join(cell["source"])).keys()


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_scenario_with_every_key_written_out_is_still_the_default(release):
    written = relaycore.Scenario(**INTERFACES[release]["scenario_defaults"])
    assert written.physics() == relaycore.Scenario().physics()


@recorded("sweeps")
def test_a_sweep_has_the_same_points(name, entry):
    points = load_sweep(HERE / "0.2.0" / "params" / "sweeps" / name).points
    for point, then in zip(points, entry, strict=True):
        assert point.label == then["label"]
        assert point.batch.task == then["scheme"]
        assert point.batch.n_drops == then["n_drops"]
        assert point.batch.scenario.physics().items() >= then["parameters"].items()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def exported_store(folder):
    """Every drop in the folder's store, which exporting must leave as it is."""
    before = contents(folder / "store")
    assert main(["store", str(folder), "--export", str(folder / "all.csv")]) == 0
    assert contents(folder / "store") == before
    return pd.read_csv(folder / "all.csv")


@pytest.mark.parametrize("witness", ["run/run.json", "params/small.yaml", None])
def test_drops_with_no_record_of_their_scenario_export_whole(tmp_path, witness):
    """0.1.0 did not record a folder's scenario. It is recognised from a file beside the store, if there is one."""
    then = HERE / "0.1.0"
    shutil.copytree(then / "run" / "kept", tmp_path / "store")
    if witness:
        (tmp_path / "params").mkdir()
        shutil.copy(then / witness, tmp_path / witness.removeprefix("run/"))
    exported = exported_store(tmp_path)
    written_then = pd.read_csv(then / "run" / "drops.csv")
    pd.testing.assert_frame_equal(exported[written_then.columns], written_then, check_exact=True)
    labels = ["small", "settled", False] if witness else ["unknown", "unknown", False]
    assert exported[["scenario", "scheme", "current"]].values.tolist() == [labels] * 2
    assert not witness or exported.scenario_n_tones.tolist() == [4, 4]


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_a_store_exports_as_it_did(tmp_path, release):
    shutil.copytree(HERE / release / "run" / "kept", tmp_path / "store")
    exported = exported_store(tmp_path)
    then = pd.read_csv(HERE / release / "exports" / "store.csv").assign(current=False)
    pd.testing.assert_frame_equal(exported[then.columns], then, check_exact=True)


@pytest.mark.parametrize(
    ("release", "folder", "scheme", "column", "tolerance"),
    [
        ("0.1.0", "run", "settled", "upper_bound_bps", "cell"),
        ("0.2.0", "run", "settled", "upper_bound_bps", "cell"),
        ("0.2.0", "joint_run", "joint", "value_bps", "joint"),
        ("0.3.0", "run", "settled", "upper_bound_bps", "cell"),
        ("0.3.0", "own_run", "{folder}/scheme.py:one_link_at_a_time", "common_rate_bps", "cell"),
    ],
)
def test_a_run_in_an_old_folder_keeps_its_drops_and_columns(tmp_path, release, folder, scheme, column, tolerance):
    copy = shutil.copytree(HERE / release, tmp_path / release)
    store = copy / "run" / "kept"
    before = contents(store)
    options = [f"--out={copy / folder}", f"--scheme={scheme.format(folder=copy)}", "--jobs=1", f"--store={store}"]
    assert main(["run", str(copy / "params" / "small.yaml"), *options]) == 0
    assert contents(store).items() > before.items()
    now = pd.read_csv(copy / folder / "drops.csv")
    then = pd.read_csv(HERE / release / folder / "drops.csv")
    assert set(then) <= set(now)
    assert now[column].tolist() == pytest.approx(then[column].tolist(), rel=TOLERANCE[tolerance])


@pytest.mark.parametrize("suffix", ["npz", "mat"])
@pytest.mark.parametrize(
    ("stem", "load"),
    [
        ("cell", relaycore.load_cell),
        ("allocation", relaycore.load_cell),
        ("network", relaycore.load_network),
        ("deployment", relaycore.load_deployment),
        ("plan", relaycore.load_deployment),
    ],
)
def test_an_export_opens_whole(stem, load, suffix):
    loaded = load(EXPORTS / f"{stem}.{suffix}")
    source = {"allocation": "cell", "plan": "deployment"}.get(stem, stem)
    with np.load(EXPORTS / f"{source}.npz") as stored:
        for name in set(stored) - {"format_version", "first_node"}:
            np.testing.assert_array_equal(getattr(loaded, name), stored[name], err_msg=name)


def fields(path):
    """The names by which a program finds what an export holds."""
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return set(arrays)
    if path.suffix == ".mat":
        return set(loadmat(path))
    if path.suffix == ".csv":
        return set(pd.read_csv(path))
    if path.suffix == ".geojson":
        features = json.loads(path.read_bytes())["features"]
        return {(feature["geometry"]["type"], name) for feature in features for name in feature["properties"]}
    return {(title, column) for title, sheet in pd.read_excel(path, sheet_name=None).items() for column in sheet}


@pytest.mark.parametrize(
    ("stem", "command", "suffixes"),
    [
        ("allocation", "solve cell.npz", "npz mat csv"),
        ("result", "network network.npz --scheme=settled", "npz mat csv"),
        ("plan", "plan deployment.npz --choose-relays=1", "npz mat csv xlsx"),
    ],
)
def test_a_new_export_keeps_its_fields(capsys, monkeypatch, tmp_path, stem, command, suffixes):
    monkeypatch.chdir(EXPORTS)
    printed_then = json.loads(Path(f"{stem}.json").read_text())
    for suffix in suffixes.split():
        name = f"{stem}.{suffix}"
        assert main([*command.split(), "--json", f"--out={tmp_path / name}"]) == 0
        assert json.loads(capsys.readouterr().out).keys() >= printed_then.keys()
        assert fields(tmp_path / name) >= fields(EXPORTS / name)


def test_advice_keeps_its_fields_and_its_places(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(RELEASE_3)
    names = [f"plan.{suffix}" for suffix in ("npz", "mat", "csv", "xlsx", "geojson")]
    command = "plan sites.csv --gains gains.csv --scenario params/radio.yaml --budget 800 --jobs 1 --json"
    assert main([*command.split(), *(f"--out={tmp_path / name}" for name in names)]) == 0
    assert json.loads(capsys.readouterr().out).keys() >= json.loads(Path("exports/plan.json").read_text()).keys()
    for name in names:
        assert fields(tmp_path / name) >= fields(Path("exports", name))

    def places(folder):
        features = json.loads((folder / "plan.geojson").read_bytes())["features"]
        return [feature["geometry"] for feature in features if feature["geometry"]["type"] == "Point"]

    assert places(tmp_path) == places(Path("exports"))


def test_a_published_study_of_format_1_is_reproduced(capsys, monkeypatch, tmp_path):
    study = shutil.copytree(RELEASE_3 / "study", tmp_path / "study")
    published = study / "figures" / "published.zip"
    before = published.read_bytes()
    monkeypatch.chdir(study)
    assert main(["reproduce", "--jobs=1"]) == 0
    assert "Reproduced" in capsys.readouterr().out
    assert published.read_bytes() == before


def test_the_citation_names_this_version():
    assert f"\nversion: {relaycore.__version__}\n" in (ROOT / "CITATION.cff").read_text()
