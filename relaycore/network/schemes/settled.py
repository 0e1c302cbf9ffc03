"""The settled scheme: the paper's plan, then power control until its rates hold.

Tone shares are frozen. Newton's method finds a factor on each link's power at which all mobiles get the same rate and
the tightest budget is just met. Between such solves, power moves among a link's tones, and traffic among a node's
links, toward where it costs the network least. For a required rate, a sequence of linear programs in the links' log
powers raises the sum rate, and exact power control checks each step. At the very limit no step may hold the rate; the
result then has not converged.

The paper's plan gives all spare tones to each cell's strongest mobile, so the others have no room to lower their power,
and its shares often hold much less than was planned. Cells then plan again. The aim is to keep the paper's promise, so
they stop near it, although more planning would sometimes pass it.
"""

from relaycore.network.cells import Cells, blend
from relaycore.network.delivery import OnAir
from relaycore.network.power_control.settle import Settled, best_above, settle_common_rate, settle_sum_rate
from relaycore.network.schemes import paper

HELD_PART = 0.9  # the paper's shares stay if they hold this part of the planned rate
REPLANS = 4
REPLAN_TOLERANCE = 1e-2
SETTLING_ROUNDS = 5


def common_rate(cells: Cells, plan: paper.Iteration) -> Settled:
    """Power control on the shares of the paper's last two rounds, between which its cells swing.

    Where those shares cannot hold the planned rate, cells plan again, for the common rate and still with no regard for
    each other, against the interference that power control left.
    """
    net = cells.net
    last = plan.rounds[-1].air
    previous = plan.rounds[-2].air if len(plan.rounds) > 1 else last
    schedules = [blend(net, old, new, 0.5) for old, new in zip(previous.schedules, last.schedules, strict=True)]
    latest = settle_common_rate(cells, OnAir(net, schedules), SETTLING_ROUNDS)
    best = latest
    history = list(latest.history)
    answers = list(cells.quiet)
    for _ in range(REPLANS):
        if best.common_rate >= HELD_PART * plan.rate:
            break
        for c, solver in enumerate(cells.solvers):
            derating = cells.derating(c, latest.air.interference_w[c])
            answers[c] = solver.common_rate(derating, answers[c], REPLAN_TOLERANCE)
            schedules[c] = blend(net, schedules[c], answers[c].schedule, 0.5)
        latest = settle_common_rate(cells, OnAir(net, schedules), SETTLING_ROUNDS)
        history += latest.history
        if latest.common_rate > best.common_rate:
            best = latest
    return best._replace(plan=last, history=history)


def sum_rate(cells: Cells, min_rate: float, fairest: Settled, plan: paper.Iteration) -> Settled:
    """The better of two sets of shares: those of `fairest`, the outcome for the common rate, and the paper's.

    A plan for twice the minimum rate leaves power control room to deliver it.
    """
    planned = plan.rounds[-1]
    if 2 * min_rate < plan.rate:
        eased = paper.iterate(cells, 2 * min_rate)[-1]
        if eased.met:  # feasibility is not monotone
            planned = eased
    from_paper = settle_sum_rate(cells, planned.air, min_rate)
    from_fairest = settle_sum_rate(cells, fairest.air, min_rate)
    return best_above(min_rate, fairest._replace(converged=False), from_paper, from_fairest)
