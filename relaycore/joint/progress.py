"""Word of a solve that takes long."""

import logging
import sys
import time

QUIET_S = 5


class Progress:
    """Speaks at most once in QUIET_S: to the logger `relaycore.joint` if logging is set up, or else to stderr."""

    def __init__(self) -> None:
        self.last = time.monotonic()

    def say(self, text: str) -> None:
        if time.monotonic() > self.last + QUIET_S:
            self.last, logger = time.monotonic(), logging.getLogger("relaycore.joint")
            if logger.hasHandlers():
                logger.info(text)
            else:
                print(f"relaycore: {text}", file=sys.stderr)
