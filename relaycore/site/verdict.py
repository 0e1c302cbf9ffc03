"""Whether a run reproduced the published results: one line, and the page behind it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relaycore.errors import InputError
from relaycore.report import escape
from relaycore.report.tables import Table
from relaycore.site.markup import to_html
from relaycore.study.agreement import MARGINS_ALLOWED, ROUNDING, Difference, Shift, TableCheck, check_table, shifts
from relaycore.study.published import PUBLISHED, Results
from relaycore.study.worker import Row

TITLE = "Did this run reproduce the published results?"
NAMES_SHOWN = 3
SHIFTS_SHOWN = 20
MARKS = {
    "differs": "bad",
    "not made": "mixed",
    "inputs changed": "mixed",
    "reworded": "mixed",
    "agrees": "good",
    "identical": "good",
    "not judged": "neutral",
}
BY_INTERVALS = f"""An estimate *agrees* if it lies within {MARGINS_ALLOWED:g} times the 95% margin of its difference
from the published one. A study has hundreds of estimates, so some leave their own intervals by chance. A number with no
interval is *not judged*: it may come from one drop, which another seed or processor moves freely."""
EXACTLY = f"""This run had the published drops exactly, and the same libraries, so chance explains no difference.
A table *agrees* only if its words are the same, and each of its numbers is within {ROUNDING:.1%} of the published."""
BY_SIGNS = """Another seed or processor raises a drop's rate as often as it lowers it. A changed formula moves most
drops one way, which a sign test finds even where the mean stays inside its interval."""


@dataclass(frozen=True)
class Outcome:
    """What the reports say of a run. A quick run has no verdict, and a run that was not compared has no page.

    line: plain text, whose first words before the colon are the verdict. page: HTML. drops: where they came from.
    """

    line: str = ""
    page: str = ""
    failed: bool = False
    drops: str = "Computed here"


def judge(found: Results, root: Path) -> Outcome:
    """The outcome of a run that computed its own drops, for the study in `root`."""
    if not (root / PUBLISHED).exists():
        return Outcome("Not checked: this study has no published results. `relaycore publish` makes these the first.")
    try:
        verdict = Verdict(Results.read(root / PUBLISHED), found)
    except InputError as error:
        return Outcome(f"Not checked: {error}".replace(str(root / PUBLISHED), PUBLISHED.as_posix()))
    return Outcome(verdict.line(), verdict.page(), verdict.failed)


def unchecked(n_published: int, n_drops: int) -> Outcome:
    """The outcome of a run that used published drops, and so cannot check them."""
    part = f"all {n_drops:,}" if n_published == n_drops else f"{n_published:,} of the {n_drops:,}"
    return Outcome(
        f"Built from published drops: {part} were read from {PUBLISHED.as_posix()}. "
        "`relaycore reproduce` computes them anew, and checks every table.",
        drops=f"Published: {part}",
    )


@dataclass(frozen=True)
class Verdict:
    """The results that a run `found`, against the `published` ones."""

    published: Results
    found: Results

    @cached_property
    def exact(self) -> bool:
        """Whether both runs had the same drops and libraries, so that every number should recur."""
        same_drops = all(old == new for _, old, new in self._paired_batches)
        return bool(self._paired_batches) and same_drops and self.published.versions == self.found.versions

    @cached_property
    def checks(self) -> dict[str, TableCheck]:
        """For each table that both runs made."""
        old, new = self.published.tables, self.found.tables
        return {name: check_table(old[name], new[name], exact=self.exact) for name in sorted(old) if name in new}

    @cached_property
    def shifted(self) -> list[tuple[str, Shift]]:
        """The rates that moved one way in too many drops, each with its scenario and scheme. The largest is first."""
        tests = [(label, shift) for label, old, new in self._paired_batches for shift in shifts(old, new)]
        failed = [(label, shift) for label, shift in tests if shift.is_significant(len(tests))]
        return sorted(failed, key=lambda test: -abs(np.nan_to_num(test[1].median_ratio) - 1))

    @cached_property
    def excused(self) -> list[str]:
        """The tables whose own inputs changed. They are another study's, and no failure to reproduce this one."""
        return [name for name in self.checks if self._has_other_inputs(name) and not self._is_identical(name)]

    @property
    def differing(self) -> list[str]:
        return [name for name, check in self.checks.items() if check.differs and name not in self.excused]

    @property
    def not_made(self) -> list[str]:
        return sorted(self.published.tables.keys() - self.checks.keys())

    @property
    def failed(self) -> bool:
        return bool(self.shifted or self.differing)

    def line(self) -> str:
        if self.failed:
            causes = [self._disagreement()] if self.differing else []
            if self.shifted:
                causes.append(f"rates moved one way in the drops of {some([label for label, _ in self.shifted])}")
            return f"Not reproduced: {', and '.join(causes)}."
        if self.excused and not self.published.inputs:
            return (
                "Another study: params/ or a preset was edited. The published file is of format 1, so it cannot say "
                f"which of the changed tables that explains ({some(self.excused)})."
            )
        if self.excused:
            tables = f"{len(self.excused)} of {len(self.checks)} tables ({some(self.excused)})"
            return f"Another study: params/ or the drops asked for changed, for {tables}. No other table differs."
        if not self._judged:
            return "Not checked: this run made no published table that can be judged."
        if self.published.batches and not self._paired_batches:
            return "Not checked: none of this run's drops has a published one to be paired with."
        if gaps := self._gaps():
            return f"Reproduced in part: {self._agreement()}, but {', and '.join(gaps)}."
        return f"Reproduced: {self._agreement()}."

    def page(self) -> str:
        """The HTML between the page's frame."""
        advice = "If you meant the change, `relaycore publish` makes this run the reference." if self.failed else ""
        parts = [
            _prose(f"# {TITLE}\n\n{in_markdown(self.line())} {advice}"),
            _prose(f"## Tables\n\n{EXACTLY if self.exact else BY_INTERVALS}"),
            _html(self._tables()),
            _prose(f"## Drops\n\n{BY_SIGNS} {self._drops_sentence()}"),
            _html(self._shifts()) if self.shifted else "",
            _prose("## The two runs"),
            _html(self._runs()),
        ]
        return "\n".join(parts)

    def _has_other_inputs(self, name: str) -> bool:
        if not self.published.inputs:  # format 1 shows only whether params/ still asks for all that it did
            return self.found.params != self.published.params and bool(self._unpaired or self._has_other_counts)
        old, new = self.published.inputs[name], self.found.inputs[name]
        # A notebook may choose drops by results, and then other code or another seed chooses others.
        chooses_alike = (self.found.code, self.found.seed) == (self.published.code, self.published.seed)
        return old.given != new.given or (chooses_alike and old.derived != new.derived)

    @cached_property
    def _counterparts(self) -> dict[str, str]:
        """For each published batch, this run's: that of the same values, or else that of the same keys as given."""
        found = set(self.found.batches)
        by_request = {asked: name for name, requests in self.found.asked.items() for asked in requests}
        counterparts = {}
        for name in sorted(self.published.batches):
            candidates = [name, *(by_request.get(asked) for asked in self.published.asked.get(name, []))]
            if matches := [each for each in candidates if each in found]:
                counterparts[name] = str(matches[0])
        return counterparts

    @property
    def _unpaired(self) -> list[str]:
        batches = (self.published.batch(name) for name in self.published.batches if name not in self._counterparts)
        return [_label(batch) for batch in batches]

    @property
    def _has_other_counts(self) -> bool:
        pairs = ((self.published.batch(old), self.found.batch(new)) for old, new in self._counterparts.items())
        return any(len(old["rows"]) != len(new["rows"]) for old, new in pairs)

    @cached_property
    def _paired_batches(self) -> list[tuple[str, list[Row], list[Row]]]:
        """For each scenario and scheme that both runs have: its label, and equally many drops of each run."""
        pairs = []
        for old_name, new_name in self._counterparts.items():
            old, new = self.published.batch(old_name), self.found.batch(new_name)
            n_pairs = min(len(old["rows"]), len(new["rows"]))
            old_rows = list(old["rows"].values())[:n_pairs]
            new_rows = list(new["rows"].values())[:n_pairs]
            pairs.append((_label(new), old_rows, new_rows))
        return pairs

    def _gaps(self) -> list[str]:
        """What keeps a run that fails no check from being a whole reproduction. Another seed may reword any table."""
        gaps = [f"this run did not make {some(self.not_made)}"] if self.not_made else []
        if self.found.seed == self.published.seed:
            if reworded := [name for name, check in self.checks.items() if check.is_relabelled]:
                gaps.append(f"words or rows changed in {some(reworded)}")
            if self._unpaired:
                gaps.append(f"this run lacks the published drops of {some(self._unpaired)}")
        return gaps

    @property
    def _judged(self) -> list[str]:
        return [name for name, check in self.checks.items() if check.judged or self._is_identical(name)]

    def _disagreement(self) -> str:
        verb = "differs" if len(self.differing) == 1 else "differ"
        return f"{len(self.differing)} of {len(self.checks)} tables {verb} from the published ({some(self.differing)})"

    def _agreement(self) -> str:
        if all(map(self._is_identical, self.checks)):
            return f"{_count(len(self.checks), '1 table is', 'all {} tables are')} identical to the published"
        tables = _count(len(self._judged), "1 table agrees", "{} tables agree")
        if self.exact:
            return f"{tables} with the published, to {ROUNDING:.1%}"
        estimates = _count(sum(len(check.judged) for check in self.checks.values()), "1 estimate", "{} estimates")
        text = f"{tables} with the published, over {estimates}"
        if n_rest := len(self.checks) - len(self._judged):
            text += f"; {_count(n_rest, '1 more has', '{} more have')} no interval to judge by"
        return text

    def _is_identical(self, name: str) -> bool:
        return self.published.files[f"tables/{name}.csv"] == self.found.files[f"tables/{name}.csv"]

    def _runs(self) -> Table:
        def facts(run: Results) -> dict[str, object]:
            digests = {"Digest of the code": run.code[:8], "Digest of params/": run.params[:8]}
            return {"Seed": run.seed, **run.versions, **digests}

        return Table.of(pd.DataFrame({"Published": facts(self.published), "This run": facts(self.found)}))

    def _tables(self) -> Table:
        rows = [{"Table": name, "Verdict": "not made"} for name in self.not_made]
        for name, check in self.checks.items():
            if self._is_identical(name):
                rows.append({"Table": name, "Verdict": "identical"})
            else:
                rows.append({"Table": name, "Verdict": self._said_of(name, check)} | _columns(check.largest))
        order = list(MARKS)
        rows.sort(key=lambda row: order.index(row["Verdict"].partition(";")[0]))
        return Table.of(pd.DataFrame(rows), MARKS)

    def _said_of(self, name: str, check: TableCheck) -> str:
        if name in self.excused:
            return "inputs changed"
        verdict = "agrees" if check.judged else "not judged"
        parts = ["differs" if check.differs else "reworded" if check.is_relabelled else verdict]
        if check.rows_lost:
            parts.append(f"rows missing: {check.rows_lost}")
        if check.columns_lost:
            parts.append(f"columns missing or empty: {some(check.columns_lost)}")
        parts += [f'{place} was "{old}", and is "{new}"' for place, old, new in check.reworded[:1]]
        return "; ".join(parts)

    def _drops_sentence(self) -> str:
        n_pairs = sum(len(old) for _, old, _ in self._paired_batches)
        if self.shifted:
            return f"Over {n_pairs:,} pairs of drops, **these rates moved one way** ({len(self.shifted)} in all)."
        return f"Over {n_pairs:,} pairs of drops, no rate moved one way."

    def _shifts(self) -> Table:
        rows = [
            (label, shift.column, shift.rose, shift.fell, f"{shift.median_ratio - 1:+.1%}")
            for label, shift in self.shifted[:SHIFTS_SHOWN]
        ]
        return Table.of(pd.DataFrame(rows, columns=["Drops of", "Rate", "Rose in", "Fell in", "Median change"]))


def in_markdown(line: str) -> str:
    """An outcome's line, with the verdict in bold and the commands as code."""
    verdict, _, reason = line.partition(": ")
    text = re.sub(r"\\`(relaycore [\w .]+)\\`", r"`\1`", escape.markdown(reason))
    return f"**{verdict}:** {text}" if line else ""


def _label(batch: dict[str, Any]) -> str:
    return f"{batch['name']} under {batch['scheme']}"


def _columns(largest: Difference | None) -> dict[str, str]:
    if largest is None:
        return {}
    old, new = largest.published, largest.found
    return {
        "Largest difference, at": largest.label,
        "Published": f"{old:.4g}" if largest.has_intervals else f"{old.mean:.4g}",
        "This run": f"{new.mean:.4g}",
        "Difference": f"{new.mean - old.mean:+.2g}",
    }


def some(names: list[str], most: int = NAMES_SHOWN) -> str:
    """The first few names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def _count(number: int, one: str, several: str) -> str:
    return one if number == 1 else several.format(f"{number:,}")


def _prose(markdown: str) -> str:
    return to_html(markdown, str)


def _html(table: Table) -> str:
    return table._repr_html_()[0]
