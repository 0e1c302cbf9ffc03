"""Execute one notebook with papermill, in this environment's kernel."""

import logging
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from relaycore.errors import InputError
from relaycore.study.worker import RunError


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


def execute(run: Run, root: Path, copies: Path, cores: int) -> tuple[str, nbformat.NotebookNode]:
    """The run's name and executed notebook, which is left in `copies` even if it fails. Call it in a worker process."""
    copy = copies / f"{run.name}.ipynb"
    os.environ["LOKY_MAX_CPU_COUNT"] = str(cores)  # binds the drops that a notebook asks for itself
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as sockets:

        class OwnKernel(AsyncKernelManager):
            """Ignores installed kernels, which can shadow ours, and uses socket files, as ports can be raced for."""

            def __init__(self, **options: Any) -> None:
                local = {"transport": "ipc", "ip": f"{sockets}/kernel"} if os.name == "posix" else {}
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options, **local)

        try:
            return run.name, papermill.execute_notebook(
                _literal(run.source),
                _literal(copy),
                run.parameters,
                kernel_name="python3",
                language="python",
                cwd=root,
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=OwnKernel,
                extra_arguments=["--log-level=CRITICAL"],  # a kernel logs its own shutdown as an error
            )
        except papermill.PapermillExecutionError as error:
            code = re.sub("(?m)^", "    ", error.source)
            raise RunError(
                f"notebook {run.name} failed in this cell:\n{code}\n{error.ename}: {error.evalue}\n"
                f"The traceback is in {copy.relative_to(root)}."
            ) from None
        except DeadKernelError:
            raise RunError(f"the kernel of notebook {run.name} died, perhaps out of memory.") from None


def _literal(path: Path) -> str:
    """papermill reads a path as a format string."""
    return str(path).replace("{", "{{").replace("}", "}}")
