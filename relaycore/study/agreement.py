"""Whether two runs of a study agree, though their seeds or processors differ. See docs/reproducing.md.

Tables are compared estimate by estimate, against their intervals. Drops are compared in pairs, by a sign test.
"""

import math
import re
from dataclasses import dataclass
from io import BytesIO
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from relaycore.study.statistics import Estimate
from relaycore.study.worker import Row

INTERVAL = list(Estimate._fields)
# Two estimates may differ by this many times the 95% margin of their difference. That is 5.9 standard errors.
# One false alarm in a thousand studies of a thousand normal estimates needs 4.9; the rest is for skew and few drops.
MARGINS_ALLOWED = 3
ROUNDING = 1e-3  # a smaller relative difference is within the solvers' tolerances, and never counts
FALSE_ALARMS = 1e-3  # the chance that any of a run's sign tests fails although nothing changed


class Difference(NamedTuple):
    """One number in both runs. Where it has no interval, `low` and `high` are NaN."""

    label: str
    published: Estimate
    found: Estimate

    @property
    def size(self) -> float:
        """Infinite if only one of the runs has a number."""
        old, new = self.published.mean, self.found.mean
        if old == new or (np.isnan(old) and np.isnan(new)):
            return 0.0
        return abs(new - old) if np.isfinite([old, new]).all() else np.inf

    @property
    def relative(self) -> float:
        """The size over the larger of the two numbers."""
        if self.size in (0, np.inf):
            return self.size
        return self.size / max(abs(self.published.mean), abs(self.found.mean))

    @property
    def has_intervals(self) -> bool:
        """An endless published interval says nothing, and neither do two of no width."""
        has_width = self.published.high > self.published.low or self.found.high > self.found.low
        return has_width and bool(np.isfinite(self.published).all())

    @property
    def part_of_allowance(self) -> float:
        """The size over the most that chance explains, for a number that has intervals."""
        if self.size == np.inf:
            return np.inf
        found = self.found if np.isfinite(self.found).all() else self.published  # a lost interval excuses nothing
        margins = [max(each.high - each.mean, each.mean - each.low) for each in (self.published, found)]
        rounding = ROUNDING * max(abs(self.published.mean), abs(self.found.mean))
        return self.size / (MARGINS_ALLOWED * math.hypot(*margins) + rounding) if self.size else 0.0


@dataclass(frozen=True)
class TableCheck:
    """A table against the published one. `rows_lost` counts the published rows that have no counterpart.

    exact: whether both runs had the same drops and libraries, so that chance explains no difference at all.
    columns_lost: those that are gone, or that held numbers and now hold none.
    reworded: for each entry of text that changed, where it stands, the published text and the one found.
    """

    differences: list[Difference]
    rows_lost: int
    exact: bool
    columns_lost: list[str]
    reworded: list[tuple[str, str, str]]

    @property
    def judged(self) -> list[Difference]:
        """A number with no interval may come from one drop, and then another seed or processor moves it freely."""
        return [each for each in self.differences if self.exact or each.has_intervals]

    @property
    def largest(self) -> Difference | None:
        """For its interval, if any number has one."""
        if self.exact or not self.judged:
            return max(self.differences, key=lambda each: (each.relative, each.has_intervals), default=None)
        return max(self.judged, key=lambda each: each.part_of_allowance)

    @property
    def is_relabelled(self) -> bool:
        """Whether it says something else in words. Chance can do that to a verdict near its threshold."""
        return bool(self.rows_lost or self.reworded)

    @property
    def differs(self) -> bool:
        if self.columns_lost:
            return True
        if self.exact:
            return self.is_relabelled or any(each.relative > ROUNDING for each in self.judged)
        return any(each.part_of_allowance > 1 for each in self.judged)


def check_table(published_csv: bytes, found_csv: bytes, *, exact: bool) -> TableCheck:
    """Match the rows of two tables by their labels, and set each published number beside the one found."""
    published, found = _read(published_csv), _read(found_csv)
    shared = [column for column in published if column in found]
    has_estimates = set(INTERVAL) <= set(shared)
    others = [column for column in shared if not (has_estimates and column in INTERVAL)]
    labels = _label_columns(published, found, others)
    numeric = [column for column in others if column not in labels and _has_numbers(published[column])]
    textual = [column for column in others if column not in labels and column not in numeric]
    emptied = [column for column in shared if _has_numbers(published[column]) and not _has_numbers(found[column])]
    columns_lost = [column for column in published if column not in found or column in emptied]

    old_rows, new_rows = _by_label(published, labels), _by_label(found, labels)
    differences = []
    reworded = []
    for key in (key for key in old_rows if key in new_rows):
        pair = old_rows[key], new_rows[key]
        label = ", ".join(key[:-1])
        if has_estimates:
            estimates = (Estimate(*(_number(row[column]) for column in INTERVAL)) for row in pair)
            differences.append(Difference(label, *estimates))
        for column in numeric:
            numbers = (Estimate(_number(row[column]), np.nan, np.nan) for row in pair)
            differences.append(Difference(f"{label}: {column}" if label else column, *numbers))
        for column in (*textual, *numeric):
            old, new = (row[column] if exact and column in textual else _words(row[column]) for row in pair)
            if old != new:
                reworded.append((f"{label}: {column}" if label else column, pair[0][column], pair[1][column]))
    return TableCheck(differences, len(old_rows.keys() - new_rows.keys()), exact, columns_lost, reworded)


def has_intervals(csv: bytes) -> bool:
    return set(INTERVAL) <= set(_read(csv, nrows=0))


def _read(csv: bytes, nrows: int | None = None) -> pd.DataFrame:
    """Every entry as text."""
    if not csv.strip():
        return pd.DataFrame()
    return pd.read_csv(BytesIO(csv), dtype=str, keep_default_na=False, nrows=nrows)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _has_numbers(column: pd.Series) -> bool:
    return any(np.isfinite(_number(text)) for text in column)


def _words(text: str) -> str:
    """An entry without its numbers, which chance may move."""
    return "" if not np.isnan(_number(text)) else re.sub(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", "", text)


def _label_columns(published: pd.DataFrame, found: pd.DataFrame, columns: list[str]) -> list[str]:
    """The fewest columns that tell the published rows apart as well as all of `columns` do.

    A label may be a number, and a result may be a word. But results change between runs, so the columns whose entries
    recur least are the first to go, and after them the rightmost.
    """

    def distinct_rows(names: list[str]) -> int:
        return len(published.drop_duplicates(names)) if names else 1

    def recurring(column: str) -> int:
        counts = published[column].value_counts()
        return int(np.minimum(counts, found[column].value_counts().reindex(counts.index, fill_value=0)).sum())

    kept = list(columns)
    needed = distinct_rows(columns)
    for column in sorted(reversed(columns), key=recurring):
        rest = [name for name in kept if name != column]
        if distinct_rows(rest) == needed:
            kept = rest
    return kept


def _by_label(table: pd.DataFrame, labels: list[str]) -> dict[tuple[str, ...], dict[str, str]]:
    """Each row under its labels, followed by how many earlier rows have the same ones."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    seen: dict[tuple[str, ...], int] = {}
    for row in table.to_dict("records"):
        label = tuple(row[column] for column in labels)
        seen[label] = seen.get(label, -1) + 1
        rows[(*label, str(seen[label]))] = row
    return rows


class Shift(NamedTuple):
    """In how many pairs of drops a rate rose and fell, and the median of its new value over its published one."""

    column: str
    rose: int
    fell: int
    median_ratio: float

    def is_significant(self, n_tests: int) -> bool:
        """The two-sided sign test, with Bonferroni's correction for the run's `n_tests`."""
        chance = 2 * bdtr(min(self.rose, self.fell), self.rose + self.fell, 0.5) if self.rose + self.fell else 1.0
        return bool(chance < FALSE_ALARMS / n_tests)


def shifts(published: list[Row], found: list[Row]) -> list[Shift]:
    """For each rate that a drop records, with drop i of one run paired with drop i of the other.

    Another seed or processor raises a drop's rate as often as it lowers it, however skewed or chaotic the rate is.
    A changed formula moves most drops one way, often by far less than the interval of their mean.
    """
    n_pairs = min(len(published), len(found))
    old_drops, new_drops = pd.DataFrame(published[:n_pairs]), pd.DataFrame(found[:n_pairs])
    result = []
    for column in old_drops.select_dtypes("number"):
        if column.endswith("_bps") and column in new_drops.select_dtypes("number"):
            old = old_drops[column].fillna(0)
            new = new_drops[column].fillna(0)
            rounding = ROUNDING * old.abs()
            rose = int((new > old + rounding).sum())
            fell = int((new < old - rounding).sum())
            result.append(Shift(column, rose, fell, float((new / old).median())))
    return result
