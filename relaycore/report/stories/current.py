"""The study's own notebooks/stories/, as bundled with the package, so that frozen code need not draw a figure twice."""

from typing import TYPE_CHECKING, Any

from relaycore.support.sources import bundled_study

__path__ = [str(bundled_study() / "notebooks" / "stories")]

if TYPE_CHECKING:  # its modules are found only at run time

    def __getattr__(name: str) -> Any: ...
