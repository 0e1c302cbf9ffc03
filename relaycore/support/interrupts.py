"""Keep signals out of LLVM while a kernel is compiled or loaded.

LLVM calls back into Python to store and fetch machine code. An exception from a signal's handler cannot leave such a
callback: the interrupt would be lost, and the kernel left without its code.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]
_waiting: dict[int, Handler] = {}  # each signal that has been held, and the handler that it was meant for


class _Holder:
    """Stands in for a signal's handler."""

    def __init__(self, handler: Handler) -> None:
        self.handler = handler

    def __call__(self, number: int, _: FrameType | None) -> None:
        _waiting[number] = self.handler


def _deliver() -> None:
    while _waiting:
        number, handler = _waiting.popitem()
        handler(number, None)


@contextmanager
def signals_held() -> Iterator[None]:
    """Run Python's signal handlers only when this block ends, or when one within it does."""
    if threading.current_thread() is not threading.main_thread():  # no other thread runs handlers
        yield
        return
    with ExitStack() as at_end:
        at_end.callback(_deliver)
        for number in signal.valid_signals():
            handler = signal.getsignal(number)
            if callable(handler) and not isinstance(handler, _Holder):
                at_end.callback(signal.signal, number, handler)
                signal.signal(number, _Holder(handler))
        yield
