"""The whole study: check the parameters, compute the drops, execute the notebooks, write the reports."""

import sys
from pathlib import Path

import joblib
from nbformat import NotebookNode

from relaycore.errors import InputError
from relaycore.report.escape import file_name
from relaycore.report.ledger import Ledger
from relaycore.report.workspace import Study
from relaycore.site.execute import Run, execute_all, longest_first, read_notebook
from relaycore.site.kernels import Kernels
from relaycore.site.pages import OWN_PAGES, Site
from relaycore.study.runner import run_batches

PER_SCENARIO = "04_scenario"
NAMES_SHOWN = 8


def reproduce(
    root: Path, *, quick: bool = False, seed: int = 1, jobs: int | None = None, scheduler: str | None = None
) -> Path:
    """Build the study in `root`, and return the reports' index. A quick build stays inside build/quick/."""
    root = root.absolute()
    top = root / "build" / "quick" if quick else root
    copies = (top if quick else root / "build") / "notebooks"
    study = Study(root, top / "figures", quick, seed)
    scenarios, sweeps = study.scenarios(), study.sweeps()
    runs = _plan(study, list(scenarios))
    batches = [study.batch(scenario) for scenario in scenarios.values()]
    batches += [batch for sweep in sweeps.values() for batch in sweep.batches]

    ledger, cores = Ledger(study.output_dir), jobs or joblib.cpu_count()
    limit = {"LOKY_MAX_CPU_COUNT": str(cores)}  # binds the drops that a notebook asks for itself
    executed: dict[str, NotebookNode] = {}
    with Kernels(root, ledger.variables | limit) as kernels:  # opened first, so that later edits do not reach them
        run_batches(batches, study.store, jobs=jobs, scheduler=scheduler)
        order = longest_first(runs, copies)
        _clear(copies, top / "reports")
        for name, notebook in execute_all(order, kernels, copies, cores):
            executed[name] = notebook
            _announce(f"Notebook {len(executed)}/{len(runs)}: {name}", notebook)

    saved, others = ledger.close()
    if others:
        names = ", ".join(others[:NAMES_SHOWN]) + (
            f" and {len(others) - NAMES_SHOWN} more" * (len(others) > NAMES_SHOWN)
        )
        print(f"No notebook saved these files of {study.output_dir}, which were left alone: {names}.", file=sys.stderr)
    return Site(study, top / "reports", runs, saved).write(executed)


def _plan(study: Study, scenarios: list[str]) -> list[Run]:
    sources = sorted((study.root / "notebooks").glob("[!.]*.ipynb"))
    if not sources or not scenarios:
        raise InputError(f"{study.root} needs notebooks/*.ipynb and params/*.yaml. Run `relaycore init .` there.")
    common = {"quick": study.quick, "seed": study.seed, "output_dir": str(study.output_dir.relative_to(study.root))}
    runs = []
    for source in sources:
        read_notebook(source)
        if source.stem == PER_SCENARIO:
            runs += [Run(source, file_name(f"{source.stem}-{stem}"), common | {"scenario": stem}) for stem in scenarios]
        else:
            runs.append(Run(source, file_name(source.stem) + "-notebook" * (source.stem.lower() in OWN_PAGES), common))
    return runs


def _clear(copies: Path, reports: Path) -> None:
    """Pages of notebooks or scenarios that are gone would otherwise stay, looking current."""
    for stale in copies.glob("*.ipynb"):
        (reports / f"{stale.stem}.html").unlink(missing_ok=True)
        stale.unlink()
    (reports / "index.html").unlink(missing_ok=True)
    copies.mkdir(parents=True, exist_ok=True)


def _announce(title: str, notebook: NotebookNode) -> None:
    print(f"{title} ({notebook.metadata.papermill['duration']:.0f} s)", file=sys.stderr)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":  # warnings are left out of the pages, so show them here
            print(output.text.rstrip(), file=sys.stderr)
