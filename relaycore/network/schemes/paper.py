"""The paper's scheme (Section IV-A): cells optimise in rounds against the interference that they last saw.

Each cell solves problem (7) to a gap of 1e-6. A looser tolerance leaves traces of power on idle tones, which lowers
the planned rate by a few percent. Rates are in nats per tone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer
from relaycore.network.cells import Cells, update_interference
from relaycore.network.delivery import OnAir, audited, fairest_flow, rates_bps, user_rates
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.units import FloatArray, to_db

PRECISION = 0.025  # of the bisection, relative
LEAST_RATE = 1e-9  # of the rate with no interference; below this the bisection settles for 0
GUESSES = 5  # trials that are steered by a guess; any later ones halve the bracket
GUESS_CELLS = 3  # a guess comes from this many of the weakest cells,
GUESS_TOLERANCE = 5e-3  # solved this roughly
HELD = 0.99  # the iteration has converged if every mobile gets this part of its planned rate


@dataclass(frozen=True)
class Round:
    """Every cell's plan, and the (C, R+1, N) interference that it was made for."""

    net: Network
    answers: list[Answer]
    assumed_w: FloatArray

    @property
    def met(self) -> bool:
        return all(answer.met for answer in self.answers)

    @cached_property
    def air(self) -> OnAir:
        return OnAir(self.net, [answer.schedule for answer in self.answers])


@dataclass(frozen=True)
class Iteration:
    """The iteration at one common rate (nats per tone), and every (rate, met) that was tried."""

    rate: float
    rounds: list[Round]
    trials: list[tuple[float, bool]]


def expected_interference_w(net: Network, earlier: list[Round]) -> FloatArray:
    """(C, R+1, N) what the cells plan against: that of the last round, or if "averaged", the mean of all rounds."""
    if not earlier:
        return np.zeros_like(net.noise_w)
    remembered = earlier if net.update == "averaged" else earlier[-1:]
    return np.mean([played.air.interference_w for played in remembered], axis=0)


def iterate(cells: Cells, rate: float, *, give_up: bool = True) -> list[Round]:
    """Start with no interference. A cell that cannot meet the rate plays its largest common rate for that round.

    give_up: in the last round, the first such cell ends the iteration, since the rate has failed.
    """
    net = cells.net
    rounds: list[Round] = []
    for number in range(net.rounds):
        previous = rounds[-1] if rounds else None
        swings = number > 2 and net.update != "averaged"  # with a period of about two
        similar = rounds[-2] if swings else previous
        interference_w = expected_interference_w(net, rounds)
        assumed_w = interference_w.copy()
        answers = []
        for c, solver in enumerate(cells.solvers):
            assumed_w[c] = interference_w[c]
            warm_start = similar.answers[c] if similar else None
            answer = solver.sum_rate(rate, cells.derating(c, interference_w[c]), warm_start)
            answers.append(answer)
            if give_up and not answer.met and number == net.rounds - 1:
                break
            if net.update == "sequential":
                old_schedule = previous.answers[c].schedule if previous else None
                update_interference(net, c, old_schedule, answer.schedule, interference_w)
        rounds.append(Round(net, answers, assumed_w))
    return rounds


def attainable_rate(cells: Cells, last: Round) -> float:
    """Roughly, the largest rate that every cell could have met in this round."""
    if not last.met:
        return min(answer.value for answer in last.answers if not answer.met)
    weakest_first = sorted(range(cells.net.n_cells), key=lambda c: cells.quiet[c].value)
    rates = []
    for c in weakest_first[:GUESS_CELLS]:
        derating = cells.derating(c, last.assumed_w[c])
        rates.append(cells.solvers[c].common_rate(derating, tolerance=GUESS_TOLERANCE).value)
    return min(rates)


def guess_limit(latest: dict[bool, tuple[float, float]]) -> float:
    """The rate that equals its attainable rate. latest: the last such pair that was met, and the last that was not."""
    if len(latest) == 1:  # the attainable rate changes little with the rate
        ((_, attainable),) = latest.values()
        return attainable
    met_rate, met_attainable = latest[True]
    failed_rate, failed_attainable = latest[False]
    margins = [failed_attainable - failed_rate, met_attainable - met_rate]
    return float(np.interp(0, margins, [failed_rate, met_rate]))


def next_trial(limit: float, trials: list[tuple[float, bool]], guess: float | None) -> float | None:
    """The next rate to try in bisection from 0 to the limit, or None if it is over.

    Given a guess of the answer, skip to the interval in which bisection would end if it were right, and try an end.
    """
    highest_met = max((rate for rate, met in trials if met), default=-1.0)
    lowest_failed = min((rate for rate, met in trials if not met), default=np.inf)
    low = 0.0
    high = limit
    while high - low > PRECISION * high and high >= LEAST_RATE * limit:
        middle = (low + high) / 2
        if guess is None and highest_met < middle < lowest_failed:
            return middle
        if middle < lowest_failed and middle <= max(highest_met, guess or 0):
            low = middle
        else:
            high = middle
    return next((end for end in (low, high) if highest_met < end < lowest_failed), None)


def bisect(cells: Cells) -> Iteration:
    """A rate that every cell meets in the last round, within PRECISION of one that some cell does not.

    Feasibility need not be monotone in the rate. Each trial starts afresh, so it depends on its rate alone, and only
    a rate that was run and met is returned; a larger one may exist. Where it is monotone, the guesses only save trials.
    """
    trials: list[tuple[float, bool]] = []
    latest: dict[bool, tuple[float, float]] = {}
    plan = Iteration(0.0, [], trials)
    guess = None
    while (rate := next_trial(cells.quiet_rate, trials, guess)) is not None:
        rounds = iterate(cells, rate)
        met = rounds[-1].met
        trials.append((rate, met))
        if met:
            plan = Iteration(rate, rounds, trials)
        guess = None
        if len(trials) <= GUESSES and next_trial(cells.quiet_rate, trials, None) is not None:
            latest[met] = rate, attainable_rate(cells, rounds[-1])
            guess = guess_limit(latest)
    return plan


def base_interference_over_noise(played: Round) -> FloatArray:
    """(C, N) at the base stations."""
    return (played.air.interference_w / played.net.noise_w)[:, -1]


def history_row(cells: Cells, played: Round, flow: FloatArray) -> dict[str, float]:
    """What a round planned, what it delivers with these flows, and the interference at the base stations."""
    delivered = rates_bps(cells, user_rates(cells.net, flow))
    planned = rates_bps(cells, user_rates(cells.net, played.air.planned_flow))
    return {
        **delivered,
        **{f"planned_{key}": rate_bps for key, rate_bps in planned.items()},
        "interference_over_noise": float(base_interference_over_noise(played).mean()),
        "cells_short": sum(not answer.met for answer in played.answers),
    }


def result(cells: Cells, plan: Iteration, min_rate: float | None) -> NetworkResult:
    """Each round is credited with the best routing on the capacities that it delivers."""
    net = cells.net
    last = plan.rounds[-1]
    rate_bps = plan.rate * cells.unit_bps
    flows = [fairest_flow(cells, played.air) for played in plan.rounds]
    plans = tuple(answer.solution(net.cell(c, last.assumed_w[c]), rate_bps) for c, answer in enumerate(last.answers))
    held = (user_rates(net, flows[-1]) >= HELD * user_rates(net, last.air.planned_flow)).all()
    found = audited(cells, "paper", last.air, flows[-1], last.air, min_rate)
    return replace(
        found,
        planned_common_rate_bps=cells.for_all_bps(plan.rate) if min_rate is None else found.planned_common_rate_bps,
        converged=bool(held) and all(solution.converged for solution in plans),
        history=[history_row(cells, played, flow) for played, flow in zip(plan.rounds, flows, strict=True)],
        plans=plans,
        trials=tuple((rate * cells.unit_bps, met) for rate, met in plan.trials),
    )


def trace(cells: Cells, rate: float) -> list[dict[str, float]]:
    """The history of the iteration at any rate, met or not, with the base stations' mean noise rise."""
    rows = []
    for played in iterate(cells, rate, give_up=False):
        row = history_row(cells, played, fairest_flow(cells, played.air))
        row["noise_rise_db"] = float(to_db(1 + base_interference_over_noise(played)).mean())
        rows.append(row)
    return rows
