"""Word of a solve that takes long."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET_S = 5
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
    """Speaks at most once in QUIET_S: to the logger `relaycore.joint` if logging is set up, or else to stderr.

    The clock starts at the first step, by which time the solver is compiled.
    """

    last: float | None = None

    def say(self, text: str) -> None:
        now = time.monotonic()
        self.last = self.last or now
        if now > self.last + QUIET_S and not _silenced.get():
            self.last, logger = now, logging.getLogger("relaycore.joint")
            if logger.hasHandlers():
                logger.info(text)
            else:
                print(f"relaycore: {text}", file=sys.stderr)
