"""The paper's scheme (Section IV-A): cells optimise in rounds against the interference that they last saw."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from relaycore.cell.interface import Answer
from relaycore.network.delivery import OnAir, audited, fairest_flow, rates_bps, user_rates
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.sites import Sites, hear_change
from relaycore.units import FloatArray, to_db

PRECISION = 0.025  # of the bisection, relative
LEAST_RATE = 1e-9  # of the ceiling; below this the bisection settles for 0
GUESSES = 5  # trials that are steered by a guess; any later ones halve the bracket
ROOM_CELLS, ROOM_TOLERANCE = 3, 5e-3  # a guess comes from this many of the weakest cells, solved this roughly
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
class Plan:
    """The iteration at one common rate (nats per tone), and every (rate, met) that was tried."""

    rate: float
    rounds: list[Round]
    trials: list[tuple[float, bool]]


def iterate(sites: Sites, rate: float, *, give_up: bool = True) -> list[Round]:
    """Start with no interference. A cell that cannot meet the rate plays its largest common rate for that round.

    give_up: in the last round, the first such cell ends the iteration, since the rate has failed.
    """
    net, rounds = sites.net, list[Round]()
    for number in range(net.rounds):
        last = rounds[-1] if rounds else None
        like = rounds[-2] if number > 2 else last  # the iteration swings, with a period of about two
        heard = last.air.interference_w.copy() if last else np.zeros_like(net.noise_w)
        rounds.append(this := Round(net, [], heard.copy()))
        for c, solver in enumerate(sites.solvers):
            this.assumed_w[c] = heard[c]
            answer = solver.sum_rate(rate, sites.derating(c, heard[c]), like.answers[c] if like else None)
            this.answers.append(answer)
            if give_up and not answer.met and number == net.rounds - 1:
                break
            if net.update == "sequential":
                hear_change(net, c, last.answers[c].schedule if last else None, answer.schedule, heard)
    return rounds


def room(sites: Sites, last: Round) -> float:
    """Roughly, the largest rate that every cell could have met in this round."""
    if not last.met:
        return min(answer.value for answer in last.answers if not answer.met)
    weakest = sorted(range(sites.net.n_cells), key=lambda c: sites.quiet[c].value)[:ROOM_CELLS]
    deratings = ((sites.solvers[c], sites.derating(c, last.assumed_w[c])) for c in weakest)
    return min(solver.common_rate(derating, tolerance=ROOM_TOLERANCE).value for solver, derating in deratings)


def guess_limit(rooms: dict[bool, tuple[float, float]]) -> float:
    """Where the room equals the rate, from the latest (rate, room) that was met and the latest that was not."""
    if len(rooms) == 1:
        return next(iter(rooms.values()))[1]  # the room changes little with the rate
    (low, above), (high, below) = rooms[True], rooms[False]
    return float(np.interp(0, [below - high, above - low], [high, low]))


def next_trial(ceiling: float, trials: list[tuple[float, bool]], guess: float | None) -> float | None:
    """The next rate to try in bisection from 0 to the ceiling, or None if it is over.

    Given a guess of the limit, skip to the interval in which bisection would end if it were right, and try an end.
    """
    best = max((rate for rate, met in trials if met), default=-1.0)
    failed = min((rate for rate, met in trials if not met), default=np.inf)
    low, high = 0.0, ceiling
    while high - low > PRECISION * high and high >= LEAST_RATE * ceiling:
        middle = (low + high) / 2
        if guess is None and best < middle < failed:
            return middle
        low, high = (middle, high) if middle < failed and middle <= max(best, guess or 0) else (low, middle)
    return next((end for end in (low, high) if best < end < failed), None)


def bisect(sites: Sites) -> Plan:
    """A rate that every cell meets in the last round, within PRECISION of one that some cell does not.

    Feasibility need not be monotone in the rate. Each trial starts afresh, so it depends on its rate alone, and only
    a rate that was run and met is returned; a larger one may exist. Where it is monotone, the guesses only save trials.
    """
    plan, rooms, guess = Plan(0.0, [], []), {}, None
    while (rate := next_trial(sites.ceiling, plan.trials, guess)) is not None:
        rounds = iterate(sites, rate)
        plan.trials.append((rate, met := rounds[-1].met))
        plan, guess = Plan(rate, rounds, plan.trials) if met else plan, None
        if len(plan.trials) <= GUESSES and next_trial(sites.ceiling, plan.trials, None) is not None:
            rooms[met] = rate, room(sites, rounds[-1])
            guess = guess_limit(rooms)
    return plan


def history_row(sites: Sites, played: Round, flow: FloatArray) -> dict[str, float]:
    """What a round planned, what it delivers with these flows, and the interference at the base stations."""
    net, over_noise = sites.net, (played.air.interference_w / sites.net.noise_w)[:, -1]
    planned = rates_bps(sites, user_rates(net, played.air.planned_flow))
    return (
        rates_bps(sites, user_rates(net, flow))
        | {f"planned_{key}": rate for key, rate in planned.items()}
        | {"interference_over_noise": float(over_noise.mean())}
        | {"cells_short": sum(not answer.met for answer in played.answers)}
    )


def result(sites: Sites, plan: Plan, floor: float | None) -> NetworkResult:
    """Each round is credited with the best routing on the capacities that it delivers."""
    net, last, rate_bps = sites.net, plan.rounds[-1], plan.rate * sites.unit
    flows = [fairest_flow(sites, each.air) for each in plan.rounds]
    plans = tuple(answer.solution(net.cell(c, last.assumed_w[c]), rate_bps) for c, answer in enumerate(last.answers))
    held = (user_rates(net, flows[-1]) >= HELD * user_rates(net, last.air.planned_flow)).all()
    found = audited(sites, "paper", last.air, flows[-1], last.air, floor)
    return replace(
        found,
        planned_common_rate_bps=sites.for_all_bps(plan.rate) if floor is None else found.planned_common_rate_bps,
        converged=bool(held) and all(each.converged for each in plans),
        history=[history_row(sites, *each) for each in zip(plan.rounds, flows, strict=True)],
        plans=plans,
        trials=tuple((rate * sites.unit, met) for rate, met in plan.trials),
    )


def trace(sites: Sites, rate: float) -> list[dict[str, float]]:
    """The history of the iteration at any rate, met or not, with the base stations' mean noise rise."""
    return [
        history_row(sites, each, fairest_flow(sites, each.air))
        | {"noise_rise_db": float(to_db(1 + each.air.interference_w / sites.net.noise_w)[:, -1].mean())}
        for each in iterate(sites, rate, give_up=False)
    ]
