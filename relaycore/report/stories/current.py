"""The study's own notebooks/stories/, as bundled with the package, so that frozen code need not draw a figure twice."""

from relaycore.support.sources import bundled_study

__path__ = [str(bundled_study() / "notebooks" / "stories")]
