"""The table, figure and sentences of the notebook that describes one scenario."""

import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.report import charts, compare, escape, interval_text, new_figure
from relaycore.report.style import SCHEME_COLOURS
from relaycore.units import MBPS

from .table1 import relays_text


def answer(scenario: Scenario, drops: pd.DataFrame, common_mbps: pd.DataFrame) -> Markdown:
    """common_mbps: a row for each kind of rate."""
    mean = common_mbps["mean"]
    about = f" ({relays_text(scenario)} a cell, base stations {scenario.site_spacing_m / 1e3:g} km apart)"
    remedy = f"; cells that coordinate deliver {mean['coordinated']:.3g}" if scenario.remedies else ""
    damping = "with" if scenario.update == "averaged" else "without"
    return Markdown(
        f"**In {escape.markdown(scenario.name)}{about}, the paper's scheme plans {mean['planned']:.3g} Mbps for every "
        f"mobile and delivers {mean['paper']:.3g} to the worst{remedy}.** "
        f"That is {damping} [damping](03_multicell.ipynb#Damping). These are means over {len(drops)} drops of "
        f"{scenario.n_cells * scenario.n_mobiles} mobiles on {scenario.n_tones} tones. "
        f"Every cell's last plan has a proven relative gap of {drops.worst_cell_gap.max():.0e} at most."
    )


def rates_table(
    drops: pd.DataFrame, common_mbps: pd.DataFrame, sum_mbps: pd.DataFrame, relayed_percent: pd.DataFrame
) -> pd.DataFrame:
    converged = {scheme: f"{drops[f'{scheme}_converged'].sum()} of {len(drops)}" for scheme in relayed_percent.index}
    columns = {
        "Common rate (Mbps)": interval_text(common_mbps, ".3f"),
        "Sum rate per cell (Mbps)": interval_text(sum_mbps, ".1f"),
        "Traffic relayed (%)": interval_text(relayed_percent, ".0f"),
        "Drops converged": converged,
    }
    labels = {kind: label for kind, (label, _) in charts.COMMON_RATES.items()} | {"bound": "bound: no interference"}
    return pd.DataFrame(columns, common_mbps.index).rename(index=labels)


def spread(scenario: Scenario, drops: pd.DataFrame) -> Figure:
    title = f"{scenario.name}: the common rate varies from drop to drop"
    figure, (distribution, running) = new_figure(title, 1, 2, size=(10, 4.2))
    for kind, (label, column) in charts.COMMON_RATES.items():
        if column not in drops:
            continue
        rates = drops[column].to_numpy() / MBPS
        charts.draw_cdf(distribution, rates, label, SCHEME_COLOURS[kind])
        so_far = compare({count: rates[:count] for count in range(1, len(rates) + 1)})
        charts.draw_band(running, so_far, SCHEME_COLOURS[kind], label, "-")
    distribution.set(title="Distribution", xlabel="Common rate (Mbps)", ylabel="Fraction of drops")
    running.set(title="Plain mean so far, with its interval", xlabel="Drops", ylabel="Common rate (Mbps)")
    running.set_ylim(0, 1.6 * drops.upper_bound_bps.mean() / MBPS)
    running.locator_params(axis="x", integer=True)
    charts.legend_below(figure)
    return figure


def spread_text(low_mbps: float, high_mbps: float) -> Markdown:
    """The 10th and the 90th percentile of the planned common rate."""
    return Markdown(
        f"Four drops in five plan a common rate between **{low_mbps:.2g} and {high_mbps:.2g} Mbps**. "
        "The unluckiest mobile of each drop sets it."
    )
