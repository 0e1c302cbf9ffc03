"""The errors and warnings that relaycore raises on purpose."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from types import FrameType


class InputError(ValueError):
    """A file, key or argument is wrong. The message names the cause and the remedy.

    Examples
    --------
    >>> import relaycore as rc
    >>> rc.Cell(1, 0, [(0, 1)], gain_to_noise=[[15]], max_power_w=[1, 1])
    Traceback (most recent call last):
    relaycore.errors.InputError: max_power_w has shape (2,). Give (1,): each mobile, then each relay.
    """


class InfeasibleError(ValueError):
    """No allocation was found that gives every mobile the required rate.

    Attributes
    ----------
    largest_rate_bps : float
        The largest common rate that was found.

    Examples
    --------
    >>> import relaycore as rc
    >>> cell = rc.Cell(1, 0, [(0, 1)], gain_to_noise=[[15]], max_power_w=[1], tone_hz=1)
    >>> try:
    ...     rc.max_sum_rate(cell, min_rate_bps=5)
    ... except rc.InfeasibleError as error:
    ...     print(round(error.largest_rate_bps, 3))
    4.0
    """

    def __init__(self, message: str, largest_rate_bps: float = 0.0) -> None:
        super().__init__(message)
        self.largest_rate_bps = largest_rate_bps


class InputWarning(UserWarning):
    """An input is allowed, but is probably not what was meant.

    Examples
    --------
    >>> import warnings
    >>> import relaycore as rc
    >>> with warnings.catch_warnings(action="error", category=rc.InputWarning):
    ...     rc.Cell(1, 0, [(0, 1)], gain_to_noise=[[1e-12]], max_power_w=[1])
    Traceback (most recent call last):
    relaycore.errors.InputWarning: the strongest link's SNR at full power is -120 dB, which is implausible...
    """


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance; the result says by how much.

    Examples
    --------
    >>> import warnings
    >>> import relaycore as rc
    >>> network = rc.draw_network(rc.Scenario(n_mobiles=3, n_relays=1, n_tones=8), seed=1)
    >>> with warnings.catch_warnings(action="error", category=rc.ConvergenceWarning):
    ...     rc.solve_network(network, "paper")
    Traceback (most recent call last):
    relaycore.errors.ConvergenceWarning: the paper scheme did not converge...
    """


class NoRouteWarning(UserWarning):
    """A mobile cannot reach the base station, so its rate is 0.

    Examples
    --------
    >>> import warnings
    >>> import relaycore as rc
    >>> cell = rc.Cell(2, 0, rc.standard_links(2, 0), gain_to_noise=[[15], [0]], max_power_w=[1, 1])
    >>> with warnings.catch_warnings(action="error", category=rc.NoRouteWarning):
    ...     rc.max_sum_rate(cell)
    Traceback (most recent call last):
    relaycore.errors.NoRouteWarning: MS2: no route to the base station, so rate 0.
    """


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
