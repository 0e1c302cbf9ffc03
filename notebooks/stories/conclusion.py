"""The figures, tables, sentences and sliders of the notebook on when relays pay.

A *side* is "relays" or "base stations", and a *measure* is the common rate at one outage.
"""

import html
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relaycore import InputError, Scenario
from relaycore.report import Table, charts, escape, interval_text, new_figure
from relaycore.report.style import BLUE, GREY, ORANGE, plain
from relaycore.units import MBPS, format_rate

from .equal_cost import listed, winners

QUESTION = "When are relays worth their cost in a cellular network?"
RELAYS = "relays"
BASES = "base stations"
WORST = "Worst user"
OUTAGE = "5% outage"
COLOURS = {RELAYS: BLUE, BASES: ORANGE, "unclear": GREY}
SIDE_LABELS = {RELAYS: "With relays", BASES: "With twice the base stations"}
NOT_RUN = "not run"
HIGHEST_PRICE = 1  # four times the base stations, in place of three relays
PRICE_NOTE = (
    "Prices are in base stations, and the paper's is 0.33. They stop at 1, as no relay is worth more than a base "
    "station in its place. A price means little where the rate is too low to use. "
    "Published break-even prices are 0.03 to 0.07 (Timus, VTC 2005), 0.02 to 0.15 (Timus, PIMRC 2006, for downlink "
    "coverage) and up to 0.06 (Müller, Klein, Wegner and Kuipers). We read only their abstracts, and their models "
    "differ from ours, so they check the order of magnitude and no more."
)


def limits_figure(limits: pd.DataFrame) -> Figure:
    """limits: coverage, capacity and rate in Mbps, by side and by site spacing."""
    figure, axes = new_figure("The common rate follows the lower of its two limits", size=(7.5, 4.4))
    for side, label in SIDE_LABELS.items():
        curves = limits.loc[side]
        axes.loglog(curves.rate, color=COLOURS[side], linewidth=2.5, label=label)
        axes.loglog(curves.coverage, "--", color=COLOURS[side], linewidth=1, label="its coverage")
        axes.loglog(curves.capacity, ":", color=COLOURS[side], linewidth=1.3, label="its capacity")
    axes.set(xlabel="Site spacing of the network with relays, m", ylabel="Estimate for the worst user, Mbps")
    charts.plain_log_ticks(axes, 100)
    charts.plain_log_ticks(axes, 100, along_y=True)
    axes.legend(ncols=2, loc="lower left")
    return figure


def limits_text(limits: pd.DataFrame) -> str:
    ahead = limits.rate[RELAYS] > limits.rate[BASES]
    if ahead.all() or not ahead.any():
        return f"In our default model, the estimate puts {RELAYS if ahead.all() else BASES} ahead at every spacing."
    relays, bases = (charts.span(ahead.index[side], ",.0f") for side in (ahead, ~ahead))
    return f"In our default model, the estimate favours relays at spacings of {relays} m, and not at {bases} m."


def tuning_table(models: Mapping[str, Scenario], networks: Mapping[tuple[str, str, str], Scenario]) -> pd.DataFrame:
    """networks: by side, measure and model."""

    def tilt(network: Scenario) -> str:
        return "none" if network.tilt_deg is None else f"{network.tilt_deg:g}°"

    rows = {}
    for name, model in models.items():
        rows[name] = {"Spacing, m": f"{model.site_spacing_m:.0f}", "Preset's tilt": tilt(model)}
    for (side, measure, name), network in networks.items():
        if side == RELAYS:
            rows[name][f"{measure}: tilt and ring"] = f"{tilt(network)}, {network.relay_radius_fraction:.2f}"
        else:
            rows[name][f"{measure}: tilt without relays"] = tilt(network)
    return pd.DataFrame(rows.values(), list(rows)).fillna(NOT_RUN).rename_axis("Model")


def check_figure(rates: pd.DataFrame) -> Figure:
    """rates: the plans' mean with its interval, and the `estimate`, in Mbps by side, measure and model."""
    figure, axes = new_figure("The estimate against the plans of each tuned network", size=(7.5, 3.6))
    for side, label in SIDE_LABELS.items():
        found = rates.loc[side]
        ratios = found[["mean", "low", "high"]].div(found.estimate, axis=0)
        axes.errorbar(
            found.estimate, ratios["mean"], charts.whiskers(ratios), fmt="o", color=COLOURS[side], label=label
        )
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="Estimated common rate, Mbps", ylabel="Plans ÷ estimate, with 95% interval")
    charts.plain_log_ticks(axes, 100)
    charts.legend_below(figure)
    return figure


def check_text(rates: pd.DataFrame) -> str:
    ratios = rates.estimate / rates["mean"]
    gain_ratios = ratios[RELAYS] / ratios[BASES]
    rate_errors, gain_errors = (np.maximum(each, 1 / each) - 1 for each in (ratios, gain_ratios))
    side, measure, name = rate_errors.idxmax()
    return (
        f"The estimate's median error is {rate_errors.median():.0%} in these rates and {gain_errors.median():.0%} in "
        f"the gains, which includes the scatter of the plans. Its worst is {ratios[side, measure, name]:.2f} times the "
        f"planned rate, under {_names([name])} ({measure.lower()}, with {side})."
    )


def headline_figure(gains: pd.DataFrame, traffic: pd.DataFrame) -> Figure:
    """gains: by measure and model, with the `estimate` and both rates. traffic: Mbps/km², by side and model."""
    names = gains.loc[WORST].index
    size = (9, 1.8 + 0.46 * len(names))
    title = "Upload with relays, against twice the base stations for the same money"
    figure, (*panels, totals) = new_figure(title, 1, 3, size=size, sharey=True, width_ratios=(3, 3, 1.5))
    shown = gains[["mean", "low", "high", "estimate"]].stack()
    shown = shown[np.isfinite(shown) & (shown > 0)]
    for axes, measure in zip(panels, (WORST, OUTAGE), strict=True):
        axes.set_xlim(min(shown.min(), 1) / 1.8, max(shown.max(), 1) * 1.7)
        _draw_gains(axes, gains.loc[measure])
    panels[0].set_title("The worst user")
    panels[1].set_title("With the worst 5% left out")
    panels[0].set_yticks(range(len(names)), [plain(name).replace(", ", ",\n") for name in names])
    panels[0].set_ylim(len(names) - 0.4, -0.5)

    totals.set_title("Total traffic,\nMbps per km²")
    totals.axis("off")
    for row, name in enumerate(names):
        text = _versus(traffic["mean"][RELAYS, name], traffic["mean"][BASES, name])
        totals.text(0.5, row, text, ha="center", va="center")
    for side, label in {RELAYS: "Relays win", BASES: "Base stations win", "unclear": "Too close to call"}.items():
        panels[0].plot([], [], "o-", color=COLOURS[side], label=label)
    charts.legend_below(figure)
    return figure


def _draw_gains(axes: Axes, gains: pd.DataFrame) -> None:
    charts.ratio_axis(axes)
    colours = winners(gains).map(COLOURS)
    whiskers = charts.whiskers(gains) * np.isfinite(gains.high.to_numpy())
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
    for row, (name, gain) in enumerate(gains.iterrows()):
        axes.errorbar(gain["mean"], row, xerr=whiskers[:, [row]], fmt="o", color=colours[name], linewidth=2)
        rates = f"{_versus(gain.relays_mbps, gain.base_stations_mbps)} Mbps"
        place: dict[str, Any] = {"xytext": (0, -7), "textcoords": "offset points", "ha": "center", "va": "top"}
        axes.annotate(rates, (gain["mean"], row), fontsize=8.5, color=GREY, bbox=backing, **place)
    axes.plot(
        gains.estimate, range(len(gains)), "|", color="black", markersize=11, zorder=4, label="Estimate, no solver"
    )
    axes.set_xlabel("Gain: relays ÷ base stations")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _versus(relays: float, bases: float) -> str:
    """Both to the decimals that give the smaller two digits."""
    decimals = int(np.clip(1 - np.floor(np.log10(max(min(relays, bases), 1e-6))), 0, 6))
    return f"{relays:,.{decimals}f} vs {bases:,.{decimals}f}"


def _traffic_winners(traffic: pd.DataFrame) -> pd.Series:
    """The side whose whole interval is above the other's."""
    relays = traffic.loc[RELAYS]
    bases = traffic.loc[BASES]
    sides = np.select([relays.low > bases.high, relays.high < bases.low], [RELAYS, BASES], "unclear")
    return pd.Series(sides, relays.index)


def traffic_table(traffic: pd.DataFrame) -> pd.DataFrame:
    columns = {f"{label}, Mbps per km²": interval_text(traffic.loc[side], ".0f") for side, label in SIDE_LABELS.items()}
    return pd.DataFrame(columns | {"More traffic": _traffic_winners(traffic)}).rename_axis("Model")


def headline_remark(n_plans: int, n_fair: int) -> str:
    return (
        "Each row is a radio model, with both networks tuned. UMa, UMi and RMa are 3GPP's city, street and country. "
        f"Gains rest on at least {n_plans} plans a network, with 95% intervals, and total traffic on {n_fair} "
        "proportionally fair ones. Pairs give relays first. No relay's link is calibrated."
    )


def _names(names: Iterable[str]) -> str:
    return listed(escape.markdown(name.replace("Our ", "our ")) for name in names)


def gains_text(gains: pd.DataFrame) -> str:
    """A line for each measure, on the models where relays clearly win."""
    lines = []
    for measure, whom in {WORST: "For the worst user", OUTAGE: "At 5% outage"}.items():
        found = gains.loc[measure]
        sides = winners(found)
        texts = interval_text(found)[sides == RELAYS]
        wins = listed(f"{text} under {_names([name])}" for name, text in texts.items())
        line = f"tuned networks of equal cost give relays a gain of {wins}." if wins else "relays clearly win nowhere."
        if unclear := _names(sides.index[sides == "unclear"]):
            line += f" The interval includes 1 under {unclear}."
        lines.append(f"- **{whom},** {line}")
    return "\n".join(lines)


def answer(gains: pd.DataFrame, traffic: pd.DataFrame) -> str:
    """Two sentences, which stand without the figure."""
    sides = {measure: winners(gains.loc[measure]) for measure in (WORST, OUTAGE)}
    sides["traffic"] = _traffic_winners(traffic)
    if not np.isfinite(gains.high).all():
        return "**Too few drops were run to say.** The full study has the answer."
    n_models = len(sides[WORST])
    wins = {measure: int(each.eq(RELAYS).sum()) for measure, each in sides.items()}
    if not any(wins.values()):
        claim = "relays are nowhere shown to pay"
    elif wins[OUTAGE] > n_models / 2:
        claim = "relays usually pay"
    elif wins["traffic"]:
        claim = "relays pay in some networks only"
    elif wins[WORST] > n_models / 2:
        claim = "relays pay only for the worst-placed users"
    else:
        claim = "relays seldom pay, and then only for the worst-placed users"
    counts = {measure: count or "none" for measure, count in wins.items()}
    return (
        f"**At the paper's price, {claim}.** Against base stations of equal cost, with all tilts tuned, they clearly "
        f"raise the worst user's upload rate in {counts[WORST]} of {n_models} simulated radio models, "
        f"and the rate that 95% of users get in {counts[OUTAGE]} of them."
    )


def _price_text(price: pd.Series) -> str:
    mean, low, high = (f"{end:.2f}" for end in price[["mean", "low", "high"]].clip(0, HIGHEST_PRICE))
    return mean if not np.isfinite(price.high) or low == high else f"{mean} [{low}, {high}]"


def price_table(prices: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for measure in (WORST, OUTAGE):
        columns[f"{measure}: price"] = prices.loc[measure].apply(_price_text, axis=1)
        rates_mbps = rates["mean"].loc[RELAYS].loc[measure]
        columns[f"{measure}: rate with relays"] = (rates_mbps * MBPS).map(format_rate)
    return pd.DataFrame(columns, prices.loc[WORST].index).fillna(NOT_RUN).rename_axis("Model")


def price_finding(prices: pd.DataFrame) -> str:
    """prices: at 5% outage, by model."""
    evidence = "[Evidence](../figures/break_even_prices.md)"
    if not np.isfinite(prices.high).all():
        return f"**Too few drops were run to price a relay.** {evidence}"
    median = prices["mean"].median()
    usual = "less" if median < Scenario().relay_cost else "no less"
    return (
        f"**A relay is usually worth {usual} than the paper's third of a base station.** For the upload rate that 95% "
        f"of users get, the median break-even price over our radio models is {median:.2f} of one. {evidence}"
    )


def convergence_text(converged: pd.Series) -> str:
    return (
        f"The search levelled off in {converged.sum():,} of this page's {len(converged):,} plans, and all are counted."
    )


def what_if_table(mbps: pd.Series) -> Table:
    """mbps: by measure and side."""
    rows = {
        measure: {
            "With relays": format_rate(mbps[measure, RELAYS] * MBPS),
            "With more base stations": format_rate(mbps[measure, BASES] * MBPS),
            "Estimated gain": f"{mbps[measure, RELAYS] / mbps[measure, BASES]:.2f}",
        }
        for measure in (WORST, OUTAGE)
    }
    return Table.of(pd.DataFrame(rows).T.rename_axis("Common rate"))


class Sliders(widgets.VBox):
    """Controls over the table that `what_if` makes of their values. `first_table` is that of their first values."""

    def __init__(self, what_if: Callable[..., Table], n_mobiles: int) -> None:
        self.what_if = what_if
        self.controls = _controls(n_mobiles)
        self.result = widgets.HTML()
        for control in self.controls.values():
            control.style.description_width = "170px"
            control.layout.width = "420px"
            control.observe(self.refresh, "value")
        super().__init__([widgets.Box(list(self.controls.values()), layout={"flex_flow": "row wrap"}), self.result])
        setting = "; ".join(
            f"{each.description}: {getattr(each, 'label', each.value)}" for each in self.controls.values()
        )
        self.first_table = Table(self.table().rows, note=f"{setting}.")

    def table(self) -> Table:
        return self.what_if(**{key: control.value for key, control in self.controls.items()})

    def refresh(self, _change: Any = None) -> None:
        """Errors and warnings go under the controls, as Jupyter would hide them in its log."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                markup, _ = self.table()._repr_html_()
            except InputError as error:
                markup = f"<b>{html.escape(str(error))}</b>"
        notices = dict.fromkeys(str(warning.message) for warning in caught)
        self.result.value = markup + "".join(f"<p>{html.escape(notice)}</p>" for notice in notices)


def _controls(n_mobiles: int) -> dict[str, Any]:
    """The prices are those at which the smaller cells hold a whole number of mobiles."""

    def slider(label: str, value: float, least: float, most: float, step: float) -> widgets.FloatSlider:
        return widgets.FloatSlider(value, min=least, max=most, step=step, description=label, continuous_update=False)

    prices = [(n_mobiles / fewer - 1) / 3 for fewer in range(n_mobiles - 1, n_mobiles // 4 - 1, -1)]
    return {
        "preset": widgets.Dropdown(options=["3gpp-uma", "3gpp-umi", "3gpp-rma"], description="Radio model"),
        "carrier_ghz": slider("Carrier, GHz", 3.5, 0.5, 30, 0.1),
        "site_spacing_m": slider("Site spacing, m", 500, 100, 5000, 50),
        "tilt_deg": slider("Tilt with relays, °", 6, -4, 16, 1),
        "tilt_without_relays_deg": slider("Tilt without relays, °", 6, -4, 16, 1),
        "relay_radius_fraction": slider("Ring's radius", 0.9, 0.3, 1, 0.05),
        "relay_power_dbm": slider("Relay power, dBm", 30, 10, 46, 1),
        "relay_price": widgets.SelectionSlider(
            options={f"{price:.2f}": price for price in prices},
            value=min(prices, key=lambda price: abs(price - 1 / 3)),
            description="Relay's price",
            continuous_update=False,
        ),
    }
