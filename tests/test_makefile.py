"""Which environment make uses."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="no make on PATH")


@pytest.fixture
def make(tmp_path):
    """Runs make in a fresh folder, with a conda environment active whose Python only repeats its arguments."""
    for name in ("Makefile", "requirements.lock", "pyproject.toml"):
        shutil.copy(Path(__file__).parents[1] / name, tmp_path)
    python = tmp_path / "an env" / "bin" / "python"
    python.parent.mkdir(parents=True)

    def make(*arguments, name, has_packages):
        python.write_text(f'#!/bin/sh\ncase "$1" in -m) echo "conda ran $*";; *) exit {int(not has_packages)};; esac\n')
        python.chmod(0o755)
        active = {"PATH": os.environ["PATH"], "CONDA_PREFIX": str(python.parents[1]), "CONDA_DEFAULT_ENV": name}
        done = subprocess.run(["make", *arguments], cwd=tmp_path, env=active, capture_output=True, text=True)
        return done.stdout + done.stderr

    return make


@pytest.mark.parametrize("name", ["relaycore", "renamed"])
def test_the_active_environment_is_used(make, tmp_path, name):
    assert "conda ran -m relaycore reports" in make("reports", name=name, has_packages=True)
    assert not (tmp_path / ".venv").exists()


def test_each_key_reaches_table_one_as_it_was_typed(make):
    printed = make("table1", "SET=shadowing_db=6 name=a';b", name="relaycore", has_packages=True)
    assert "conda ran -m relaycore reports 05_table1 --set shadowing_db=6 --set name=a';b" in printed


def test_an_unfinished_environment_gets_a_remedy(make):
    printed = make("reproduce", name="relaycore", has_packages=False)
    assert "conda env update" in printed
    assert "conda ran" not in printed


def test_an_unrelated_environment_is_left_alone(make):
    assert ".venv/bin/python -m relaycore reports" in make("--dry-run", "reports", name="base", has_packages=False)
