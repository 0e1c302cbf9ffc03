"""What every notebook needs: `from relaycore.report import open_study, new_figure, Table`.

`open_study` gives the `Study`, which reads scenarios and drops, and saves figures, tables and findings.
`charts`, `maps` and `style` draw, and `escape` keeps users' names plain text.
Each name is imported on first use, so that a command that only writes a table does not load Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relaycore.report.allocation import allocation_figure
    from relaycore.report.example import example_cell
    from relaycore.report.style import new_figure
    from relaycore.report.tables import Table
    from relaycore.report.workspace import Study, open_study

__all__ = ["Study", "Table", "allocation_figure", "example_cell", "new_figure", "open_study"]
_HOMES = {
    "Study": "workspace",
    "Table": "tables",
    "allocation_figure": "allocation",
    "example_cell": "example",
    "new_figure": "style",
    "open_study": "workspace",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
