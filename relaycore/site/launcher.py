"""What runs in a kernel's process before the kernel does: `main`, called by the command that `kernels` builds."""

import gc
import sys
from importlib import import_module

from relaycore.study.store import FINGERPRINT
from relaycore.support.sources import PACKAGE


def identity() -> str:
    """Which relaycore this process has."""
    return f"{PACKAGE.resolve()} with numerical code {FINGERPRINT}"


def main(expected: str, *arguments: str) -> None:
    """Be a kernel with these arguments, if this is the relaycore that is expected."""
    if identity() != expected:
        sys.exit(f"relaycore: a kernel would run {identity()}, but the pages would record {expected}.")
    sys.argv[1:] = arguments
    application = import_module("ipykernel.kernelapp")
    gc.freeze()  # what is loaded so far is never garbage
    gc.enable()
    application.launch_new_instance()
