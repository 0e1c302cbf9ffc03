"""The paper's claims weighed against our drops, and the sentences that report the replication."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore._frozen.table1 import PLANNED, Replication, delivered_part
from relaycore.report import charts
from relaycore.report.style import GREY, SCHEME_COLOURS, new_figure, scenario_colours
from relaycore.report.workspace import Study
from relaycore.study import claims
from relaycore.study.drop import LIKE_LOAD_BPS
from relaycore.study.statistics import Estimate, difference_interval, mean_interval, ratio_interval
from relaycore.units import MBPS, from_db, to_db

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


class Claim(NamedTuple):
    """A claim about the ratio of a rate, "common" or "sum", in two scenarios."""

    words: str
    top: str
    bottom: str
    rate: str = "common"
    no_effect: bool = False

    @property
    def quoted(self) -> float:
        rates = claims.paper_table()[f"{self.rate}_rate_mbps"]
        return float(rates[self.top] / rates[self.bottom])

    def ratios(self, ours: Replication) -> dict[str, Estimate]:
        """By kind of rate. The remedies do not seek a sum rate, so they have no say on it."""
        kinds = list(charts.COMMON_RATES)[: None if self.rate == "common" else 2]
        return {kind: ours.ratio(self.top, self.bottom, f"{kind}_{self.rate}_rate_bps") for kind in kinds}

    def direction(self, ratio: Estimate) -> str:
        return claims.judge_direction(ratio, 1 if self.no_effect else self.quoted)

    def quoted_interval(self, ours: Replication) -> Estimate:
        top, bottom = (scatter(ours, stem, self.rate) for stem in (self.top, self.bottom))
        return claims.quoted_interval(self.quoted, top / bottom)


RATE_CLAIMS = (
    Claim("Three relays triple the common rate", "RS1", "BL"),
    Claim("Relays lower the sum rate", "RS1", "BL", "sum"),
    Claim("A fourth relay helps further", "RS2", "RS1"),
    Claim("Five relays beat three", "RS3", "RS1"),
    Claim("Moving the relays inward hardly matters", "RS4", "RS1", no_effect=True),
)


def scatter(ours: Replication, stem: str, rate: str = "common") -> np.ndarray:
    """Planned means of as few drops as the paper's, over the truth. Each scenario has a random stream of its own."""
    theirs = claims.paper_table()
    rng = np.random.default_rng([ours.study.seed, theirs.index.get_loc(stem)])
    return claims.scatter_of_few(ours.drops[stem][f"planned_{rate}_rate_bps"], theirs.n_drops[stem], rng)


def verdict_table(ours: Replication, gap_cells: int = 0) -> pd.DataFrame:
    """A row a claim, on planned rates. A claim whose sweep is not in params/sweeps/ is left out."""
    rows = []
    for claim in RATE_CLAIMS:
        ratio, theirs = claim.ratios(ours)["planned"], claim.quoted_interval(ours)
        verdicts = claim.direction(ratio), claims.judge_size(ratio, theirs)
        rows.append((claim.words, f"{TIMES}{theirs.mean:.2f}", f"{TIMES}{ratio:.2f}", *verdicts))
    if drops := _like_load_drops(ours.study):
        change = difference_interval(*(drops[stem, "as it is"].noise_rise_db for stem in ("RS1", "BL")))
        direction = claims.judge_direction(Estimate(*from_db(change)), 1)
        rows.append(("Relays hardly change interference", "-", f"{change:+.1f} dB", direction, NO_NUMBER))
    if losses := exclusive_losses(ours.study, gap_cells):
        many, few = max(losses), min(losses)
        loss, shrinkage = mean_interval(losses[many]), ratio_interval(losses[many], losses[few])
        direction = claims.judge_gap(loss, shrinkage) if few < many else "unclear"
        shown = f"{loss.times(100):.2f} %" if few < many else "too few tones to tell"
        rows.append(("The duality gap vanishes with many tones", "-", shown, direction, NO_NUMBER))
    return pd.DataFrame(rows, columns=["Claim", "Paper", "Ours", "Direction", "Size"]).set_index("Claim")


def _like_load_drops(study: Study) -> dict[tuple[str, str], pd.DataFrame]:
    sweep = study.sweeps().get("like_load")
    return study.sweep_drops(sweep) if sweep else {}


def exclusive_losses(study: Study, n_cells: int = 0) -> dict[int, pd.Series]:
    """By the number of tones. Each cell is from a drop of its own; 0 takes as many as the sweep has."""
    sweep = study.sweeps().get("duality_gap")
    return {
        batch.scenario.n_tones: study.drops(batch.scenario, batch.task, n_cells or batch.n_drops).loss
        for batch in (sweep.batches if sweep else ())
    }


def tally(table: pd.DataFrame) -> str:
    """The verdicts, counted in two sentences."""
    direction, size = table.Direction.value_counts(), table.Size[table.Size != NO_NUMBER].value_counts()
    failed = "".join(f"; it fails for *{words.lower()}*" for words in table.index[table.Direction == "fails"])
    unclear = f"; it is unclear in {direction['unclear']}" if "unclear" in direction else ""
    return (
        f"**The direction holds in {direction.get('holds', 0)} of the paper's {len(table)} claims**{unclear}{failed}. "
        f"Of the {size.sum()} that come with a number, so few drops of our model could have given "
        f"{size.get('plausible', 0)}, could not have given {size.get('implausible', 0)}, and leave "
        f"{size.get('unclear', 0)} in doubt."
    )


def replication_findings(ours: Replication) -> dict[str, str]:
    """Markdown sentences for a conclusion to quote: on the `gain`, on `delivery`, and on the `verdicts`."""
    triple = RATE_CLAIMS[0]
    converged = pd.concat([frame.paper_converged for frame in ours.drops.values()])
    kept = (each.mean for each in ours.within("settled_sum_rate_bps", "paper_sum_rate_bps").values())
    by_drop = pd.concat([frame.settled_common_rate_bps / frame[PLANNED] for frame in ours.drops.values()])
    return {
        "gain": "In the paper's own setting, where the relays serve twice as many users, they multiply the rate "
        f"planned for every user by {triple.ratios(ours)['planned']:.1f}; the paper reports {triple.quoted:.1f}.",
        "delivery": f"The paper's method gives the worst mobile only {delivered_part(ours)} of the rate that it plans, "
        f"and keeps its promise in {converged.sum()} of {len(converged)} random networks. A remedy with power "
        f"control, which is built to try again while it falls well short, delivers {delivered_part(ours, 'settled')} "
        f"on average ({charts.span(by_drop, '.0%')} by network), but keeps only {charts.span(kept, '.0%')} of the "
        "total traffic.",
        "verdicts": tally(verdict_table(ours)),
    }


def show_claims(ours: Replication) -> Markdown:
    labels = {claim: f"{claim.words}\n({claim.top} / {claim.bottom})" for claim in RATE_CLAIMS}
    ratios = {claim: claim.ratios(ours) for claim in RATE_CLAIMS}
    estimates = {
        kind: {labels[claim]: found[kind] for claim, found in ratios.items() if kind in found}
        for kind in charts.COMMON_RATES
    }
    fig, ax = new_figure("The paper's ratios, with the doubt that so few drops leave, against ours", size=(10, 5))
    data = charts.draw_estimates(ax, estimates, SCHEME_COLOURS, bars=False)
    theirs = pd.DataFrame([claim.quoted_interval(ours) for claim in RATE_CLAIMS])
    ax.hlines(theirs.index - 0.34, theirs.low, theirs.high, color=GREY, linewidth=1)
    charts.draw_quoted(ax, theirs["mean"], theirs.index - 0.34)
    charts.ratio_axis(ax)
    ax.set_xlabel("Ratio of means, with 95% interval")
    charts.legend_below(fig)
    data = pd.concat([data, theirs.assign(series="Table I", group=list(labels.values()))], ignore_index=True)
    ours.study.figure(fig, "claims", data.assign(group=data.group.str.replace("\n", " ")))
    changes = [
        f'For *{claim.words.lower()}*, the verdict on `{kind}`\'s delivered rate is "{claim.direction(ratio)}".'
        for claim, found in ratios.items()
        for kind, ratio in found.items()
        if claim.direction(ratio) != claim.direction(found["planned"])
    ]
    same = f"Delivered rates {'otherwise ' if changes else ''}give the same verdicts on direction as planned ones."
    return Markdown(" ".join([*changes, same]))


def show_small_samples(ours: Replication) -> pd.DataFrame:
    """Draws the figure, and returns where each of the paper's rates falls."""
    theirs, colours, rows = claims.paper_table(), scenario_colours(ours.drops), []
    fig, axes = new_figure(
        "What a study as small as the paper's could have reported", 1, 2, size=(10, 4.2), sharey=True
    )
    for ax, rate in zip(axes, ("common", "sum"), strict=True):
        for place, (stem, truth) in enumerate(ours.mbps(f"planned_{rate}_rate_bps").items()):
            means, quoted = truth.mean * scatter(ours, stem, rate), theirs[f"{rate}_rate_mbps"][stem]
            low, high = np.quantile(means, [0.025, 0.975])
            (body,) = ax.violinplot(means, [place], orientation="horizontal", showextrema=False)["bodies"]
            body.set(color=colours[stem], alpha=0.5)
            ax.plot([low, high], [place, place], color="black", label="middle 95% of our means")
            charts.draw_quoted(ax, quoted, place)
            rows.append((rate, stem, theirs.n_drops[stem], low, high, quoted, round(100 * (means < quoted).mean(), 1)))
        ax.set_xlabel(f"Mean planned {rate} rate (Mbps)")
    axes[0].set_yticks(range(len(ours.drops)), [f"{stem}, {theirs.n_drops[stem]} drops" for stem in ours.drops])
    axes[0].invert_yaxis()
    charts.legend_below(fig)
    columns = ["Rate", "Scenario", "Drops", "2.5% (Mbps)", "97.5% (Mbps)", "Paper (Mbps)", "Paper's percentile"]
    table = pd.DataFrame(rows, columns=columns)
    ours.study.figure(fig, "small_samples", table)
    return table.round(3)


def say_small_samples(table: pd.DataFrame) -> Markdown:
    inside = table["Paper's percentile"].between(2.5, 97.5)
    return Markdown(
        f"**{inside.sum()} of Table I's {len(table)} rates** lie within the middle 95%. Outside a quick run, chance "
        "does not explain the others: there our model differs from the paper's, perhaps in the powers, noise and "
        "path loss that we had to assume."
        if not inside.all()
        else "All of Table I's rates lie within the middle 95%."
    )


def interference_table(ours: Replication) -> pd.DataFrame:
    """Noise rise at like loads, with and without relays, and at the unlike loads of Table I."""

    def rises(relayed: pd.Series, direct: pd.Series) -> tuple[str, ...]:
        return f"{relayed.mean():.1f}", f"{direct.mean():.1f}", f"{difference_interval(relayed, direct):+.1f}"

    rows = []
    if drops := _like_load_drops(ours.study):
        tones = ours.study.sweeps()["like_load"].batches[0].scenario.n_tones
        like = f"{LIKE_LOAD_BPS / MBPS:g} Mbps for every mobile, on {tones} tones"
        for name, key in {"BL": ("BL", "as it is"), "RS1 with no relays": ("RS1", "no relays")}.items():
            pair = drops["RS1", "as it is"], drops[key]
            missed = " and ".join(f"{(each.cells_short > 0).sum()} of {len(each)}" for each in pair)
            rows.append((like, name, *rises(*(each.noise_rise_db for each in pair)), missed))
    own = ours.mbps(PLANNED)
    unlike = f"Table I's: {own['RS1'].mean:.2f} against {own['BL'].mean:.2f} Mbps, as planned"
    rows.append((unlike, "BL", *rises(*(ours.drops[stem].paper_noise_rise_db for stem in ("RS1", "BL"))), "-"))
    columns = ["Load", "RS1 against", "RS1, dB", "The other, dB", "Difference, dB", "Drops that miss the load"]
    return pd.DataFrame(rows, columns=columns)


def say_rules() -> Markdown:
    return Markdown(
        f"A ratio *hardly matters* if it is within a factor of {claims.NO_EFFECT} of 1, which is "
        f"{to_db(claims.NO_EFFECT):.1f} dB. A loss *vanishes* if more tones shrink it, to under "
        f"{claims.SMALL_LOSS:.0%}."
    )


def say_gap(study: Study, n_cells: int = 0) -> Markdown:
    return Markdown(
        " ".join(
            f"With {tones} tones, giving each tone to one link costs **{mean_interval(100 * loss):.2f}** percent of "
            f"the common rate, and {loss.max():.1%} in the worst of {len(loss)} cells."
            for tones, loss in exclusive_losses(study, n_cells).items()
        )
    )
