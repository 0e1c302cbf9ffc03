"""The paper's scheme (Section IV-A): cells optimise in rounds against the interference they last saw."""

from dataclasses import dataclass

import numpy as np

from relaycore.cell.certificate import Verdict
from relaycore.cell.shared import solve_floor
from relaycore.network.model import add_interference
from relaycore.network.sites import Schedule, Site, caused_w, sent_w
from relaycore.units import FloatArray

PRECISION = 0.025  # of the bisection, relative
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Round:
    """Every cell's plan, the (C, R+1, N) interference it was made for, and whether the cell could meet the rate."""

    verdicts: list[Verdict]
    schedules: list[Schedule]
    assumed_w: FloatArray
    feasible: list[bool]


@dataclass(frozen=True)
class Plan:
    """The iteration at one common rate (nats per tone), and every (rate, feasible) that was tried."""

    rate: float
    rounds: list[Round]
    trials: list[tuple[float, bool]]


def iterate(sites: list[Site], rate: float) -> list[Round]:
    """Start with no interference. A cell that cannot meet the rate plays its largest common rate for that round.

    In the last round, the first such cell ends the iteration: the rate has failed.
    """
    net, history = sites[0].net, list[Round]()
    heard = np.zeros_like(net.noise_w)
    for number in range(net.rounds):
        this, last = Round([], [], np.empty_like(heard), []), history[-1] if history else None
        for index, site in enumerate(sites):
            cell, this.assumed_w[index] = site.under(heard[index]), heard[index]
            like = history[-2] if len(history) > 2 else last  # the iteration swings, with a period of about two
            guess = like.verdicts[index].point.guess if like else None
            starts = (guess, None) if like is None or like.feasible[index] else (None, guess)
            verdict, feasible = solve_floor(cell, site.goal(rate), TOLERANCE, *starts)
            this.verdicts.append(verdict)
            this.schedules.append(site.schedule(verdict))
            this.feasible.append(feasible)
            if not feasible and number == net.rounds - 1:
                break
            if net.update == "sequential":
                change = sent_w(net, this.schedules[index]) - (sent_w(net, last.schedules[index]) if last else 0)
                add_interference(net.gain[index], index, change, heard)
                np.maximum(heard, 0, out=heard)
        history.append(this)
        if number < net.rounds - 1:
            heard = caused_w(net, this.schedules)
    return history


def bisect(sites: list[Site], ceiling: float) -> Plan:
    """A rate that every cell meets in the last round, within PRECISION of one that some cell does not.

    Feasibility need not be monotone in the rate. Each trial starts afresh, so it depends on its rate alone, and only
    a rate that was run and met is returned; a larger one may exist. `ceiling` is the best rate with no interference.
    """
    low, high, kept, trials = 0.0, ceiling, None, list[tuple[float, bool]]()
    while True:
        closed = high - low <= PRECISION * high or (kept is None and high < 1e-9 * ceiling)
        if closed and kept is not None and not all(met for _, met in trials):
            return Plan(low, kept, trials)
        rate = (low + high) / 2 if not closed else high if kept else 0.0  # at last, an end that was never tried
        history = iterate(sites, rate)
        trials.append((rate, all(history[-1].feasible)))
        if trials[-1][1]:
            low, kept = rate, history
        else:
            high = rate
        if closed and kept is not None:
            return Plan(low, kept, trials)
