"""Start a study of your own from the notebooks, parameters, manual and results that come with the package."""

import shutil
from pathlib import Path

from relaycore.study.published import PUBLISHED
from relaycore.support.sources import bundled_study

COPIED = ("notebooks/**/*", "params/**/*", "docs/**/*", PUBLISHED.as_posix())


def copy_study(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files written, and those that were already there and so were left alone."""
    origin = bundled_study()
    written: list[Path] = []
    kept: list[Path] = []
    for source in sorted(path for pattern in COPIED for path in origin.glob(pattern)):
        name = source.relative_to(origin)
        if source.is_file() and not any(part.startswith((".", "__")) for part in name.parts):
            target = folder / name
            if target.exists() or target.is_symlink():
                kept.append(target)
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                written.append(Path(shutil.copyfile(source, target)))
    return written, kept
