"""What release 0.2.0's notebook on the city calls. A figure comes with its name and its data."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore.joint.problem.plan import Plan
from relaycore.report.stories.current import city as story
from relaycore.report.stories.current import city_file
from relaycore.study.comparison import compare
from relaycore.units import MBPS, from_db

TRACES = ("first", "second")
MOVED_DB = 3
Saved = tuple[Figure, str, pd.DataFrame]

load_city = city_file.load_city
steps_text = story.steps_text
averaged_text = story.averaged_text


class Options(NamedTuple):
    """What could be built. Each holds its plans on the first trace, then the same sites' plans on the second."""

    nothing: list[list[Plan]]
    random_relays: list[list[Plan]]
    chosen_relays: list[list[Plan]]
    any_roof: list[list[Plan]]

    def best_roof(self, trace: int) -> list[list[Plan]]:
        best = np.argmax([plan.value_bps for plan in self.any_roof[trace]])
        return [[plans[best]] for plans in self.any_roof]


def today_figure(city: Any, plan: Plan) -> Saved:
    return story.today_figure(city, plan), "city_outage", story.sites_frame(plan)


def built_figure(city: Any, with_relays: Plan, with_roof: Plan) -> Saved:
    sites = {"three relays": story.sites_frame(with_relays), "one more base station": story.sites_frame(with_roof)}
    figure = story.built_figure(city, with_relays, with_roof, _new_sites(with_relays), _new_sites(with_roof))
    return figure, "city_routes", pd.concat(sites, names=["with"])


def options_figure(options: Options) -> Saved:
    trials = _trials(options)
    return story.options_figure(trials, _estimates(trials)), "city_options", trials


def options_frame(options: Options) -> pd.DataFrame:
    trials = _trials(options)
    means = trials.groupby(["built", "trace"], sort=False).mean()
    table = story.options_table(_estimates(trials), means.no_route)
    table.insert(3, "Upper bound, second trace", means.bound_mbps.xs("second", level="trace").map("{:.2f}".format))
    return table


def noise_figure(city: Any) -> Saved:
    mobiles = city.nodes("mobile")
    best = city.gains[:, mobiles][:, :, city.nodes("base")].mean(-1).max(-1)
    best_gain = pd.DataFrame(best.T, pd.Index(city.named(mobiles), name="mobile"), ["first_gain", "second_gain"])
    moved = best_gain.max(axis=1) > from_db(MOVED_DB) * best_gain.min(axis=1)
    return story.noise_figure(best_gain, moved, MOVED_DB), "city_tracer_noise", best_gain


def swap_text(options: Options, swapped: Sequence[Plan]) -> Markdown:
    """swapped: the relays that the second trace chooses, planned on each trace."""
    relays = {"first": _new_sites(options.chosen_relays[0][0]), "second": _new_sites(swapped[1])}
    roof = {trace: _new_sites(options.best_roof(number)[0][0]) for number, trace in enumerate(TRACES)}
    left_out = {trace: options.nothing[number][0].left_out for number, trace in enumerate(TRACES)}
    return story.swap_text(relays, roof, left_out)


def answer_text(options: Options, swapped: Sequence[Plan]) -> Markdown:
    tests = pd.DataFrame(index=pd.MultiIndex.from_product([TRACES, TRACES]))
    tests["relays"] = [plan.value_bps / MBPS for plan in chain(*options.chosen_relays, swapped)]
    tests["roof"] = [plan.value_bps / MBPS for plan in chain(*options.best_roof(0), *options.best_roof(1))]
    lead = (tests.relays - tests.roof)[[("first", "second"), ("second", "first")]]
    noise = abs(tests.loc["first", "first"] - tests.loc["first", "second"]).max()
    winner = "relays" if lead.min() > noise else "roof" if lead.max() < -noise else "neither"

    chosen_bps = options.chosen_relays[1][0].value_bps
    beaten = pd.Series([plan.value_bps < chosen_bps for plan in options.random_relays[1]])
    stopped = sum(not plan.converged for plan in chain(swapped, *chain(*options)))
    return story.answer_text(winner, tests, _estimates(_trials(options)), beaten, stopped)


def _trials(options: Options) -> pd.DataFrame:
    labels = (story.NOTHING, story.RANDOM_RELAYS, story.CHOSEN_RELAYS, story.ANY_ROOF, story.CHOSEN_ROOF)
    rows = [
        (built, trace, plan.value_bps / MBPS, plan.upper_bound_bps / MBPS, len(plan.unreachable))
        for built, by_trace in zip(labels, (*options, options.best_roof(0)), strict=True)
        for trace, plans in zip(TRACES, by_trace, strict=True)
        for plan in plans
    ]
    return pd.DataFrame(rows, columns=["built", "trace", "common_rate_mbps", "bound_mbps", "no_route"])


def _estimates(trials: pd.DataFrame) -> pd.DataFrame:
    rates = dict(list(trials.groupby(["built", "trace"], sort=False).common_rate_mbps))
    estimates = compare(rates).rename_axis(["built", "trace"])
    estimates.loc[~estimates.index.isin([story.RANDOM_RELAYS], level="built"), ["low", "high"]] = np.nan
    return estimates


def _new_sites(plan: Plan) -> list[str]:
    """The relays that a plan chose, or else the roofs that it has."""
    dep = plan.deployment
    bases = [dep.names[node] for node in np.intersect1d(dep.bases, dep.links)]
    roofs = [name for name in bases if name.startswith(city_file.PREFIXES["rooftop"])]
    return [dep.names[relay] for relay in plan.chosen_relays] + roofs
