"""The whole study: check the parameters, compute the drops, execute the notebooks, write the reports."""

import sys
from pathlib import Path
from typing import Any

import joblib

from relaycore.errors import InputError
from relaycore.report.escape import file_name
from relaycore.report.workspace import Study
from relaycore.site.execute import Run, execute, read_notebook
from relaycore.site.pages import Site
from relaycore.study.runner import process_pool, run_batches

PER_SCENARIO = "04_scenario"
NOTEBOOKS_AT_ONCE = 2


def reproduce(
    root: Path, *, quick: bool = False, seed: int = 1, jobs: int | None = None, scheduler: str | None = None
) -> Path:
    """Build the study in `root`, and return the reports' index. A quick build stays inside build/quick/."""
    top = root / "build" / "quick" if quick else root
    copies = (top if quick else root / "build") / "notebooks"
    study = Study(root, top / "figures", quick, seed)
    scenarios, sweeps = study.scenarios(), study.sweeps()
    runs = _plan(study, list(scenarios))

    batches = [study.batch(scenario) for scenario in scenarios.values()]
    batches += [batch for sweep in sweeps.values() for batch in sweep.batches]
    run_batches(batches, study.store, jobs=jobs, scheduler=scheduler)

    # Pages of notebooks or scenarios that are gone would otherwise stay, looking current.
    for stale in copies.glob("*.ipynb"):
        (top / "reports" / f"{stale.stem}.html").unlink(missing_ok=True)
        stale.unlink()
    (top / "reports" / "index.html").unlink(missing_ok=True)
    copies.mkdir(parents=True, exist_ok=True)

    executed: dict[str, Any] = {}
    cores = jobs or joblib.cpu_count()
    calls = [joblib.delayed(execute)(run, root, copies, cores) for run in runs]
    # Even one job gets a worker process: here, papermill would take over Ctrl-C and the working directory.
    pool = process_pool(NOTEBOOKS_AT_ONCE, pre_dispatch=min(NOTEBOOKS_AT_ONCE, cores))
    for name, notebook in pool(calls):
        executed[name] = notebook
        seconds = notebook.metadata.papermill["duration"]
        print(f"Notebook {len(executed)}/{len(runs)}: {name} ({seconds:.0f} s)", file=sys.stderr)
        for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
            if output.get("name") == "stderr":  # warnings are left out of the pages, so show them here
                print(output.text.rstrip(), file=sys.stderr)
    return Site(study, top / "reports", runs).write(executed)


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
            runs.append(Run(source, file_name(source.stem), common))
    return runs
