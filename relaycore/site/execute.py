"""Execute notebooks with papermill, side by side."""

import json
import logging
import re
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from relaycore.errors import InputError
from relaycore.report import journal
from relaycore.report.journal import Journal
from relaycore.site.kernels import Kernels
from relaycore.study.worker import RunError
from relaycore.support.memory import available_bytes

NOTEBOOK_BYTES = 1e9  # a kernel with the solvers loaded and a full-size network in hand
MOST_AT_ONCE = 6  # past this, the longest notebook alone sets the time
WATCH_S = 1


@dataclass(frozen=True)
class Run:
    """A notebook with its parameters. `name` is the stem of the executed copy and of the page."""

    source: Path
    name: str
    parameters: dict[str, Any]


def read_notebook(path: Path) -> nbformat.NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a notebook ({error}). Repair it, or move it out of notebooks/.") from None


def longest_first(runs: list[Run], copies: Path) -> list[Run]:
    """By the time that each took when `copies` were made. Those with none go first, the largest file leading."""

    def length(run: Run) -> tuple[float, int]:
        try:
            seconds = float(
                json.loads((copies / f"{run.name}.ipynb").read_bytes())["metadata"]["papermill"]["duration"]
            )
        except (OSError, ValueError, LookupError, TypeError):
            seconds = float("inf")
        return seconds, run.source.stat().st_size

    return sorted(runs, key=length, reverse=True)


def execute_all(
    runs: list[Run], kernels: Kernels, copies: Path, cores: int, journals: dict[str, Journal], watch: Callable[[], None]
) -> Iterator[tuple[str, nbformat.NotebookNode]]:
    """Each run's name and executed notebook, as it ends. The notebook is left in `copies`, even if it fails.

    journals: by each run's name. watch: is called about every WATCH_S.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    affordable = max(1, int(available_bytes() // NOTEBOOK_BYTES))
    pool = ThreadPoolExecutor(min(cores, affordable, MOST_AT_ONCE))
    try:
        started = {}
        for number, run in enumerate(runs):
            manager = kernels.manager(str(number), {journal.VARIABLE: str(journals[run.name].path)})
            started[pool.submit(_execute, run, manager, copies / f"{run.name}.ipynb")] = run.name
        while started:
            ended = wait(started, WATCH_S, FIRST_COMPLETED).done
            watch()
            for future in ended:
                yield started.pop(future), future.result()
    finally:  # after a failure or Ctrl-C, do not wait for the other notebooks
        pool.shutdown(wait=False, cancel_futures=True)
        kernels.kill()
        pool.shutdown()


def _execute(run: Run, manager: type, copy: Path) -> nbformat.NotebookNode:
    def failure(source: str, cause: str) -> RunError:
        code = re.sub("(?m)^", "    ", source)
        return RunError(f"notebook {run.name} failed in this cell:\n{code}\n{cause}\nThe traceback is in {copy}.")

    try:
        notebook = papermill.execute_notebook(
            _literal(run.source),
            _literal(copy),
            run.parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            kernel_manager_class=manager,
            extra_arguments=["--log-level=CRITICAL"],  # a kernel logs its own shutdown as an error
        )
    except papermill.PapermillExecutionError as error:
        raise failure(error.source, f"{error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise RunError(f"the kernel of notebook {run.name} died: it called exit(), or ran out of memory.") from None
    except RuntimeError as error:  # jupyter_client has no class for a kernel that ends before it first answers
        raise RunError(f"the kernel of notebook {run.name} did not start ({error}). Run the command again.") from None
    for cell in notebook.cells:  # papermill takes sys.exit() for success
        if cell.metadata.papermill.get("exception"):
            raise failure(cell.source, "SystemExit: the cells after it did not run. Remove the call to sys.exit().")
    return notebook


def _literal(path: Path) -> str:
    """papermill reads a path as a format string."""
    return str(path).replace("{", "{{").replace("}", "}}")
