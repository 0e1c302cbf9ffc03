"""The figures and sentences of the notebook on the controls. Rates are delivered by each sweep's own scheme."""

from collections.abc import Mapping

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import SCHEME_COLOURS, scenario_colours
from relaycore.study.sweeps import Sweep

DELIVERED = SCHEME_COLOURS["coordinated"]


def answer(gains: pd.DataFrame) -> Markdown:
    """gains: a row for each setting tried."""
    if gains.empty:
        return Markdown("None of the sweeps that vary the assumptions is in `params/sweeps/`.")
    means = gains["mean"]
    verdict = "A great deal" if means.max() > 2 * means.min() else "Little"
    return Markdown(
        f"**{verdict}: changing one assumption at a time, relays multiply the delivered common rate by anything from "
        f"{charts.span(means, '.1f')}.** In {(gains.low > 1).sum()} of these {len(gains)} settings, relays are clearly "
        "ahead."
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
    size = (10, 1.8 + 0.33 * len(gains))
    figure, (left, right) = new_figure("Sensitivity to the assumed parameters", 1, 2, size=size, sharey=True)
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


def rates(title: str, means_mbps: pd.DataFrame) -> Figure:
    """Any sweep. means_mbps: by the rate's name, which gets a panel, by its kind, and by the point's label."""
    names = means_mbps.index.unique(0)
    labels = list(means_mbps.index.unique(2))
    size = (9, 1.8 + 0.4 * len(labels))
    figure, (panels,) = new_figure(title, 1, len(names), size=size, sharey=True, squeeze=False)
    for axes, name in zip(panels, names, strict=True):
        own = means_mbps.xs(name)
        # Every panel gets a row for every label, since they share one axis.
        aligned = own.reindex(pd.MultiIndex.from_product([own.index.unique(0), labels]))
        charts.draw_estimates(axes, aligned, SCHEME_COLOURS | {"delivered": DELIVERED}, bars=False)
        axes.set_xlabel(f"{name} (Mbps), with 95% interval")
        least = own["mean"].min()
        most = own["mean"].max()
        if 0 < 5 * least < most:
            axes.set(xscale="log", xlim=(least / 2, most * 2))
            charts.plain_log_ticks(axes, 200)
        else:
            axes.set_xlim(left=0)
    charts.legend_below(figure)
    return figure


def convergence_text(tables: Mapping[str, pd.DataFrame]) -> Markdown:
    """Names the points whose scheme stopped short in some drop. It is empty if there are none."""
    counts = [
        f"{(~table.converged).sum()} of {len(table)} drops of {escape.markdown(label)}"
        for label, table in tables.items()
        if "converged" in table and not table.converged.all()
    ]
    return Markdown(f"The scheme did not converge in {'; '.join(counts)}." if counts else "")
