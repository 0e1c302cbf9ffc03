"""The comparisons, figures and sentences of the notebook on relays against more base stations."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product

import numpy as np
import pandas as pd
from IPython.display import Markdown

from relaycore.errors import InputError
from relaycore.report import charts, escape
from relaycore.report.style import BLUE, GREEN, GREY, RED, new_figure
from relaycore.report.workspace import Study
from relaycore.study.comparison import Measure, Sample, interval
from relaycore.study.costs import break_even_price, equal_cost_price
from relaycore.study.statistics import Estimate
from relaycore.study.sweeps import Sweep
from relaycore.units import MBPS

NOTEBOOK, MAIN_SWEEP = "12_equal_cost", "equal_cost_realistic"
COMMON, FIFTH, THROUGHPUT = MEASURES = ("common rate", "5th percentile", "throughput")
LAYOUT_KEYS = {"n_relays", "n_mobiles", "site_spacing_m"}
DIRECTIONS = ("uplink", "downlink")
RELAYS, BASES, UNCLEAR = "relays", "base stations", "unclear"
DIRECTION_COLOURS = {"uplink": GREEN, "downlink": RED}


def winner(ratio: Estimate) -> str:
    """Which side a ratio of RS1 to BL favours, if its whole interval does."""
    return RELAYS if ratio.low > 1 else BASES if ratio.high < 1 else UNCLEAR


def listed(words: Iterable[str]) -> str:
    words = list(words)
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named_sweep(study: Study, stem: str) -> Sweep:
    sweeps = study.sweeps()
    if stem not in sweeps:
        raise InputError(f"params/sweeps/{stem}.yaml is missing. `relaycore init` restores it, and overwrites nothing.")
    return sweeps[stem]


@dataclass(frozen=True, eq=False)
class Result:
    """One measure, in one direction, on one channel. `plain` has every network without relays, BL among them."""

    channel: str
    direction: str
    measure: str
    relayed: Sample
    baseline: Sample
    plain: list[Sample]

    def __str__(self) -> str:
        return f"{self.direction} {self.measure}"

    @cached_property
    def mbps(self) -> dict[Sample, Measure]:
        """Each network's measure. Throughput is per km², and a common rate is over as many mobiles as RS1 has."""
        measure = {
            COMMON: lambda sample: sample.common_rate_bps(self.relayed.population),
            FIFTH: Sample.fifth_percentile_bps,
            THROUGHPUT: Sample.throughput_bps_per_km2,
        }[self.measure]
        return {sample: measure(sample) / MBPS for sample in (self.relayed, *self.plain)}

    @cached_property
    def ratio(self) -> Estimate:
        return interval(self.mbps[self.relayed] / self.mbps[self.baseline])

    @cached_property
    def price(self) -> Estimate:
        curve = [(sample.scenario, self.mbps[sample]) for sample in self.plain]
        return interval(break_even_price(self.relayed.scenario, self.mbps[self.relayed], curve))

    def price_text(self) -> str:
        """A price at an end of the range that was run is only a limit, and says so."""
        tried = [equal_cost_price(self.relayed.scenario, sample.scenario) for sample in self.plain]

        def text(price: float) -> str:
            below = "under " if price < min(tried) + 1e-9 and min(tried) > 0 else ""
            return f"{'over ' if price > max(tried) - 1e-9 else below}{price:.2f}"

        mean, low, high = map(text, self.price)
        all_beyond = low == high and not low[0].isdigit()
        return mean if all_beyond or not np.isfinite(self.price.low) else f"{mean} [{low}, {high}]"


class Contest:
    """RS1 against BL on one channel, from a sweep of joint plans."""

    def __init__(self, study: Study, stem: str = MAIN_SWEEP) -> None:
        sweep = named_sweep(study, stem)
        self.study, self.channel = study, sweep.title
        self._points = [
            (point, Sample(point.batch.scenario, drops))
            for point, drops in zip(sweep.points, study.run(sweep.batches), strict=True)
        ]
        self.results: dict[tuple[str, str], Result] = {}
        for direction, measure in product(DIRECTIONS, MEASURES):
            task = _task("" if measure == COMMON else "_fair", direction)
            plain = [each for point, each in self._points if point.batch.task == task and not each.scenario.n_relays]
            if plain:
                pair = self.sample("RS1", task), self.sample("BL", task)
                self.results[direction, measure] = Result(self.channel, direction, measure, *pair, plain)

    @property
    def samples(self) -> list[Sample]:
        return [sample for _, sample in self._points]

    def sample(self, base: str, task: str) -> Sample:
        """The drops of a scenario, with its own cells and relays, under a joint task."""
        for point, sample in self._points:
            if (point.base, point.batch.task) == (base, task) and not LAYOUT_KEYS & point.overrides.keys():
                return sample
        raise InputError(f'the sweep "{self.channel}" has no plain {base} with the scheme {task}. Add that variant.')

    def reuse(self, direction: str) -> Estimate:
        """RS1's common rate with reuse within a cell, over that without, on the drops that have both."""
        samples = [self.sample("RS1", _task(rules, direction)) for rules in ("", "_no_reuse")]
        both = min(len(sample.drops) for sample in samples)
        free, fixed = (each.first(both).mean("common_rate_bps") for each in samples)
        return interval(free / fixed)


def _task(suffix: str, direction: str) -> str:
    return f"joint{suffix}{'_downlink' if direction == 'downlink' else ''}"


def other_channels(study: Study) -> list[Contest]:
    """The same contest in each other sweep that names this notebook."""
    stems = [stem for stem, sweep in study.sweeps().items() if sweep.notebook == NOTEBOOK and stem != MAIN_SWEEP]
    return [Contest(study, stem) for stem in reversed(stems)]


def reversals(main: Contest, others: list[Contest]) -> list[Result]:
    """The results on other channels that clearly favour the side that clearly loses on the main one."""
    return [
        result
        for contest in others
        for key, result in contest.results.items()
        if {winner(result.ratio), winner(main.results[key].ratio)} == {RELAYS, BASES}
    ]


def outcome(results: Iterable[Result]) -> str:
    """One sentence on who wins what."""
    results = list(results)
    phrases = {
        RELAYS: "relays give the higher {}",
        BASES: "more base stations give the higher {}",
        UNCLEAR: "these drops cannot tell the two apart on the {}",
    }
    won = {side: [each for each in results if winner(each.ratio) == side] for side in phrases}
    return "; ".join(phrases[side].format(_measures_text(each)) for side, each in won.items() if each) + "."


def _measures_text(results: list[Result]) -> str:
    by_direction = {way: [each.measure for each in results if each.direction == way] for way in DIRECTIONS}
    return ", and the ".join(f"{listed(names)} in the {way}" for way, names in by_direction.items() if names)


def answer(contest: Contest) -> Markdown:
    return Markdown(
        f"**For the same money, {outcome(contest.results.values())}** That is on the realistic channel; "
        "[other channels](#Other-channels) follow."
    )


def networks_table(contest: Contest) -> pd.DataFrame:
    """The networks compared, and what each costs."""
    result = contest.results["uplink", COMMON]
    relayed, rows = result.relayed.scenario, {}
    for sample in (result.relayed, *sorted(result.plain, key=lambda each: -each.scenario.cell_area_km2)):
        each = sample.scenario
        other = f"No relays, sites {each.site_spacing_m:.0f} m apart"
        rows[{result.relayed: "RS1", result.baseline: "BL"}.get(sample, other)] = {
            "Base stations per km²": f"{1 / each.cell_area_km2:.2f}",
            "Relays per km²": f"{each.n_relays / each.cell_area_km2:.2f}",
            "Mobiles per km²": f"{each.n_mobiles / each.cell_area_km2:.2f}",
            "Mobiles in a drop": sample.population,
            "Tones": each.n_tones,
            "Costs as much as RS1 if a relay costs": "" if each.n_relays else f"{equal_cost_price(relayed, each):.2f}",
        }
    return pd.DataFrame(rows).T.rename_axis("Network")


def results_table(contests: Iterable[Contest]) -> pd.DataFrame:
    """A row a measure. Under each common rate comes the sum rate of the same plans."""
    contests, rows = list(contests), []
    for result in (result for contest in contests for result in contest.results.values()):
        pair = result.baseline, result.relayed
        where = {"Channel": result.channel} if len(contests) > 1 else {}
        rows.append(
            where
            | {"Measure": str(result).capitalize() + (" per km²" if result.measure == THROUGHPUT else "")}
            | {f"{name}, Mbps": f"{result.mbps[each][0]:.3g}" for name, each in zip(("BL", "RS1"), pair, strict=True)}
            | {"RS1 / BL": f"{result.ratio:.2f}", "Better buy": winner(result.ratio)}
            | ({} if where else {"Break-even price": result.price_text()})
            | {"Sum rate per km², BL and RS1": listed(f"{_sum_rate(each):.3g}" for each in pair)}
        )
    return pd.DataFrame(rows)


def _sum_rate(sample: Sample) -> float:
    return float(sample.drops.sum_rate_bps.mean() / sample.scenario.cell_area_km2 / MBPS)


def show_equal_cost(contest: Contest) -> Markdown:
    """Each measure against the money spent. The relays' level crosses the base stations' curve at break-even."""
    title = "Relays pay if they cost less than the price at which more base stations catch up"
    fig, axes = new_figure(title, 2, 3, size=(10, 6.2), sharex=True)
    frames = []
    for (direction, measure), result in contest.results.items():
        ax, relayed = axes[DIRECTIONS.index(direction), MEASURES.index(measure)], result.relayed.scenario
        curve = {equal_cost_price(relayed, each.scenario): interval(result.mbps[each]) for each in result.plain}
        level = dict.fromkeys((0, max(2 * relayed.relay_cost, *curve)), interval(result.mbps[result.relayed]))
        drawn = [
            charts.draw_band(ax, _power_law(curve, relayed.n_relays), GREY, "the money spent on base stations", "-"),
            charts.draw_band(ax, level, BLUE, "the money spent on relays (RS1)", "-"),
        ]
        ax.plot(list(curve), [each.mean for each in curve.values()], "o", markersize=4, color=GREY)
        ax.axvline(relayed.relay_cost, color="black", linewidth=0.8, linestyle=":", label="the paper's price (BL)")
        unit = "Mbps per km²" if measure == THROUGHPUT else "Mbps"
        heading = f"{str(result).capitalize()}\nbreak-even: {result.price_text()}"
        ax.set_title(heading, fontsize=9.5)
        ax.set(ylabel=unit, ylim=(0, 1.08 * ax.get_ylim()[1]))
        frames += [frame.assign(direction=direction, measure=measure) for frame in drawn]
    axes[1, 1].set_xlabel("Price of a relay, in base stations")
    charts.legend_below(fig)
    contest.study.figure(fig, "equal_cost", pd.concat(frames).rename(columns={"x": "relay_price"}))
    return Markdown(f"{prices(contest)} The paper assumes {relayed.relay_cost:.2f}.")


def _power_law(curve: dict[float, Estimate], n_relays: int) -> dict[float, Estimate]:
    """Estimates at the prices between those run, as `break_even_price` takes them."""
    run = sorted(curve)
    between = np.unique([np.linspace(first, last, 9) for first, last in pairwise(run)])
    at, known = np.log1p(n_relays * between), np.log1p(n_relays * np.array(run))
    ends = np.array([curve[price] for price in run]).T
    lines = [np.exp(np.interp(at, known, np.log(end))) if np.isfinite(end).all() else at * np.nan for end in ends]
    return {price: Estimate(*values) for price, *values in zip(between, *lines, strict=True)}


def prices(contest: Contest) -> str:
    """One sentence on the best and the worst case for relays."""
    ranked = sorted(contest.results.values(), key=lambda result: result.price.mean)
    return (
        f"A relay is worth {ranked[-1].price_text()} of a base station when judged by the {ranked[-1]}, which favours "
        f"it most, and {ranked[0].price_text()} by the {ranked[0]}, which favours it least."
    )


def change(ratio: Estimate) -> Estimate:
    return Estimate(*(end - 1 for end in ratio))


def reuse_text(contest: Contest) -> str:
    changes = listed(f"{change(contest.reuse(way)):+.1%} in the {way}" for way in DIRECTIONS)
    return f"Reuse within a cell changes RS1's common rate, and the sum rate of those plans, by {changes}."


def show_other_channels(main: Contest, others: list[Contest]) -> Markdown:
    """Every ratio on every channel, and the verdicts that change."""
    results = [result for contest in (main, *others) for result in contest.results.values()]
    ratios = {
        way: {f"{each.channel}: {each.measure}": each.ratio for each in results if each.direction == way}
        for way in DIRECTIONS
    }
    fig, ax = new_figure("How far the verdict depends on the channel", size=(9, 5.6))
    data = charts.draw_estimates(ax, ratios, DIRECTION_COLOURS, bars=False)
    charts.ratio_axis(ax)
    ax.set_xlabel("RS1 / BL, with 95% interval. Above 1, relays are the better buy")
    ax.grid(True)
    charts.legend_below(fig)
    main.study.figure(fig, "equal_cost_channels", data)
    return Markdown("\n".join(f"- **{escape.markdown(c.channel)}:** {outcome(c.results.values())}" for c in others))


def solver_table(contest: Contest) -> pd.DataFrame:
    """How far the plans can be from the best, and the ratios that the bounds leave open."""
    rows = {}
    for (direction, measure), result in contest.results.items():
        if measure == FIFTH:
            continue
        least, most = _open_ratios(result)
        rows[f"{direction.capitalize()}, {COMMON if measure == COMMON else 'fair rate'}"] = {
            "Drops, BL and RS1": listed(str(len(each.drops)) for each in (result.baseline, result.relayed)),
            "Mean gap, BL": f"{result.baseline.drops.gap.mean():.1%}",
            "Mean gap, RS1": f"{result.relayed.drops.gap.mean():.1%}",
            "RS1 / BL with perfect plans lies within": f"{least:.2f} to {most:.2f}",
        }
    return pd.DataFrame(rows).T.rename_axis("Objective")


def _open_ratios(result: Result) -> tuple[float, float]:
    """RS1's plans over BL's bounds, and RS1's bounds over BL's plans."""

    def value(sample: Sample, column: str) -> float:
        population = result.relayed.population if result.measure == COMMON else sample.population
        return float(sample.least(column, population)[0])

    top, bottom = result.relayed, result.baseline
    return (
        value(top, "value_bps") / value(bottom, "upper_bound_bps"),
        value(top, "upper_bound_bps") / value(bottom, "value_bps"),
    )


def solver_text(contests: list[Contest]) -> Markdown:
    main = contests[0]
    plans = pd.concat([sample.drops.converged for contest in contests for sample in contest.samples])
    ranges = {str(result): _open_ratios(result) for result in main.results.values() if result.measure == COMMON}
    proven = [name for name, (least, most) in ranges.items() if least > 1 or most < 1]
    safe = f"On these drops, no better solver could reverse the order of the {listed(proven)}. " if proven else ""
    return Markdown(
        f"{safe}Where a range includes 1, the verdict rests on the search doing about as well with relays as without. "
        f"The search levelled off in {plans.sum():,} of the {len(plans):,} plans on this page, and all are counted."
    )
