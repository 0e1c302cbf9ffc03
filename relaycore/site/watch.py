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

BAR_S = 20  # between two showings of a notebook's bar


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
            say(f"Notebook {len(executed)}/{len(runs)}: {name} ({notebook.metadata.papermill['duration']:.0f} s)")
            for cell in notebook.cells:
                for output in cell.get("outputs", []):
                    if output.get("name") == "stderr":  # the pages leave it out
                        say(output.text.rstrip())
    return executed, list(journals.values())


class Watch:
    """Each call deals with what the journals have gained since the last."""

    def __init__(self, journals: dict[str, Journal]) -> None:
        self.journals = journals
        self.savers: dict[str, str] = {}  # by file
        self.last_bar = time.monotonic()

    def __call__(self) -> None:
        for name, journal in self.journals.items():
            for event in journal.update():
                if "computing" in event:
                    say(f"{name}: {event['computing']}")
                if event.get("bar") and time.monotonic() > self.last_bar + BAR_S:
                    say(f"{name}: {event['bar']}")
                    self.last_bar = time.monotonic()
                if "saved" in event:
                    self._claim(event["saved"], name)

    def _claim(self, file: str, name: str) -> None:
        """Some file systems ignore letter case."""
        first = self.savers.setdefault(file.lower(), name)
        if first != name:
            raise InputError(
                f"the notebooks {first} and {name} both save {file}, so one would overwrite the other. "
                "Save it under another name in one of them, or move the copy out of notebooks/."
            )
