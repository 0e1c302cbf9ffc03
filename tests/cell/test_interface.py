"""The one way in for the network schemes, against the entry points for users."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from small_cells import faded_cell

import relaycore as rc
from relaycore.cell.interface import CellSolver, Demand, rate_unit_bps

CELL = faded_cell(1)
UNIT = rate_unit_bps(CELL)
DERATING = np.random.default_rng(0).uniform(0.2, 1, (CELL.n_relays + 1, CELL.n_tones))


def test_answers_under_interference_are_those_of_the_derated_cell():
    solver = CellSolver(CELL)
    derated = replace(CELL, gain_to_noise=CELL.gain_to_noise * DERATING[CELL.links[:, 1] - CELL.n_mobiles])
    common = solver.common_rate(DERATING, start=solver.common_rate())
    assert common.value * UNIT == pytest.approx(rc.max_common_rate(derated).value_bps, rel=1e-6)
    half, too_much = (solver.sum_rate(part * common.value, DERATING) for part in (0.5, 1.1))
    assert half.met and not too_much.met
    assert half.value * UNIT == pytest.approx(rc.max_sum_rate(derated, common.value * UNIT / 2).value_bps, rel=2e-6)
    assert too_much.value == pytest.approx(common.value, rel=1e-6)


def test_a_tax_drives_power_off_a_tone():
    solver, tax = CellSolver(CELL), np.zeros((len(CELL.max_power_w), CELL.n_tones))
    start = solver.common_rate()
    tone = np.bincount(start.schedule.tone, start.schedule.power_w).argmax()
    tax[:, tone] = 1e4
    taxed = solver.respond(np.ones_like(DERATING), tax, Demand(start.value, 1.0, 2.0), start, with_sum=False)
    before, after = (each.schedule.power_w[each.schedule.tone == tone].sum() for each in (start, taxed))
    assert after < 0.05 * before and 0 < taxed.value < start.value


def test_the_network_uses_no_other_way_in():
    source = "".join(path.read_text() for path in (Path(rc.__file__).parent / "network").rglob("*.py"))
    assert set(re.findall(r"(?:from|import) relaycore\.cell(\S*)", source)) == {".interface", ".problem", ".solution"}


@pytest.mark.parametrize("part", [0.5, 0.99, 1.1])
def test_a_start_from_other_interference_on_many_tones_changes_no_answer(part):
    solver = CellSolver(rc.draw_network(rc.Scenario(n_cells=1, n_mobiles=6, n_tones=512), seed=3).cell())
    derating = np.random.default_rng(0).uniform(0.01, 1, (4, 512)) ** 3
    min_rate = part * solver.common_rate(derating).value
    cold = solver.sum_rate(min_rate, derating)
    warm = solver.sum_rate(min_rate, derating, start=solver.sum_rate(min_rate))
    assert warm.met == cold.met == (part < 1)
    assert warm.value == pytest.approx(cold.value, rel=2e-6)
