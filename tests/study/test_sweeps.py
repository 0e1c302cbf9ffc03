import re

import pytest

from relaycore import InputError
from relaycore.study.sweeps import load_sweep

HEAD = "title: Power\nquestion: Does it matter?\nscheme: settled\nn_drops: 9\nbase: [A, B]\n"
GRID = "grid:\n  n_relays: [1, 2]\n  relay_radius_fraction: [0.25, 1/2]\n"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "sweeps").mkdir()
    (tmp_path / "A.yaml").write_text("n_mobiles: 4\n")
    (tmp_path / "B.yml").write_text("n_mobiles: 6\n")

    def load(text, **options):
        (tmp_path / "sweeps" / "power.yaml").write_text(text)
        return load_sweep(tmp_path / "sweeps" / "power.yaml", **options)

    return load


def test_variants_apply_over_set_over_each_base(load):
    sweep = load(HEAD + "set: {n_tones: 128, relay_power_dbm: 20}\nvariants:\n  as is:\n  40: {relay_power_dbm: 4e1}\n")
    assert (sweep.title, sweep.question) == ("Power", "Does it matter?")
    found = [(p.base, p.label, p.batch.scenario.n_mobiles, p.batch.scenario.relay_power_dbm) for p in sweep.points]
    assert found == [("A", "as is", 4, 20), ("A", "40", 4, 40), ("B", "as is", 6, 20), ("B", "40", 6, 40)]
    assert {(b.task, b.n_drops, b.seed, b.scenario.n_tones) for b in sweep.batches} == {("settled", 9, 1, 128)}


def test_a_grid_is_every_combination_and_can_be_shrunk(load):
    sweep = load(HEAD + GRID, seed=5, max_tones=32, max_drops=2)
    found = [(b.scenario.n_relays, b.scenario.relay_radius_fraction) for b in sweep.batches]
    assert found == [(1, 0.25), (1, 0.5), (2, 0.25), (2, 0.5)] * 2
    assert sweep.points[0].label == "n_relays=1, relay_radius_fraction=0.25"
    assert {(b.n_drops, b.seed, b.scenario.n_tones) for b in sweep.batches} == {(2, 5, 32)}


def test_a_variant_may_have_its_own_scheme_drops_and_bases(load):
    variants = (
        "variants:\n  as is:\n  cheap: {scheme: bound, n_drops: {A: 50, B: 70}}\n  one: {base: [B], n_relays: 1}\n"
    )
    found = [(p.base, p.label, p.overrides, p.batch.task, p.batch.n_drops) for p in load(HEAD + variants).points]
    assert found == [
        ("A", "as is", {}, "settled", 9),
        ("A", "cheap", {}, "bound", 50),
        ("B", "as is", {}, "settled", 9),
        ("B", "cheap", {}, "bound", 70),
        ("B", "one", {"n_relays": 1}, "settled", 9),
    ]


def test_a_users_files_lie_beside_the_sweep_and_its_rules_reach_joint_schemes_too(load, tmp_path):
    (tmp_path / "sweeps" / "mine.py").write_text("def f(dep): ...")
    head = HEAD.replace("scheme: settled", "direction: Downlink").replace("A, B", "A")
    variants = "variants:\n  mine: {scheme: mine.py:f, reuse: false}\n  best: {scheme: joint_fair, handover: false}\n"
    mine, best = load(head + "set: {path_loss: mine.py:f}\n" + variants).batches
    assert mine.task == best.scenario.path_loss == f"{tmp_path / 'sweeps' / 'mine.py'}:f"
    assert mine.scheme == "mine.py:f (reuse=false, direction=downlink)"
    assert best.scheme == "joint_no_handover_fair_downlink"


@pytest.mark.parametrize(
    ("text", "references"),
    [
        ("compare_with: 23\nvariants: {20: {}, 23: {}, 26: {}}", [1, None, 1]),
        ("compare_with: paper\nvariants: {a: {n_relays: 1}, b: {scheme: paper}}", [1, None]),
        ("compare_with: paper\ngrid: {scheme: [joint, paper], n_relays: [1, 2]}", [2, 3, None, None]),
        ("compare_with: n_relays=1\n" + GRID, [None, None, 0, 1]),
        ("variants: {a: {}, b: {}}", [None, None]),
    ],
)
def test_each_point_is_compared_with_its_like_on_the_same_base(load, text, references):
    sweep = load(HEAD + text)
    for base in "AB":
        points = [point for point in sweep.points if point.base == base]
        assert [sweep.reference(point) for point in points] == [None if i is None else points[i] for i in references]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD.replace("title", "titel") + GRID, 'unknown key "titel". Did you mean "title"?'),
        (HEAD.replace("scheme: settled\n", "") + GRID, '"scheme" is missing'),
        (HEAD.replace("settled", "setled") + GRID, 'Did you mean "settled"?'),
        (HEAD.replace("9", "0") + GRID, '"n_drops" is 0'),
        (HEAD.replace("B]", "C]") + GRID, 'its base "C" has no file'),
        (HEAD, 'either "variants"'),
        (HEAD + GRID + "variants: {a: {}}", 'either "variants"'),
        (HEAD + "grid: {n_relays: []}", '"grid" has 0 points'),
        (HEAD + "grid: {n_relays: 3}", '"grid.n_relays" is 3'),
        (HEAD + "grid: {n_relays: [3, 3]}", "more than once"),
        (HEAD + "variants: {few: {n_relay: 1}}", 'A with "few": unknown key "n_relay". Did you mean "n_relays"?'),
        (HEAD + GRID + "set: {n_drops: 1}", 'Move it from "set"'),
        (HEAD + "variants: {few: {n_drops: 0.5}}", '"n_drops" is 0.5'),
        (HEAD + "variants: {few: {n_drops: {A: 3}}}", '"n_drops" has no number for B'),
        (HEAD + "variants: {few: {base: [C]}}", 'its base "C" has no file'),
        (HEAD + "compare_with: fwe\nvariants: {few: {}}", 'no variant or scheme is so named. Did you mean "few"?'),
        (HEAD + "compare_with: paper\nvariants: {a: {}, b: {scheme: paper}, c: {scheme: paper}}", "several variants"),
        (HEAD + "direction: downlink\n" + GRID, '"settled" has no downlink'),
        (HEAD + "reuse: maybe\n" + GRID, "\"reuse\" is 'maybe'"),
        (HEAD + "variants: {few: {scheme: mine.py:f}}", "mine.py does not exist"),
        (HEAD + "variants: {few: {scheme: bond}}", 'Did you mean "bound"?'),
    ],
)
def test_errors_name_the_file_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=r"power\.yaml: .*" + re.escape(message)):
        load(text)


def test_changes_lie_over_each_base_and_under_the_sweeps_own_keys(load):
    changes = {"n_mobiles": 2, "n_tones": 4, "n_relays": 5}
    sweep = load(HEAD + "set: {n_tones: 8}\nvariants: {a: {}, b: {n_relays: 1}}", changes=changes)
    found = [(b.scenario.n_mobiles, b.scenario.n_tones, b.scenario.n_relays) for b in sweep.batches]
    assert found == [(2, 8, 5), (2, 8, 1)] * 2
