"""The tables, figures and sentences of the notebook on the replication. Its cells hold the rules and the fit."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.report import charts, interval_text, new_figure
from relaycore.report.style import BLUE, GREY, RED
from relaycore.study.drop import LIKE_LOAD_BPS
from relaycore.study.statistics import Estimate
from relaycore.units import format_rate

from .equal_cost import listed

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
VALUE_NAMES = {
    "path_loss_exponent": "Path-loss exponent",
    "relay_power_dbm": "Relay power (dBm)",
    "noise_dbm_per_hz": "Noise (dBm/Hz)",
}
FAR = 3  # a z that chance gives too rarely to matter, even among ten rates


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


def tally(verdicts: pd.DataFrame, if_delivered: Mapping[str, str]) -> Markdown:
    """if_delivered: by claim, the verdict on direction if delivered rates are judged."""
    n_held = (verdicts.Direction == "holds").sum()
    exceptions = []
    for direction, verb in {"unclear": "is unclear", "fails": "fails"}.items():
        if claims := [f"*{claim.lower()}*" for claim in verdicts.index[verdicts.Direction == direction]]:
            exceptions.append(f"; it {verb} for {listed(claims)}")
    changes = [
        f'On delivered rates, the verdict on *{claim.lower()}* becomes "{direction}".'
        for claim, direction in if_delivered.items()
        if direction != verdicts.Direction[claim]
    ]
    delivered = " ".join(changes) or "Delivered rates give the same verdicts on direction as planned ones."
    return Markdown(
        f"**The direction holds in {n_held} of the paper's {len(verdicts)} claims**{''.join(exceptions)}. {delivered}"
    )


def _named(rates: pd.DataFrame) -> str:
    """rates: indexed by rate and scenario."""
    return listed(f"{stem}'s {rate} rate" for rate, stem in rates.index)


def chance_text(rates: pd.DataFrame) -> Markdown:
    """rates: by rate and scenario, its `z` and whether that is `outside` chance."""
    outside = rates[rates.outside]
    if outside.empty:
        return Markdown(f"**Chance explains all {len(rates)} of the paper's rates.**")
    each = listed(f"{stem}'s {rate} rate (z = {z:+.1f})" for (rate, stem), z in outside.z.items())
    return Markdown(
        f"**Chance does not explain {len(outside)} of the paper's {len(rates)} rates:** {each}. A stricter limit of "
        f"±{FAR} would leave {(abs(rates.z) > FAR).sum() or 'none'}."
    )


def allowed_values(
    candidates: pd.DataFrame, best: Mapping[str, float], defaults: Mapping[str, float]
) -> tuple[Figure, pd.DataFrame]:
    """A panel for each pair of values, with the third at its best; and the data drawn."""
    pairs = list(combinations(best, 2))
    title = "A fit: the values that the paper's rates for BL and RS1 allow"
    figure, panels = new_figure(title, 1, len(pairs), size=(10, 3.9))
    limit = candidates.misfit[candidates.allowed].max()
    profiles = {}
    for axes, (across, up) in zip(panels, pairs, strict=True):
        profile = profiles[across, up] = candidates.groupby([up, across]).misfit.min().rename_axis(["y", "x"])
        misfit = profile.unstack()
        axes.contourf(misfit.columns, misfit.index, misfit, [-1, limit], colors=BLUE, alpha=0.25)
        axes.fill([], [], color=BLUE, alpha=0.25, linewidth=0, label="allowed, with the third value at its best")
        axes.plot(best[across], best[up], "o", color=BLUE, clip_on=False, label="the fit")
        axes.plot(defaults[across], defaults[up], "s", color=GREY, clip_on=False, label="our defaults")
        axes.set(xlabel=VALUE_NAMES.get(across, across), ylabel=VALUE_NAMES.get(up, up))
    charts.legend_below(figure)
    return figure, pd.concat(profiles, names=["x_key", "y_key"]).to_frame()


def values_frame(candidates: pd.DataFrame, best: Mapping[str, float], defaults: Mapping[str, float]) -> pd.DataFrame:
    tried = candidates[list(best)]
    allowed = tried[candidates.allowed]
    columns = {
        "default": defaults,
        "fit": best,
        "least_allowed": allowed.min(),
        "greatest_allowed": allowed.max(),
        "least_tried": tried.min(),
        "greatest_tried": tried.max(),
    }
    return pd.DataFrame(columns).rename_axis("key")


def values_table(values: pd.DataFrame) -> pd.DataFrame:
    """An allowed range that reaches the end of what was tried may go on, and says so."""
    rows = {}
    for key, row in values.iterrows():
        least = f"{row.least_allowed:g}{' or less' if row.least_allowed == row.least_tried else ''}"
        greatest = f"{row.greatest_allowed:g}{' or more' if row.greatest_allowed == row.greatest_tried else ''}"
        is_free = (row.least_allowed, row.greatest_allowed) == (row.least_tried, row.greatest_tried)
        rows[VALUE_NAMES.get(key, key)] = {
            "Our default": f"{row.default:g}",
            "The fit": f"{row.fit:g}",
            "Allowed": f"all tried, {row.least_tried:g} to {row.greatest_tried:g}"
            if is_free
            else f"{least} to {greatest}",
        }
    return pd.DataFrame(rows).T.rename_axis("Value")


def misfit_text(values: pd.DataFrame, least: float, z_at_defaults: pd.Series, by_chance: float) -> Markdown:
    """by_chance: the misfit that three values, fitted to four rates, leave in one study of twenty."""
    judgement = "so these values are enough for BL and RS1"
    if least > by_chance:
        judgement = "so even the best values strain to give all four rates at once"
    excluded = values.index[~values.default.between(values.least_allowed, values.greatest_allowed)]
    ruled_out = (
        listed(f"the {VALUE_NAMES.get(key, key).partition(' (')[0].lower()}" for key in excluded) or "no single value"
    )
    return Markdown(
        f"**Among our defaults, the paper's numbers rule out {ruled_out}.** The misfit is "
        f"{(z_at_defaults**2).sum():.1f} at the defaults and {least:.1f} at the fit. If the paper "
        f"differed from us in these three values alone, chance would leave under {by_chance:.1f}, {judgement}."
    )


def z_scores(rates: pd.DataFrame, chance: float) -> Figure:
    """rates: by values ("defaults", and perhaps "fit"), rate and scenario."""
    counts = rates.outside.groupby("values").sum()
    title = f"Chance does not explain {counts['defaults']} of the paper's {len(rates.loc['defaults'])} rates"
    if "fit" in counts:
        title += f"; a fit leaves {counts['fit'] or 'none'}"
    figure, axes = new_figure(title, size=(8, 4.6))
    ordered = rates.loc["defaults"].sort_values("seen", ascending=False, kind="stable")
    z = rates.z.unstack("values").loc[ordered.index]
    rows = np.arange(len(z))
    axes.axvspan(-chance, chance, color="#EEEEEE", label="what chance explains")
    axes.axvline(0, color="black", linewidth=0.8)
    axes.hlines(rows, z.min(axis=1), z.max(axis=1), color="#BBBBBB")
    axes.plot(z["defaults"], rows, "s", color=GREY, label="our defaults")
    if "fit" in z:
        seen = ordered.seen.to_numpy()
        axes.plot(z["fit"][seen], rows[seen], "o", color=BLUE, label="fitted")
        axes.plot(z["fit"][~seen], rows[~seen], "D", color=RED, label="predicted by the fit")
    axes.set_yticks(rows, [f"{stem}, {rate} rate" for rate, stem in z.index])
    axes.set(xlabel="z: the paper's rate less ours, in standard errors", ylim=(len(z) - 0.5, -0.5))
    charts.legend_below(figure)
    return figure


def rates_table(rates: pd.DataFrame) -> pd.DataFrame:
    columns = {"Paper": rates.paper["defaults"].map("{:g}".format)}
    for values, heading in {"defaults": "Our defaults", "fit": "The fit"}.items():
        if values in rates.index:
            own = rates.loc[values]
            means = interval_text(own, ".3f").where(own.index.get_level_values("rate") == "common")
            columns[heading] = means.fillna(interval_text(own, ".0f"))
            columns[f"{heading}, z"] = own.z.map("{:+.1f}".format)
    table = pd.DataFrame(columns)
    return table.set_axis([f"{stem}, {rate}" for rate, stem in table.index]).rename_axis("Planned rate, Mbps")


def prediction_text(rates: pd.DataFrame, on_surface: pd.Series) -> Markdown:
    """on_surface: what the response surface expected of the fitted rates, in Mbps."""
    before = rates.loc["defaults"].query("not seen")
    fit = rates.loc["fit"]
    after = fit.query("not seen")
    sentences = []
    if len(after):
        sentences.append(
            f"**Of the {len(after)} rates that it did not see, the fit predicts {(~after.outside).sum()} within "
            f"chance; the defaults give {(~before.outside).sum()}.** Their sum of z² goes from "
            f"{(before.z**2).sum():.0f} to {(after.z**2).sum():.0f}, where chance would give about {len(after)}."
        )
    if fit.outside.any():
        sentences.append(f"It leaves unexplained {_named(fit[fit.outside])}.")
    miss = abs(on_surface / fit["mean"][on_surface.index] - 1).max()
    sentences.append(f"On the fitted rates, the surface was within {miss:.0%} of these drops.")
    return Markdown(" ".join(sentences))


def verdict(verdicts: pd.DataFrame, rates: pd.DataFrame) -> str:
    """The replication in three sentences. The first of the `verdicts` is the paper's main claim."""
    main = verdicts.iloc[0]
    outcome = {"holds": "holds", "fails": "fails", "unclear": "is not settled by these drops"}[main.Direction]
    gain = Estimate(main["mean"], main.low, main.high)
    counts = rates.outside.groupby("values").sum()
    text = (
        f"**The paper's main claim {outcome}:** relays multiply the planned common rate by {gain:.1f}, where it "
        f"reports {main.paper:.1f}. Of its {len(rates.loc['defaults'])} rates, {counts['defaults'] or 'none'} "
        f"{'differs' if counts['defaults'] <= 1 else 'differ'} from ours by more than chance."
    )
    if "fit" not in counts:
        return f"{text} [Evidence](07_verdicts.ipynb#The-ten-rates)"
    return (
        f"{text} It omits its path loss, relay power and noise; [fitting those](07_verdicts.ipynb#A-fit-to-the-paper) "
        f"to {rates.seen['fit'].sum()} of the rates leaves {counts['fit'] or 'none'} of the {len(rates.loc['fit'])} "
        "unexplained."
    )


def interference_text(
    changes_db: Mapping[str, Estimate], networks: Mapping[str, pd.DataFrame], n_tones: int
) -> Markdown:
    """changes_db: RS1's noise rise less that of each other network. networks: the drops of all of them."""
    changes = listed(f"**{change:+.1f} dB** from that of {name}" for name, change in changes_db.items())
    missed = listed(f"{(each.cells_short > 0).sum()} of {len(each)} drops of {name}" for name, each in networks.items())
    return Markdown(
        f"With {format_rate(LIKE_LOAD_BPS)} for every mobile, on {n_tones} tones, RS1's noise rise differs by "
        f"{changes}. Some cell misses that rate, and sends at its largest common rate instead, in {missed}."
    )


def gap_text(loss_percent: Mapping[int, pd.Series], means: pd.DataFrame) -> Markdown:
    """Both are by the number of tones."""
    lines = [
        f"- With {n_tones} tones, giving each tone to one link costs **{mean}** percent of the common rate, and "
        f"{loss_percent[n_tones].max():.1f}% in the worst of {len(loss_percent[n_tones])} cells."
        for n_tones, mean in interval_text(means).items()
    ]
    return Markdown("\n".join(lines))
