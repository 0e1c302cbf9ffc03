"""Figures and sentences of 13_city. Rates are common rates in Mbps, and the traces are "first" and "second".

trials: a row for each plan, with what is `built`, the `trace` and `common_rate_mbps`.
estimates: `mean`, `low` and `high`, by what is built and by trace. Only sites drawn at random have an interval.
tests: the rates with the chosen `relays` and the chosen `roof`, by the trace that chose them and the trace planned on.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from relaycore import Plan
from relaycore.report import charts, interval_text, new_figure, style
from relaycore.report.labels import draw_labels
from relaycore.report.plans import draw_plan, main_links, node_roles
from relaycore.units import MBPS, format_rate, from_db, to_db

from .city_file import City

NOTHING = "Nothing new"
RANDOM_RELAYS = "Random relays"
CHOSEN_RELAYS = "The chosen relays"
ANY_ROOF = "Any one roof"
CHOSEN_ROOF = "The chosen roof"

TRACE_COLOURS = {"first": style.SKY, "second": style.BLUE}
GROUND_AND_BUILDINGS = ListedColormap(["white", "#E3E0DA"])
BAR_HEIGHT = 0.36  # of a row, which holds a bar for each trace
NO_PATH_DB = -165  # where a plot shows a link with no path
RELAYS_A_BASE = 3  # at the same cost, as in the paper
VERDICTS = {  # by winner
    "relays": "the chosen relays beat one more base station",
    "roof": "one more base station beats the chosen relays",
    "neither": "the chosen relays and one more base station are too close to call",
}
NO_RATE = "neither the chosen relays nor one more base station reach enough mobiles for a common rate above 0"

Sites = Sequence[str]  # the names of candidates


def answer_text(
    winner: str, tests: pd.DataFrame, estimates: pd.DataFrame, beaten: pd.Series, stopped: int, n_relays: int
) -> Markdown:
    """beaten: whether the chosen relays beat each random set. stopped: how many searches did not level off."""
    test = tests.loc["first", "second"]
    swapped = tests.loc["second", "first"]
    nothing = estimates["mean"][NOTHING]
    verdict = VERDICTS[winner] if test.any() or swapped.any() else NO_RATE
    cost = "as much as" if n_relays == RELAYS_A_BASE else f"{n_relays / RELAYS_A_BASE:.2f} times as much as"
    text = (
        f"**In central Munich, {verdict}.** The relays, {n_relays} in all, cost {cost} the base station. "
        f"With sites chosen on one ray trace and tested on another, the "
        f"rate that every served mobile gets is {test.relays:.2f} Mbps with the relays and {test.roof:.2f} with the "
        f"base station. With the traces swapped, it is {swapped.relays:.2f} and {swapped.roof:.2f}. With nothing "
        f"built, it is {nothing['first']:.2f} on one trace and {nothing['second']:.2f} on the other. In the first "
        f"test, the chosen relays beat {beaten.sum()} of {len(beaten)} random sets, whose mean and its 95% interval "
        f"are {interval_text(estimates)[RANDOM_RELAYS, 'second']} Mbps."
    )
    if stopped:
        text += f" In {stopped} of the plans, the search stopped before it levelled off."
    return Markdown(text)


def today_figure(city: City, plan: Plan) -> Figure:
    n_mobiles = len(plan.user_rate_bps)
    served = n_mobiles - len({*plan.left_out, *plan.unreachable})
    title = f"With nothing new, {served} of {n_mobiles} mobiles are served, at {_rate(plan)} each"
    if not plan.value_bps:
        title = f"With nothing new, the common rate is 0, as no route serves {len(plan.unreachable)} of the mobiles"
    fig, ax = new_figure(title, size=(9, 7))
    _draw_map(ax, city, plan)
    charts.legend_below(fig, 4)
    return fig


def built_figure(city: City, with_relays: Plan, with_roof: Plan, relays: Sites, roof: Sites) -> Figure:
    title = f"On the first trace, relays give {_rate(with_relays)} and a base station {_rate(with_roof)}"
    fig, (upper, lower) = new_figure(title, 2, size=(8.6, 12.4))
    _draw_map(upper, city, with_relays)
    _draw_map(lower, city, with_roof)
    upper.set_title(f"With relays: {_listed(relays)}")
    lower.set_title(f"With one more base station: {_listed(roof)}")
    charts.legend_below(fig, 4)
    return fig


def _draw_map(ax: Axes, city: City, plan: Plan) -> None:
    """A plan over the buildings, with names for the sites in use and the mobiles in outage."""
    draw_plan(ax, plan, names=False, legend=False)
    ax.imshow(city.built_up, GROUND_AND_BUILDINGS, origin="lower", extent=city.extent_m)
    ax.set(xlim=city.extent_m[:2], ylim=city.extent_m[2:])
    ax.set_title("© OpenStreetMap contributors", loc="right", size=7, color=style.GREY)

    named = [role != "mobile" and not role.endswith("not built") for role in node_roles(plan)]
    names = np.where(named, city.names, "").tolist()
    places = (city.positions_m @ [1, 1j]).astype(complex)
    routes = places[plan.deployment.links[main_links(plan)]]
    draw_labels(ax, names, places, routes, 9)


def sites_frame(plan: Plan) -> pd.DataFrame:
    """The data behind a map."""
    dep = plan.deployment
    x_m, y_m = dep.positions_m.T
    columns = {"role": node_roles(plan), "x_m": x_m, "y_m": y_m, "rate_bps": plan.node_rate_bps}
    return pd.DataFrame(columns, pd.Index(dep.names, name="name"))


def steps_text(plan: Plan) -> Markdown:
    """What each chosen relay adds."""
    without, *with_each = plan.value_by_count_bps / MBPS
    names = [plan.deployment.names[relay] for relay in plan.chosen_relays]
    steps = [f"to {mbps:.2f} with {name}" for mbps, name in zip(with_each, names, strict=True)]
    return Markdown(
        f"In the plans that made the choice, the common rate in Mbps goes from {without:.2f} {_listed(steps)}. "
        f"Together the relays carry {plan.relayed_fraction:.0%} of the traffic."
    )


def options_figure(trials: pd.DataFrame, estimates: pd.DataFrame) -> Figure:
    """A bar for each option on each trace, and a dot for each plan where an option has several."""
    tested = estimates["mean"].xs("second", level="trace")
    title = (
        f"On the second trace, the chosen relays give {tested[CHOSEN_RELAYS]:.2f} Mbps "
        f"and the chosen roof {tested[CHOSEN_ROOF]:.2f}"
    )
    fig, ax = new_figure(title, size=(9, 4.4))
    options = list(tested.index)
    for (built, trace), mbps in trials.groupby(["built", "trace"], sort=False).common_rate_mbps:
        y = options.index(built) + (-0.5 if trace == "first" else 0.5) * BAR_HEIGHT
        estimate = estimates.loc[[(built, trace)]]
        ax.barh(y, estimate["mean"], 0.95 * BAR_HEIGHT, color=TRACE_COLOURS[trace], label=f"{trace} trace")
        if len(mbps) > 1:
            label = "one set of sites (the bar is their mean)"
            ax.plot(mbps, [y] * len(mbps), "o", ms=3.5, color="white", mec="black", mew=0.6, zorder=3, label=label)
        if estimate.low.notna().all():
            label = "95% interval of the mean"
            ax.errorbar(estimate["mean"], y, xerr=charts.whiskers(estimate), color=style.RED, capsize=5, label=label)
    ax.set_yticks(range(len(options)), options)
    ax.set(xlabel="Delivered common rate (Mbps)", xlim=(0, None), ylim=(len(options) - 0.5, -0.5))
    ax.grid(axis="x")
    charts.legend_below(fig)
    return fig


def options_table(estimates: pd.DataFrame, no_route: pd.Series, n_relays: int) -> pd.DataFrame:
    """no_route: the mean number of mobiles that have none, with the index of `estimates`."""
    means = estimates["mean"].map("{:.2f}".format)
    rates = interval_text(estimates).where(estimates.low.notna(), means)
    table = pd.DataFrame({f"Mbps, {trace} trace": rates.xs(trace, level="trace") for trace in TRACE_COLOURS})
    table["Mobiles with no route, second trace"] = no_route.xs("second", level="trace").map("{:.2g}".format)
    costs = {NOTHING: 0, ANY_ROOF: 1, CHOSEN_ROOF: 1}
    table.insert(
        0, "Cost, in base stations", [f"{costs.get(built, n_relays / RELAYS_A_BASE):.3g}" for built in table.index]
    )
    return table.rename_axis("Built")


def noise_figure(best_gain: pd.DataFrame, moved: pd.Series, moved_db: float) -> Figure:
    """best_gain: each mobile's `first_gain` and `second_gain`. moved: whether they differ by over `moved_db`."""
    title = f"Another ray seed moves the best gain of {moved.sum()} of {len(moved)} mobiles by over {moved_db:g} dB"
    fig, ax = new_figure(title, size=(8, 5))
    first_db = to_db(best_gain.first_gain.clip(lower=from_db(NO_PATH_DB)))
    second_db = to_db(best_gain.second_gain.clip(lower=from_db(NO_PATH_DB)))
    ax.axline((-100, -100), slope=1, color="#BBBBBB", linewidth=1, zorder=0.9)
    ax.scatter(first_db[~moved], second_db[~moved], 18, style.GREY, label=f"within {moved_db:g} dB")
    ax.scatter(first_db[moved], second_db[moved], 18, style.RED, marker="D", label="farther apart")

    ticks = {NO_PATH_DB: "no path"} | {level: f"\N{MINUS SIGN}{-level}" for level in range(-140, -70, 20)}
    for axis, trace in ((ax.xaxis, "first"), (ax.yaxis, "second")):
        axis.set_ticks(list(ticks), ticks.values())
        axis.set_label_text(f"Gain to the best base station, {trace} trace (dB)")
    ax.set_aspect("equal")
    ax.legend(loc="lower right")
    return fig


def tests_table(tests: pd.DataFrame) -> pd.DataFrame:
    table = tests.map("{:.2f}".format)
    table = table.rename(columns={"relays": "Relays, Mbps", "roof": "One roof, Mbps"})
    return table.rename_axis(["Chosen on trace", "Planned on trace"])


def swap_text(relays: Mapping[str, Sites], roof: Mapping[str, Sites], left_out: Mapping[str, Sites]) -> Markdown:
    """What each trace chooses, and whom it leaves out with nothing built."""
    in_both = set(relays["first"]) & set(relays["second"])
    return Markdown(
        f"The second trace chooses {_listed(relays['second'])}, and the first had chosen {len(in_both)} of those. "
        f"Its best roof is {_listed(roof['second'])}, and the first's was {_listed(roof['first'])}. With nothing "
        f"built, the first trace leaves out {_listed(left_out['first'])}, and the second {_listed(left_out['second'])}."
    )


def averaged_text(nothing: Plan, with_relays: Plan, with_roof: Plan) -> Markdown:
    return Markdown(
        f"On the averaged gains, the common rate is {_rate(nothing)} with nothing new, {_rate(with_relays)} with the "
        f"first trace's relays and {_rate(with_roof)} with its roof."
    )


def search_table(search: pd.DataFrame) -> pd.DataFrame:
    """search: `rough_mbps`, `full_mbps`, `bound_mbps` and the full search's `gain`, by what is built."""
    columns = {
        "Rough plan, Mbps": search.rough_mbps.map("{:.2f}".format),
        "Full plan, Mbps": search.full_mbps.map("{:.2f}".format),
        "Full over rough": search.gain.map("{:+.1%}".format).where(np.isfinite(search.gain)),
        "Upper bound, Mbps": search.bound_mbps.map("{:.2f}".format),
    }
    return pd.DataFrame(columns).rename_axis("Built")


def _rate(plan: Plan) -> str:
    return format_rate(float(f"{plan.value_bps:.3g}"))


def _listed(words: Sequence[str]) -> str:
    if len(words) < 2:
        return "".join(words) or "none"
    return f"{', '.join(words[:-1])} and {words[-1]}"
