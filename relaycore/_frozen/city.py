"""The traced city's data, figures and sentences. A figure comes with its name and its data."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from relaycore.errors import InputError
from relaycore.joint.problem.plan import Plan, listed
from relaycore.report.labels import draw_labels
from relaycore.report.plans import draw_plan, main_links, node_roles
from relaycore.report.style import BLUE, GREY, RED, SKY, new_figure
from relaycore.study.statistics import Estimate, mean_interval
from relaycore.units import MBPS, FloatArray, IntArray, to_db

FORMAT_VERSION = 1
KINDS = {"base": "base", "rooftop": "base", "lamp": "relay", "mobile": "mobile"}  # by role
NAMES = {"base": "BS", "rooftop": "roof ", "lamp": "lamp ", "mobile": "MS"}
QUICK_COUNTS, QUICK_TONES = {"rooftop": 2, "lamp": 4, "mobile": 20}, 2
TRACES = ("first trace", "second trace")
NO_PATH_DB = -165  # where a plot shows a link with no path
MOVED_DB = 3


@dataclass(frozen=True)
class City:
    """K sites and their (traces, K, K, N) gains. notebooks/data/README.md describes the file that holds them."""

    roles: np.ndarray
    positions_m: FloatArray
    gains: FloatArray
    tone_hz: float
    built_up: np.ndarray  # a grid over `extent_m`, true where a building stands
    extent_m: tuple[float, float, float, float]

    @property
    def kinds(self) -> np.ndarray:
        return np.array([KINDS[role] for role in self.roles])

    @property
    def names(self) -> list[str]:
        return [f"{NAMES[role]}{(self.roles[: node + 1] == role).sum()}" for node, role in enumerate(self.roles)]

    def nodes(self, role: str) -> IntArray:
        return np.flatnonzero(self.roles == role)


def load_city(path: Path, quick: bool = False) -> City:
    """If `quick`, only the first few candidates and mobiles are kept, and a few tones stand for the whole band."""
    if not path.is_file():
        raise InputError(f"{path} is missing. `relaycore init` copies it into a study.")
    with np.load(path) as file:
        if (version := file.get("format_version")) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, not {FORMAT_VERSION}. Run trace_city.py again.")
        roles, gains, tone_hz = file["roles"], file["gain"].astype(float), float(file["tone_hz"])
        kept = np.ones(len(roles), bool)
        if quick:
            for role, most in QUICK_COUNTS.items():
                kept[np.flatnonzero(roles == role)[most:]] = False
            step = gains.shape[-1] // QUICK_TONES
            gains, tone_hz = gains[:, kept][:, :, kept, ::step], tone_hz * step
        built_up, extent_m = file["building_height_m"] > 0, tuple(file["extent_m"])
        return City(roles[kept], file["positions_m"][kept, :2], gains, tone_hz, built_up, extent_m)


class Options(NamedTuple):
    """What could be built. Each holds its plans on the first trace, then the same sites' plans on the second."""

    nothing: list[list[Plan]]
    random_relays: list[list[Plan]]
    chosen_relays: list[list[Plan]]
    any_roof: list[list[Plan]]

    def best_roof(self, trace: int) -> list[list[Plan]]:
        """The plans of the roof that does best on one trace."""
        best = _mbps(self.any_roof)[trace].argmax()
        return [[plans[best]] for plans in self.any_roof]

    def by_label(self) -> dict[str, list[list[Plan]]]:
        return {
            "Nothing new": self.nothing,
            "Three random relays": self.random_relays,
            "Three chosen relays": self.chosen_relays,
            "Any one roof": self.any_roof,
            "The chosen roof": self.best_roof(0),
        }


def today_figure(city: City, plan: Plan) -> tuple[Figure, str, pd.DataFrame]:
    served = len(plan.user_rate_bps) - len({*plan.left_out, *plan.unreachable})
    title = f"With nothing new, {served} of {len(plan.user_rate_bps)} mobiles are served, at {_rate(plan)} each"
    if not plan.value_bps:
        title = f"With nothing new, the common rate is 0, as the outage does not cover {listed(plan.unreachable)}"
    figure, ax = new_figure(title, size=(9, 7))
    _draw_maps(figure, city, {ax: plan})
    return figure, "city_outage", _sites_frame(plan)


def built_figure(city: City, with_relays: Plan, with_roof: Plan) -> tuple[Figure, str, pd.DataFrame]:
    plans = {"three relays": with_relays, "one more base station": with_roof}
    title = f"On the first trace, relays give {_rate(with_relays)} and a base station {_rate(with_roof)}"
    figure, axes = new_figure(title, 2, size=(8.6, 12.4))
    _draw_maps(figure, city, dict(zip(axes, plans.values(), strict=True)))
    for ax, (built, plan) in zip(axes, plans.items(), strict=True):
        ax.set_title(f"With {built}: {_with_and(_new_sites(plan))}")
    return (
        figure,
        "city_routes",
        pd.concat({built: _sites_frame(plan) for built, plan in plans.items()}, names=["with"]),
    )


def steps_text(plan: Plan) -> Markdown:
    """What each chosen relay adds."""
    mbps = plan.value_by_count_bps / MBPS
    steps = [f"to {rate:.2f} with {name}" for rate, name in zip(mbps[1:], _new_sites(plan), strict=True)]
    return Markdown(
        f"As the relays are added, the common rate in Mbps goes from {mbps[0]:.2f} {_with_and(steps)}. Together they "
        f"carry {plan.relayed_fraction:.0%} of the traffic."
    )


def options_figure(options: Options) -> tuple[Figure, str, pd.DataFrame]:
    """Every plan's common rate, by what is built and by trace."""
    relays, roof = _mbps(options.chosen_relays)[1, 0], _mbps(options.best_roof(0))[1, 0]
    title = f"On the second trace, the chosen relays give {relays:.2f} Mbps and the chosen roof {roof:.2f}"
    figure, ax = new_figure(title, size=(9, 4.4))
    labelled, rows = options.by_label(), []
    for row, (label, plans) in enumerate(labelled.items()):
        for trace, mbps, colour, y in zip(TRACES, _mbps(plans), (SKY, BLUE), (row - 0.18, row + 0.18), strict=True):
            ax.barh(y, mbps.mean(), 0.34, color=colour, label=None if row else trace)
            if len(mbps) > 1:
                dots = ax.scatter(mbps, np.full(len(mbps), y), 10, "white", edgecolors="black", lw=0.6, zorder=3)
            if plans is options.random_relays:
                interval = ax.errorbar(mbps.mean(), y, xerr=mean_interval(mbps).high - mbps.mean(), c=RED, capsize=5)
            rows += [(label, trace, rate) for rate in mbps]
    bars, names = ax.get_legend_handles_labels()
    names += ["one set of sites (the bar is their mean)", "95% interval of the mean"]
    figure.legend([*bars, dots, interval], names, loc="outside lower center", ncols=4)
    ax.set_yticks(range(len(labelled)), list(labelled))
    ax.set(xlabel="Delivered common rate (Mbps)", xlim=(0, None), ylim=(len(labelled) - 0.5, -0.5))
    ax.grid(axis="x")
    return figure, "city_options", pd.DataFrame(rows, columns=["built", "trace", "common_rate_mbps"])


def options_frame(options: Options) -> pd.DataFrame:
    """Rates and bounds in Mbps; means, where an option has several plans."""
    rows: dict[str, dict[str, str]] = {}
    for label, plans in options.by_label().items():
        row = rows[label] = {"Cost, in base stations": "0" if plans is options.nothing else "1"}
        for trace, mbps in zip(TRACES, _mbps(plans), strict=True):
            rate: Estimate | float = mean_interval(mbps) if plans is options.random_relays else mbps.mean()
            row[f"Mbps, {trace}"] = f"{rate:.2f}"
        row["Upper bound, second trace"] = f"{np.mean([plan.upper_bound_bps for plan in plans[1]]) / MBPS:.2f}"
        row["Mobiles with no route, second trace"] = f"{np.mean([len(plan.unreachable) for plan in plans[1]]):.2g}"
    return pd.DataFrame.from_dict(rows, "index").rename_axis("Built")


def noise_figure(city: City) -> tuple[Figure, str, pd.DataFrame]:
    """Each mobile's gain to its best existing base station, on one trace against the other."""
    mobiles = city.nodes("mobile")
    best = city.gains[:, mobiles][:, :, city.nodes("base")].mean(-1).max(-1)
    first, second = to_db(np.maximum(best, 10 ** (NO_PATH_DB / 10)))
    moved = abs(first - second) > MOVED_DB
    title = f"Another ray seed moves the best gain of {moved.sum()} of {len(mobiles)} mobiles by over {MOVED_DB} dB"
    figure, ax = new_figure(title, size=(8, 5))
    ax.axline((-100, -100), slope=1, color="#BBBBBB", lw=1)
    ax.scatter(first[~moved], second[~moved], 18, GREY, label=f"within {MOVED_DB} dB", zorder=3)
    ax.scatter(first[moved], second[moved], 18, RED, marker="D", label="farther apart", zorder=3)
    ticks = range(-140, -70, 20)
    for axis, trace in zip((ax.xaxis, ax.yaxis), TRACES, strict=True):
        axis.set_ticks([NO_PATH_DB, *ticks], ["no path", *(f"\N{MINUS SIGN}{-tick}" for tick in ticks)])
        axis.set_label_text(f"Gain to the best base station, {trace} (dB)")
    ax.set_aspect("equal")
    ax.legend(loc="lower right")
    data = {"mobile": np.array(city.names)[mobiles], "first_gain": best[0], "second_gain": best[1]}
    return figure, "city_tracer_noise", pd.DataFrame(data)


def swap_text(options: Options, swapped: Sequence[Plan]) -> Markdown:
    """swapped: the relays that the second trace chooses, planned on each trace."""
    before, after = _new_sites(options.chosen_relays[0][0]), _new_sites(swapped[1])
    roof, (first,), (second,) = options.best_roof(1), *options.nothing
    return Markdown(
        f"The second trace chooses {_with_and(after)}, and the first had chosen {len({*after} & {*before})} of those. "
        f"They give {_rate(swapped[1])} where they were chosen, and {_rate(swapped[0])} on the first trace. It prefers "
        f"{_with_and(_new_sites(roof[1][0]))}, which gives {_rate(roof[1][0])} there and {_rate(roof[0][0])} on the "
        f"first. With nothing built, the first trace leaves out {_with_and(first.left_out)}, and the second "
        f"{_with_and(second.left_out)}."
    )


def averaged_text(nothing: Plan, with_relays: Plan, with_roof: Plan) -> Markdown:
    return Markdown(
        f"On the averaged gains, the common rate is {_rate(nothing)} with nothing new, {_rate(with_relays)} with the "
        f"first trace's relays and {_rate(with_roof)} with its roof."
    )


def answer_text(options: Options, swapped: Sequence[Plan]) -> Markdown:
    """An option wins if it leads in both fair tests, by more than a change of trace moves either option."""
    nothing, relays, roof = (
        _mbps(each)[:, 0] for each in (options.nothing, options.chosen_relays, options.best_roof(0))
    )
    relays_back, roof_back = swapped[0].value_bps / MBPS, _mbps(options.best_roof(1))[0, 0]
    lead, noise = np.array([relays[1] - roof[1], relays_back - roof_back]), max(np.ptp(relays), np.ptp(roof))
    verdict = "three chosen relays and one more base station, at the same cost, are too close to call"
    if lead.min() > noise:
        verdict = "three chosen relays beat one more base station at the same cost"
    elif lead.max() < -noise:
        verdict = "one more base station beats three chosen relays at the same cost"
    random = _mbps(options.random_relays)[1]
    plans = [*swapped, *(plan for option in options for trace in option for plan in trace)]
    stopped = sum(not plan.converged for plan in plans)
    return Markdown(
        f"**In central Munich, {verdict}.** With sites chosen on one ray trace and tested on another, the rate that "
        f"every served mobile gets is {relays[1]:.2f} Mbps with the relays and {roof[1]:.2f} with the base station. "
        f"With the traces swapped, it is {relays_back:.2f} and {roof_back:.2f}. Tracing again moves the rate "
        f"with nothing built from {nothing[0]:.2f} to {nothing[1]:.2f}. In the first test, the chosen relays beat "
        f"{(relays[1] > random).sum()} of {len(random)} random sets, whose mean and its 95% interval are "
        f"{mean_interval(random):.2f} Mbps."
        + (f" In {stopped} of the {len(plans)} plans, the search stopped before it levelled off." if stopped else "")
    )


def _draw_maps(figure: Figure, city: City, plans: dict[Axes, Plan]) -> None:
    """Plans over the buildings, with names for the sites in use and the mobiles in outage."""
    legend: dict[object, Artist] = {}
    for ax, plan in plans.items():
        legend |= {artist.get_label(): artist for artist in draw_plan(ax, plan, names=False, legend=False)}
        ax.imshow(city.built_up, ListedColormap(["white", "#E3E0DA"]), origin="lower", extent=city.extent_m)
        ax.set(xlim=city.extent_m[:2], ylim=city.extent_m[2:])
        ax.set_title("© OpenStreetMap contributors", loc="right", size=7, color=GREY)
        named = [role != "mobile" and not role.endswith("not built") for role in node_roles(plan)]
        names, at = np.where(named, city.names, "").tolist(), plan.deployment.positions_m @ [1, 1j]
        draw_labels(ax, names, at, at[plan.deployment.links[main_links(plan)]], 9)
    figure.legend(handles=list(legend.values()), loc="outside lower center", ncols=4)


def _sites_frame(plan: Plan) -> pd.DataFrame:
    dep = plan.deployment
    x_m, y_m = dep.positions_m.T
    columns = {"role": node_roles(plan), "x_m": x_m, "y_m": y_m, "rate_bps": plan.node_rate_bps}
    return pd.DataFrame(columns, pd.Index(dep.names, name="name"))


def _new_sites(plan: Plan) -> list[str]:
    """The relays that a plan chose, or else the roofs that it has."""
    dep = plan.deployment
    roofs = [node for node in np.intersect1d(dep.bases, dep.links) if dep.names[node].startswith(NAMES["rooftop"])]
    return [dep.names[node] for node in (*plan.chosen_relays, *roofs)]


def _mbps(plans: list[list[Plan]]) -> FloatArray:
    return np.array([[plan.value_bps for plan in trace] for trace in plans]) / MBPS


def _rate(plan: Plan) -> str:
    return f"{plan.value_bps / MBPS:.2f} Mbps"


def _with_and(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none"
