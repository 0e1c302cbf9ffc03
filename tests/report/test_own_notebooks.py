"""The notebooks on the controls and on a reader's own schemes, on a study of lone cells."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import run_notebook
from stories import beat_the_paper

from relaycore.report import compare
from relaycore.report.workspace import Study

CELL = "n_cells: 1\nn_tones: 8\nrounds: 1\nn_mobiles: 2\n"
SWEEP = "title: Mine\nquestion: Why?\n"
FILES = {
    "BL.yaml": CELL + "n_relays: 0\n",
    "RS1.yaml": CELL + "n_relays: 1\n",
    "sweeps/reference_schemes.yaml": SWEEP
    + "notebook: 16_beat_the_paper\nn_drops: 5\nbase: [RS1]\nvariants: {joint plan: {scheme: joint}}\n",
    "sweeps/sensitivity.yaml": SWEEP
    + "scheme: coordinated_alone\nn_drops: 20\nbase: [BL, RS1]\n"
    + "variants: {default: {n_drops: 30}, same: {}, relays only: {base: [RS1]}}\n",
    "sweeps/bounds.yaml": SWEEP + "scheme: bound\nn_drops: 5\nbase: [BL]\ngrid: {n_tones: [8]}\n",
    "sweeps/rivals.yaml": SWEEP
    + "n_drops: 4\nbase: [BL]\ncompare_with: paper\n"
    + "variants: {old: {scheme: paper}, joint: {scheme: joint}, silent: {scheme: 'mine.py:silent'}}\n",
    "sweeps/energy.yaml": SWEEP
    + "experiment: mine.py:energy\nn_drops: 4\nbase: [BL]\ncompare_with: n_mobiles=2\ngrid: {n_mobiles: [2, 6]}\n",
    "sweeps/mine.py": """
def silent(dep):
    return [0], [1], [[0] * len(dep.links)]

def energy(scenario, seed, drop):
    n = scenario.n_mobiles
    return {"joules": n * (drop + 1), "level_db": drop - n, "each": [n], "$met$": drop > 0, "watts": 2}
""",
}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "params" / "sweeps").mkdir(parents=True)
    for name, text in FILES.items():
        (folder / "params" / name).write_text(text)
    return folder


@pytest.fixture(scope="module")
def run(root):
    """Figures are built but not rendered, which would take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        patch.setattr(Study, "figure", lambda _, __, name, data: data.to_csv(root / f"{name}.csv"))
        patch.setattr("IPython.display.display", Mock())  # outside a kernel it returns no handle
        yield lambda name: run_notebook(name, output_dir=str(root))


@pytest.fixture(scope="module")
def controls(run):
    return run("06_controls")


@pytest.fixture(scope="module")
def own(run):
    return run("16_beat_the_paper")


def test_a_variant_that_changes_nothing_has_the_defaults_gain_even_with_fewer_drops(controls):
    rates = {base: controls["drops"]["sensitivity"][base, "default"].common_rate_bps for base in ("BL", "RS1")}
    assert controls["gains"]["mean"].tolist() == pytest.approx([rates["RS1"].mean() / rates["BL"].mean()] * 3)


def test_a_sweep_with_no_delivered_rate_is_shown_unless_a_notebook_claims_it(controls, root):
    saved = pd.read_csv(root / "sweep_bounds.csv").set_index("rate")
    (bounds,) = controls["drops"]["bounds"].values()
    assert saved["mean"].to_dict() == pytest.approx({"upper_bound_bps": bounds.upper_bound_bps.mean()})
    assert not list(root.glob("sweep_reference_schemes*"))


def test_a_readers_sweep_is_set_against_the_scheme_that_it_names(controls, root):
    saved = pd.read_csv(root / "sweep_rivals_ratios.csv").set_index(["measure", "pair"]).loc["Common rate, delivered"]
    assert saved["mean"]["BL: silent over old"] == 0
    # Both reach a lone cell's optimum, so only pairing can make the interval this narrow on four drops.
    assert saved.loc["BL: joint over old"].tolist() == pytest.approx([1, 1, 1], abs=0.02)


def test_an_experiments_numbers_are_charted_and_paired(controls, root):
    assert pd.read_csv(root / "sweep_energy.csv").query("rate == 'joules'")["mean"].tolist() == [5, 15]
    saved = pd.read_csv(root / "sweep_energy_ratios.csv").set_index(["measure", "pair"])
    assert saved.loc["joules", "BL: n_mobiles=6 over n_mobiles=2"].tolist() == pytest.approx([3] * 3)
    assert saved.loc["level_db", "BL: n_mobiles=6 minus n_mobiles=2"].tolist() == pytest.approx([-4] * 3)


def test_every_example_is_stored(own):
    assert len(own["study"].store.shelves()) >= 11
    batch = own["study"].batch(own["tiny"], own["label"], 1)
    assert own["study"].store.load(batch.jobs()[0].key)


def test_the_energy_experiment_finds_that_round_robin_spends_the_budget(own):
    assert own["loud"].mobile_w.tolist() == pytest.approx([own["scenario"].max_power_w[0]] * 5)


def test_an_outdated_channel_loses_what_an_exact_one_does_not(own):
    joint = own["study"].drops(own["one_cell"], "joint", 5)
    assert own["exact"].tolist() == pytest.approx(joint.common_rate_bps.tolist(), rel=0.01)
    assert own["kept"]["mean"].is_monotonic_decreasing
    assert own["kept"]["mean"].max() < 0.99


def test_a_relay_of_two_nodes_lies_between_full_and_half_duplex(own):
    assert own["relayed_rate"](0) == pytest.approx(np.log2(1 + 15), rel=1e-3)
    assert own["relayed_rate"](1e6) == pytest.approx(np.log2(1 + 30) / 2, rel=1e-3)


def test_the_learned_allocator_beats_equal_shares_and_not_the_optimum(own):
    assert own["reached"]["mean"]["equal shares"] < own["reached"]["mean"]["learned"]
    assert max(own["parts"]["learned"]) <= 1


@pytest.mark.parametrize(
    ("ours", "theirs", "verdict"),
    [
        ([0, 0, 0], [1, 2, 3], "behind, as it leaves"),
        ([1, 2, 3], [0, 0, 0], "no ratio"),
        ([1, 2, 3], [1, 2, 3], "the same"),
        ([1, 2, 3], [3, 1, 2], "too close"),
        ([2, 4, 6], [1, 2, 3], "ahead"),
    ],
)
def test_a_schedulers_verdict_follows_its_score(ours, theirs, verdict):
    assert verdict in beat_the_paper.ratio_text(compare({"mine": ours}, against=theirs), "mine", "theirs")
