"""A notebook's parameters. papermill injects whatever it is given, so wrong names and types are caught here."""

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from relaycore.errors import InputError, suggest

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


def check_parameters(namespace: Mapping[str, Any]) -> None:
    """Compare the injected cell with the `parameters` cell before it; IPython's input history holds both."""
    defaults = dict(COMMON)
    history = namespace.get("In", [])
    injected = max((index for index, cell in enumerate(history) if cell.startswith(INJECTED_HEADER)), default=0)
    cells = (assignments(cell) for cell in reversed(history[:injected]))
    if declared := next((names for names in cells if names.keys() >= COMMON.keys()), None):
        for name in assignments(history[injected]):
            if name not in declared:
                raise InputError(f'unknown notebook parameter "{name}". {suggest(name, declared)}')
            defaults.setdefault(name, eval(declared[name], dict(namespace)))
    for name, default in defaults.items():
        if name not in namespace:
            raise InputError(f'the notebook has no parameter "{name}". Add `{name} = {default!r}` to its first cell.')
        kind, value = type(default), namespace[name]
        if default is not None and type(value) is not kind and (kind, type(value)) != (float, int):
            remedy = _REMEDIES.get(kind, f"a value like {default!r}")
            raise InputError(f'notebook parameter "{name}" is {value!r}. Give {remedy}.')
