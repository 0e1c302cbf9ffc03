"""What release 0.2.0's walkthrough calls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import Markdown, display

from relaycore.cell import dual
from relaycore.cell.problem import Cell
from relaycore.cell.solution import Solution
from relaycore.radio.layout import Layout
from relaycore.report.stories.current import single_cell as story
from relaycore.report.workspace import Study
from relaycore.study.comparison import compare
from relaycore.study.statistics import jain_index
from relaycore.units import MBPS, FloatArray

Rounds = story.Rounds
bounds = story.bounds_text
next_prices = story.next_prices
impossibility = story.impossibility
favoured_mobile = story.favoured_mobile


def water_filling(study: Study, name: str, gamma: FloatArray, power_w: Mapping[float, FloatArray]) -> None:
    study.figure(story.water_filling(name, gamma, power_w), "water_filling", story.water_frame(gamma, power_w))


def convergence(study: Study, rounds: Any, best: Solution) -> Markdown:
    study.figure(story.convergence(rounds, best), "subgradient", rounds.to_frame(best.cell))
    return story.convergence_text(rounds, best)


def swings(study: Study, rounds: Any, cell: Cell) -> Markdown:
    spare = rounds.last_spare_rates(cell)
    study.figure(story.swings(spare), "time_sharing", spare.to_frame("spare_rate_mbps"))
    return story.swings_text(rounds, spare)


def mixture(rounds: Any, program: Any, cell: Cell) -> Markdown:
    *tables, text = story.mixture(rounds, program, cell)
    display(*tables)
    return text


def tone_auction(study: Study, best: Solution) -> Markdown:
    profit_bps = dual.tone_profit_bps(best.cell, best.flow_price, best.power_price)
    study.figure(story.tone_auction(best, profit_bps), "tone_auction", story.auction_frame(best, profit_bps))
    return story.auction_text(best, profit_bps)


def prices(study: Study, best: Solution, per_watt: Sequence[float], per_bit: float) -> Markdown:
    display(study.table(story.prices_table(best, per_watt), "prices"))
    return story.prices_text(best, per_bit)


def ellipsoid(study: Study, paper: Solution) -> Markdown:
    history = story.ellipsoid_history(paper)
    study.figure(story.ellipsoid(history), "ellipsoid", history)
    return story.ellipsoid_text(paper)


def two_methods(study: Study, pairs: Mapping[str, Sequence[Solution]]) -> Markdown:
    methods = story.methods_frame(pairs)
    display(study.table(story.methods_table(methods), "two_methods"))
    return story.methods_text(methods)


def cell_routing(study: Study, common: Solution, layout: Layout) -> Markdown:
    study.figure(story.cell_routing(common, layout), "cell_routing", common.to_frame())
    return story.routing_text(common)


def exclusive_loss(study: Study, gaps: Mapping[int, Sequence[float]]) -> Markdown:
    losses = 100 * pd.DataFrame(gaps).rename_axis("drop").sort_index(axis=1)
    means = compare(losses)
    fall = compare({"fall": losses.iloc[:, 0] - losses.iloc[:, -1]})
    data = losses.melt(var_name="n_tones", value_name="loss_percent", ignore_index=False)
    study.figure(story.exclusive_loss(losses, means, fall), "exclusive_loss", data)
    return story.exclusive_loss_text(len(losses), means, fall)


def fairness(study: Study, objectives: Mapping[str, Solution], frontier: Sequence[Solution]) -> Markdown:
    rates = pd.DataFrame({name: np.sort(each.user_rate_bps) / MBPS for name, each in objectives.items()})
    rates.index = pd.RangeIndex(1, len(rates) + 1, name="rank")
    summary = {"Least rate, Mbps": rates.min(), "Sum rate, Mbps": rates.sum(), "Jain's index": rates.apply(jain_index)}
    display(study.table(pd.DataFrame(summary).round(2).rename_axis("Objective"), "objectives"))
    points = [(each.min_rate_bps / MBPS, each.value_bps / MBPS) for each in frontier]
    curve = pd.DataFrame(points, columns=["min_rate_mbps", "sum_rate_mbps"])
    study.figure(story.fairness(rates, curve), "fairness_frontier", pd.concat([rates.reset_index(), curve], axis=1))
    return story.fairness_text(rates, curve)
