"""Start a study of your own from the notebooks, parameters, manual and results that come with the package."""

import shutil
from pathlib import Path

from relaycore.study.published import PUBLISHED
from relaycore.support.sources import bundled_study

COPIED = ("notebooks/**/*", "params/**/*", "docs/**/*", PUBLISHED.as_posix())
TEMPLATES = Path(__file__).with_name("new_study")  # its README and Makefile


def copy_study(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files written, and those that were already there and so were left alone."""
    origin = bundled_study()
    sources = {path.relative_to(origin): path for pattern in COPIED for path in origin.glob(pattern)}
    sources |= {Path(path.name): path for path in TEMPLATES.iterdir()}
    written: list[Path] = []
    kept: list[Path] = []
    for name, source in sorted(sources.items()):
        if source.is_file() and not any(part.startswith((".", "__")) for part in name.parts):
            target = folder / name
            if target.exists() or target.is_symlink():
                kept.append(target)
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                written.append(Path(shutil.copyfile(source, target)))
    return written, kept
