"""Jupyter kernels that run this very relaycore, whatever kernels are installed and whatever the study folder holds."""

import os
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner

from relaycore.site.launcher import identity
from relaycore.support.threads import ONE_THREAD

MAX_SOCKET_FOLDER = 60  # bytes. With a private folder and a name added, a socket's path must stay under 104
START = (  # imports take a fifth less time without the garbage collector, which `main` turns on again
    "import gc, sys; gc.disable(); sys.path[:] = {path!a}; "
    "from relaycore.site.launcher import main; main(*sys.argv[1:])"
)
DEFAULTS = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",  # as a kernel sets it, but before Matplotlib loads
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",
    **ONE_THREAD,  # notebooks run side by side
}


class Kernels(ExitStack):
    """A context in which `manager` makes kernels that work in `root`. Leaving it kills those that still run."""

    def __init__(self, root: Path, variables: dict[str, str]) -> None:
        super().__init__()
        self.root = root
        self.environment = DEFAULTS | dict(os.environ) | variables
        path = [os.path.abspath(folder) for folder in sys.path]
        self.command = [sys.executable, "-c", START.format(path=path), identity()]
        self.processes: list[psutil.Process] = []
        self.stopped = False

    def __enter__(self) -> Self:
        self.sockets = self._socket_folder()
        self.callback(self.kill)
        # traitlets looks up the classes that these name when it makes the first of each. Two threads must not both.
        self.manager("first")().client()
        return self

    def manager(self, name: str, variables: dict[str, str] | None = None) -> type[AsyncKernelManager]:
        """The class that nbclient needs, for the one kernel of this name, which alone gets these variables."""
        kernels = self
        environment = self.environment | (variables or {})
        # Socket files are preferred, as a port can be taken between its choice and its use.
        address = {"transport": "ipc", "ip": f"{self.sockets}/{name}"} if self.sockets else {}

        class Provisioner(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
                command = kernels.command + cmd[cmd.index("-f") :]
                connection = await super().launch_kernel(command, cwd=kernels.root, env=environment)
                kernels.processes.append(psutil.Process(self.pid))
                if kernels.stopped:  # while this one was starting
                    kernels.kill()
                return connection

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options, **address)
                self.provisioner = Provisioner(kernel_id=name, kernel_spec=self.kernel_spec, parent=self)

        return Manager

    def kill(self) -> None:
        """Kill every kernel, with the workers that it started, and any kernel that starts later."""
        self.stopped = True
        for process in self.processes:
            with suppress(psutil.Error):
                for each in [process, *process.children(recursive=True)]:
                    with suppress(psutil.Error):
                        each.kill()

    def _socket_folder(self) -> str | None:
        for parent in (tempfile.gettempdir(), "/tmp") if os.name == "posix" else ():
            if len(os.fsencode(parent)) <= MAX_SOCKET_FOLDER:
                with suppress(OSError):
                    return self.enter_context(tempfile.TemporaryDirectory(dir=parent))
        return None
