"""The drops behind Table I, each scenario's with whatever sharpens their means. See docs/statistics.md.

Unchanged scenarios have control variates. A changed one has few drops, paired with the published ones.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING

import pandas as pd

from relaycore.scenario import Scenario
from relaycore.study.batch import Batch
from relaycore.study.statistics import Mean, controlled_mean, plain_mean, scaled_mean
from relaycore.study.sweeps import yaml_files
from relaycore.units import MBPS

if TYPE_CHECKING:
    from relaycore.report.workspace import Study

CONTROL_SWEEP = "control_variate"


@dataclass(frozen=True, eq=False)
class MainDrops:
    """A scenario and its `drops`, one row each.

    controls: cheap measures of the same drops, and then of many more.
    twins: if the scenario was changed, the drops of the same numbers without the change.
    published: if it was changed, all the drops without the change, where they are in hand.
    """

    scenario: Scenario
    drops: pd.DataFrame
    controls: tuple[pd.Series, ...] = ()
    twins: pd.DataFrame | None = None
    published: "MainDrops | None" = None

    def mbps(self, column: str, *, controlled: bool = True) -> Mean:
        """The mean of a rate, to give to `compare`. After a change, it is the published mean times the paired ratio.

        controlled: whether to use the control variates, which follow common rates and not the paper's sum rate.
        """
        rates = self.drops[column] / MBPS
        if self.published and self.twins is not None and column in self.published.drops:
            return scaled_mean(self.published.mbps(column, controlled=controlled), rates, self.twins[column] / MBPS)
        return controlled_mean(rates, *self.controls) if controlled else plain_mean(rates)


def with_controls(study: "Study", stems: Collection[str], *, in_hand: bool = False) -> dict[str, MainDrops]:
    """in_hand: leave out whatever would have to be computed."""
    has_sweep = CONTROL_SWEEP in yaml_files(study.root / "params" / "sweeps")
    points = study.sweep(CONTROL_SWEEP).points if has_sweep else ()
    batches = {(stem, ""): study.main_batch(study.scenario(stem)) for stem in stems}
    batches |= {(point.base, point.label): point.batch for point in points if point.base in stems}
    if in_hand:
        batches = dict(compress(batches.items(), study.has(batches.values())))
    tables = dict(zip(batches, study.run(batches.values()), strict=True))
    found = {}
    for stem in (stem for stem in stems if (stem, "") in tables):
        cheap = [table for (base, label), table in tables.items() if base == stem and label]
        controls = tuple(table.get("planned_common_rate_bps", table.upper_bound_bps) for table in cheap)
        found[stem] = MainDrops(batches[stem, ""].scenario, tables[stem, ""], controls)
    return found


def paired(study: "Study", stems: Collection[str]) -> dict[str, MainDrops]:
    """A changed study's drops. If no scenario has published ones, their twins are computed too."""
    unchanged = replace(study, changes={})
    published = with_controls(unchanged, stems, in_hand=True)
    batches: dict[tuple[str, str], Batch] = {}
    for stem in stems:
        batch = batches[stem, "changed"] = study.main_batch(study.scenario(stem))
        if not published or (stem in published and not _covers(published[stem], batch)):
            batches[stem, "twins"] = replace(batch, scenario=unchanged.scenario(stem))
    tables = dict(zip(batches, study.run(batches.values()), strict=True))
    found = {}
    for stem in stems:
        drops = tables[stem, "changed"]
        twins = tables.get((stem, "twins"))
        if twins is None and stem in published:
            twins = published[stem].drops[: len(drops)]
        found[stem] = MainDrops(batches[stem, "changed"].scenario, drops, twins=twins, published=published.get(stem))
    return found


def _covers(published: MainDrops, batch: Batch) -> bool:
    """Whether there are as many published drops, under as many schemes."""
    return len(published.drops) >= batch.n_drops and published.scenario.remedies >= batch.scenario.remedies
