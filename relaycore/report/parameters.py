"""A notebook's parameters. papermill injects whatever it is given, so wrong names and types are caught here."""

import ast
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from relaycore.errors import InputError, suggest
from relaycore.scenario.keys import FIELDS, Keys

COMMON = {"quick": False, "seed": 1, "output_dir": ""}
INJECTED_HEADER = "# Parameters\n"  # how papermill begins the cell that it adds
_REMEDIES = {bool: "True or False", int: "a whole number", float: "a number, such as 0.001", str: "text (papermill -r)"}


def assignments(source: str) -> dict[str, str]:
    """The names that a cell assigns, each with the source of its value."""
    found = {}
    with suppress(SyntaxError):
        for statement in ast.parse(source).body:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                    found[name] = ast.unparse(value)
    return found


def check_names(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'unknown notebook parameter "{name}". {suggest(name, known)}')


def check_parameters(namespace: Mapping[str, Any], also_known: Collection[str] = ()) -> None:
    """Compare what papermill injected with what the `parameters` cell declares."""
    declared, injected = _parameter_cells(namespace)
    defaults = dict(COMMON)
    if declared:
        check_names(injected, [*declared, *also_known])
        for name in injected.keys() & declared.keys() - {*COMMON, *also_known}:
            defaults[name] = eval(declared[name], dict(namespace))
    for name, default in defaults.items():
        if name not in namespace:
            raise InputError(f'the notebook has no parameter "{name}". Add `{name} = {default!r}` to its first cell.')
        kind, value = type(default), namespace[name]
        if default is not None and type(value) is not kind and (kind, type(value)) != (float, int):
            remedy = _REMEDIES.get(kind, f"a value like {default!r}")
            raise InputError(f'notebook parameter "{name}" is {value!r}. Give {remedy}.')


def scenario_changes(namespace: Mapping[str, Any], own: Collection[str]) -> dict[str, Any]:
    """The scenario keys that were typed into the `parameters` cell or injected, but for those that are None.

    own: the notebook's other parameters. Any further name in that cell is taken for a misspelt key.
    """
    keys = [key for key in FIELDS if key not in own]
    check_parameters(namespace, keys)
    declared, injected = _parameter_cells(namespace)
    check_names(declared, [*COMMON, *own, *keys])
    given = declared | injected if declared else namespace  # a script has no cells
    changes = {key: namespace[key] for key in keys if key in given and namespace[key] is not None}
    Keys(**changes)
    return changes


def _parameter_cells(namespace: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
    """What the `parameters` cell assigned when it last ran, and what papermill's did. IPython's history holds both."""
    injected: dict[str, str] = {}
    for cell in reversed(namespace.get("In", [])):
        names = assignments(cell)
        if cell.startswith(INJECTED_HEADER):
            injected = injected or names
        elif names.keys() >= COMMON.keys():
            return names, injected
    return {}, injected
