"""The map of when relays pay, and the tables and sentences round it."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from relaycore import Scenario
from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import BLUE, ORANGE, plain
from relaycore.units import MBPS, FloatArray, format_rate

from .equal_cost import listed, price_text, winners

QUESTION = "When are relays worth their cost in a cellular network?"
S_LABEL = "S: strength of the links, dB (weak to strong)"
D_LABEL = "D: how much worse a relay hears\nthan a base station, dB"
LEVELS = [0, 0.35, 0.5, 0.7, 1, 1.5, 2.2, 100]
FILLS = ["#EDC27A", "#F3D7A3", "#F8E7C6", "#FDF6E8", "#C9E2F2", "#92C5E6", "#56A5D8"]
MARKS = {"right": "good", "wrong": "bad", "unclear": "neutral"}
CLOSE = 1.25  # a prediction within this factor of the gain found is close
RATE_NOTE = (
    "The rate is the worst user's. A large gain on a rate of a few kbit/s serves nobody. *From* says whether either "
    "network needed plans."
)
DOT_COLOURS = {"relays": BLUE, "base stations": ORANGE, "unclear": "white"}
PUBLISHED_PRICES = (0.02, 0.15)
PUBLISHED_NOTE = (
    "Published break-even prices are 0.03 to 0.07 (Timus, VTC 2005), 0.02 to 0.15 (Timus, PIMRC 2006, for downlink "
    "coverage) and up to 0.06 (Müller, Klein, Wegner and Kuipers). We read only their abstracts, and their models "
    "differ from ours, so they check the order of magnitude and no more."
)


def map_figure(surface: pd.DataFrame, the_map: pd.DataFrame, models: pd.DataFrame, test: pd.DataFrame) -> Figure:
    """surface: the gain by S and D. the_map: the points that were run. models: `S_db`, `D_db` and the gain found."""
    figure, axes = new_figure("The worst user's upload rate with relays, at equal cost", size=(7.6, 4.9))
    norm = BoundaryNorm(LEVELS, len(FILLS))
    grid = surface.index, surface.columns, surface.T
    filled = axes.contourf(*grid, levels=LEVELS, cmap=ListedColormap(FILLS), norm=norm)
    figure.colorbar(filled, ticks=LEVELS[1:-1], format="%g", label="Gain: relays ÷ more base stations", pad=0.02)
    if surface.min(axis=None) < 1 < surface.max(axis=None):
        axes.clabel(axes.contour(*grid, levels=[1], colors="black", linewidths=2), fmt="break-even", fontsize=11)
    axes.plot(*np.transpose(the_map.index.tolist()), "+", color="#777777", markersize=4, clip_on=False)
    _name_regions(axes, surface)
    _mark_models(axes, surface, models, exceptions(test))
    axes.set_xlabel(S_LABEL, fontsize=11)
    axes.set_ylabel(D_LABEL, fontsize=11)
    return figure


def _name_regions(axes: Axes, surface: pd.DataFrame) -> None:
    style = {"transform": axes.transAxes, "fontsize": 14, "fontweight": "bold", "va": "center"}
    if surface.iloc[0, 0] > 1:
        axes.text(0.28, 0.13, "Relays pay", color="#003F66", **style)  # type: ignore[arg-type]
    if surface.iloc[-1, -1] < 1:
        axes.text(0.97, 0.5, "More base\nstations pay", color="#7A4E00", ha="right", **style)  # type: ignore[arg-type]


def _mark_models(axes: Axes, surface: pd.DataFrame, models: pd.DataFrame, marked: pd.Index) -> None:
    """A model beyond the map stands on its edge. Each label goes on the side that leaves it the most room."""
    low = np.array([surface.index[0], surface.columns[0]])
    high = np.array([surface.index[-1], surface.columns[-1]])
    spots = np.clip(models[["S_db", "D_db"]].to_numpy(), low, high)
    parts = (spots - low) / (high - low)
    sides = winners(models)
    for (name, gain), spot, part in zip(models["mean"].items(), spots, parts, strict=True):
        offset, across, upright = _label_place(part, parts)
        colour = DOT_COLOURS[sides[name]]
        axes.plot(*spot, "o", color=colour, markeredgecolor="black", markersize=9, clip_on=False, zorder=5)
        label = f"{name}: not run" if np.isnan(gain) else f"{name}: {gain:.1f}"
        if name in marked:
            label += " (an exception)"
        axes.annotate(
            plain(label).replace(", ", ",\n"),
            spot,
            offset,
            textcoords="offset points",
            ha=across,
            va=upright,
            path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.6)],
        )


def _label_place(part: FloatArray, parts: FloatArray) -> tuple[tuple[int, int], str, str]:
    """A label's offset in points, and its alignments. part: its dot, among all `parts`, as fractions of the axes."""
    right, up = (parts - part).T
    if part[0] < 0.12:
        return (5, 5), "left", "bottom"
    if part[0] > 0.88:
        return (-7, -3), "right", "top"
    if ((abs(right) < 0.3) & (up > 0) & (up < 0.15)).any():
        return (-8, 0), "right", "center"
    return (0, 6), "center", "bottom"


def map_table(the_map: pd.DataFrame) -> pd.DataFrame:
    table = interval_text(the_map).unstack()
    return table.rename(index="{:g} dB".format, columns="D = {:g} dB".format).rename_axis("S")


def limits_text(limits: pd.DataFrame) -> str:
    text = interval_text(limits, ".1f")
    return f"The break-even line runs from D = {text['D']} dB on the weakest links to S = {text['S']} dB where D is 0."


def reached_table(reached: pd.DataFrame) -> pd.DataFrame:
    headings = {column: f"D = {column:g} dB" for column in reached if not isinstance(column, str)}
    return reached.round(3).rename(columns=headings).rename_axis("S, dB")


def reached_text(reached: pd.DataFrame, edge_db: float, sufficient: float) -> str:
    least = reached.min(axis=1)
    weakest = f"At S = {least.index[0]:g} dB, plans reach at least {least.iloc[0]:.1%} of the lone rate"
    if least.iloc[0] < sufficient:
        return f"{weakest}. **That does not show that lone rates will do** for the row at {edge_db:g} dB."
    return (
        f"{weakest}, so lone rates will do for the still weaker row at {edge_db:g} dB. On strong links they will not."
    )


def verdicts(test: pd.DataFrame) -> pd.Series:
    """Whether the map named the side that wins. Here and below, `test` has estimates by quantity and model."""
    predicted = np.where(test.loc["predicted", "mean"] > 1, "relays", "base stations")
    found = winners(test.loc["found"])
    return pd.Series(np.select([found == "unclear", found == predicted], ["unclear", "right"], "wrong"), found.index)


def exceptions(test: pd.DataFrame) -> pd.Index:
    """The models whose winner the map gets wrong."""
    return verdicts(test).loc[lambda verdict: verdict == "wrong"].index


def misses(test: pd.DataFrame) -> pd.Index:
    """The models whose gain is clearly not the one predicted, and not close to it."""
    miss = test.loc["miss"]
    clear = (miss.low > 1) | (miss.high < 1)
    return miss.index[clear & ~miss["mean"].between(1 / CLOSE, CLOSE)]


def test_table(places: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    table = places[["S_db", "D_db"]].round().astype(int).set_axis(["S, dB", "D, dB"], axis=1)
    table["Predicted"] = interval_text(test.loc["predicted"])
    table["Found"] = interval_text(test.loc["found"])
    table["Winner named"] = verdicts(test)
    table["Rate with relays"] = (test.loc["mbps", "mean"] * MBPS).map(format_rate)
    table["From"] = np.where(places.planned, "plans", "lone rates")
    return table.rename_axis("Model")


def _names(models: Iterable[str]) -> str:
    return listed(escape.markdown(name.partition(",")[0].replace("Our ", "our ")) for name in models)


def _score(test: pd.DataFrame, fresh: Sequence[str]) -> str:
    right = verdicts(test)[list(fresh)].eq("right").sum()
    return f"The map names the winner for {right} of the {len(fresh)} models that did not shape it"


def test_text(test: pd.DataFrame, fresh: Sequence[str]) -> str:
    factors = interval_text(test.loc["miss"])
    missed = [f"{factors[name]} times the prediction under {_names([name])}" for name in misses(test)]
    if not missed:
        return f"**{_score(test, fresh)}**, and no gain is clearly more than a factor of {CLOSE} from its prediction."
    return f"**{_score(test, fresh)}, but two numbers do not give the size.** The gain found is {listed(missed)}."


def _last_controls(control_test: pd.DataFrame) -> dict[str, str]:
    """By model, the label of its last control. A label reads "MODEL: what is changed"."""
    return {label.partition(":")[0]: label for label in control_test.loc["found"].index}


def _largest_miss(test: pd.DataFrame, control_test: pd.DataFrame) -> str:
    """Among the models that have a control, without it and with it."""
    controls = _last_controls(control_test)
    before = test.loc["miss", "mean"].reindex(controls.keys())
    after = control_test.loc["miss", "mean"].reindex(controls.values())
    old, new = (np.maximum(ratio, 1 / ratio).max() for ratio in (before, after))
    return f"the largest miss from a factor of {old:.1f} to {new:.1f}"


def control_text(test: pd.DataFrame, control_test: pd.DataFrame) -> str:
    before, after = (interval_text(each.loc["miss"]) for each in (test, control_test))
    controls = {name: label for name, label in _last_controls(control_test).items() if name in before}
    moves = listed(f"from {before[name]} to {after[label]} under {_names([name])}" for name, label in controls.items())
    still = [name for name, label in controls.items() if label in misses(control_test)]
    left = f" The map still misses {_names(still)}, for reasons that we have not found." if still else ""
    claim = f"The controls take {_largest_miss(test, control_test)}."
    return f"**{claim}** The gain over its prediction goes {moves}.{left}"


def checks_text(covered: Sequence[bool], in_trials: Sequence[float], rough: pd.DataFrame, converged: pd.Series) -> str:
    """in_trials: plans over the lone rates that stand for them. rough: over full plans, by place and by network."""
    lone = "No network did without plans."
    if in_trials:
        lone = f"They stand for plans in {len(in_trials)} networks, whose trials reached {min(in_trials):.1%} or more."
    part = interval_text(rough, ".1%")
    parts = "; ".join(
        f"{where}, {listed(f'{text} {side}' for side, text in part[where].items())}" for where in part.index.unique(0)
    )
    return (
        f"- **Intervals.** The 95% interval held the truth in {np.mean(covered):.1%} of {len(covered)} such studies, "
        "spread over the map.\n"
        f"- **Lone rates.** {lone}\n"
        f"- **Rough plans** reach this much of full plans' rates: {parts}. No interval on this page includes that.\n"
        f"- **Convergence.** The search levelled off in {converged.sum():,} of the {len(converged):,} plans on this "
        "page, and all are counted."
    )


def answer(the_map: pd.DataFrame, limits: pd.DataFrame, test: pd.DataFrame) -> str:
    """Two sentences, with at most two numbers."""
    sides = winners(the_map)
    best = the_map["mean"].idxmax()
    if sides.eq("unclear").all():
        return "**Too few drops were run to say.** The full study has the answer."
    if not sides.eq("relays").any():
        return "**Nowhere on this map are relays shown to pay.** The same money does as well in base stations."
    if not sides.eq("base stations").any():
        return "**Nowhere on this map are relays shown to lose.** They serve the worst-placed users at least as well."
    weak, strong = (sides[level].eq("relays").any() for level in sides.index.levels[0][[0, -1]])
    where = "where signals are weak and" if weak and not strong else "where"
    usually = "usually " if len(exceptions(test)) else ""
    return (
        f"**Relays pay {where} a relay hears the worst-placed phones nearly as well as a base station does** "
        f"(within about {limits['mean']['D']:.0f} dB). There they can give those phones "
        f"{the_map['mean'][best]:.0f} times the upload rate for the same money; elsewhere, "
        f"more base stations {usually}win."
    )


def _upset(test: pd.DataFrame, control_test: pd.DataFrame) -> str:
    """A sentence on each model whose winner the map gets wrong."""
    found, controlled = (interval_text(each.loc["found"], ".1f") for each in (test, control_test))
    controls = _last_controls(control_test)
    sentences = []
    for name in exceptions(test):
        sentences.append(f"It is wrong about {_names([name])}, whose gain is {found[name]}.")
        if label := controls.get(name):
            change = escape.markdown(label.partition(": ")[2])
            sentences.append(f"With {change}, that gain is {controlled[label]}.")
    return " ".join(sentences)


def map_remark(test: pd.DataFrame, control_test: pd.DataFrame, fresh: Sequence[str]) -> str:
    return (
        "Colours are the gain in a simple radio model. Each dot is a whole radio model, placed by its own formulas and "
        "labelled with the gain that it really gives; UMa, UMi and RMa are 3GPP's city, street and rural models. "
        f"{_score(test, fresh)}. {_upset(test, control_test)} Brackets are 95% intervals."
    )


def map_finding(test: pd.DataFrame, control_test: pd.DataFrame, fresh: Sequence[str]) -> str:
    found = test.loc["found"]
    sides = winners(found)
    clauses = []
    for side, verb in {"relays": "win", "base stations": "lose"}.items():
        if len(won := found[sides == side]):
            clauses.append(f"{verb} under {_names(won.index)} (gains of {charts.span(won['mean'], '.1f')})")
    outcome = f"Relays {', and '.join(clauses)}. " if clauses else ""
    missed = misses(test)
    claim = "Two numbers predict the gain."
    if sides.eq("unclear").all():
        claim = "Too few drops were run to test the map."
    elif len(missed):
        mostly = verdicts(test)[list(fresh)].eq("right").mean() > 0.5
        claim = "Two numbers mostly tell who wins, but not by how much." if mostly else "Two numbers are not enough."
    size = ""
    if len(missed):
        size = (
            f"The map misjudges the gain under {_names(missed)}. Controls on the base antennas' downtilt and on the "
            f"shadowing take {_largest_miss(test, control_test)}. "
        )
    return f"**{claim}** {outcome}{size}[Evidence](14_conclusion.ipynb#A-test-on-other-models)"


Priced = Mapping[str, Mapping[str, Scenario]]  # by layout, then by model
Plain = Mapping[str, Sequence[Scenario]]  # each model's networks without relays


def _price_texts(prices: pd.DataFrame, priced: Priced, plain_networks: Plain) -> pd.DataFrame:
    """A row a model and a column a layout."""
    texts = {
        layout: {
            name: price_text(prices.loc[layout, name], each, plain_networks[name]) for name, each in models.items()
        }
        for layout, models in priced.items()
    }
    return pd.DataFrame(texts)


def price_table(prices: pd.DataFrame, priced: Priced, plain_networks: Plain) -> pd.DataFrame:
    table = _price_texts(prices, priced, plain_networks).rename(columns="Price, {}".format)
    best = list(priced.values())[-1]
    table["Its relays"] = [
        f"{each.n_relays} at {each.relay_radius_fraction:.2f} of the radius" for each in best.values()
    ]
    return table.rename_axis("Model")


def price_finding(prices: pd.DataFrame, priced: Priced, plain_networks: Plain) -> str:
    ring = next(iter(priced))
    assumed = next(iter(priced[ring].values())).relay_cost
    losing = prices.loc[ring, "mean"] < assumed
    low, high = PUBLISHED_PRICES
    sentences = [f"**Whether a relay is worth the paper's {assumed:.2f} of a base station depends on the radio.**"]
    if losing.all() or not losing.any():
        sentences = [f"**A relay is worth {'less' if losing.all() else 'more'} than the paper's {assumed:.2f}.**"]
    if losing.any():
        on_ring, at_best = (charts.span(prices.loc[layout, "mean"][losing], ".2f") for layout in priced)
        sentences.append(
            f"Where relays lose, they break even at {on_ring} of a base station on the paper's ring, and at {at_best} "
            f"in the best layout tried; published studies give {low} to {high}."
        )
    if not losing.all():
        texts = _price_texts(prices, priced, plain_networks)[ring][~losing]
        sentences.append(f"They are worth {listed(f'{text} under {_names([name])}' for name, text in texts.items())}.")
    return " ".join([*sentences, "[Evidence](14_conclusion.ipynb#What-is-a-relay-worth?)"])
