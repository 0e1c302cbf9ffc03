"""The whole study: check the parameters, get the drops, execute the notebooks, judge the run, write the reports."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib

from relaycore.errors import InputError
from relaycore.report import supply
from relaycore.report.escape import file_name
from relaycore.report.journal import Journal, names_of, request_with_keys
from relaycore.report.ledger import Ledger
from relaycore.report.workspace import Study
from relaycore.site.execute import Run, longest_first, read_notebook
from relaycore.site.kernels import Kernels
from relaycore.site.menu import read_groups
from relaycore.site.pages import REPRODUCTION, Site, is_own_page
from relaycore.site.verdict import Outcome, judge, some, unchecked
from relaycore.site.watch import execute_watched, say
from relaycore.study.agreement import has_intervals
from relaycore.study.published import LATEST, PUBLISHED, Results, portable
from relaycore.study.runner import Batch, compile_once, run_batches
from relaycore.support.syntax import digest

PER_SCENARIO = "04_scenario"  # the notebook of this name runs once for each scenario
FIGURE_INDEX = "README.md"  # `publish` writes it in figures/
NAMES_SHOWN = 8


def reproduce(
    root: Path,
    *,
    quick: bool = False,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    use_published: bool = False,
) -> tuple[Path, Outcome]:
    """Build the study in `root`. Returns the front page, and how the run compares with the published results.

    quick: shrink the work, and stay inside build/quick/. use_published: take published drops that the store lacks.
    """
    root = root.absolute()
    top = root / "build" / "quick" if quick else root
    copies = (top if quick else root / "build") / "notebooks"
    study = Study(root, top / "figures", quick, seed)
    scenarios = study.scenarios()
    runs = plan_runs(study, list(scenarios))
    groups = read_groups(root)
    batches = [study.main_batch(scenario) for scenario in scenarios.values()]
    batches += [batch for sweep in study.sweeps().values() for batch in sweep.batches]
    cores = jobs or joblib.cpu_count()

    supplier = supply.Supplier(root / PUBLISHED if use_published else None, say, None if scheduler else cores)
    run_batches(batches, study.store, jobs=jobs, scheduler=scheduler, supply=supplier)
    if use_published and cores > 1:  # with no drop to compute, the first notebooks would each compile the solvers
        compile_once([job for batch in batches for job in batch.jobs()], cores)

    if not quick:
        (root / LATEST).unlink(missing_ok=True)
    order = longest_first(runs, copies)
    clear_pages(copies, top / "reports")
    ledger = Ledger(study.output_dir)
    variables = ledger.variables | supply.variables(use_published, cores, scheduler)
    executed, journals = execute_watched(order, Kernels(root, variables), copies, cores)
    saved, others = ledger.close()
    if others := [name for name in others if name not in (PUBLISHED.name, FIGURE_INDEX)]:
        names = some(others, NAMES_SHOWN)
        say(f"No notebook saved these files of {study.output_dir}, which were left alone: {names}.")

    outcome = Outcome() if quick else _conclude(study, batches, journals, saved, supplier.published)
    return Site(study, top / "reports", runs, groups, saved).write(executed, outcome), outcome


def plan_runs(study: Study, scenarios: list[str]) -> list[Run]:
    """One for each notebook, but one for each of `scenarios` for the notebook that describes a scenario."""
    sources = sorted((study.root / "notebooks").glob("[!.]*.ipynb"))
    if not sources or not scenarios:
        raise InputError(f"{study.root} needs notebooks/*.ipynb and params/*.yaml. Run `relaycore init .` there.")
    output = study.output_dir
    if output.is_relative_to(study.root):
        output = output.relative_to(study.root)
    common = {"quick": study.quick, "seed": study.seed, "output_dir": str(output)}
    runs = []
    for source in sources:
        read_notebook(source)
        if source.stem == PER_SCENARIO:
            runs += [Run(source, file_name(f"{source.stem}-{stem}"), common | {"scenario": stem}) for stem in scenarios]
        else:
            suffix = "-notebook" if is_own_page(source.stem) else ""
            runs.append(Run(source, file_name(source.stem) + suffix, common))
    return runs


def clear_pages(copies: Path, reports: Path) -> None:
    """Pages of notebooks or scenarios that are gone would otherwise stay, looking current."""
    for stale in copies.glob("*.ipynb"):
        (reports / f"{stale.stem}.html").unlink(missing_ok=True)
        stale.unlink()
    for page in ("index", REPRODUCTION):
        (reports / f"{page}.html").unlink(missing_ok=True)
    copies.mkdir(parents=True, exist_ok=True)


def _conclude(
    study: Study, batches: list[Batch], journals: list[Journal], saved: set[str], published: Path | None
) -> Outcome:
    """Keep the results of a full run, and judge them. `batches` are those that params/ asks for.

    published: the file that the run could take drops from, if any.
    """
    declared = [request_with_keys(batch) for batch in batches]
    requests = declared + [request for each in journals for ran in each.values("ran") for request in ran]
    keys = {key for request in requests for key in request["keys"]}
    computed = {key: row for key in keys if (row := study.store.load(key)) is not None}
    if taken := supply.published_rows(published, list(keys - computed.keys())):
        return unchecked(len(taken), len(keys))
    # Any others ran a user's code that cannot be stored. Their tables are judged, but they pair with no drops.
    stored = [request for request in requests if request["keys"][0] in computed]

    tables = _comparable(study.output_dir, saved)
    by_file = {file: inputs for each in journals for file, inputs in each.inputs(names_of(declared)).items()}
    asked: dict[str, list[str]] = {}
    for file, name in sorted({(_batch_file(request), request["asked"]) for request in stored}):
        asked.setdefault(file, []).append(name)
    params = digest(sorted({(_batch_file(request), request["n_drops"]) for request in declared if request in stored}))
    found = Results.gather(study.seed, params, study.store, computed, tables)
    found = replace(found, inputs={path.stem: by_file[path.name] for path in tables}, asked=asked)
    found.write(study.root / LATEST)
    return judge(found, study.root)


def _batch_file(request: dict[str, Any]) -> str:
    return portable(request["keys"][0])[0]


def _comparable(folder: Path, saved: set[str]) -> list[Path]:
    """The CSV of each table, and that of each figure whose data are estimates with intervals."""
    paths = (folder / name for name in sorted(saved) if name.endswith(".csv"))
    return [path for path in paths if f"{path.stem}.tex" in saved or has_intervals(path.read_bytes())]
