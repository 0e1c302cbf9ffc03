"""What every notebook needs: `from relaycore.report import open_study, new_figure, Table`.

`open_study` gives the `Study`, which reads scenarios and drops, and saves figures, tables and findings.
`compare` turns drops into means or ratios with intervals, and `interval_text` words them.
`charts`, `maps` and `style` draw, and `escape` keeps users' names plain text.
Each name is imported on first use, so that a command that only writes a table does not load Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relaycore.report.allocation import allocation_figure
    from relaycore.report.example import example_cell
    from relaycore.report.style import new_figure
    from relaycore.report.tables import Table, interval_text
    from relaycore.report.workspace import Study, open_study
    from relaycore.study.comparison import Sample, compare

__all__ = [
    "Sample",
    "Study",
    "Table",
    "allocation_figure",
    "compare",
    "example_cell",
    "interval_text",
    "new_figure",
    "open_study",
]
_HOMES = {
    "Sample": "study.comparison",
    "Study": "report.workspace",
    "Table": "report.tables",
    "allocation_figure": "report.allocation",
    "compare": "study.comparison",
    "example_cell": "report.example",
    "interval_text": "report.tables",
    "new_figure": "report.style",
    "open_study": "report.workspace",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"relaycore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
