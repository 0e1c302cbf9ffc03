"""The answer, the headline figure and the findings that open the reports."""

from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from relaycore._frozen import equal_cost, ladder
from relaycore._frozen.equal_cost import (
    BASES,
    COMMON,
    DIRECTIONS,
    FIFTH,
    RELAYS,
    THROUGHPUT,
    UNCLEAR,
    Contest,
    winner,
)
from relaycore._frozen.table1 import Replication
from relaycore._frozen.verdicts import replication_findings
from relaycore.report import charts, escape
from relaycore.report.style import BLUE, GREY, new_figure, plain
from relaycore.study.statistics import Estimate

QUESTION = "Are relays worth their cost in a cellular network?"
SIDES = {  # the colour of a ratio's bar, and its legend
    RELAYS: (BLUE, "relays win"),
    BASES: (GREY, "more base stations win"),
    UNCLEAR: ("#C8C8C8", "too close to call"),
}


def answer(contests: list[Contest]) -> str:
    """Two sentences: the verdict with what relays give, then what they cost. The realistic channel comes first."""
    contest, *others = contests
    sides = {key: winner(result.ratio) for key, result in contest.results.items()}
    won = [key for key, side in sides.items() if side == RELAYS]
    if set(sides.values()) == {UNCLEAR}:
        verdict = "Too few drops were run to say"
    elif BASES not in sides.values():
        verdict = "Yes" if won else "Perhaps"
    elif not won:
        verdict = "At best they tie" if UNCLEAR in sides.values() else "No"
    else:
        only_weak = all(way == "uplink" and measure != THROUGHPUT for way, measure in won)
        verdict = "Only for the weakest users' uploads" if only_weak else "Only by some measures"
    up, down = (contest.results[way, COMMON].ratio.mean for way in DIRECTIONS)
    total = charts.span((contest.results[way, THROUGHPUT].ratio.mean for way in DIRECTIONS), ".1f")
    turned = equal_cost.reversals(contest, others)
    elsewhere = [each.ratio.mean for each in turned if (each.direction, each.measure) == ("uplink", COMMON)]
    doubt = ", and it depends on the radio model" if turned else ""
    contrary = ""
    if elsewhere:
        contrary = f", but {len(elsewhere)} of {len(others)} other models give {charts.span(elsewhere, '.1f')} times"
    return (
        f"**{verdict}{doubt}:** in our realistic model, relays give the worst-placed user {up:.1f} times the upload "
        f"rate that the same money buys in base stations{contrary}. In ours they give that user {down:.1f} times the "
        f"download rate, and a plan for all users carries {total} times the total traffic."
    )


def _headline_rows(steps: ladder.Ladder, contests: list[Contest]) -> dict[str, tuple[Estimate, Estimate | None]]:
    """The ratios of the common rate and of the traffic. Another channel gets a row if it reverses a verdict."""
    ours, (main, *others) = Replication(steps.study, "BL", "RS1"), contests
    per_area = ours.scenarios["BL"].cell_area_km2 / ours.scenarios["RS1"].cell_area_km2
    planned = ours.ratio_to_doubled("RS1", "BL", "planned_common_rate_bps")
    planned_sum = ours.ratio("RS1", "BL", "planned_sum_rate_bps").times(per_area)
    rows: dict[str, tuple[Estimate, Estimate | None]] = {"Paper's model, uplink,\nas planned": (planned, planned_sum)}
    for way in DIRECTIONS:
        rows[f"Realistic, {way}"] = main.results[way, COMMON].ratio, main.results[way, THROUGHPUT].ratio
    for result in equal_cost.reversals(main, others):
        if result.measure == COMMON:
            contest = next(each for each in others if each.channel == result.channel)
            traffic = contest.results.get((result.direction, THROUGHPUT))
            rows[f"{plain(result.channel)}, {result.direction}"] = result.ratio, traffic.ratio if traffic else None
    return rows


def show_headline(steps: ladder.Ladder, contests: list[Contest]) -> None:
    rows, result = _headline_rows(steps, contests), contests[0].results["uplink", COMMON]
    cost = result.relayed.scenario.cost_per_km2 / result.baseline.scenario.cost_per_km2
    money = "at equal cost" if abs(cost - 1) < 0.01 else f"relays costing {cost:.2f} times as much"
    fig, axes = new_figure(f"Relays against more base stations, {money}", 1, 2, size=(9, 4.2), sharex=True, sharey=True)
    fig.suptitle(fig.get_suptitle(), fontsize=15)
    frames = []
    headings = f"Worst rate among {result.relayed.population} users", "Total traffic per km²"
    for column, (ax, heading) in enumerate(zip(axes, headings, strict=True)):
        frames.append(_draw_bars(ax, {label: pair[column] for label, pair in rows.items()}).assign(measure=heading))
        ax.set_title(heading, fontsize=14)
    data = pd.concat(frames)
    ends = data[["mean", "low", "high"]].to_numpy()
    ends = np.append(ends[np.isfinite(ends) & (ends > 0)], 1)
    room = (ends.max() / ends.min()) ** 0.34  # for the labels
    axes[0].set(xlim=(ends.min() / room, ends.max() * room), ylim=(len(rows) - 0.5, -0.5))
    for ax in axes:
        charts.ratio_axis(ax)
        ax.set_xlabel("Relays ÷ more base stations", fontsize=12)
    shown = [Patch(color=colour, label=words) for side, (colour, words) in SIDES.items() if side in set(data.winner)]
    fig.legend(handles=shown, loc="outside lower center", ncols=3, fontsize=13)
    steps.study.figure(fig, "headline", data)


def _draw_bars(ax: Axes, ratios: dict[str, Estimate | None]) -> pd.DataFrame:
    """Bars that start at 1, each with its interval and its value."""
    for row, ratio in enumerate(ratios.values()):
        if ratio is None:
            ax.annotate("not run", (1, row), (5, 0), textcoords="offset points", va="center", fontsize=12, color=GREY)
            continue
        ax.barh(row, ratio.mean - 1, 0.62, left=1, color=SIDES[winner(ratio)][0])
        low, high = (ratio.low, ratio.high) if np.isfinite(ratio.high) else (ratio.mean, ratio.mean)
        ax.plot([low, high], [row, row], color="black", linewidth=1.5)
        end, shift, side = (high, 5, "left") if ratio.mean > 1 else (low, -5, "right")
        text = f"{ratio.mean:.1f}\N{MULTIPLICATION SIGN}"
        ax.annotate(text, (end, row), (shift, 0), textcoords="offset points", ha=side, va="center", fontsize=14)
    ax.set_yticks(range(len(ratios)), list(ratios))
    ax.tick_params(axis="x", labelsize=12)
    ax.tick_params(axis="y", labelsize=13, length=0)
    ax.spines["left"].set_visible(False)
    run = {" ".join(label.split()): ratio for label, ratio in ratios.items() if ratio}
    return pd.DataFrame({"setting": label, **ratio._asdict(), "winner": winner(ratio)} for label, ratio in run.items())


def findings(steps: ladder.Ladder, contests: list[Contest], ours: Replication) -> list[str]:
    """Five lines of Markdown, each a claim in words, its numbers, and a link to its evidence."""
    by_evidence = {
        "11_gain_ladder.ipynb#The-controls": _luck(steps),
        "11_gain_ladder.ipynb#The-ladder": _handover(steps, contests[0]),
        "12_equal_cost.ipynb#The-break-even-price": _price(contests[0]),
        "12_equal_cost.ipynb#Other-channels": _other_channels(contests),
        "07_verdicts.ipynb#The-verdicts": _replication(ours),
    }
    return [f"{text} [Evidence]({link})" for link, text in by_evidence.items()]


def _luck(steps: ladder.Ladder) -> str:
    kept = steps.change("RS1", f"at the mast, {ladder.PAPER}", ladder.PAPER)
    return (
        f"**{ladder.cause(steps)}** Shadowing is the random loss behind obstacles. On the paper's channel, with cells "
        f"that coordinate, relays give the worst-placed user {steps.gain(4):.1f} times what base stations give; "
        f"brackets are 95% intervals. Without shadowing they give {steps.controls['Rung 4, no shadowing'].gain:.2f} "
        f"times. Moved to the foot of the mast, where they shorten no link, they keep {kept:.0%} of that user's rate."
    )


def _handover(steps: ladder.Ladder, contest: Contest) -> str:
    plain, relayed = steps.handover()
    up, down = (contest.reuse(way) for way in DIRECTIONS)
    more = "adds more than" if relayed.low > up.high else "is not shown to add more than"
    return (
        f"**Letting users change cell {more} reusing frequencies within a cell, the paper's open question.** "
        f"The first multiplies the worst upload rate by {plain:.1f} without relays and {relayed:.1f} with them. "
        f"Reuse then changes it by {equal_cost.change(up):+.1%}, and the worst download rate by "
        f"{equal_cost.change(down):+.1%}."
    )


def _price(contest: Contest) -> str:
    sides = [winner(result.ratio) for result in contest.results.values()]
    weakest = [contest.results["uplink", measure] for measure in (COMMON, FIFTH)]
    rest = charts.span((result.price.mean for result in contest.results.values() if result not in weakest), ".2f")
    return (
        f"**At the paper's price, {weakest[0].relayed.scenario.relay_cost:.2f} of a base station, relays are the "
        f"better buy on {sides.count(RELAYS)} of {len(sides)} measures and the worse on {sides.count(BASES)}.** "
        f"A relay breaks even at {weakest[0].price_text()} of a base station for the worst upload rate, at "
        f"{weakest[1].price_text()} for the upload rate that 95% of users reach, and at {rest} for downloads and "
        "total traffic."
    )


def _other_channels(contests: list[Contest]) -> str:
    main, *others = contests
    turned = equal_cost.reversals(main, others)
    names = {each.channel for each in turned}
    claim = f"reverses with {len(names)}" if names else "is not shown to reverse with any"
    worst = {"uplink": "worst upload rate", "downlink": "worst download rate"}
    by_channel = {
        name: equal_cost.listed(
            f"{each.ratio:.2f} times the {worst[each.direction] if each.measure == COMMON else each}" for each in group
        )
        for name, group in groupby(turned, lambda each: escape.markdown(each.channel))
    }
    reversed_text = "".join(
        f'With "{name}", relays give {text} of base stations. ' for name, text in by_channel.items()
    )
    rest = [contest for contest in others if contest.channel not in names]
    uploads = [each.results["uplink", COMMON].ratio.mean for each in rest if ("uplink", COMMON) in each.results]
    rest_text = (
        f"With the rest, they give {charts.span(uploads, '.1f')} times the worst upload rate." if uploads else ""
    )
    return f"**A verdict {claim} of the {len(others)} other radio models tried.** {reversed_text}{rest_text}".strip()


def _replication(ours: Replication) -> str:
    sentences, gain = replication_findings(ours), ours.ratio("RS1", "BL", "planned_common_rate_bps")
    kept = all(each.mean > 0.95 for each in ours.within("paper_common_rate_bps", "planned_common_rate_bps").values())
    found, promise = (
        "replicates in direction" if gain.low > 1 else "is not shown here",
        "delivers" if kept else "falls short of",
    )
    return (
        f"**The paper's gain {found}; its method {promise} the rates that it plans.** "
        f"{sentences['gain']} {sentences['delivery']}"
    )
