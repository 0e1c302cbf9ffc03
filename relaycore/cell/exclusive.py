"""One link per tone, the last constraint of (7), by rounding the time-shared optimum.

Every trial is the time-shared problem with some (link, tone) entries barred, so its bound holds for all that follows
from it. A dive fixes one link at a time. On small cells, branch and bound then improves on the dive.

The rounding is a heuristic, and exact only while the search's budget lasts. With a few tones for each link, some trials
are degenerate and need the barrier method, at about a second each: on 64 tones, a few cells of RS1 need it in most
trials, and are tens of times slower than the rest.

allowed: (L, N) the entries that are not barred.
"""

import heapq
from collections.abc import Callable
from functools import cache
from itertools import count

import numpy as np

from relaycore.cell.certificate import COMMON_RATE, Objective
from relaycore.cell.solution import Solution
from relaycore.cell.time_sharing import TOLERANCE, solve_time_shared
from relaycore.errors import InfeasibleError
from relaycore.units import BoolArray, FloatArray, IntArray, format_rate

SEARCH_BUDGET = 40_000  # branch and bound splits up to SEARCH_BUDGET / (L N) nodes
COLD_TONES = 32  # on no more tones than this, a trial takes no warm start
TRACE = 1e-3  # less than this part of a tone, or of a rate, is the solver's rounding
MINOR = 0.02  # a link needs no tone if it carries less than this part of its sender's traffic, on under half a tone
LOSSLESS = 1e-5  # a trial that loses less than this part of the value needs no rival
COSTLY = 0.01  # one that loses more than this part is tried again on other tones

Give = Callable[[frozenset[int]], Solution | None]  # the optimum once a link has just these tones


def restrict(parent: Solution, objective: Objective, allowed: BoolArray) -> Solution | None:
    """The optimum on the allowed entries of the parent's cell, unless it is infeasible or worth nothing."""
    cell = parent.cell._with_gains(parent.cell.gain_to_noise * allowed)
    try:
        solution = solve_time_shared(cell, objective, warm=parent if cell.n_tones > COLD_TONES else None)
    except InfeasibleError:
        return None
    return solution if solution.value_bps > 0 else None


def reserve(allowed: BoolArray, link: int, tones: IntArray | int) -> BoolArray:
    """Bar every other link from these tones."""
    allowed = allowed.copy()
    allowed[:, tones] = False
    allowed[link, tones] = True
    return allowed


def best_of(trials: list[Solution | None]) -> Solution | None:
    solved = [trial for trial in trials if trial is not None]
    return max(solved, key=lambda trial: trial.value_bps, default=None)


def round_off(solution: Solution, objective: Objective) -> Solution | None:
    """Give each tone to the link with the largest share of it, and solve for the powers."""
    link = np.arange(len(solution.share))[:, None]
    return restrict(solution, objective, link == solution.share.argmax(0))


def links_in_use(solution: Solution, objective: Objective) -> BoolArray:
    """(L,) the links that should keep a tone. Where every mobile must be served, so does one with a sliver."""
    sender = solution.cell.links[:, 0]
    flow_bps = solution.link_flow_bps
    sender_flow_bps = np.bincount(sender, flow_bps)[sender]
    tones_used = solution.share.sum(1)
    least_part = np.where(tones_used < 0.5, MINOR, TRACE)
    carries = (flow_bps > least_part * sender_flow_bps) & (flow_bps > TRACE * solution.user_rate_bps.min())
    return carries if objective.serves_all else carries & (tones_used > TRACE)


def fix_link(solution: Solution, objective: Objective, link: int, tones: IntArray) -> Solution | None:
    """Give a link these tones whole, and no others."""
    allowed = solution.cell.gain_to_noise > 0
    allowed[link] = False
    return restrict(solution, objective, reserve(allowed, link, tones))


def round_by(solution: Solution, link: int, merit: FloatArray, give: Give) -> Solution | None:
    """Give a link the tones of most (N,) merit. Their count is rounded up or down, whichever loses less."""
    tones_used = solution.share[link].sum()
    fewer = int(tones_used + TRACE)
    more = max(1, int(np.ceil(tones_used - TRACE)))
    ranked = np.argsort(-merit, kind="stable")
    best = None
    for n_tones in sorted({fewer, more}, key=lambda n_tones: abs(n_tones - tones_used)):
        best = best_of([best, give(frozenset(ranked[:n_tones].tolist()))])
        if keeps(best, solution, LOSSLESS):
            break
    return best


def round_link(solution: Solution, objective: Objective, link: int) -> Solution | None:
    """Onto the tones of which the link has the most; or, if that is costly, those on which it carries the most.

    A link with room to spare has shares of good and bad tones alike.
    """

    @cache  # the two rankings often pick the same tones
    def give(tones: frozenset[int]) -> Solution | None:
        return fix_link(solution, objective, link, np.fromiter(tones, np.int64))

    share = solution.share[link]
    by_share = round_by(solution, link, share, give)
    if keeps(by_share, solution, COSTLY):
        return by_share
    snr = solution.cell.gain_to_noise[link] * solution.power_w[link] / np.maximum(share, 1e-300)
    return best_of([by_share, round_by(solution, link, share * np.log1p(snr), give)])


def keeps(trial: Solution | None, parent: Solution, loss: float) -> bool:
    """Whether a trial loses at most this part of its parent's value."""
    return trial is not None and trial.value_bps >= (1 - loss) * parent.value_bps


def dive(solution: Solution, objective: Objective) -> Solution | None:
    """Round one link at a time.

    Links with few tones go first: they cannot make up a lost tone with power, and the others can.
    """
    unfixed = np.ones(len(solution.share), bool)
    while (waiting := unfixed & links_in_use(solution, objective)).any():
        link = int(np.where(waiting, solution.share.sum(1), np.inf).argmin())
        unfixed[link] = False
        best = round_link(solution, objective, link)
        if best is None:
            return None
        solution = best
    can_share = (solution.cell.gain_to_noise > 0).sum(0).max() > 1
    return round_off(solution, objective) if can_share else solution


def branches(node: Solution) -> list[BoolArray]:
    """The most shared tone goes either to its main user, or to the others. None, if no tone can be shared."""
    allowed = node.cell.gain_to_noise > 0
    minor_shares = np.where(allowed.sum(0) > 1, node.share.sum(0) - node.share.max(0), -1)
    tone = int(minor_shares.argmax())
    if minor_shares[tone] < 0:
        return []
    link = int(np.where(allowed[:, tone], node.share[:, tone], -1).argmax())
    reserved = reserve(allowed, link, tone)
    allowed[link, tone] = False
    return [reserved, allowed]


def branch_and_bound(root: Solution, objective: Objective, best: Solution | None) -> Solution | None:
    """Improve on `best`, taking the node with the largest bound first. Exact if the budget lasts."""
    tie_break = count()
    heap = [(-root.upper_bound_bps, next(tie_break), root)]
    for _ in range(SEARCH_BUDGET // root.share.size):
        if not heap:
            break
        node = heapq.heappop(heap)[-1]
        if best is not None and node.upper_bound_bps <= best.value_bps * (1 + 3 * TOLERANCE):
            break
        best = best_of([best, round_off(node, objective)])
        for allowed in branches(node):
            child = restrict(node, objective, allowed)
            if child is not None:
                heapq.heappush(heap, (-child.upper_bound_bps, next(tie_break), child))
    return best


def search(shared: Solution, objective: Objective) -> Solution | None:
    rounded = best_of([dive(shared, objective), round_off(shared, objective)])
    return branch_and_bound(shared, objective, rounded)


def make_exclusive(shared: Solution, objective: Objective) -> Solution:
    """The best allocation found with one link per tone, under the time-shared solution's certificate."""
    cell = shared.cell
    if shared.value_bps == 0:
        nothing = np.zeros_like(shared.share)
        return shared._with_allocation(nothing, nothing.copy(), np.zeros(len(nothing)), 0.0)
    if objective.serves_all and cell.n_tones < cell.n_mobiles:
        raise InfeasibleError(
            f"with one link per tone, {cell.n_tones} tones cannot serve {cell.n_mobiles} mobiles, so the largest "
            "common rate is 0. Use more tones, or allow time-sharing (exclusive=False)."
        )
    best = search(shared, objective)
    common_rate_bps = 0.0
    if best is None and objective.weights is not None:  # the tones that serve the common rate may still do
        common = search(solve_time_shared(cell, COMMON_RATE), COMMON_RATE)
        if common is not None:
            common_rate_bps = common.value_bps
            best = restrict(shared, objective, common.share > 0)
    if best is None:
        advice = "Lower min_rate_bps, use" if objective.min_rate_bps else "Use"
        raise InfeasibleError(
            "found no allocation with one link per tone that carries the traffic required; the largest common rate "
            f"found is {format_rate(common_rate_bps)}. {advice} more tones, or allow time-sharing (exclusive=False).",
            common_rate_bps,
        )
    return shared._with_allocation(np.round(best.share), best.power_w, best.link_flow_bps, best.value_bps)
