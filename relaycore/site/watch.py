"""Execute notebooks while repeating in the terminal what they say, and see that no two save one file."""

import sys
import tempfile
import time
from pathlib import Path

from nbformat import NotebookNode

from relaycore.errors import InputError
from relaycore.report.journal import Journal
from relaycore.site.execute import Run, execute_all
from relaycore.site.kernels import Kernels
from relaycore.site.verdict import some

BAR_S = 20  # between two showings of a notebook's bar
NAMES_SHOWN = 20


def say(text: str) -> None:
    print(text, file=sys.stderr)


def execute_watched(
    runs: list[Run], kernels: Kernels, copies: Path, cores: int
) -> tuple[dict[str, NotebookNode], list[Journal]]:
    """Each executed notebook, by its run's name, and their journals."""
    executed = {}
    with tempfile.TemporaryDirectory() as folder, kernels:
        journals = {run.name: Journal(Path(folder, run.name)) for run in runs}
        for name, notebook in execute_all(runs, kernels, copies, cores, journals, Watch(journals)):
            executed[name] = notebook
            _require_own_names(name, {each: journals[each] for each in executed})
            say(f"Notebook {len(executed)}/{len(runs)}: {name} ({notebook.metadata.papermill['duration']:.0f} s)")
            for cell in notebook.cells:
                for output in cell.get("outputs", []):
                    if output.get("name") == "stderr":  # the pages leave it out
                        say(output.text.rstrip())
    return executed, list(journals.values())


class Watch:
    """Each call repeats what the journals have gained since the last."""

    def __init__(self, journals: dict[str, Journal]) -> None:
        self.journals = journals
        self.last_bar = time.monotonic()

    def __call__(self) -> None:
        for name, journal in self.journals.items():
            for event in journal.update():
                if "computing" in event:
                    say(f"{name}: {event['computing']}")
                if event.get("bar") and time.monotonic() > self.last_bar + BAR_S:
                    say(f"{name}: {event['bar']}")
                    self.last_bar = time.monotonic()


def _require_own_names(name: str, ended: dict[str, Journal]) -> None:
    """Raises InputError if this notebook and another saved one file. Some file systems ignore letter case."""
    files = {file.lower() for file in ended[name].values("saved")}
    for other, journal in ended.items():
        shared = [Path(file).stem for file in journal.values("saved") if file.lower() in files]
        if shared and other != name:
            raise InputError(
                f"the notebooks {other} and {name} both save {some(shared, NAMES_SHOWN)}, so one overwrites the other. "
                "Choose other names in one of them, or move the copy out of notebooks/."
            )
