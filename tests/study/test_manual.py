"""The examples of docs/own_code.md, run as a reader would."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

import relaycore as rc
from relaycore.cli import main
from relaycore.study.sweeps import load_sweep

ROOT = Path(__file__).parents[2]


def test_the_files_and_commands_of_the_manual_work(tmp_path, monkeypatch):
    text = (ROOT / "docs" / "own_code.md").read_text("utf-8")
    shutil.copytree(ROOT / "params", tmp_path / "params")
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"(?s)(?:as `|`path_loss: )([\w/]+\.\w+).*?```\w+\n(.*?)```", text):
        Path(name).write_text(content)
    commands = re.findall(r"(?m)^relaycore (run .*)", text)
    for command, column in zip(commands, ["common_rate_bps", "joules_per_bit"], strict=True):
        assert main([*shlex.split(command), "--jobs=1"]) == 0
        assert (pd.read_csv("results/drops.csv")[column] > 0).sum() == 3
    assert len(load_sweep("params/sweeps/mine.yaml").points) == 3
    assert rc.draw_network(rc.Scenario(n_cells=1, n_tones=1, path_loss="hills.py:loss_db")).gain.any()
