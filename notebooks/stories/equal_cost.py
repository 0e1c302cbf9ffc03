"""The figure, tables and sentences of the notebook that compares two scenarios user by user."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import GREEN, RED, plain
from relaycore.study.costs import equal_cost_price

DIRECTION_COLOURS = {"uplink": GREEN, "downlink": RED}
SAME_COST = 0.01  # costs that differ by less than this part count as equal


def listed(words: Iterable[str]) -> str:
    *first, last = [*words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def winners(ratios: pd.DataFrame, top: str = "relays", bottom: str = "base stations") -> pd.Series:
    """The side that each ratio favours, if its whole interval does."""
    return pd.Series(np.select([ratios.low > 1, ratios.high < 1], [top, bottom], "unclear"), ratios.index)


def price_text(price: pd.Series, relayed: Scenario, plain_networks: Sequence[Scenario]) -> str:
    """A price with its interval. One at the end of the range that was run is only a limit, and says so."""
    highest = max(equal_cost_price(relayed, network) for network in plain_networks)
    mean, low, high = (
        f"over {highest:.2f}" if end > highest - 1e-9 else f"{max(end, 0):.2f}"
        for end in price[["mean", "low", "high"]]
    )
    if not np.isfinite(price.low) or low.startswith("over"):
        return mean
    return f"{mean} [{low}, {high}]"


def networks_table(networks: Iterable[Scenario]) -> pd.DataFrame:
    rows = {
        network.name: {
            "Base stations per km²": f"{1 / network.cell_area_km2:.2f}",
            "Relays per km²": f"{network.n_relays / network.cell_area_km2:.2f}",
            "Mobiles per km²": f"{network.n_mobiles / network.cell_area_km2:.2f}",
            "Mobiles in a drop": network.n_cells * network.n_mobiles,
            "Cost per km², in base stations": f"{network.cost_per_km2:.2f}",
        }
        for network in networks
    }
    return pd.DataFrame(rows).T.rename_axis("Network")


def results_table(
    results: Mapping[str, pd.DataFrame], tested: Scenario, reference: Scenario, plain_networks: Sequence[Scenario]
) -> pd.DataFrame:
    """results: the baseline's measures, the ratios and any prices, each with `mean`, `low` and `high`."""
    rates_heading = next(iter(results))
    table = pd.DataFrame(
        {
            rates_heading: interval_text(results[rates_heading]),
            f"{tested.name} ÷ {reference.name}": interval_text(results["Ratio"]),
            "Higher": winners(results["Ratio"], tested.name, reference.name),
        }
    )
    if plain_networks:
        prices = results["Break-even price"]
        table["Break-even price"] = [price_text(price, tested, plain_networks) for _, price in prices.iterrows()]
    return table.rename(index=str.capitalize).rename_axis("Measure")


def who_gains(ratios: pd.DataFrame) -> str:
    """The users for whom a ratio is above 1. ratios: by percentile, worst first."""
    gains = ratios["mean"] > 1
    if not (ratios.low > 1).any():
        return "no percentile of the users" if (ratios.high < 1).all() else "no percentile of the users for certain"
    if gains.all():
        return "every percentile of the users"
    if not gains.is_monotonic_decreasing:
        return f"the users at percentiles {listed(map(str, ratios.index[gains]))}"
    first_loss = gains.sum()
    around = ratios["mean"].iloc[[first_loss, first_loss - 1]]
    return f"about the worst-placed {np.interp(1, around, around.index):.0f}% of users"


def percentiles(by_percentile: Mapping[str, pd.DataFrame], scenario: str, baseline: str) -> Figure:
    uplink = by_percentile["uplink"]
    figure, axes = new_figure(f"In the uplink, {scenario} beats {baseline} for {who_gains(uplink)}")
    for direction, ratios in by_percentile.items():
        charts.draw_band(axes, ratios, DIRECTION_COLOURS[direction], direction)
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="Percentile of the users' rates, worst first")
    axes.set(ylim=(0, None), ylabel=plain(f"Rate in {scenario} ÷ rate in {baseline}"))
    axes.set_xticks(uplink.index, uplink.index)
    axes.minorticks_off()
    axes.legend()
    return figure


def answer(
    by_percentile: Mapping[str, pd.DataFrame], ratios: pd.DataFrame, tested: Scenario, reference: Scenario
) -> Markdown:
    ours, theirs = escape.markdown(tested.name), escape.markdown(reference.name)
    cost = tested.cost_per_km2 / reference.cost_per_km2
    money = "For the same money" if abs(cost - 1) < SAME_COST else f"At {cost:.2f} times the cost"
    text = interval_text(ratios)
    return Markdown(
        f"**{money}, {ours} gives a higher upload rate than {theirs} to {who_gains(by_percentile['uplink'])}.** Under "
        f"fair plans and the radio model below, its median user uploads {text['uplink median']} times as fast, and "
        f"it carries {text['uplink traffic per km²']} times the uplink traffic. It gives a higher download rate to "
        f"{who_gains(by_percentile['downlink'])}."
    )


def bounds_text(open_range: Mapping[str, Mapping[str, float]], converged: pd.Series) -> Markdown:
    """open_range: by direction, the ratio that was `found`, and the `least` and the `most` that it could be."""
    lines = []
    for direction, ratio in open_range.items():
        verdict = "So no solver could change the winner."
        if ratio["least"] <= 1 <= ratio["most"]:
            verdict = "That includes 1, so the verdict rests on the search doing about as well in both networks."
        lines.append(
            f"- In the {direction}, the ratio is {ratio['found']:.2f} on these drops, and perfect plans would put it "
            f"between {ratio['least']:.2f} and {ratio['most']:.2f}. {verdict}"
        )
    lines.append(f"\nThe search levelled off in {converged.sum()} of the {len(converged)} plans; all are counted.")
    return Markdown("\n".join(lines))
