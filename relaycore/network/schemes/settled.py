"""The settled scheme: the paper's plan, then power control until its rates hold."""

from relaycore.network.delivery import OnAir
from relaycore.network.power_control.settle import Settled, best_above, settle_common_rate, settle_sum_rate
from relaycore.network.schemes import paper
from relaycore.network.sites import Sites, blend

HELD_PART = 0.9  # the paper's shares stay if they hold this part of the planned rate
REPLANS = 4
REPLAN_TOLERANCE = 1e-2
SETTLING_ROUNDS = 5


def common_rate(sites: Sites, plan: paper.Plan) -> Settled:
    """Power control on the shares of the paper's last two rounds, between which its cells swing.

    Where those shares cannot hold the planned rate, cells plan again, for the common rate and still with no regard for
    each other, against the interference that power control left.
    """
    net, (before, last) = sites.net, (plan.rounds[-2:] * 2)[:2]
    schedules = [blend(net, *pair, 0.5) for pair in zip(before.air.schedules, last.air.schedules, strict=True)]
    best = latest = settle_common_rate(sites, OnAir(net, schedules), SETTLING_ROUNDS)
    history, answers = best.history, list(sites.quiet)
    for _ in range(REPLANS):
        if best.common_rate >= HELD_PART * plan.rate:
            break
        heard = latest.air.interference_w
        for c, solver in enumerate(sites.solvers):
            answers[c] = solver.common_rate(sites.derating(c, heard[c]), answers[c], REPLAN_TOLERANCE)
            schedules[c] = blend(net, schedules[c], answers[c].schedule, 0.5)
        latest = settle_common_rate(sites, OnAir(net, schedules), SETTLING_ROUNDS)
        best, history = max(best, latest, key=lambda each: each.common_rate), history + latest.history
    return best._replace(plan=last.air, history=history)


def sum_rate(sites: Sites, floor: float, fairest: Settled, plan: paper.Plan) -> Settled:
    """The better of two sets of shares: those of `fairest`, the outcome for the common rate, and the paper's.

    A plan for twice the floor leaves power control room to deliver it.
    """
    last = plan.rounds[-1] if 2 * floor >= plan.rate else paper.iterate(sites, 2 * floor)[-1]
    last = last if last.met else plan.rounds[-1]  # feasibility is not monotone
    raised = (settle_sum_rate(sites, start, floor) for start in (last.air, fairest.air))
    return best_above(floor, fairest._replace(converged=False), *raised)
