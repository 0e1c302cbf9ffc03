"""Run the study's own notebooks in this process, to test the analysis in their cells."""

from pathlib import Path

import nbformat

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def code_cells(name):
    return [cell for cell in nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4).cells if cell.cell_type == "code"]


def run_notebook(name, edit=lambda source: source, **parameters):
    """The names that the cells leave, run in the working directory's study. `edit` changes a cell as a reader might."""
    first, *others = code_cells(name)
    names = {}
    exec(first.source, names)
    names |= parameters
    for cell in others:
        exec(edit(cell.source), names)
    return names
