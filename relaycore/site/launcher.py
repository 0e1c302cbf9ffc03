"""What runs in a kernel's process before the kernel does: `main`, called by the command that `kernels` builds.

Importing the scientific libraries takes seconds, and every notebook needs them. So one process imports them and
forks a kernel for each notebook. It runs no cell itself, and the kernels share nothing after the fork.
"""

import gc
import json
import os
import signal
import sys
from importlib import import_module
from pathlib import Path

PRELOADED = (
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "matplotlib.pyplot",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "relaycore.report.workspace",
    "relaycore.study.statistics",
    "relaycore.study.drop",
)


def identity() -> str:
    """Which relaycore this process has."""
    from relaycore.study.store import FINGERPRINT

    return f"{Path(__file__).resolve().parents[1]} with numerical code {FINGERPRINT}"


def main(expected: str, *arguments: str) -> None:
    """Be a kernel with these arguments. With none, be a kernel for each line of arguments on standard input."""
    if identity() != expected:
        sys.exit(f"relaycore: a kernel would run {identity()}, but the pages would record {expected}.")
    sys.argv[1:] = arguments or _serve()
    import_module("ipykernel.kernelapp").launch_new_instance()


def _serve() -> list[str]:
    """Answer each request with a child's process id. Returns only in that child, with the request."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever else is printed must not pass for a reply
    _preload()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # children that end are reaped
    server = os.getpid()
    for request in sys.stdin:
        if child := os.fork():
            print(child, file=replies, flush=True)
            continue
        os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        replies.close()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        return [*json.loads(request), f"--IPKernelApp.parent_handle={server}"]  # it ends if the server does
    os._exit(0)


def _preload() -> None:
    import relaycore
    from relaycore.report.example import example_cell
    from relaycore.support.compiled import is_built

    gc.disable()
    for module in PRELOADED:
        import_module(module)
    if is_built():  # loads the compiled solver
        relaycore.max_common_rate(example_cell(1))
    gc.freeze()  # the collector need not walk through the libraries again in each kernel
    gc.enable()
