"""The steps, figure and sentences of the notebook on where the relays' gain comes from."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes

from relaycore._frozen.equal_cost import named_sweep
from relaycore._frozen.table1 import Replication
from relaycore.report import charts
from relaycore.report.style import BLUE, GREY, new_figure
from relaycore.report.workspace import Study
from relaycore.study.comparison import Sample, interval
from relaycore.study.statistics import Estimate
from relaycore.support import checks
from relaycore.units import MBPS

PAPER, REALISTIC = "paper's channel", "realistic channel"
TABLE_I_RUNGS = {  # each with the prefix of its columns in Table I's drops
    "The paper's setting, as planned": "planned",
    "Rates really delivered": "paper",
    "Cells coordinate": "coordinated",
}
SWEEP_RUNGS = {  # each with RS1's variant in the sweep, and BL's
    "Equal populations": (PAPER, PAPER),
    "Correlated shadowing": ("correlated shadowing", "correlated shadowing"),
    "Wrap-around": (REALISTIC, REALISTIC),
    "Handover": ("handover", "reuse"),
    "Reuse within a cell": ("reuse", "reuse"),
}
CONTROLS = {
    "Rung 4, relays at the mast": (f"at the mast, {PAPER}", PAPER),
    "Rung 4, no shadowing": ("no shadowing", "no shadowing"),
    "Rung 4, no relays": (f"no relays, {PAPER}", PAPER),
    "Rung 6, relays at the mast": (f"at the mast, {REALISTIC}", REALISTIC),
    "Rung 6, no relays": (f"no relays, {REALISTIC}", REALISTIC),
}


@dataclass(frozen=True)
class Step:
    """gain: RS1's common rate over BL's. The other fields are by scenario, with sum rates per km²."""

    gain: Estimate
    common_mbps: dict[str, Estimate]
    sum_mbps: dict[str, Estimate]
    n_drops: dict[str, int]


class Ladder:
    """The rungs, from the paper's setting to the realistic one, and the controls, each by its label."""

    def __init__(self, study: Study) -> None:
        sweep, ours = named_sweep(study, "gain_ladder"), Replication(study, "BL", "RS1")
        self.study = study
        self._samples = {
            f"{point.base}: {point.label}": Sample(point.batch.scenario, drops)
            for point, drops in zip(sweep.points, study.run(sweep.batches), strict=True)
        }
        self.rungs = {label: _from_table(ours, prefix) for label, prefix in TABLE_I_RUNGS.items()}
        self.rungs |= {label: self._step(*variants) for label, variants in SWEEP_RUNGS.items()}
        self.controls = {label: self._step(*variants) for label, variants in CONTROLS.items()}

    def sample(self, base: str, variant: str) -> Sample:
        """One point of the sweep."""
        checks.choice("point of gain_ladder.yaml", f"{base}: {variant}", self._samples)
        return self._samples[f"{base}: {variant}"]

    def gain(self, rung: int) -> Estimate:
        """On a rung counted from 1; the last is -1."""
        return list(self.rungs.values())[rung - (rung > 0)].gain

    def change(self, base: str, variant: str, start: str) -> Estimate:
        """One scenario's common rate in a variant, over that in another, on the drops that both have."""
        pair = self.sample(base, variant), self.sample(base, start)
        both = min(len(each.drops) for each in pair)
        after, before = (each.first(both).common_rate_bps(self.sample("RS1", PAPER).population) for each in pair)
        return interval(after / before)

    def handover(self) -> tuple[Estimate, Estimate]:
        """What handover multiplies the common rate by, in BL and in RS1."""
        return self.change("BL", "reuse", REALISTIC), self.change("RS1", "handover", REALISTIC)

    def _step(self, relayed: str, baseline: str) -> Step:
        pair = {"BL": self.sample("BL", baseline), "RS1": self.sample("RS1", relayed)}
        common = {name: each.common_rate_bps(pair["RS1"].population) / MBPS for name, each in pair.items()}
        return Step(
            interval(common["RS1"] / common["BL"]),
            {name: interval(measure) for name, measure in common.items()},
            {name: interval(each.throughput_bps_per_km2() / MBPS) for name, each in pair.items()},
            {name: len(each.drops) for name, each in pair.items()},
        )


def _from_table(ours: Replication, prefix: str) -> Step:
    per_cell = ours.mbps(f"{prefix}_sum_rate_bps")
    return Step(
        ours.ratio("RS1", "BL", f"{prefix}_common_rate_bps"),
        ours.mbps(f"{prefix}_common_rate_bps"),
        {name: per_cell[name].times(1 / each.cell_area_km2) for name, each in ours.scenarios.items()},
        {name: len(drops) for name, drops in ours.drops.items()},
    )


def answer(ladder: Ladder) -> Markdown:
    gains = {label: step.gain.mean for label, step in ladder.rungs.items()}
    falls = {later: gains[earlier] / gains[later] for earlier, later in pairwise(gains)}
    largest = max(falls, key=falls.__getitem__)
    return Markdown(
        f"**{cause(ladder)}** The gain is {ladder.gain(1):.1f} as the paper plans it. Delivered to equal numbers of "
        f"mobiles, it is {ladder.gain(4):.1f} in the paper's setting and {ladder.gain(-1):.2f} in the realistic one. "
        f"The step that lowers it most is *{largest.lower()}*. "
        "Brackets hold 95% intervals."
    )


def cause(ladder: Ladder) -> str:
    """It is luck if, in logarithms, over half the gain stays at the mast and under half without shadowing."""
    half = np.sqrt(ladder.gain(4).mean)
    mast, plain = (ladder.controls[f"Rung 4, {name}"].gain for name in ("relays at the mast", "no shadowing"))
    if mast.low > half > max(plain.high, 1):
        return "Most of the paper's gain comes from extra chances to escape shadowing, not from shorter links."
    return "These drops do not show whether the paper's gain comes from shorter links or from escaping shadowing."


def evidence(ladder: Ladder) -> str:
    mast, plain = (ladder.controls[f"Rung 4, {name}"].gain for name in ("relays at the mast", "no shadowing"))
    return (
        f"Over equal populations the gain is {ladder.gain(4):.1f}. Relays moved to the foot of the mast give "
        f"{mast:.1f}; in their proper places but with no shadowing they give {plain:.2f}."
    )


def _numbered(ladder: Ladder) -> dict[str, Step]:
    return {f"{number}. {label}": step for number, (label, step) in enumerate(ladder.rungs.items(), 1)}


def show_ladder(ladder: Ladder) -> None:
    first, last = ladder.gain(4).mean, ladder.gain(-1).mean
    title = f"Over equal populations, a realistic setting takes the relays' gain from {first:.1f} to {last:.1f}"
    ratios = {"height_ratios": (len(ladder.rungs), len(ladder.controls)), "width_ratios": (2, 1)}
    fig, axes = new_figure(title, 2, 2, size=(10, 6.8), sharex="col", sharey="row", **ratios)
    frames = [_draw_steps(axes[0], _numbered(ladder), "-"), _draw_steps(axes[1], ladder.controls, "")]
    for ax, heading in zip(axes[:, 0], ("Each rung keeps the changes above it", "Controls"), strict=True):
        ax.set_title(heading, loc="left")
        charts.ratio_axis(ax)
    axes[0, 1].set_title("Total traffic of the same plans", loc="left")
    axes[0, 1].legend(loc="lower right")
    axes[1, 0].set_xlabel("Gain: RS1's common rate over BL's, with 95% interval")
    axes[1, 1].set(xlabel="Sum rate, Mbps per km²", xlim=(0, None))
    ladder.study.figure(fig, "gain_ladder", pd.concat(frames))


def _draw_steps(panels: tuple[Axes, Axes], steps: dict[str, Step], line: str) -> pd.DataFrame:
    left, right = panels
    gains = {label: step.gain for label, step in steps.items()}
    left.plot([gain.mean for gain in gains.values()], range(len(gains)), color="#BBBBBB", linestyle=line)
    for row, gain in enumerate(gains.values()):
        end = gain.high if np.isfinite(gain.high) else gain.mean
        left.annotate(f"{gain.mean:.2f}", (end, row), (7, 0), textcoords="offset points", va="center")
    left.margins(x=0.12)
    sums = {name: {label: step.sum_mbps[name] for label, step in steps.items()} for name in ("BL", "RS1")}
    drawn = charts.draw_estimates(left, {"gain": gains}, {"gain": "black"}, bars=False)
    totals = charts.draw_estimates(right, sums, {"BL": GREY, "RS1": BLUE}, bars=False)
    return pd.concat([drawn, totals.assign(series=totals.series + " sum rate, Mbps per km²")])


def table(ladder: Ladder) -> pd.DataFrame:
    rows = {
        label: {"Gain": f"{step.gain:.2f}"}
        | {f"Common rate, {name}": f"{rate.mean:.3f}" for name, rate in step.common_mbps.items()}
        | {f"Sum rate, {name}": f"{rate.mean:.1f}" for name, rate in step.sum_mbps.items()}
        | {"Drops": " and ".join(map(str, step.n_drops.values()))}
        for label, step in (_numbered(ladder) | ladder.controls).items()
    }
    return pd.DataFrame(rows).T.rename_axis("Step")


def handover_text(ladder: Ladder) -> str:
    plain, relayed = ladder.handover()
    return (
        f"Handover multiplies the common rate by {plain:.2f} without relays and by {relayed:.2f} with them, which "
        f"takes the gain from {ladder.gain(6):.2f} to {ladder.gain(7):.2f}."
    )


def joint_plan_text(ladder: Ladder) -> str:
    """What one plan for all cells could add without handover: no more than the removal of all interference."""
    drops = [ladder.sample(base, REALISTIC).drops for base in ("BL", "RS1")]
    plain, relayed = (each.upper_bound_bps.mean() / each.common_rate_bps.mean() - 1 for each in drops)
    return (
        f"Rung 7 also brings the joint plan. That alone could add at most {plain:.0%} to BL's common rate and "
        f"{relayed:.0%} to RS1's, which is what rung 6 would gain with no interference at all."
    )


def controls_text(ladder: Ladder) -> Markdown:
    mast = {channel: ladder.change("RS1", f"at the mast, {channel}", channel) for channel in (PAPER, REALISTIC)}
    added = {channel: ladder.change("RS1", channel, f"no relays, {channel}") for channel in (PAPER, REALISTIC)}
    return Markdown(
        f"{cause(ladder)} {evidence(ladder)}\n\n"
        f"Moved to the mast, relays keep {mast[PAPER]:.0%} of RS1's common rate on the paper's channel, and "
        f"{mast[REALISTIC]:.0%} on the realistic one, where they share much of the base station's shadowing.\n\n"
        f"Added to the large cell, with no thought of their cost, relays multiply its common rate by "
        f"{added[PAPER]:.1f} on the paper's channel and by {added[REALISTIC]:.1f} on the realistic one."
    )
