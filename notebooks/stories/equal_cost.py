"""The tables and sentences of the notebook that compares two scenarios by several measures."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from relaycore import Scenario
from relaycore.report import escape, interval_text
from relaycore.report.style import GREEN, RED, plain
from relaycore.study.costs import equal_cost_price

DIRECTION_COLOURS = {"uplink": GREEN, "downlink": RED}
OBJECTIVES = {
    "joint": "Uplink common rate",
    "joint_fair": "Uplink fair rate",
    "joint_downlink": "Downlink common rate",
    "joint_fair_downlink": "Downlink fair rate",
}
SAME_COST = 0.01  # costs that differ by less than this part count as equal


def listed(words: Iterable[str]) -> str:
    *first, last = [*words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def winners(ratios: pd.DataFrame, top: str = "relays", bottom: str = "base stations") -> pd.Series:
    """The side that each ratio favours, if its whole interval does."""
    return pd.Series(np.select([ratios.low > 1, ratios.high < 1], [top, bottom], "unclear"), ratios.index)


def ratio_label(scenario: str, baseline: str) -> str:
    return plain(f"{scenario} ÷ {baseline}")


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
    return table.rename_axis("Measure")


def answer(ratios: pd.DataFrame, tested: Scenario, reference: Scenario) -> str:
    ours, theirs = escape.markdown(tested.name), escape.markdown(reference.name)
    cost = tested.cost_per_km2 / reference.cost_per_km2
    money = "For the same money" if abs(cost - 1) < SAME_COST else f"With {ours} costing {cost:.2f} times as much"
    phrases = {
        "top": f"{ours} has the higher",
        "bottom": f"{theirs} has the higher",
        "unclear": "these drops cannot tell the two apart on the",
    }
    sides = winners(ratios, "top", "bottom")
    measures = {side: sides.index[sides == side].str.lower().str.removesuffix(" per km²") for side in phrases}
    clauses = [f"{phrases[side]} {listed(names)}" for side, names in measures.items() if len(names)]
    return f"**{money}, {'; '.join(clauses)}.**"


def crossing_percent(ratios: pd.DataFrame) -> float | None:
    """The percentile at which a ratio that starts clearly above 1 first falls to 1, if it does."""
    below = np.flatnonzero(ratios["mean"] < 1)
    if not ratios.low.iloc[0] > 1 or not below.size:
        return None
    around = ratios["mean"].iloc[[below[0], below[0] - 1]]
    return float(np.interp(1, around, around.index))


def percentile_title(uplink: pd.DataFrame, scenario: str) -> str:
    crossing = crossing_percent(uplink)
    if crossing is None:
        return f"What {scenario} gives each part of the users"
    return f"{scenario} gives more to the worst-placed {crossing:.0f}% of users' uploads"


def percentile_text(
    by_percentile: Mapping[str, pd.DataFrame], ratios: pd.DataFrame, scenario: str, baseline: str
) -> str:
    ours, theirs = escape.markdown(scenario), escape.markdown(baseline)
    uplink = interval_text(by_percentile["uplink"])
    crossing = crossing_percent(by_percentile["uplink"])
    claim = "Who gains depends on the percentile."
    if crossing is not None:
        claim = f"Even in a model that is kind to relays, only about the worst-placed {crossing:.0f}% of users gain."
    return (
        f"**{claim}** Under fair plans, {ours} gives {uplink.iloc[0]} times the upload rate of {theirs} at percentile "
        f"{uplink.index[0]} and {uplink[50]} at the median, and carries "
        f"{interval_text(ratios)['Uplink throughput per km²']} times the traffic."
    )


def power_text(by_power: pd.DataFrame) -> str:
    """by_power: downlink ratios by wall loss and relay power, weakest first."""
    text = interval_text(by_power)
    wall, power = by_power.index[0]
    usual = f"With relays of {power} dBm, the worst download rate is {text.iloc[0]} times that without relays"
    won = by_power.index[by_power.low > 1]
    if won.empty:
        return f"{usual}, and no power tried is shown to win the downlink."
    wall, power = won[0]
    return f"{usual}; at {power} dBm, behind {wall} dB of walls, relays win the downlink too, by {text[won[0]]}."
