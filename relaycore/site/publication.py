"""What `relaycore publish` writes for readers: the notebooks' outputs, the README's results, and figures/README.md."""

from datetime import UTC, datetime
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from relaycore.report.parameters import assignments
from relaycore.site import catalogue, outputs, readme
from relaycore.site.execute import read_notebook
from relaycore.site.watch import say
from relaycore.study.published import PUBLISHED, Results
from relaycore.support.atomic import write_atomically

COPIES = Path("build", "notebooks")  # the last full run's executed notebooks
AGAIN = "Run `relaycore reproduce`, then `relaycore publish` again."


def publish_study(root: Path) -> None:
    """Write the last full run into the study in `root`, whose published results are already that run's.

    No edit is lost: a file that cannot take the run's results is left as it is, and named on stderr.
    """
    root = root.absolute()
    executed = {path.stem: read_notebook(path) for path in sorted((root / COPIES).glob("*.ipynb"))}
    executed = {name: copy for name, copy in executed.items() if copy.metadata.get("papermill", {}).get("end_time")}
    if not executed:
        say(f"{COPIES.as_posix()} holds no executed notebook, so the notebooks and READMEs are unchanged. {AGAIN}")
        return
    sources = {name: Path(copy.metadata.papermill["input_path"]) for name, copy in executed.items()}
    _write_notebooks(root, executed, sources)
    _write_readme(root)
    _write_index(root, catalogue.index_of_items(executed, sources, root / catalogue.INDEX.parent))


def _write_notebooks(root: Path, executed: dict[str, NotebookNode], sources: dict[str, Path]) -> None:
    started = min(map(_start_time, executed.values()))
    if edited := [path for path in outputs.input_files(root) if started < path.stat().st_mtime <= _now()]:
        name = edited[0].relative_to(root).as_posix()
        say(f"{name} was edited after the run began, so the notebooks keep their outputs. {AGAIN}")
        return
    study = outputs.study_digests(root, Results.read(root / PUBLISHED))
    for path in sorted((root / "notebooks").glob("[!.]*.ipynb")):
        notebook = read_notebook(path)
        copies = [copy for name, copy in executed.items() if sources[name].name == path.name]
        copies = [copy for copy in copies if outputs.code_digest(copy) == outputs.code_digest(notebook)]
        if not copies:
            say(f"{path.name} keeps its outputs: its code is not what the last run executed. {AGAIN}")
        elif copy := next(filter(_ran_as_written, copies), None):
            published = outputs.with_outputs(notebook, copy, root, study)
            _replace(path, nbformat.writes(published) + "\n")
        else:
            say(f"{path.name} keeps its outputs: the run gave it other parameters than its `parameters` cell has.")


def _now() -> float:
    """A file from a machine whose clock ran ahead was not edited here."""
    return datetime.now(UTC).timestamp()


def _start_time(copy: NotebookNode) -> float:
    return datetime.fromisoformat(copy.metadata.papermill["start_time"]).replace(tzinfo=UTC).timestamp()


def _ran_as_written(copy: NotebookNode) -> bool:
    """Whether the run's seed and scenario are those that a reader sees in the `parameters` cell."""
    cells = [cell for cell in copy.cells if "parameters" in cell.metadata.get("tags", [])]
    written = assignments(cells[0].source) if cells else {}
    given = copy.metadata.papermill["parameters"]
    return all(written[key] == repr(value) for key, value in given.items() if key in written and key != "output_dir")


def _write_readme(root: Path) -> None:
    def saved(name: str) -> str:
        if (root / name).is_file():
            return (root / name).read_text("utf-8")
        say(f"README.md has a place for {name}, which no notebook saved. It is left empty.")
        return ""

    path = root / "README.md"
    if path.is_file():
        text = path.read_text("utf-8", "surrogateescape")
        if (filled := readme.with_results(text, saved)) != text:
            _replace(path, filled)


def _write_index(root: Path, index: str) -> None:
    path = root / catalogue.INDEX
    if path.exists() and not path.read_bytes().startswith(catalogue.GENERATED.encode()):
        say(f"{catalogue.INDEX.as_posix()} is your own, and is left alone. Remove it to get an index of the figures.")
    else:
        _replace(path, f"{catalogue.GENERATED}\n{index}")


def _replace(path: Path, text: str) -> None:
    """A symbolic link stays one."""
    write_atomically(path.resolve(), text.encode("utf-8", "surrogateescape"))
