"""The notebooks and parameters that `relaycore init` gave out with each release still run, on today's package."""

import os
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

import pytest

HERE = Path(__file__).parent
COMMITS = {"0.1.0": "5447632", "0.2.0": "ccc0e05", "0.3.0": "c0c090b"}


def test_every_recorded_release_has_its_commit():
    assert {path.parent.name for path in HERE.glob("*/interface.json")} == COMMITS.keys()


@pytest.mark.parametrize("release", COMMITS)
def test_a_released_study_runs(tmp_path, release):
    command = ["git", "archive", "--format=zip", COMMITS[release], "notebooks", "params"]
    archived = subprocess.run(command, cwd=HERE.parents[1], capture_output=True)
    if archived.returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs a git clone with its history")
    ZipFile(BytesIO(archived.stdout)).extractall(tmp_path)

    env = os.environ | {"LOKY_MAX_CPU_COUNT": "1", "MPLBACKEND": "agg", "IPYTHONDIR": str(tmp_path / "ipython")}
    command = [sys.executable, HERE / "run_notebooks.py"]
    done = subprocess.run(command, cwd=tmp_path, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    print(done.stderr)
    assert done.returncode == 0
