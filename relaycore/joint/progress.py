"""Word of a solve that takes long."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET_S = 4
_silenced = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """For a caller that shows progress of its own."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


class Progress:
    """Speaks at most once in QUIET_S: to the logger `relaycore.joint` if logging is set up, or else to stderr."""

    def __init__(self) -> None:
        self.last = time.monotonic()

    def say(self, text: str) -> None:
        now = time.monotonic()
        if now > self.last + QUIET_S and not _silenced.get():
            self.last = now
            logger = logging.getLogger("relaycore.joint")
            if logger.hasHandlers():
                logger.info(text)
            else:
                print(f"relaycore: {text}", file=sys.stderr)
