"""Every example in a docstring of the package runs, and prints what it says."""

import doctest
import importlib
import inspect
import re

import pytest

from relaycore.support.sources import read_sources

WITH_EXAMPLES = sorted(name for name, source in read_sources().items() if re.search(rb"(?m)^ *>>> ", source))
PACKAGES = ("relaycore", "relaycore.files")
PUBLIC = [(package, name) for package in PACKAGES for name in importlib.import_module(package).__all__]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_of_a_module(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_search_for_examples_finds_those_of_a_cell():
    assert "relaycore.cell.problem" in WITH_EXAMPLES


@pytest.mark.parametrize(("package", "name"), PUBLIC)
def test_every_public_name_has_a_docstring_whose_example_is_run(package, name):
    thing = getattr(importlib.import_module(package), name)
    if not callable(thing):  # a constant has no docstring of its own, so one of the examples must show it
        assert any(re.search(rf"(?m)^ *(>>>|\.\.\.) .*\b{name}\b".encode(), text) for text in read_sources().values())
        return
    docstring = inspect.cleandoc(thing.__doc__)
    examples = doctest.DocTestParser().get_examples(docstring.partition("\nExamples\n--------\n")[2])
    assert any(doctest.SKIP not in example.options for example in examples)
    assert thing.__module__ in WITH_EXAMPLES
    if inspect.isfunction(thing):
        parameters = docstring.partition("\nParameters\n----------\n")[2]
        assert not [each for each in inspect.signature(thing).parameters if not re.search(rf"\b{each}\b", parameters)]
