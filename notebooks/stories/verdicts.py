"""The tables, figures and sentences of the notebook on the paper's claims. Its cells hold the rules."""

from collections.abc import Mapping

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.report import charts, interval_text, new_figure
from relaycore.report.style import GREY, SCHEME_COLOURS, scenario_colours
from relaycore.study.statistics import Estimate
from relaycore.units import FloatArray

NO_NUMBER = "no number given"
MARKS = {
    "holds": "good",
    "plausible": "good",
    "unclear": "mixed",
    "fails": "bad",
    "implausible": "bad",
    NO_NUMBER: "neutral",
}
TIMES = "\N{MULTIPLICATION SIGN}"
FORMATS = {"ratio": TIMES + "{:.2f}", "dB": "{:+.1f} dB", "%": "{:.2f} %"}  # by unit
NOTE = (
    "Brackets hold 95% intervals, and rates are planned. *Direction* asks whether the effect is there at all. *Size* "
    "asks whether a study of as few random networks as the paper's could have given its number."
)


def verdict_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """verdicts: by claim, its `unit`, the `paper`'s number, our estimate, and the verdicts `Direction` and `Size`."""
    rows = {}
    for claim, row in verdicts.iterrows():
        text = FORMATS[row.unit].format
        ours = Estimate(row["mean"], row.low, row.high)
        rows[claim] = {
            "Paper": text(row.paper) if pd.notna(row.paper) else "-",
            "Ours": text(ours) if pd.notna(ours.mean) else "not measured",
            "Direction": row.Direction,
            "Size": row.Size,
        }
    return pd.DataFrame(rows).T.rename_axis("Claim")


def tally(verdicts: pd.DataFrame) -> str:
    """The verdicts, counted in two sentences."""
    direction = verdicts.Direction.value_counts()
    size = verdicts.Size[verdicts.Size != NO_NUMBER].value_counts()
    failed = "".join(f"; it fails for *{claim.lower()}*" for claim in verdicts.index[verdicts.Direction == "fails"])
    unclear = f"; it is unclear in {direction['unclear']}" if "unclear" in direction else ""
    return (
        f"**The direction holds in {direction.get('holds', 0)} of the paper's {len(verdicts)} claims**{unclear}"
        f"{failed}. The paper gives a number for {size.sum()} of them. Allowing for its few drops, that number is "
        f"plausible under our model in {size.get('plausible', 'none')}, implausible in "
        f"{size.get('implausible', 'none')} and unclear in {size.get('unclear', 'none')}."
    )


def finding(verdicts: pd.DataFrame, received: pd.DataFrame, converged: pd.Series) -> str:
    """received: the delivered common rate over the planned one, by scenario. converged: by drop."""
    n_held = (verdicts.Direction == "holds").sum()
    n_failed = (verdicts.Direction == "fails").sum()
    outcome = "delivers" if (received["mean"] > 0.95).all() else "falls short of"
    return (
        f"**Of the paper's {len(verdicts)} claims, {n_held} hold in direction and {n_failed or 'none'} "
        f"{'fail' if n_failed > 1 else 'fails'}; its method {outcome} the rates that it plans.** The worst user "
        f"receives {charts.span(received['mean'], '.0%')} of the planned rate, by scenario. The iteration converges "
        f"in {converged.sum()} of {len(converged)} random networks. [Evidence](07_verdicts.ipynb#The-verdicts)"
    )


def claims(ours: pd.DataFrame, theirs: pd.DataFrame, pairs: Mapping[str, str]) -> Figure:
    """ours: ratios by kind of rate and claim. theirs: by claim. pairs: what each claim divides, as "RS1 / BL"."""
    title = "The paper's ratios, with the doubt that so few drops leave, against ours"
    figure, axes = new_figure(title, size=(10, 5))
    labels = {claim: f"{claim}\n({pair})" for claim, pair in pairs.items()}
    charts.draw_estimates(axes, ours.rename(index=labels, level=1), SCHEME_COLOURS, bars=False)
    above_ours = [row - 0.34 for row in range(len(theirs))]
    axes.hlines(above_ours, theirs.low, theirs.high, color=GREY, linewidth=1)
    charts.draw_quoted(axes, theirs["mean"], above_ours)
    charts.ratio_axis(axes)
    axes.set_xlabel("Ratio of means, with 95% interval")
    charts.legend_below(figure)
    return figure


def claims_text(directions: Mapping[tuple[str, str], str]) -> Markdown:
    """directions: the verdict by kind of rate and claim."""
    changes = [
        f'For *{claim.lower()}*, the verdict on `{kind}`\'s delivered rate is "{direction}".'
        for (kind, claim), direction in directions.items()
        if direction != directions["planned", claim]
    ]
    same = f"Delivered rates {'otherwise ' if changes else ''}give the same verdicts on direction as planned ones."
    return Markdown(" ".join([*changes, same]))


def interference_table(rises: pd.DataFrame) -> pd.DataFrame:
    """rises: by load and by the other network, the two mean noise rises and the estimate of their difference."""
    columns = {
        "RS1, dB": rises.rs1_db.map("{:.1f}".format),
        "The other, dB": rises.other_db.map("{:.1f}".format),
        "Difference, dB": interval_text(rises, "+.1f"),
    }
    return pd.DataFrame(columns).rename_axis(["Load", "RS1 against"])


def missed_load_text(like_load: Mapping[str, pd.DataFrame]) -> Markdown:
    counts = [f"{(each.cells_short > 0).sum()} of {len(each)} drops of {name}" for name, each in like_load.items()]
    return Markdown(f"Some cell misses the like load in {', '.join(counts)}.")


def gap_text(loss_percent: Mapping[int, pd.Series], means: pd.DataFrame) -> Markdown:
    """Both are by the number of tones."""
    lines = [
        f"- With {n_tones} tones, giving each tone to one link costs **{mean}** percent of the common rate, and "
        f"{loss_percent[n_tones].max():.1f}% in the worst of {len(loss_percent[n_tones])} cells."
        for n_tones, mean in interval_text(means).items()
    ]
    return Markdown("\n".join(lines))


def small_samples(means_mbps: Mapping[tuple[str, str], FloatArray], percentiles: pd.DataFrame) -> Figure:
    """means_mbps: by rate and scenario, what small studies report. percentiles: the table that sums them up."""
    title = "What a study as small as the paper's could have reported"
    figure, panels = new_figure(title, 1, 2, size=(10, 4.2), sharey=True)
    for axes, (rate, rows) in zip(panels, percentiles.groupby("Rate"), strict=True):
        places = range(len(rows))
        samples = [means_mbps[rate, stem] for stem in rows.Scenario]
        bodies = axes.violinplot(samples, places, orientation="horizontal", showextrema=False)["bodies"]
        for body, colour in zip(bodies, scenario_colours(rows.Scenario).values(), strict=True):
            body.set(color=colour, alpha=0.5)
        axes.hlines(places, rows["2.5% (Mbps)"], rows["97.5% (Mbps)"], color="black", label="middle 95% of our means")
        charts.draw_quoted(axes, rows["Paper (Mbps)"], places)
        axes.set_xlabel(f"Mean planned {rate} rate (Mbps)")
        axes.set_yticks(places, rows.Scenario + ", " + rows.Drops.astype(str) + " drops")
    panels[0].invert_yaxis()
    charts.legend_below(figure)
    return figure


def small_samples_text(percentiles: pd.DataFrame) -> Markdown:
    inside = percentiles["Paper's percentile"].between(2.5, 97.5)
    if inside.all():
        return Markdown("All of Table I's rates lie within the middle 95%.")
    return Markdown(
        f"**{inside.sum()} of Table I's {len(inside)} rates** lie within the middle 95%. Outside a quick run, chance "
        "does not explain the others: there our model differs from the paper's, perhaps in the powers, noise and "
        "path loss that we had to assume."
    )
