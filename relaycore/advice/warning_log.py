"""The warnings behind a piece of advice, kept for its page and its JSON."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from relaycore.errors import warn

Caught = tuple[str, type[Warning]]  # a message and its category, which a worker can send back


@contextmanager
def catching(caught: list[Caught]) -> Iterator[None]:
    """Append each warning to the list and show none, whatever the filters are."""
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = lambda message, category, *_, **__: caught.append((str(message), category))
        yield


class WarningLog:
    """Gives each warning once, however many draws raise it, and keeps it."""

    def __init__(self) -> None:
        self._given: dict[str, type[Warning]] = {}

    @property
    def messages(self) -> tuple[str, ...]:
        """Those meant for users, and not a library's notices to programmers."""
        return tuple(text for text, category in self._given.items() if issubclass(category, UserWarning))

    def warn(self, message: str, category: type[Warning]) -> None:
        if message not in self._given:
            self._given[message] = category
            warn(message, category)

    def extend(self, caught: Iterable[Caught]) -> None:
        for message, category in caught:
            self.warn(message, category)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take in the warnings of a block, even if it fails."""
        caught: list[Caught] = []
        try:
            with catching(caught):
                yield
        finally:
            self.extend(caught)
