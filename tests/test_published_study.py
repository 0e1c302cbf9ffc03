"""The real published drops: they are current, a report builds from them, and a few computed again agree."""

import shutil
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from relaycore.cli import main
from relaycore.report.workspace import Study
from relaycore.study.published import PUBLISHED, Results
from relaycore.study.runner import run_batches
from relaycore.study.store import Store

ROOT = Path(__file__).parents[1]
TOLERANCE = 1e-4  # of a convex optimum. The iterations and the joint search magnify rounding, so they are not compared


@pytest.fixture(scope="module")
def published():
    return Results.read(ROOT / PUBLISHED)


def test_table_1_is_built_from_them_without_computing(published, monkeypatch, tmp_path):
    published.require_current(PUBLISHED)
    for folder in ("notebooks", "params", "docs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / PUBLISHED).parent.mkdir()
    shutil.copy(ROOT / PUBLISHED, tmp_path / PUBLISHED)
    monkeypatch.chdir(tmp_path)

    assert main(["reports", "05_table1", "--out", "built", "--jobs", "1"]) == 0
    assert not list(tmp_path.glob("store/**/seed*.json"))
    assert "Table I" in (tmp_path / "built" / "reports" / "05_table1.html").read_text("utf-8")
    then = pd.read_csv(BytesIO(published.tables["table1"]))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "built" / "table1.csv"), then, rtol=TOLERANCE)


def assert_computed_again(published, batch, column, store):
    (drops,) = run_batches([batch], Store(store), jobs=1)
    then = [published.row(job.key)[column] for job in batch.jobs()]
    assert drops[column].tolist() == pytest.approx(then, rel=TOLERANCE)


@pytest.mark.parametrize("stem", ["BL", "RS1"])
def test_a_drop_of_table_1_has_its_published_bound(published, tmp_path, stem):
    study = Study(ROOT, tmp_path, seed=published.seed)
    batch = replace(study.main_batch(study.scenario(stem)), n_drops=1)
    assert_computed_again(published, batch, "upper_bound_bps", tmp_path)


def test_the_control_variates_have_their_published_bounds(published, tmp_path):
    sweep = Study(ROOT, tmp_path, seed=published.seed).sweep("control_variate")
    bounds = [batch for batch in sweep.batches if batch.task == "bound"]
    assert bounds
    for batch in bounds:
        assert_computed_again(published, replace(batch, n_drops=3), "upper_bound_bps", tmp_path)
