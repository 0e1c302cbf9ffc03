"""The figures, tables and sentences of the notebook on topology and channels."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown, display

from relaycore.cell.problem import Cell
from relaycore.network.draw import draw_network
from relaycore.radio import fading
from relaycore.report import maps
from relaycore.report.example import POSITIONS_M
from relaycore.report.style import new_figure
from relaycore.report.tables import Table
from relaycore.report.workspace import Study
from relaycore.scenario import Scenario
from relaycore.units import to_db

BUDGET_ROWS = ("Length, m", "Power, dBm", "Loss, dB", "Noise, dBm", "SNR, dB", "Rate, Mbps")
LONG_ECHOES = "pedestrian_b"


def network(study: Study, scenario: Scenario, name: str, title: str, scale_of: Scenario) -> None:
    """One drop's map, at the scale that would hold the cells of `scale_of`."""
    layout = draw_network(scenario.replace(n_tones=1), study.seed).layout
    assert layout is not None
    figure, axes = new_figure(f"{title}, base stations {scenario.site_spacing_m / 1e3:g} km apart", size=(6.4, 6.2))
    maps.draw_layout(axes, layout)
    reach_km = (abs(layout.sites_m).max() / scenario.site_spacing_m + 0.6) * scale_of.site_spacing_m / 1e3
    axes.set(xlim=(-reach_km, reach_km), ylim=(-reach_km, reach_km))
    figure.legend(loc="outside lower center", ncols=3)
    study.figure(figure, name, maps.layout_frame(layout))


def costs(study: Study, baseline: Scenario) -> Table:
    rows = {
        stem: {
            "Relays": str(each.n_relays),
            "Cell area, km²": each.cell_area_km2,
            "Mobiles per km²": each.n_mobiles / each.cell_area_km2,
            "Cost per km²": each.cost_per_km2,
            "Cost against BL": f"{each.cost_per_km2 / baseline.cost_per_km2:.0%}",
        }
        for stem, each in study.scenarios().items()
    }
    return study.table(pd.DataFrame(rows).T.rename_axis("Scenario"), "deployment")


def example(study: Study, cell: Cell) -> None:
    figure, axes = new_figure("Fig. 3. Each mobile can send directly or through a relay", size=(6.4, 5.4))
    maps.draw_links(axes, cell, POSITIONS_M)
    for hop, colour in maps.HOP_COLOURS.items():
        axes.plot([], [], color=colour, label=hop)
    axes.margins(0.1)
    figure.legend(loc="outside lower center", ncols=2)
    start, end = POSITIONS_M[cell.links].T
    study.figure(figure, "fig3_example", pd.DataFrame({"link": cell.link_names, "length_m": abs(start - end)}))


def link_budgets(study: Study, hops: Mapping[str, tuple]) -> Markdown:
    """BUDGET_ROWS for four hops: a small cell's edge, a large cell's, and the two hops through a relay."""
    budget = pd.DataFrame(hops, BUDGET_ROWS)
    display(study.table(budget.round(1), "link_budget", note="Powers, losses and noise are **assumed**."))
    small, direct, first, second = budget.loc["Rate, Mbps"]
    two_hops = 1 / (1 / first + 1 / second)
    return Markdown(
        f"Alone in the large cell, the edge mobile sends {direct:.1f} Mbps directly, against {small:.1f} Mbps at the "
        f"edge of a small cell. Through the relay, with the two hops taking turns at these powers, it sends "
        f"{two_hops:.1f} Mbps. That is {two_hops / direct:.1f} times the direct rate, with every bit sent twice."
    )


def channels(study: Study, cell: Cell, profile: str) -> Markdown:
    """The first mobile's links over the tones, and how fast fading changes under the multipath `profile`."""
    own = cell.links[:, 0] == 0
    snr_db = to_db(cell.gain_to_noise[own] * cell.max_power_w[0] / cell.n_tones)
    offset_mhz = pd.Index(fading.tone_offsets_hz(cell.n_tones, cell.tone_hz) / 1e6, name="offset_mhz")
    responses = pd.DataFrame(snr_db.T, offset_mhz, np.array(cell.link_names)[own])
    apart_hz = np.linspace(0, cell.n_tones * cell.tone_hz, 400)
    alike = pd.DataFrame(index=pd.Index(apart_hz / 1e6, name="apart_mhz"))
    for name in (profile, LONG_ECHOES):
        strengths = fading.tap_profile(name)[1].astype(complex)
        alike[name] = abs(fading.frequency_response(strengths, name, apart_hz)) ** 2

    figure, (left, right) = new_figure("Each link has its own good and bad stretches of the band", 1, 2)
    left.plot(responses, label=list(responses))
    left.set(xlabel="Offset from the band's centre (MHz)", ylabel="SNR at even power (dB)", title="One mobile's links")
    for name, colour in zip(alike, ("black", "#AAAAAA"), strict=False):
        right.plot(alike[name], color=colour, label=name)
    right.set(xlabel="Distance between tones (MHz)", ylabel="Correlation of fading power")
    right.set(title="Multipath profiles", ylim=(0, 1.02))
    for axes in (left, right):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, columnspacing=1, handlelength=1.4)
    study.figure(figure, "channel_responses", pd.concat([responses.reset_index(), alike.reset_index()], axis=1))
    swing_db = np.ptp(snr_db, axis=1)
    return Markdown(
        f"Across the band these links swing by {swing_db.min():.0f} to {swing_db.max():.0f} dB, while their mean "
        f"levels span {np.ptp(snr_db.mean(1)):.0f} dB. Under `{profile}`, tones 1 MHz apart have a correlation of "
        f"{np.interp(1, alike.index, alike[profile]):.2f}, and no two tones have less than {alike[profile].min():.2f}. "
        "The higher that correlation, the less a mobile can escape a bad link by changing tone, and the more it needs "
        "another route."
    )
