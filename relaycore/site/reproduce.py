"""The whole study: check the parameters, get the drops, execute the notebooks, judge the run, write the reports."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import joblib
from nbformat import NotebookNode

from relaycore.errors import InputError
from relaycore.report import supply
from relaycore.report.escape import file_name
from relaycore.report.ledger import Ledger
from relaycore.report.workspace import Study
from relaycore.site.execute import Run, execute_all, longest_first, read_notebook
from relaycore.site.kernels import Kernels
from relaycore.site.menu import read_groups
from relaycore.site.pages import REPRODUCTION, Site, is_own_page
from relaycore.site.verdict import Outcome, judge, some, unchecked
from relaycore.study.agreement import has_intervals
from relaycore.study.fingerprint import digest
from relaycore.study.published import LATEST, PUBLISHED, Results, portable
from relaycore.study.runner import Batch, compile_once, run_batches

PER_SCENARIO = "04_scenario"  # the notebook of this name runs once for each scenario
NAMES_SHOWN = 8

_say = partial(print, file=sys.stderr)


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
    runs = _plan(study, list(scenarios))
    groups = read_groups(root)
    batches = [study.main_batch(scenario) for scenario in scenarios.values()]
    batches += [batch for sweep in study.sweeps().values() for batch in sweep.batches]
    cores = jobs or joblib.cpu_count()

    supplier = supply.Supplier(root / PUBLISHED if use_published else None, _say, None if scheduler else cores)
    run_batches(batches, study.store, jobs=jobs, scheduler=scheduler, supply=supplier)
    planned = [job for batch in batches for job in batch.jobs()]
    if use_published and cores > 1:  # with no drop to compute, the first notebooks would each compile the solvers
        compile_once(planned, cores)

    if not quick:
        (root / LATEST).unlink(missing_ok=True)
    order = longest_first(runs, copies)
    _clear(copies, top / "reports")
    ledger = Ledger(study.output_dir)
    with tempfile.TemporaryDirectory() as requests:
        variables = ledger.variables | supply.variables(Path(requests), use_published, cores, scheduler)
        executed = _execute(order, Kernels(root, variables), copies, cores, Path(requests))
        keys = {job.key for job in planned} | supply.requested_keys(Path(requests))
    saved, others = ledger.close()
    if others := [name for name in others if name != PUBLISHED.name]:
        names = some(others, NAMES_SHOWN)
        _say(f"No notebook saved these files of {study.output_dir}, which were left alone: {names}.")

    outcome = Outcome() if quick else _conclude(study, batches, keys, saved)
    return Site(study, top / "reports", runs, groups, saved).write(executed, outcome), outcome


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
            suffix = "-notebook" if is_own_page(source.stem) else ""
            runs.append(Run(source, file_name(source.stem) + suffix, common))
    return runs


def _clear(copies: Path, reports: Path) -> None:
    """Pages of notebooks or scenarios that are gone would otherwise stay, looking current."""
    for stale in copies.glob("*.ipynb"):
        (reports / f"{stale.stem}.html").unlink(missing_ok=True)
        stale.unlink()
    for page in ("index", REPRODUCTION):
        (reports / f"{page}.html").unlink(missing_ok=True)
    copies.mkdir(parents=True, exist_ok=True)


def _execute(runs: list[Run], kernels: Kernels, copies: Path, cores: int, requests: Path) -> dict[str, NotebookNode]:
    """Each executed notebook, by its run's name. The pages leave out what it wrote to stderr, so that is shown here."""

    def show_bars() -> None:
        for bar in supply.current_bars(requests):
            _say(f"In a notebook: {bar}")

    executed = {}
    with kernels:
        for name, notebook in execute_all(runs, kernels, copies, cores, show_bars):
            executed[name] = notebook
            _say(f"Notebook {len(executed)}/{len(runs)}: {name} ({notebook.metadata.papermill['duration']:.0f} s)")
            for cell in notebook.cells:
                for output in cell.get("outputs", []):
                    if output.get("name") == "stderr":
                        _say(output.text.rstrip())
    return executed


def _conclude(study: Study, batches: list[Batch], keys: set[str], saved: set[str]) -> Outcome:
    """Keep the results of a full run, and judge them. `keys` are those of every drop that it used."""
    rows = {key: study.store.load(key) for key in keys}
    computed = {key: row for key, row in rows.items() if row is not None}
    if len(computed) < len(keys):
        return unchecked(len(keys) - len(computed), len(keys))
    asked = sorted({(portable(batch.jobs()[0].key)[0], batch.n_drops) for batch in batches})
    found = Results.gather(study.seed, digest(asked), study.store, computed, _comparable(study.output_dir, saved))
    found.write(study.root / LATEST)
    return judge(found, study.root)


def _comparable(folder: Path, saved: set[str]) -> list[Path]:
    """The CSV of each table, and that of each figure whose data are estimates with intervals."""
    paths = (folder / name for name in sorted(saved) if name.endswith(".csv"))
    return [path for path in paths if f"{path.stem}.tex" in saved or has_intervals(path.read_bytes())]
