"""The solver that the walkthrough's reader builds, taken from the notebook and checked against the library's."""

from itertools import combinations
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from notebook_cells import code_cells
from stories import single_cell, topology

from relaycore.cell import dual
from relaycore.report import example_cell

CELLS = code_cells("02_single_cell")
SOLUTIONS = [cell for cell in CELLS if "solution" in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_readers_solver_brackets_the_optimum_and_the_solutions_are_right(seed):
    names = {}
    exec(CELLS[0].source + "\n" + CELLS[1].source.partition("study = ")[0], names)
    names |= {"seed": seed, "study": Mock(), "story": Mock(Rounds=single_cell.Rounds), "display": Mock()}
    names["story"].mixture.return_value = []
    names["cell"] = names["example_cell"](seed)
    for cell in CELLS:
        if "shown" in cell.metadata.get("tags", []) and "program" not in names:
            exec(cell.source, names)
    rounds, best = names["rounds"], names["best"]
    bound = dual.dual_function_bps(best.cell, rounds.lam[9], 1e6 * rounds.omega[9], best.min_rate_bps)
    assert 1e6 * rounds.bound[9] == pytest.approx(bound)
    assert 0.99 * best.value_bps < -1e6 * names["program"].fun <= best.upper_bound_bps
    assert best.value_bps <= 1e6 * rounds.bound.min() < 1.005 * best.value_bps
    assert np.all(names["spares"] @ names["program"].x > -1e-6)

    for cell in SOLUTIONS:
        exec(cell.source, names)
    assert (names["next_lam"], names["next_omega"]) == pytest.approx((0.42, 1.92))
    assert names["lowest"] < names["too_much"].sum()
    assert names["optimum"] <= names["favoured"] < 1.01 * names["optimum"]


def test_each_exercise_has_an_empty_cell_and_then_a_folded_solution():
    assert [cell.metadata.jupyter.source_hidden for cell in SOLUTIONS] == [True] * 3
    assert [CELLS[CELLS.index(cell) - 1].source for cell in SOLUTIONS] == [""] * 3


def test_the_lesson_and_its_exercises_ask_only_for_the_papers_method():
    lesson = "\n".join(cell.source for cell in CELLS[: CELLS.index(SOLUTIONS[-1]) + 1])
    calls = [line for line in lesson.splitlines() if "rc." in line or "study.run" in line]
    assert calls and all('method="ellipsoid"' in line for line in calls)


@pytest.mark.parametrize(("after", "verb"), [(0.42, "rises"), (0.38, "falls"), (0.4, "stays")])
def test_an_edited_exercise_says_which_way_each_price_moved(after, verb):
    answer = single_cell.next_prices(0.4, after, 0.4, after).data
    assert f"flow price {verb}" in answer and f"power price {verb}" in answer


@pytest.mark.parametrize(("low", "high", "words"), [(1, 2, "supports"), (-1, 1, "do not settle"), (-2, -1, "against")])
def test_the_verdict_on_one_link_per_tone_follows_its_interval(low, high, words):
    fall = pd.DataFrame({"mean": [(low + high) / 2], "low": [low], "high": [high]})
    means = pd.DataFrame({"mean": [3.0, 3 - fall["mean"].item()]}, [64, 256])
    assert words in single_cell.exclusive_loss_text(5, means, fall).data


def test_the_example_cell_follows_a_readers_radio_keys_and_keeps_its_layout():
    usual = example_cell(1)
    changed = example_cell(1, changes={"mobile_power_dbm": 30, "path_loss_exponent": 4.76, "n_relays": 5})
    assert changed.max_power_w == pytest.approx([1, 1, *usual.max_power_w[2:]])
    direct = usual.link_names.index("MS1-BS")
    assert changed.gain_to_noise[direct] == pytest.approx(usual.gain_to_noise[direct] / np.hypot(0.95, 0.1))


def test_no_three_nodes_of_the_sketch_stand_in_a_line():
    for a, b, c in combinations(topology.SKETCH, 3):
        widest_deg = max(abs(np.angle((p - q) / (r - q), deg=True)) for p, q, r in ((a, b, c), (b, c, a), (c, a, b)))
        assert widest_deg < 165
