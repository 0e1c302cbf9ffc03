"""The errors and warnings that relaycore raises on purpose."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the cause and the remedy."""


class InfeasibleError(ValueError):
    """No allocation was found that gives every mobile the required rate."""

    def __init__(self, message: str, largest_rate_bps: float = 0.0) -> None:
        super().__init__(message)
        self.largest_rate_bps = largest_rate_bps


class InputWarning(UserWarning):
    """An input is allowed, but is probably not what was meant."""


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance; the result says by how much."""


class NoRouteWarning(UserWarning):
    """A mobile cannot reach the base station, so its rate is 0."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn in the name of the first caller outside this package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and _is_ours(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    """Calls also pass through `dataclasses.replace` and `functools.cached_property`."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package in ("relaycore", "dataclasses", "functools")


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known word nearest to a misspelt one, or lists them all."""
    known = list(known)
    close = get_close_matches(str(word).lower(), known, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(known)}."
