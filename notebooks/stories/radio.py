"""The figures and sentences of 15_radio.ipynb."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from relaycore.report import new_figure
from relaycore.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY

TOLERANCE_DB = 1.5  # the companies' own medians of UMa's coupling loss span 5 dB
POINT_TOLERANCE_DB = 0.05  # that of ns-3's tests
LINES: dict[str, dict[str, Any]] = {  # a wide line stays in sight where the next one lies on it
    "default": {"color": "black", "linestyle": ":"},
    "wimax": {"color": GREY, "linestyle": "--"},
    "3gpp-relay": {"color": PURPLE, "linestyle": "--"},
    "3gpp-case1": {"color": RED, "linewidth": 3},
    "3gpp-case3": {"color": ORANGE},
    "3gpp-uma": {"color": BLUE, "linewidth": 3},
    "3gpp-umi": {"color": SKY},
    "3gpp-rma": {"color": GREEN},
    "relay's backhaul": {"color": GREY, "linestyle": "-."},
}
LINKS = {"mobile-base": "Mobile to base station", "mobile-relay": "Mobile to relay", "relay-base": "Relay to its site"}
CUTS = {"horizontal": "Angle from the azimuth (degrees)", "vertical": "Angle below the horizon (degrees)"}


def answer(miss_db: pd.Series, point_miss_db: pd.Series, presets: Iterable[str]) -> str:
    """Both misses are the largest of each preset that has that check."""
    passed = miss_db.max() <= TOLERANCE_DB and point_miss_db.max() <= POINT_TOLERANCE_DB
    verdict = "Yes, where it can be checked" if passed else "Not in this run"
    unchecked = [preset for preset in presets if preset not in point_miss_db]
    return (
        f"**{verdict}:** under {_listed(miss_db.index)}, our percentiles of coupling loss, SIR and SINR lie within "
        f"{_rounded_up(miss_db.max())} dB of those that 3GPP's companies published, where we allow {TOLERANCE_DB} dB. "
        f"The path losses of {_listed(point_miss_db.index)} lie within {_rounded_up(point_miss_db.max())} dB of "
        "ns-3's.\n\n"
        f"Nothing outside checks {_listed(unchecked)} as a whole, nor any preset's links to relays."
    )


def calibration_figure(curves: pd.DataFrame, published: pd.Series, miss_db: float) -> Figure:
    """curves: columns preset, carrier_ghz, quantity, percentile and level_db. published: indexed by the first four."""
    title = f"Our distributions pass within {_rounded_up(miss_db)} dB of 3GPP's percentiles"
    by_panel = curves.groupby(["carrier_ghz", "quantity"], sort=False)
    figure, panels = new_figure(title, 1, by_panel.ngroups, size=(9, 3.6), sharey=True)
    for axes, ((carrier_ghz, quantity), rows) in zip(panels, by_panel, strict=True):
        for preset, curve in rows.groupby("preset"):
            axes.plot(curve.level_db, curve.percentile, label=f"{preset}, ours", **LINES[preset])
            points = published.loc[preset].loc[carrier_ghz].loc[quantity]
            axes.plot(points, points.index, "o", label=f"{preset}, published", mec="black", mfc=LINES[preset]["color"])
        axes.set(title=f"{carrier_ghz:g} GHz", xlabel=f"{quantity[0].upper()}{quantity[1:]} (dB)", ylim=(0, 100))
        axes.grid()
    panels[0].set_ylabel("Mobiles below this level (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def pattern_figure(patterns: pd.DataFrame) -> Figure:
    """patterns: columns antenna, cut, angle_deg and gain_dbi."""
    figure, panels = new_figure("An antenna has its peak gain in only one direction", 1, 2, sharey=True)
    for axes, (cut, rows) in zip(panels, patterns.groupby("cut"), strict=True):
        for antenna, curve in rows.groupby("antenna", sort=False):
            axes.plot(curve.angle_deg, curve.gain_dbi, label=antenna, **LINES.get(antenna, {}))
        axes.set(title=f"{cut.capitalize()}, through the peak", xlabel=CUTS[cut], ylim=(-25, 20))
        axes.grid()
    panels[0].set(ylabel="Gain (dBi)", xticks=np.arange(-180, 181, 60))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def loss_figure(losses: pd.DataFrame, edge_db: pd.Series) -> Figure:
    """losses: columns preset, link, distance_m and loss_db. edge_db: each preset's direct loss at its cell's edge."""
    title = f"At the edge of its own cell, a preset loses from {edge_db.min():.0f} to {edge_db.max():.0f} dB"
    figure, panels = new_figure(title, 1, 3, size=(9, 4.4), sharey=True)
    for axes, (link, rows) in zip(panels, losses.groupby("link", sort=False), strict=True):
        for preset, curve in rows.groupby("preset", sort=False):
            axes.semilogx(curve.distance_m, curve.loss_db, label=preset, **LINES.get(preset, {}))
        axes.set(title=LINKS[link], xlabel="Distance (m)", xticks=[50, 100, 200, 500, 1000, 2000])
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        axes.grid()
    panels[0].set_ylabel("Mean coupling loss (dB)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def handicap_text(handicap_db: pd.Series) -> str:
    """handicap_db: by preset, a mobile's loss to a relay less that to a base station as far away."""

    def worded(preset: str) -> str:
        extra_db = handicap_db[preset]
        if round(extra_db) == 0:
            return f"as good under `{preset}`"
        return f"{abs(extra_db):.0f} dB {'worse' if extra_db > 0 else 'better'} under `{preset}`"

    return (
        "Take a mobile that is a quarter of the site spacing from both a relay and a base station. Its link to the "
        f"relay is {worded(handicap_db.idxmax())}, and at the other extreme {worded(handicap_db.idxmin())}. "
        "A relay must make up any such handicap by standing nearer, so "
        "[the comparison at equal cost](12_equal_cost.ipynb) depends on the radio model."
    )


def checks_table(miss_db: pd.Series, point_miss_db: pd.Series, presets: Iterable[str]) -> pd.DataFrame:
    def verdicts(misses_db: pd.Series, tolerance_db: float) -> pd.Series:
        words = np.where(misses_db <= tolerance_db, "agrees within ", "differs by ")
        return words + misses_db.map(_rounded_up) + " dB"

    columns = {
        "Path loss, against ns-3": verdicts(point_miss_db, POINT_TOLERANCE_DB),
        "Whole network, against 3GPP": verdicts(miss_db, TOLERANCE_DB),
        "Links to relays": "none",
    }
    return pd.DataFrame(columns, index=pd.Index(presets, name="Preset")).fillna("none")


def _rounded_up(miss_db: float) -> str:
    step_db = 0.1 if miss_db > 0.1 else 0.001
    return f"{math.ceil(miss_db / step_db) * step_db:g}"


def _listed(presets: Iterable[str]) -> str:
    *others, last = (f"`{preset}`" for preset in presets)
    return f"{', '.join(others)} and {last}" if others else last
