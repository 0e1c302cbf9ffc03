"""The table, figure and sentences of the notebook that describes one scenario."""

import pandas as pd
from IPython.display import Markdown

from relaycore._frozen.table1 import PLANNED, Replication
from relaycore.network.schemes import SCHEMES
from relaycore.report import charts, escape
from relaycore.report.style import SCHEME_COLOURS, new_figure
from relaycore.study.statistics import mean_interval
from relaycore.units import MBPS


def answer(ours: Replication, stem: str) -> Markdown:
    scenario, drops = ours.scenarios[stem], ours.drops[stem]
    planned, paper, _, coordinated = (ours.mbps(column)[stem].mean for _, column in charts.COMMON_RATES.values())
    about = f" ({escape.markdown(scenario.description)})" if scenario.description else ""
    return Markdown(
        f"**In {escape.markdown(scenario.name)}{about}, the paper's scheme plans {planned:.2f} Mbps for every mobile "
        f"and delivers {paper:.2f} to the worst; cells that coordinate deliver {coordinated:.2f}.** These are means "
        f"over {len(drops)} drops of {scenario.n_cells} cells with {scenario.n_tones} tones. Every cell's last plan is "
        f"proven to be within {drops.worst_cell_gap.max():.0e} of its optimum, as a part of that optimum."
    )


def rates_table(ours: Replication, stem: str) -> pd.DataFrame:
    drops, rows = ours.drops[stem], {}
    for kind, (label, column) in charts.COMMON_RATES.items():
        rows[label] = [f"{ours.mbps(column)[stem]:.3f}", f"{ours.mbps(f'{kind}_sum_rate_bps')[stem]:.1f}"]
        if kind in SCHEMES:
            relayed, converged = 100 * drops[f"{kind}_relayed_fraction"], drops[f"{kind}_converged"]
            rows[label] += [f"{mean_interval(relayed):.0f}", f"{converged.sum()} of {len(drops)}"]
    rows["bound: no interference"] = [f"{ours.mbps('upper_bound_bps')[stem]:.3f}"]
    columns = ["Common rate (Mbps)", "Sum rate per cell (Mbps)", "Traffic relayed (%)", "Drops converged"]
    return pd.DataFrame(rows.values(), list(rows), columns)


def show_spread(ours: Replication, stem: str) -> Markdown:
    drops, title = ours.drops[stem], f"{ours.scenarios[stem].name}: the common rate varies from drop to drop"
    fig, (spread, running) = new_figure(title, 1, 2, size=(10, 4.2))
    for kind, (label, column) in charts.COMMON_RATES.items():
        rates = drops[column].to_numpy() / MBPS
        charts.draw_cdf(spread, rates, label, SCHEME_COLOURS[kind])
        so_far = {count: mean_interval(rates[:count]) for count in range(1, len(rates) + 1)}
        charts.draw_band(running, so_far, SCHEME_COLOURS[kind], label, "-")
    spread.set(title="Distribution", xlabel="Common rate (Mbps)", ylabel="Fraction of drops")
    running.set(title="Plain mean so far, with its interval", xlabel="Drops", ylabel="Common rate (Mbps)")
    running.set_ylim(0, 1.6 * drops.upper_bound_bps.mean() / MBPS)
    running.locator_params(axis="x", integer=True)
    charts.legend_below(fig)
    ours.study.figure(fig, f"scenario_{stem}", drops.select_dtypes(exclude=object))
    low, high = drops[PLANNED].quantile([0.1, 0.9]) / MBPS
    return Markdown(
        f"Four drops in five plan a common rate between **{low:.2g} and {high:.2g} Mbps**. It varies so much because "
        "the unluckiest mobile sets it."
    )
