"""The figures and sentences of the notebook on the controls. Rates are delivered by each sweep's own scheme."""

import math
from collections.abc import Mapping

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import SCHEME_COLOURS, plain, scenario_colours
from relaycore.study.sweeps import Sweep

DELIVERED = SCHEME_COLOURS["coordinated"]
MEASURED = "measured"  # the kind of any number but the rates that schemes record
PANELS_IN_A_ROW = 3


def answer(gains: pd.DataFrame) -> Markdown:
    """gains: a row for each setting tried."""
    if gains.empty:
        return Markdown("`params/sweeps/sensitivity.yaml`, which varies the assumptions, is not in this study.")
    text = interval_text(gains, ".1f")
    least, most = gains["mean"].idxmin(), gains["mean"].idxmax()
    varies_widely = gains["mean"][most] > 2 * gains["mean"][least]
    verdict = "A great deal" if varies_widely else "By a factor of two at most"
    return Markdown(
        f"**{verdict}.** Changing one assumption at a time, RS1 delivers from {text[least]} times BL's common rate "
        f"({escape.markdown(least)}) to {text[most]} times ({escape.markdown(most)}). That is with coordinated cells, "
        "no handover, and each scenario's own number of mobiles."
    )


def question(sweep: Sweep) -> Markdown:
    """A sweep's question, and its size."""
    n_drops = charts.span((batch.n_drops for batch in sweep.batches), "d")
    n_tones = charts.span((batch.scenario.n_tones for batch in sweep.batches), "d")
    return Markdown(f"*{escape.markdown(sweep.question)}* ({n_drops} drops a point; {n_tones} tones.)")


def heading(sweep: Sweep) -> Markdown:
    return Markdown(f"## {escape.markdown(sweep.title)}")


def sensitivity(changes: pd.DataFrame, gains: pd.DataFrame) -> Figure:
    """changes: each rate over the first variant's, by scenario and variant. gains: by variant."""
    title = f"The gain of RS1 over BL is {charts.span(gains['mean'], '.1f')}, depending on the assumptions"
    size = (10, 1.8 + 0.33 * len(gains))
    figure, (left, right) = new_figure(title, 1, 2, size=size, sharey=True)
    in_order_of_gains = changes.loc[sorted(changes.index, key=lambda key: gains.index.get_loc(key[1]))]
    charts.draw_estimates(left, in_order_of_gains, scenario_colours(changes.index.unique(0)), bars=False)
    charts.draw_estimates(right, pd.concat({"RS1 over BL": gains}), {"RS1 over BL": DELIVERED}, bars=False)
    left.set_xlabel("Common rate over the first row's")
    right.set_xlabel("Common rate of RS1 over BL's")
    charts.ratio_axis(left)
    charts.ratio_axis(right)
    charts.legend_below(figure)
    return figure


def sensitivity_text(gains: pd.DataFrame) -> Markdown:
    doubtful = interval_text(gains[gains.low <= 1])
    text = f"The gain's interval lies above 1 in **{len(gains) - len(doubtful)} of {len(gains)}** variants."
    if len(doubtful):
        listed = "; ".join(f"{escape.markdown(label)}, {gain}" for label, gain in doubtful.items())
        text += f" It does not for: {listed}."
    return Markdown(text)


def routing_text(kept: pd.DataFrame) -> Markdown:
    """kept: each restriction's common rate over that with free routes."""
    parts = [f"{text} ({escape.markdown(label)})" for label, text in interval_text(kept, ".0%").items()]
    return Markdown(f"Of the common rate with free routes, the cell keeps {' and '.join(parts)}.")


def measures(title: str, means: pd.DataFrame) -> Figure:
    """Any sweep. means: by the measure's name, which gets a panel, by its kind, and by the point's label."""
    names = means.index.unique(0)
    labels = list(means.index.unique(2))
    columns = min(len(names), PANELS_IN_A_ROW)
    rows = math.ceil(len(names) / columns)
    size = (9, 0.8 + rows * (1 + 0.4 * len(labels)))
    figure, grid = new_figure(title, rows, columns, size=size, sharey=True, squeeze=False)
    colours = SCHEME_COLOURS | {"delivered": DELIVERED, MEASURED: DELIVERED}
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes, name in zip(grid.flat, names, strict=False):
        own = means.xs(name)
        # Every panel gets a row for every label, since they share one axis.
        aligned = own.reindex(pd.MultiIndex.from_product([own.index.unique(0), labels]))
        charts.draw_estimates(axes, aligned, colours, bars=False)
        unit = "" if MEASURED in own.index.unique(0) else " (Mbps)"
        axes.set_xlabel(f"{plain(name)}{unit}, with 95% interval")
        least = own["mean"].min()
        most = own["mean"].max()
        if 0 < 5 * least < most:
            axes.set(xscale="log", xlim=(least / 2, most * 2))
            charts.plain_log_ticks(axes, 200)
        elif least >= 0:
            axes.set_xlim(left=0, right=1.05 * axes.get_xlim()[1])
    if set(means.index.unique(1)) != {MEASURED}:
        charts.legend_below(figure)
    return figure


def convergence_text(tables: Mapping[str, pd.DataFrame]) -> Markdown:
    """Names the points whose scheme stopped short in some drop. It is empty if there are none."""
    counts = [
        f"{(table.converged == 0).sum()} of {len(table)} drops of {escape.markdown(label)}"
        for label, table in tables.items()
        if "converged" in table and not table.converged.all()
    ]
    return Markdown(f"The scheme did not converge in {'; '.join(counts)}." if counts else "")
