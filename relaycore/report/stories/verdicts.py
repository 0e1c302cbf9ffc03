"""What release 0.2.0's notebook on the verdicts calls, and the sentences that its conclusion quotes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore.report import charts
from relaycore.report.stories.current import verdicts as story
from relaycore.report.stories.table1 import PLANNED, Replication
from relaycore.report.workspace import Study
from relaycore.study import claims
from relaycore.study.comparison import compare
from relaycore.study.drop import LIKE_LOAD_BPS
from relaycore.study.statistics import Estimate, difference_interval, mean_interval, ratio_interval
from relaycore.units import MBPS, from_db, to_db

MARKS = story.MARKS
tally = story.tally
say_small_samples = story.small_samples_text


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
    rows = {}
    for claim in RATE_CLAIMS:
        ratio, theirs = claim.ratios(ours)["planned"], claim.quoted_interval(ours)
        verdicts = claim.direction(ratio), claims.judge_size(ratio, theirs)
        rows[claim.words] = ("ratio", theirs.mean, *ratio, *verdicts)
    if drops := _like_load_drops(ours.study):
        change = difference_interval(*(drops[stem, "as it is"].noise_rise_db for stem in ("RS1", "BL")))
        direction = claims.judge_direction(Estimate(*from_db(change)), 1)
        rows["Relays hardly change interference"] = ("dB", np.nan, *change, direction, story.NO_NUMBER)
    if losses := exclusive_losses(ours.study, gap_cells):
        many, few = max(losses), min(losses)
        loss, shrinkage = mean_interval(losses[many]), ratio_interval(losses[many], losses[few])
        direction = claims.judge_gap(loss, shrinkage) if few < many else "unclear"
        percent = loss.times(100 if few < many else np.nan)
        rows["The duality gap vanishes with many tones"] = ("%", np.nan, *percent, direction, story.NO_NUMBER)
    columns = ["unit", "paper", "mean", "low", "high", "Direction", "Size"]
    return story.verdict_table(pd.DataFrame.from_dict(rows, orient="index", columns=columns))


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


def delivered_part(ours: Replication, scheme: str = "paper") -> str:
    """A scheme's mean common rate over the planned one, from the least scenario's to the greatest."""
    return charts.span((each.mean for each in ours.within(f"{scheme}_common_rate_bps", PLANNED).values()), ".0%")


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
    found = {(kind, claim): ratio for claim in RATE_CLAIMS for kind, ratio in claim.ratios(ours).items()}
    ratios = pd.DataFrame(found.values(), pd.Index([(kind, claim.words) for kind, claim in found]))
    theirs = pd.DataFrame([claim.quoted_interval(ours) for claim in RATE_CLAIMS], [each.words for each in RATE_CLAIMS])
    pairs = {claim.words: f"{claim.top} / {claim.bottom}" for claim in RATE_CLAIMS}
    data = pd.concat([ratios, pd.concat({"Table I": theirs})]).rename_axis(["series", "group"])
    ours.study.figure(story.claims(ratios, theirs, pairs), "claims", data)
    return story.claims_text({(kind, claim.words): claim.direction(ratio) for (kind, claim), ratio in found.items()})


def show_small_samples(ours: Replication) -> pd.DataFrame:
    """Draws the figure, and returns where each of the paper's rates falls."""
    theirs = claims.paper_table()
    small_means = {}
    rows = []
    for rate in ("common", "sum"):
        for stem, truth in ours.mbps(f"planned_{rate}_rate_bps").items():
            small_means[rate, stem] = means = truth.mean * scatter(ours, stem, rate)
            quoted = theirs[f"{rate}_rate_mbps"][stem]
            percentile = round(100 * (means < quoted).mean(), 1)
            rows.append((rate, stem, theirs.n_drops[stem], *np.quantile(means, [0.025, 0.975]), quoted, percentile))
    columns = ["Rate", "Scenario", "Drops", "2.5% (Mbps)", "97.5% (Mbps)", "Paper (Mbps)", "Paper's percentile"]
    table = pd.DataFrame(rows, columns=columns)
    ours.study.figure(story.small_samples(small_means, table), "small_samples", table)
    return table.round(3)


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
    loss_percent = {tones: 100 * loss for tones, loss in exclusive_losses(study, n_cells).items()}
    return story.gap_text(loss_percent, compare(loss_percent))
