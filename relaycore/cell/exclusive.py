"""One link per tone, the last constraint of (7), by rounding the time-shared optimum.

Every trial is the time-shared problem with some (link, tone) entries barred, so its bound holds for all that follows
from it. A dive fixes one link at a time. On small cells, branch and bound then improves on the dive.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from relaycore.cell.certificate import COMMON_RATE, Objective
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, solve_time_shared
from relaycore.errors import InfeasibleError
from relaycore.units import BoolArray, IntArray, format_rate

SEARCH_BUDGET = 40_000  # trials of branch and bound, times links, times tones


def restrict(parent: Solution, objective: Objective, allowed: BoolArray) -> Solution | None:
    """The optimum on the allowed entries of the parent's cell, unless it is infeasible or worth nothing."""
    cell = parent.cell._with_gains(parent.cell.gain_to_noise * allowed)
    try:
        solution = solve_time_shared(cell, objective, warm=parent if cell.n_tones > 32 else None)
    except InfeasibleError:
        return None
    return solution if solution.value_bps > 0 else None


def give(allowed: BoolArray, link: int, tones: IntArray | int) -> BoolArray:
    """Bar every other link from these tones."""
    allowed = allowed.copy()
    allowed[:, tones] = False
    allowed[link, tones] = True
    return allowed


def round_off(solution: Solution, objective: Objective) -> Solution | None:
    """Give each tone to the link with the largest share of it, and solve for the powers."""
    return restrict(solution, objective, np.arange(len(solution.share))[:, None] == solution.share.argmax(0))


def dive(solution: Solution, objective: Objective) -> Solution | None:
    """Round each link's count of tones down or up, whichever loses less.

    Links with few tones go first: they cannot make up a lost tone with power, and the others can.
    """
    sender, waiting = solution.cell.links[:, 0], np.ones(len(solution.share), bool)
    while True:
        usage, flow = solution.share.sum(1), solution.link_flow_bps
        in_use = (
            waiting & (flow > 1e-3 * np.bincount(sender, flow)[sender]) & (flow > 1e-3 * solution.user_rate_bps.min())
        )
        in_use &= (usage > 1e-3) | objective.serves_all
        if not in_use.any():
            return round_off(solution, objective)
        link = int(np.where(in_use, usage, np.inf).argmin())
        waiting[link], trials = False, []
        for tones in sorted({int(usage[link] + 1e-3), max(1, int(np.ceil(usage[link] - 1e-3)))}):
            allowed = solution.cell.gain_to_noise > 0
            allowed[link] = False
            favourites = np.argsort(-solution.share[link], kind="stable")[:tones]
            trials.append(restrict(solution, objective, give(allowed, link, favourites)))
        best = best_of(trials)
        if best is None:
            return None
        solution = best


def best_of(trials: list[Solution | None]) -> Solution | None:
    return max((trial for trial in trials if trial is not None), key=lambda trial: trial.value_bps, default=None)


def branch_and_bound(root: Solution, objective: Objective, best: Solution | None) -> Solution | None:
    """Split on one entry of the most shared tone, best bound first. Exact if the budget lasts."""
    order = count()
    heap = [(-root.upper_bound_bps, next(order), root)]
    for _ in range(SEARCH_BUDGET // root.share.size):
        if not heap or (best is not None and -heap[0][0] <= best.value_bps * (1 + 3 * TOLERANCE)):
            break
        node = heapq.heappop(heap)[2]
        best, allowed = best_of([best, round_off(node, objective)]), node.cell.gain_to_noise > 0
        contest = np.where(allowed.sum(0) > 1, node.share.sum(0) - node.share.max(0), -1)
        tone = int(contest.argmax())
        if contest[tone] < 0:
            continue
        link = int(np.where(allowed[:, tone], node.share[:, tone], -1).argmax())
        given = give(allowed, link, tone)
        allowed[link, tone] = False
        for child in (restrict(node, objective, given), restrict(node, objective, allowed)):
            if child is not None:
                heapq.heappush(heap, (-child.upper_bound_bps, next(order), child))
    return best


def search(shared: Solution, objective: Objective) -> Solution | None:
    return branch_and_bound(shared, objective, best_of([dive(shared, objective), round_off(shared, objective)]))


def make_exclusive(shared: Solution, objective: Objective) -> Solution:
    """The best allocation found with one link per tone, under the time-shared solution's certificate."""
    cell = shared.cell
    if shared.value_bps == 0:
        nothing = np.zeros_like(shared.share)
        return replace(shared, share=nothing, power_w=nothing.copy(), link_flow_bps=np.zeros(len(nothing)))
    if objective.serves_all and cell.n_tones < cell.n_mobiles:
        raise InfeasibleError(
            f"with one link per tone, {cell.n_tones} tones cannot serve {cell.n_mobiles} mobiles, so the largest "
            "common rate is 0. Use more tones, or allow time-sharing (exclusive=False)."
        )
    best, common = search(shared, objective), None
    if best is None and objective.weights is not None:  # the tones that serve the common rate may still do
        common = search(solve_time_shared(cell, COMMON_RATE), COMMON_RATE)
        best = None if common is None else restrict(shared, objective, common.share > 0)
    if best is None:
        rate_bps = 0.0 if common is None else common.value_bps
        advice = "Lower min_rate_bps, use" if objective.min_rate_bps else "Use"
        raise InfeasibleError(
            "found no allocation with one link per tone that carries the traffic required; the largest common rate "
            f"found is {format_rate(rate_bps)}. {advice} more tones, or allow time-sharing (exclusive=False).",
            rate_bps,
        )
    share = np.round(best.share)
    return replace(
        shared, share=share, power_w=best.power_w, link_flow_bps=best.link_flow_bps, value_bps=best.value_bps
    )
