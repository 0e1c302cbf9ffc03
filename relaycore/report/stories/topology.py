"""What release 0.2.0's notebook on topology calls."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown, display

from relaycore.cell.problem import Cell
from relaycore.network.draw import draw_network
from relaycore.radio import fading
from relaycore.report import maps
from relaycore.report.stories.current import topology as story
from relaycore.report.tables import Table
from relaycore.report.workspace import Study
from relaycore.scenario import Scenario
from relaycore.units import to_db

BUDGET_ROWS = ("Length, m", "Power, dBm", "Loss, dB", "Noise, dBm", "SNR, dB", "Rate, Mbps")


def network(study: Study, scenario: Scenario, name: str, title: str, scale_of: Scenario) -> None:
    layout = draw_network(scenario.replace(n_tones=1), study.seed).layout
    assert layout is not None
    study.figure(story.network(title, layout, scenario, scale_of), name, maps.layout_frame(layout))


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
    study.figure(story.example(cell), "fig3_example", story.link_lengths(cell))


def link_budgets(study: Study, hops: Mapping[str, tuple]) -> Markdown:
    budget = pd.DataFrame(hops, BUDGET_ROWS)
    display(study.table(budget.round(1), "link_budget", note="Powers, losses and noise are **assumed**."))
    *_, first, second = budget.loc["Rate, Mbps"]
    return story.link_budget_text(budget, 1 / (1 / first + 1 / second))


def channels(study: Study, cell: Cell, profile: str) -> Markdown:
    own = cell.links[:, 0] == 0
    snr = cell.gain_to_noise[own] * cell.max_power_w[0] / cell.n_tones
    offset_mhz = pd.Index(fading.tone_offsets_hz(cell.n_tones, cell.tone_hz) / 1e6, name="offset_mhz")
    snr_db = pd.DataFrame(to_db(snr).T, offset_mhz, np.array(cell.link_names)[own])
    apart_hz = np.linspace(0, cell.n_tones * cell.tone_hz, 400)
    correlation = pd.DataFrame(index=pd.Index(apart_hz / 1e6, name="apart_mhz"))
    for name in (profile, "pedestrian_b"):
        strengths = fading.tap_profile(name)[1].astype(complex)
        correlation[name] = abs(fading.frequency_response(strengths, name, apart_hz)) ** 2
    data = pd.concat([snr_db.reset_index(), correlation.reset_index()], axis=1)
    study.figure(story.channels(snr_db, correlation), "channel_responses", data)
    return story.channels_text(snr_db, correlation[profile])
