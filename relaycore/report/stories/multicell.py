"""What release 0.2.0's notebook on many cells calls."""

from collections.abc import Mapping

import pandas as pd
from IPython.display import Markdown

from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.report.stories.current import multicell as story
from relaycore.report.workspace import Study
from relaycore.study.comparison import compare
from relaycore.units import FloatArray, to_db

HELD = 0.99  # a plan holds if the worst mobile gets this part of it
Results = Mapping[str, NetworkResult]  # by scheme

answer = story.answer


def show_iteration(study: Study, paper: NetworkResult) -> Markdown:
    rounds = pd.DataFrame(paper.history, index=pd.RangeIndex(1, len(paper.history) + 1, name="round"))
    study.figure(story.iteration(rounds), "iteration", rounds)
    return story.iteration_text(paper)


def show_interference_by_tone(study: Study, expected: FloatArray, real: FloatArray) -> Markdown:
    rise_db = pd.DataFrame({"expected": to_db(1 + expected), "real": to_db(1 + real)}).rename_axis("tone")
    study.figure(story.interference_by_tone(rise_db), "interference_by_tone", rise_db)
    return story.interference_text(rise_db)


def show_long_iteration(study: Study) -> Markdown:
    if not (sweep := study.sweeps().get("iteration")):
        return Markdown("The sweep `iteration` is not in `params/sweeps/`.")
    curves = {}
    holds = {}
    for key, drops in study.sweep_drops(sweep).items():
        delivered = pd.DataFrame(drops.delivered_by_round_bps.tolist())
        planned = pd.DataFrame(drops.planned_by_round_bps.tolist())
        curves[key] = compare(delivered, against=planned).rename(index=lambda column: column + 1)
        holds[key] = delivered.iloc[:, -1] >= HELD * planned.iloc[:, -1]
    received = pd.concat(curves, names=["scenario", "order", "round"])
    study.figure(story.long_iteration(received), "long_iteration", received)
    return story.long_iteration_text(received, holds, HELD)


def show_bisection(study: Study, paper: NetworkResult, scan: Mapping[float, bool]) -> Markdown:
    trials = story.trials_frame(paper, scan)
    study.figure(story.bisection(paper, trials), "bisection", trials)
    return story.bisection_text(paper, trials)


def show_schemes_by_round(study: Study, results: Results) -> None:
    study.figure(story.schemes_by_round(results), "schemes_by_round", story.history_frame(results))


def show_frontier(study: Study, frontier: list[NetworkResult], results: Results) -> Markdown:
    points = story.frontier_frame(frontier, results)
    study.figure(story.frontier(points), "network_frontier", points)
    return story.frontier_text(*frontier[-2:])


def show_powers(study: Study, net: Network, results: Results) -> Markdown:
    assert net.layout is not None
    distance_m = abs(net.layout.mobiles_m - net.layout.sites_m[:, None]).ravel()
    by_scheme = {name: result.to_frame().assign(distance_m=distance_m) for name, result in results.items()}
    mobiles = pd.concat(by_scheme, names=["scheme", "row"]).droplevel("row")
    study.figure(story.powers(mobiles), "who_gives_up_power", mobiles)
    return story.powers_text(mobiles, net.max_power_w[0])
