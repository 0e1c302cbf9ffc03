"""Every example in a docstring of the package runs, and prints what it says."""

import doctest
import importlib
import re

import pytest

from relaycore.support.sources import read_sources

WITH_EXAMPLES = sorted(name for name, source in read_sources().items() if re.search(rb"(?m)^ *>>> ", source))


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_module(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_search_for_examples_finds_those_of_a_cell():
    assert "relaycore.cell.problem" in WITH_EXAMPLES
