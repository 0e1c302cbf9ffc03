"""A notebook's view of the study folder: its scenarios, its stored drops, and where its results go."""

import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from IPython.display import Markdown, display

from relaycore.errors import InputError, suggest
from relaycore.report import escape, journal, ledger
from relaycore.report.main_drops import MainDrops, paired, with_controls
from relaycore.report.parameters import check_parameters, scenario_changes
from relaycore.report.supply import in_hand, run_in_notebook, stop_in_one_line
from relaycore.report.tables import Table, flatten, latex_float, to_csv
from relaycore.scenario import Scenario, as_scenario, load_scenario
from relaycore.study.published import PUBLISHED
from relaycore.study.runner import Batch
from relaycore.study.store import Store
from relaycore.study.sweeps import Sweep, load_sweep, yaml_files
from relaycore.support import checks
from relaycore.support.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAIN_TASK = "coordinated"  # runs all three schemes on a drop
QUICK_TONES = 64
QUICK_DROPS = 3
QUICK_SWEEP = {"max_tones": 16, "max_drops": 2, "max_rounds": 2}
QUICK_CAVEAT = "Quick run: too few tones and drops, so its rates are biased."
CHANGED_LIMITS: dict[str, Any] = {"n_drops": 10, "remedies": False}
DPI = 150
COLUMN_DPI = 300

Task = str | Callable[..., Any]  # the name of a scheme, or a user's own function


def open_study(namespace: Mapping[str, Any], *, scenario_keys: bool = False, own: Collection[str] = ()) -> "Study":
    """Call with `globals()` in the cell after `parameters`. Checks the parameters and finds the study folder.

    Later cells can then import from the study's notebooks/, as in `from stories import topology`.
    scenario_keys: take any scenario key among the parameters as a change to every scenario.
    own: with `scenario_keys`, the notebook's parameters that are no such keys, beside quick, seed and output_dir.
    """
    if scenario_keys:
        changes = scenario_changes(namespace, own)
    else:
        check_parameters(namespace)
        changes = {}
    stop_in_one_line()
    root = find_root()
    if (notebooks := str(root / "notebooks")) not in sys.path:  # JupyterLab starts kernels there, but papermill not
        sys.path.insert(0, notebooks)
    output = Path(namespace["output_dir"] or root / "build" / "scratch").absolute()
    return Study(root, output, namespace["quick"], checks.count("seed", namespace["seed"], 0), changes=changes)


def find_root() -> Path:
    """The nearest folder, from the working directory upward, that holds params/."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params").is_dir():
            return _readable(folder)
    raise InputError(f"no params/ folder in {Path.cwd()} or above it. Make a study with `relaycore init DIR`.")


def _readable(folder: Path) -> Path:
    """Notebooks and pages hold paths as UTF-8, which a name in an older encoding is not."""
    try:
        str(folder).encode()
    except UnicodeEncodeError:
        raise InputError(f"the path {str(folder)!a} has bytes that are not UTF-8. Rename that folder.") from None
    return folder


@dataclass(frozen=True)
class Study:
    """A study folder as one run sees it. docs/reproducing.md says which saved results the front page shows.

    `output_dir` takes the figures and tables, `quick` shrinks the work, and `changes` are keys for every scenario.
    """

    root: Path
    output_dir: Path
    quick: bool = False
    seed: int = 1
    changes: Mapping[str, Any] = field(default_factory=dict, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        if self.changes and self.output_dir.resolve().is_relative_to((self.root / PUBLISHED).parent.resolve()):
            raise InputError(
                f"figures/ holds the unchanged study, but this run changes {', '.join(self.changes)}. "
                "Give another folder for its results, or set the keys in the `parameters` cell back to None."
            )

    @property
    def caveat(self) -> str:
        """What every figure and table says of a run that is quick or changed. Otherwise it is empty."""
        parts = [QUICK_CAVEAT] if self.quick else []
        if self.changes:
            parts.append(f"Changed: {', '.join(f'{key}={value}' for key, value in self.changes.items())}.")
        return " ".join(parts)

    @property
    def store(self) -> Store:
        """Where finished drops are kept."""
        return Store(self.root / "store")

    def scenario(self, stem: str, **overrides: Any) -> Scenario:
        """params/STEM.yaml, with the study's changes. Unless they or `overrides` say otherwise, a quick study has few
        tones and drops, and a changed one has few drops and no remedies.
        """
        given = {**self.changes, **overrides}
        scenario = load_scenario(self._file("params", stem), **given)
        limits = dict(CHANGED_LIMITS) if self.changes else {}
        if self.quick:
            limits |= {"n_tones": QUICK_TONES, "n_drops": QUICK_DROPS}
        shrunk = {key: most for key, most in limits.items() if key not in given and getattr(scenario, key) > most}
        scenario = scenario.replace(**shrunk)
        journal.record(read=journal.as_given(scenario))
        return scenario

    def scenarios(self) -> dict[str, Scenario]:
        """Every scenario in params/, by its file's stem."""
        return {stem: self.scenario(stem) for stem in yaml_files(self.root / "params")}

    def sweep(self, stem: str) -> Sweep:
        """params/sweeps/STEM.yaml. A quick study shrinks its tones, drops and rounds, and a changed one its drops."""
        sweep = self._sweep(stem)
        journal.record(read=[journal.request(batch) for batch in sweep.batches])
        return sweep

    def sweeps(self) -> dict[str, Sweep]:
        """Every sweep in params/sweeps/, by its file's stem."""
        return {stem: self._sweep(stem) for stem in yaml_files(self.root / "params" / "sweeps")}

    def batch(
        self, scenario: Scenario | str | Path, task: Task = MAIN_TASK, n_drops: int | None = None, **rules: Any
    ) -> Batch:
        """A request for the drops of this study's seed, to give to `run`.

        rules: `direction`, `handover` and `reuse`, for a scheme of your own.
        """
        scenario = as_scenario(scenario)
        return Batch(scenario, task, scenario.n_drops if n_drops is None else n_drops, self.seed, **rules)

    def main_batch(self, scenario: Scenario) -> Batch:
        """A scenario's drops for Table I: under the paper's scheme and, if it asks for `remedies`, those too."""
        return self.batch(scenario, MAIN_TASK if scenario.remedies else "paper")

    def main_drops(self, stems: Iterable[str] | None = None) -> dict[str, MainDrops]:
        """Table I's drops of these scenarios, or of all, with their control variates or their unchanged twins."""
        stems = list(yaml_files(self.root / "params") if stems is None else stems)
        return paired(self, stems) if self.changes else with_controls(self, stems)

    def drops(
        self, scenario: Scenario, task: Task = MAIN_TASK, n_drops: int | None = None, **rules: Any
    ) -> pd.DataFrame:
        """One row a drop: `run` for one `batch`."""
        return self.run([self.batch(scenario, task, n_drops, **rules)])[0]

    def sweep_drops(self, sweep: Sweep) -> dict[tuple[str, str], pd.DataFrame]:
        """Each point's drops, by its base scenario and its label."""
        tables = self.run(sweep.batches)
        return {(point.base, point.label): drops for point, drops in zip(sweep.points, tables, strict=True)}

    def run(self, batches: Iterable[Batch]) -> list[pd.DataFrame]:
        """A table for each batch, one row a drop: from the store, else from the published drops, else computed.

        It says which drops are published ones, and before it computes, how many and for about how long.
        """
        return run_in_notebook(batches, self.store, self._published)

    def has(self, batches: Iterable[Batch]) -> list[bool]:
        """For each batch, whether `run` would find all its drops, stored or published."""
        return in_hand(batches, self.store, self._published)

    def figure(self, fig: "Figure", name: str, data: pd.DataFrame) -> None:
        """Show a figure, and save it as PNG and PDF with the data behind it as CSV. Equal figures give equal bytes."""
        from relaycore.report.saving import png_and_pdf

        images = png_and_pdf(fig, self.caveat, quick=self.quick, dpi=DPI)
        files = self._save(name, **images, csv=self._csv(data))
        title = fig.get_suptitle() or next((axes.get_title() for axes in fig.axes if axes.get_title()), name)
        metadata = {"image/png": {"width": round(100 * fig.get_figwidth()), "alt": title, "files": files}}
        display({"image/png": images["png"], "text/plain": title}, metadata=metadata, raw=True)

    def table(
        self,
        frame: pd.DataFrame,
        name: str,
        marks: Mapping[str, str] | None = None,
        note: str = "",
        numbers: pd.DataFrame | None = None,
    ) -> Table:
        """Save a table as CSV, Markdown and LaTeX. The result displays as the last line of a cell.

        `marks` colours the entries that begin with given words: `{"holds": "good", "fails": "bad"}`.
        `note` is Markdown that explains the table, shown under it.
        `numbers` is what the CSV holds, where `frame` has its numbers as text: a row for each estimate, with its
        labels and the columns `mean`, `low` and `high`.
        """
        table = replace(Table.of(frame, marks, note), caveat=self.caveat)
        csv = self._csv(frame if numbers is None else numbers)
        files = self._save(name, csv=csv, md=table.markdown(), tex=table.latex())
        return replace(table, files=files)

    def column(self, item: "Figure | pd.DataFrame", name: str, caption: str) -> None:
        """Save a narrow figure or table for a journal's column, unshown. NAME_column.tex holds it with its caption."""
        from relaycore.report.saving import png_and_pdf

        stem = escape.file_name(f"{name}_column")
        if isinstance(item, pd.DataFrame):
            kind, body = "table", Table.of(item).latex()
        else:
            self._save(stem, **png_and_pdf(item, self.caveat, quick=self.quick, dpi=COLUMN_DPI))
            kind, body = "figure", rf"\includegraphics[width=\columnwidth]{{{stem}.pdf}}"
        self._save(stem, tex=latex_float(kind, body, f"{caption} {self.caveat}", escape.file_name(name)))

    def answer(self, question: str, answer: str) -> Markdown:
        """Save the question and the short answer that open the reports, both Markdown. The result shows the answer."""
        self._save("answer", md=f"# {' '.join(question.split())}\n\n{answer}\n")
        return Markdown(answer)

    def opening(self, text: str) -> Markdown:
        """Save the Markdown that stands beside the figure "opening", between the question and the answer."""
        self._save("opening", md=f"{text}\n")
        return Markdown(text)

    def remark(self, name: str, text: str) -> Markdown:
        """Save the Markdown that the front page shows under the figure or table called `name`."""
        self._save(f"{name}_remark", md=f"{text}\n")
        return Markdown(text)

    def findings(self, lines: Iterable[str]) -> Markdown:
        """Save the list that follows the answer in the reports. Those after the fifth are folded there.

        Each line is Markdown: link to evidence as a notebook would, and pass names through `escape.markdown`.
        """
        text = "".join(f"- {line}\n" for line in lines)
        self._save("findings", md=text)
        return Markdown(text)

    def finding(self, name: str, text: str) -> Markdown:
        """Save one finding, in Markdown. The front page lists those of all notebooks in the order of their names."""
        self._save(f"finding_{name}", md=f"{text}\n")
        return Markdown(text)

    @property
    def _published(self) -> Path | None:
        return None if self.quick else self.root / PUBLISHED

    def _sweep(self, stem: str) -> Sweep:
        options: dict[str, Any] = {}
        if self.changes:
            options = {"changes": self.changes, "max_drops": self.changes.get("n_drops", CHANGED_LIMITS["n_drops"])}
        if self.quick:
            options |= QUICK_SWEEP
        return load_sweep(self._file("params/sweeps", stem), self.seed, **options)

    def _csv(self, frame: pd.DataFrame) -> str:
        return to_csv(flatten(frame).assign(caveat=self.caveat) if self.caveat else frame, "%.7g")

    def _file(self, folder: str, stem: str) -> Path:
        files = yaml_files(self.root / folder)
        if stem not in files:
            restore = "If the file was removed, `relaycore init .` in the study's folder restores it."
            raise InputError(f"{self.root / folder / str(stem)}.yaml does not exist. {suggest(stem, files)} {restore}")
        return files[stem]

    def _save(self, name: str, **by_suffix: str | bytes) -> tuple[str, ...]:
        files = {f"{escape.file_name(name)}.{suffix}": content for suffix, content in by_suffix.items()}
        for file, content in files.items():
            encoded = content.encode() if isinstance(content, str) else content
            write_atomically(self.output_dir / file, encoded)
            ledger.record(self.output_dir / file, encoded)
            journal.record(saved=file)
        return tuple(files)
