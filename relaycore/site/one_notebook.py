"""One notebook's report, with a reader's own parameters, in a folder of its own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
from nbformat import NotebookNode

from relaycore.errors import InputError, suggest
from relaycore.report import supply
from relaycore.report.parameters import COMMON, assignments, check_names
from relaycore.report.workspace import Study
from relaycore.scenario.keys import FIELDS, Keys
from relaycore.site.execute import read_notebook
from relaycore.site.kernels import Kernels
from relaycore.site.menu import read_groups
from relaycore.site.pages import Site
from relaycore.site.reproduce import clear_pages, plan_runs
from relaycore.site.verdict import Outcome
from relaycore.site.watch import execute_watched
from relaycore.study.published import PUBLISHED
from relaycore.study.sweeps import yaml_files
from relaycore.support import user_code

OPTS_IN = "scenario_keys=True"  # in its call of `open_study`
DROPS = "Published ones where they apply, and otherwise computed here"


def report_notebook(
    root: Path,
    notebook: str,
    settings: dict[str, Any],
    out: Path | None,
    *,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> tuple[Path, str]:
    """Returns the notebook's page, and its first table as text. settings: scenario keys, or its own parameters."""
    source = _find(root, notebook)
    out = (out or root / "build" / source.stem).resolve()
    if out == root.resolve() or out.is_relative_to((root / PUBLISHED).parent.resolve()):
        raise InputError(f"--out is {out}, which holds the whole study's results. Name a new folder, such as mine.")
    if user_code.is_reference(settings.get("path_loss")):  # the kernel works in another folder
        settings = settings | {"path_loss": user_code.locate(settings["path_loss"])}
    changes = _checked_changes(source, settings)
    study = Study(root, out, settings.get("quick") is True, settings.get("seed", seed), changes=changes)

    scenarios = [settings["scenario"]] if "scenario" in settings else list(yaml_files(root / "params"))
    runs = [run for run in plan_runs(study, scenarios) if run.source == source]
    runs = [replace(run, parameters=run.parameters | settings) for run in runs]
    cores = jobs or joblib.cpu_count()
    clear_pages(out / "executed", out / "reports")
    kernels = Kernels(root, supply.variables(True, cores, scheduler))
    executed, journals = execute_watched(runs, kernels, out / "executed", cores=1)
    saved = {file for journal in journals for file in journal.values("saved")}
    Site(study, out / "reports", runs, read_groups(root), saved).write(executed, Outcome(drops=DROPS))
    return out / "reports" / f"{runs[0].name}.html", _first_table(executed[runs[0].name])


def _find(root: Path, notebook: str) -> Path:
    """By its name, with or without its folder and suffix, or by its number."""
    sources = {path.stem: path for path in sorted((root / "notebooks").glob("[!.]*.ipynb"))}
    stem = Path(notebook).name.removesuffix(".ipynb")
    matches = [stem] if stem in sources else [name for name in sources if name.startswith(f"{stem}_")]
    if len(matches) != 1:
        raise InputError(f'{root / "notebooks"} has no notebook "{notebook}". {suggest(stem, sources)}')
    return sources[matches[0]]


def _checked_changes(source: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Those of the settings that are scenario keys. A wrong one is refused before a kernel starts."""
    cells = [cell for cell in read_notebook(source).cells if cell.cell_type == "code"]
    declared: dict[str, Any] = dict(COMMON)
    for cell in cells:
        if "parameters" in cell.metadata.get("tags", []):
            declared |= assignments(cell.source)
    takes_keys = any(OPTS_IN in cell.source for cell in cells)
    if "output_dir" in settings:
        raise InputError("--set cannot give output_dir. Use --out.")
    for key in settings.keys() & FIELDS.keys() - declared.keys():
        if not takes_keys:
            raise InputError(f'{source.stem} takes no scenario keys, so "{key}" cannot be set. Try 05_table1.')
    check_names(settings, [*declared, *FIELDS] if takes_keys else declared)
    changes = {key: value for key, value in settings.items() if takes_keys and key in FIELDS and value is not None}
    Keys(**changes)
    return changes


def _first_table(notebook: NotebookNode) -> str:
    outputs = (output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
    return next((data["text/plain"] for data in outputs if data.get("text/html", "").startswith("<table")), "")
