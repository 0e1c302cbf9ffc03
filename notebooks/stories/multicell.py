"""The figures and sentences of the notebook on many cells."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from IPython.display import Markdown
from matplotlib.figure import Figure

from relaycore import Scenario
from relaycore.report import charts, escape, interval_text, new_figure
from relaycore.report.style import GREY, RED
from relaycore.study.drop import EASED_PART, REQUIRED_PART
from relaycore.units import format_rate

TONES_SHOWN = 40
LAST_ROUNDS = 4  # one round says little while the iteration swings
JUMP_DB = 3
NOT_RUN = Markdown("*This is left out when a scenario key is changed, or its sweep is not in `params/sweeps/`.*")


def _at_the_end(history: pd.DataFrame) -> pd.Series:
    return history[["planned_mbps", "delivered_mbps"]].tail(LAST_ROUNDS).mean()


def by_round(history: pd.DataFrame) -> pd.DataFrame:
    """The rates, and the noise rise on some tones across the band, a row a round."""
    rise_db = pd.DataFrame(history.rise_db.tolist(), history.index)
    step = int(np.ceil(rise_db.shape[1] / TONES_SHOWN))
    return history.drop(columns="rise_db").join(rise_db.iloc[:, ::step].add_prefix("rise_db_on_tone_"))


def rounds(history: pd.DataFrame, name: str) -> Figure:
    """history: by round, the worst mobile's `planned_mbps` and `delivered_mbps`, and each tone's `rise_db`."""
    end = _at_the_end(history)
    title = f"{name}, the worst mobile ends with {end.delivered_mbps / end.planned_mbps:.0%} of its planned rate"
    figure, (worst, tones) = new_figure(title, 1, 2, size=(10, 4))
    worst.plot(history.planned_mbps, "o-", color=GREY, label="planned")
    worst.plot(history.delivered_mbps, "o-", color=RED, label="delivered")
    worst.set(title="The worst mobile", ylabel="Rate (Mbps)", ylim=(0, 1.15 * history.planned_mbps.max()))

    rise_db = by_round(history).filter(like="rise_db").T
    numbers = rise_db.index.str.rpartition("_").get_level_values(2).astype(int)
    mesh = tones.pcolormesh(history.index, numbers, rise_db, cmap="Greys", vmin=0, vmax=20)
    figure.colorbar(mesh, label="Noise rise (dB)", extend="max")
    tones.set(title=f"What the central base station hears, on {len(rise_db)} tones", ylabel="Tone")
    for axes in (worst, tones):
        axes.set_xlabel("Round")
        axes.locator_params(axis="x", integer=True)
    charts.legend_below(figure)
    return figure


def rounds_text(history: pd.DataFrame) -> Markdown:
    end = _at_the_end(history)
    text = (
        f"Over the last {min(LAST_ROUNDS, len(history))} rounds, the worst mobile receives "
        f"**{end.delivered_mbps:.2g} Mbps** of a planned {end.planned_mbps:.2g}."
    )
    if len(history) > 1:
        jumps = abs(history.rise_db.iloc[-1] - history.rise_db.iloc[-2]) > JUMP_DB
        text += (
            f" In the last round, the noise rise moves by more than {JUMP_DB} dB on {jumps.mean():.0%} of the tones."
        )
    return Markdown(text)


def exercise_text(name: str, history: pd.DataFrame, undamped: pd.DataFrame, damped: pd.DataFrame) -> Markdown:
    ours, without, averaged = (_at_the_end(each).delivered_mbps for each in (history, undamped, damped))
    return Markdown(
        f"With {name}, the worst mobile ends with **{ours:.2g} Mbps** on this drop. It has {without:.2g} under the "
        f"paper's rule, and {averaged:.2g} with the mean of all rounds."
    )


def damping_table(rates: pd.DataFrame, received: pd.DataFrame) -> pd.DataFrame:
    """rates: by iteration, scenario, rate and kind. received: delivered over planned, by the first three."""
    common = interval_text(rates.xs("common", level="rate"), ".3f").unstack("kind")
    columns = {
        "Common rate, planned": common.planned,
        "Common rate, delivered": common.delivered,
        "Part delivered": interval_text(received.xs("common", level=2), ".0%"),
        "Sum rate, delivered": interval_text(rates.xs(("sum", "delivered"), level=["rate", "kind"]), ".0f"),
    }
    table = pd.DataFrame(columns).swaplevel().sort_index()
    return table.set_axis([f"{stem}, {iteration}" for stem, iteration in table.index]).rename_axis("Mbps")


def damping_note(table1: Scenario, n_rounds: int, n_drops: int) -> str:
    return (
        f"Table I has `update: {table1.update}` and {table1.rounds} rounds. The damped runs have {n_rounds} rounds, "
        f"on {n_drops} drops of each scenario. RS1 has {table1.n_tones} tones in both."
    )


def _effect(ratio: pd.Series) -> str:
    """What a change does to a rate, by the interval of their ratio."""
    if ratio.low > 1:
        return "raises"
    return "lowers" if ratio.high < 1 else "does not clearly change"


def damping_text(rates: pd.DataFrame, gains: pd.DataFrame, converged: pd.Series) -> Markdown:
    """gains: delivered rates over Table I's, by iteration, scenario and rate. converged: by damped drop."""
    times = interval_text(gains)["damped"]
    planned = rates["mean"].xs(("common", "planned"), level=["rate", "kind"])
    return Markdown(
        f"Damping multiplies the delivered common rate by **{times['BL', 'common']}** in BL and by "
        f"**{times['RS1', 'common']}** in RS1, and the delivered sum rate by {times['BL', 'sum']} and "
        f"{times['RS1', 'sum']}. It plans {planned['damped', 'BL'] / planned['Table I', 'BL']:.0%} and "
        f"{planned['damped', 'RS1'] / planned['Table I', 'RS1']:.0%} of Table I's common rates. By the strict test, "
        f"that every mobile gets 99% of its own plan, it has converged in {converged.sum()} of {len(converged)} drops."
    )


def answer(received: pd.DataFrame, gains: pd.DataFrame) -> Markdown:
    part = interval_text(received, ".0%")
    return Markdown(
        f"**With three relays (RS1), the worst mobile receives {part['Table I', 'RS1', 'common']} of the planned rate "
        f"under Table I's iteration, and {part['damped', 'RS1', 'common']} with damping.** Damping "
        f"{_effect(gains.loc['damped', 'RS1', 'common'])} the rate that it receives. Brackets hold 95% intervals."
    )


def finding(gains: pd.DataFrame) -> str:
    key = ("damped", "RS1", "common")
    return (
        f"**Damping the paper's iteration {_effect(gains.loc[key])} the rate that it delivers.** When cells plan "
        "against the mean interference of all earlier rounds, not just the last, RS1's worst user receives "
        f"{interval_text(gains, '.1f')[key]} times as much. [Evidence](../figures/damping.md)"
    )


def longer_text(received: pd.DataFrame, drops: Mapping[tuple[str, str], pd.DataFrame]) -> Markdown:
    """Both are by scenario and order of updates. received: the last round's delivered rate over its planned one."""
    if not drops:
        return NOT_RUN
    lines = [f"Each drop requires {REQUIRED_PART:.0%} of the common rate that it could reach with no interference.\n"]
    for (stem, order), part in interval_text(received, ".0%").items():
        by_round = drops[stem, order].planned_by_round_bps
        lines.append(
            f"- {escape.markdown(f'{stem}, cells updating {order}')}: in round {len(by_round.iloc[0])}, the worst "
            f"mobile receives **{part}** of the plan, over {len(by_round)} drops."
        )
    return Markdown("\n".join(lines))


def scan_text(found_bps: float, is_met: Mapping[float, bool]) -> Markdown:
    """is_met: whether every cell meets each rate of the scan."""
    met = pd.Series({**is_met, found_bps: True}).sort_index()
    missed = met.index[met].max() / found_bps - 1
    higher = f"the largest that is met is {missed:.1%} higher" if missed else "no higher one is met"
    orderly = "none" if met.is_monotonic_decreasing else "at least one"
    return Markdown(
        f"The search reports **{format_rate(found_bps)}**. Among the {len(is_met)} rates of the scan, {higher}, and "
        f"{orderly} is met while a lower one fails."
    )


def coordination_table(ratios: pd.DataFrame) -> pd.DataFrame:
    """ratios: coordination's rates over a rival's, by "common" or "sum" and then by the rival."""
    text = interval_text(ratios)
    table = pd.DataFrame({"Common rate": text["common"], "Sum rate": text["sum"]})
    return table.rename_axis("Coordination in RS1, over")


def coordination_note(n_tones: int, converged: pd.Series) -> str:
    return (
        f"`coordinated` must give every mobile {EASED_PART:.0%} of its largest common rate, and has {n_tones} tones. "
        f"Its search converged in {converged.sum()} of {len(converged)} drops; its rates are delivered in all."
    )


def coordination_text(ratios: pd.DataFrame) -> Markdown:
    """The last two rivals are what the paper's method delivers, without and with damping."""
    common, total = ratios.loc["common"], ratios.loc["sum"]
    *_, undamped, damped = interval_text(common)
    return Markdown(
        f"**Against the damped iteration, coordination {_effect(common.iloc[-1])} the common rate and "
        f"{_effect(total.iloc[-1])} the sum rate.** It multiplies the delivered common rate by {damped}; against "
        f"the undamped iteration, by {undamped}."
    )


def utmost_text(ratios: pd.DataFrame) -> Markdown:
    """ratios: coordination's largest common rate over the one that the damped iteration delivers, by scenario."""
    each = " and ".join(f"{ratio} in {stem}" for stem, ratio in interval_text(ratios).items())
    return Markdown(f"If it gives up the sum rate altogether, it multiplies the damped common rate by {each}.")
