"""A primal-dual interior-point method for the time-shared problem, restricted to a working set of entries."""

from typing import NamedTuple

import numpy as np

from relaycore.cell import newton
from relaycore.cell.elimination import Factors
from relaycore.cell.hessian import factorise_prices, new_factors, solve_prices
from relaycore.cell.newton import Work
from relaycore.cell.scaled import NEAR_LIMIT, Goal, Guess, Scaled, link_weights
from relaycore.cell.scan import Entries, profit
from relaycore.compiled import compiled, inner
from relaycore.units import FloatArray

SOFTNESS = 0.25  # weight of the barrier on power, against 1 for that on shares
PRICE_BARRIER = 0.3  # weight of the barriers on all prices, against 1 for those on all shares
ENTRY_REACH = 0.98  # how much of the way to zero a step may take a variable
PRICE_REACH = 0.92  # less for prices: water levels are their ratios


class Effort(NamedTuple):
    tolerance: float  # relative duality gap
    max_steps: int
    longest_step: float = 1.0  # below 1 selects the slower and steadier method


class Nodes(NamedTuple):
    """The unknowns that belong to nodes, or a step in them."""

    prices: FloatArray  # (2K+1,)
    weight: FloatArray  # (L,) stepped in their own right, since a difference of two prices can lose every digit
    surplus: FloatArray  # (2K+1,) slack of each price's constraint
    reward: FloatArray  # (K,) constant, but for alpha-fair utility, where it is the marginal utility
    floor: FloatArray  # (1,)


@inner
def fill_tones(entries: Entries, share: FloatArray) -> None:
    """Scale each tone's shares to sum to 1 / N."""
    total = np.zeros(len(entries.first) - 1)
    for e in range(len(share)):
        total[entries.tone[e]] += share[e]
    for n in range(len(total)):
        total[n] = 1 / (total[n] * len(total))
    for e in range(len(share)):
        share[e] *= total[entries.tone[e]]


@inner
def tone_rents(entries: Entries, work: Work) -> FloatArray:
    rent, best = np.zeros(len(entries.first) - 1), 0.0
    for e in range(len(entries.link)):
        rent[entries.tone[e]] = best = max(best * work.follows[e], work.profit[e], 0.0)
    return rent


@inner
def first_shares(entries: Entries, work: Work, mu: float, usage: FloatArray) -> None:
    """Start with share x slack near mu, then pull each link's part of the band toward its last `usage`, if any."""
    tones = len(entries.first) - 1
    for e in range(len(work.gain)):
        work.profit[e] = profit(work.weight[e], work.weight[e] * work.gain[e] / (work.price[e] + work.tax[e]))
    rent, lift = tone_rents(entries, work), np.full(tones, mu * tones)
    for _ in range(2):  # Newton's method for the lift at which a tone's shares mu / slack sum to 1 / N
        total, square = np.zeros(tones), np.zeros(tones)
        for e in range(len(work.gain)):
            work.slack[e] = rent[entries.tone[e]] - work.profit[e] + lift[entries.tone[e]]
            work.share[e] = 1 / work.slack[e]
            total[entries.tone[e]] += work.share[e]
            square[entries.tone[e]] += work.share[e] ** 2
        for n in range(tones):
            lift[n] += (total[n] * mu * tones - 1) * total[n] / square[n]
    fill_tones(entries, work.share)
    target = np.empty(len(usage))
    for sweep in range(4 if np.any(usage) else 0):
        held = np.zeros(len(usage))
        for e in range(len(work.gain)):
            held[entries.link[e]] += work.share[e]
        for link in range(len(usage)):
            if sweep == 0:
                target[link] = 0.9 * usage[link] + 0.1 * held[link]
            held[link] = (target[link] / held[link]) ** 1.4  # over-relaxed: filling the tones undoes some of it
        for e in range(len(work.gain)):
            work.share[e] *= held[entries.link[e]]
        fill_tones(entries, work.share)
    for e in range(len(work.gain)):
        work.slack[e] = np.sqrt(work.slack[e] * mu / work.share[e])
        work.softness[e] = SOFTNESS * mu / work.share[e]


@inner
def constraint_room(cell: Scaled, entries: Entries, work: Work, floor: float) -> tuple[FloatArray, FloatArray]:
    """How far each flow and power constraint is from binding, and the size to judge that by."""
    nodes, rate, power = len(cell.node), np.zeros(len(cell.row)), np.zeros(len(cell.row))
    for e in range(len(entries.link)):
        link, share = entries.link[e], work.share[e]
        rate[link] += share * work.rate[e]
        power[link] += share * work.density[e]
    room, size = newton.node_totals(cell, rate, power), np.zeros(2 * nodes)
    for link in range(len(rate)):
        size[cell.start[link]] += rate[link]
    for k in range(nodes):
        room[k] -= floor if k < cell.n_mobiles else 0.0
        room[nodes + k] += cell.budget[k]
        size[nodes + k] = cell.budget[k]
    return room, size


@inner
def utility_mismatch(goal: Goal, at: Nodes, rate: FloatArray) -> FloatArray:
    """Log of alpha-fair marginal utility over the current reward, less a constant that keeps the prices' scale."""
    mismatch, mean, total = np.zeros(len(at.reward)), 0.0, 0.0
    if goal.alpha > 0:
        for k in range(len(mismatch)):
            if goal.reward[k] > 0:
                mismatch[k] = np.log(goal.reward[k] / at.reward[k]) - goal.alpha * np.log(rate[k])
                mean += at.reward[k] * rate[k] * mismatch[k]
                total += at.reward[k] * rate[k]
        for k in range(len(mismatch)):
            mismatch[k] -= mean / total
    return mismatch


@inner
def floor_price(cell: Scaled, prices: FloatArray) -> float:
    total = 0.0
    for k in range(cell.n_mobiles):
        total += prices[k]
    return total


@compiled
def out_of_reach(cell: Scaled, goal: Goal, prices: FloatArray, income: float) -> bool:
    """Whether the prices show a fixed floor to be past the limit or, for a goal with no leeway, very near it."""
    return goal.pull == 0 and income < goal.floor * floor_price(cell, prices) * (
        1 if goal.leeway else 1 + NEAR_LIMIT / 2
    )


@inner
def floor_mismatch(goal: Goal, paid: float, floor: float) -> float:
    """How much more a variable floor is worth than the mobiles' flow prices pay for it, relative to them."""
    if goal.stiffness == 0:
        return goal.pull / paid - 1 if goal.pull > 0 else 0.0
    return float(np.log(goal.pull / paid) + goal.stiffness * np.log(goal.floor / floor))


@inner
def progress(
    cell: Scaled, goal: Goal, entries: Entries, work: Work, at: Nodes, room: FloatArray, size: FloatArray
) -> tuple[float, float, float, float]:
    """The duality gap, the worst relative violation, the objective's size, and the dual function (14)."""
    nodes, tones = len(cell.node), len(entries.first) - 1
    rent, gap, violation, worth, income = tone_rents(entries, work), 0.0, 0.0, 0.0, 0.0
    for e in range(len(entries.link)):
        gap += work.share[e] * (rent[entries.tone[e]] - work.profit[e] + work.softness[e])
    for n in range(tones):
        income += rent[n] / tones
    for i in range(2 * nodes):
        gap += at.prices[i] * abs(room[i])
        violation = max(violation, -room[i] / size[i])
    mismatch = utility_mismatch(goal, at, size)
    for k in range(nodes):
        worth += at.reward[k] * size[k]
        income += at.prices[nodes + k] * cell.budget[k]
        if goal.alpha > 0:
            gap += at.reward[k] * size[k] * min(abs(mismatch[k]), mismatch[k] ** 2 / goal.alpha)
    if goal.pull > 0:
        paid = floor_price(cell, at.prices)
        worth += at.floor[0] * paid
        violation = max(violation, abs(floor_mismatch(goal, paid, at.floor[0])) / (1 + goal.stiffness))
    return gap, violation, worth, income


@inner
def direction(
    cell: Scaled,
    goal: Goal,
    entries: Entries,
    work: Work,
    at: Nodes,
    room: FloatArray,
    factors: Factors,
    give: FloatArray,
    aim: FloatArray,
) -> Nodes:
    """Newton's step toward price x surplus = aim, and the entries' own aims. Leaves the entries' step in `work`."""
    nodes, mismatch = len(cell.node), utility_mismatch(goal, at, at.surplus)
    for k in range(nodes):  # far off, the linear model of a logarithm would ask for a negative reward
        mismatch[k] = max(mismatch[k], -2.0)
    newton.respond(cell, entries, work, np.zeros(len(at.weight)), np.zeros(len(at.prices)))
    rhs, drift = newton.response_totals(cell, entries, work), np.zeros(2 * nodes)
    for i in range(2 * nodes):
        drift[i] = aim[i] / at.surplus[i] - at.prices[i] + (at.reward[i] * mismatch[i] if i < nodes else 0.0)
        rhs[i] = at.surplus[i] + give[i] * drift[i] - room[i] - rhs[i]
    step = Nodes(
        solve_prices(factors, rhs), np.empty(len(at.weight)), np.zeros(2 * nodes + 1), np.zeros(nodes), np.zeros(1)
    )
    if goal.pull > 0:
        for i in range(2 * nodes):
            rhs[i] = i < cell.n_mobiles
        per_floor, paid = solve_prices(factors, rhs), floor_price(cell, at.prices)
        short = paid * floor_mismatch(goal, paid, at.floor[0]) - floor_price(cell, step.prices)
        step.floor[0] = short / (floor_price(cell, per_floor) + goal.stiffness * paid / at.floor[0])
        for i in range(2 * nodes):
            step.prices[i] += step.floor[0] * per_floor[i]
    elif goal.alpha > 0:  # the utility's scale is free: choose it so that the worth of the mobiles' rates stays put
        for i in range(2 * nodes):
            rhs[i] = give[i] * at.reward[i] if i < nodes else 0.0
        per_scale, moved, unit = solve_prices(factors, rhs), 0.0, 0.0
        for k in range(cell.n_mobiles):
            moved, unit = moved + at.surplus[k] * step.prices[k], unit + at.surplus[k] * per_scale[k]
        for i in range(2 * nodes):
            step.prices[i] -= moved / unit * per_scale[i]
        for k in range(nodes):
            mismatch[k] -= moved / unit
            drift[k] -= moved / unit * at.reward[k]
    for link in range(len(at.weight)):
        step.weight[link] = step.prices[cell.start[link]] - step.prices[cell.end[link]]
    newton.respond(cell, entries, work, step.weight, step.prices)
    for i in range(2 * nodes):
        step.surplus[i] = give[i] * (drift[i] - step.prices[i])
        if i < nodes and goal.alpha > 0:  # the change in the node's value splits between its reward and its price
            step.reward[i] = at.reward[i] * (mismatch[i] - goal.alpha * step.surplus[i] / at.surplus[i])
            step.prices[i] -= step.reward[i]
    for e in range(len(work.gain)):  # from here on the entries' steps are relative ones
        work.d_power[e] = (work.d_power[e] + work.by_power[e] * work.d_share[e]) / (work.share[e] * work.density[e])
    for e in range(len(work.gain)):
        work.d_share[e] /= work.share[e]
    for e in range(len(work.gain)):
        work.d_slack[e] = work.share_aim[e] / work.slack[e] - 1 - work.d_share[e]
    for e in range(len(work.gain)):
        work.d_push[e] = work.power_aim[e] / work.push[e] - work.d_power[e]
    return step


@inner
def longest(first: FloatArray, second: FloatArray) -> float:
    """The longest step, at most 1, along two arrays of relative changes."""
    worst = np.float64(-ENTRY_REACH).view(np.uint64)
    for e in range(len(first)):  # the most negative float has the largest bits, and a maximum of integers uses SIMD
        worst = max(worst, np.float64(first[e]).view(np.uint64), np.float64(second[e]).view(np.uint64))
    return float(-ENTRY_REACH / np.uint64(worst).view(np.float64))


@inner
def step_lengths(goal: Goal, work: Work, at: Nodes, step: Nodes) -> tuple[float, float]:
    """The longest primal and dual steps that keep everything positive."""
    primal, dual = longest(work.d_share, work.d_power), longest(work.d_slack, work.d_push)
    for i in range(len(at.prices) - 1):
        if step.surplus[i] < 0:
            primal = min(primal, -ENTRY_REACH * at.surplus[i] / step.surplus[i])
        if step.prices[i] < 0:
            dual = min(dual, -PRICE_REACH * at.prices[i] / step.prices[i])
        if i < len(at.reward) and step.reward[i] < 0:
            dual = min(dual, -PRICE_REACH * at.reward[i] / step.reward[i])
    if goal.stiffness > 0 and step.floor[0] < 0:
        primal = min(primal, -0.5 * at.floor[0] / step.floor[0])
    return primal, dual


@inner
def complementarity(work: Work, at: Nodes, step: Nodes, primal: float, dual: float) -> tuple[float, float]:
    """The sum of all products of a variable and its multiplier, now and after a step."""
    now = after = 0.0
    for e in range(len(work.gain)):
        now += work.share[e] * (work.slack[e] + work.softness[e])
        after += work.share[e] * (
            work.slack[e] * (1 + primal * work.d_share[e]) * (1 + dual * work.d_slack[e])
            + work.softness[e] * (1 + primal * work.d_power[e]) * (1 + dual * work.d_push[e])
        )
    for i in range(len(at.prices)):
        now += at.prices[i] * at.surplus[i]
        after += (at.prices[i] + dual * step.prices[i]) * (at.surplus[i] + primal * step.surplus[i])
    return now, after


@inner
def take_aim(work: Work, step: Nodes, mu: float, price_mu: float, second_order: float) -> FloatArray:
    """Aim every product at its part of mu, less the product of the predicted steps (Mehrotra's correction)."""
    for e in range(len(work.gain)):
        work.share_aim[e] = mu / work.share[e] - second_order * work.slack[e] * work.d_share[e] * work.d_slack[e]
    for e in range(len(work.gain)):
        work.power_aim[e] = SOFTNESS * mu / (work.share[e] * work.density[e])
    for e in range(len(work.gain)):
        work.power_aim[e] -= work.push[e] * (1 + second_order * work.d_power[e] * work.d_push[e])
    aim = np.empty(len(step.prices))
    for i in range(len(aim)):
        aim[i] = price_mu - second_order * step.prices[i] * step.surplus[i]
    return aim


@inner
def advance(work: Work, at: Nodes, step: Nodes, primal: float, dual: float) -> None:
    for e in range(len(work.gain)):
        work.density[e] *= (1 + primal * work.d_power[e]) / (1 + primal * work.d_share[e])
    for e in range(len(work.gain)):
        work.softness[e] = work.density[e] * work.push[e] * (1 + dual * work.d_push[e])
    for e in range(len(work.gain)):
        work.share[e] *= 1 + primal * work.d_share[e]
    for e in range(len(work.gain)):
        work.slack[e] *= 1 + dual * work.d_slack[e]
    for i in range(len(at.prices)):
        at.prices[i] += dual * step.prices[i]
        at.surplus[i] += primal * step.surplus[i]
    for link in range(len(at.weight)):
        at.weight[link] += dual * step.weight[link]
    for k in range(len(at.reward)):
        at.reward[k] += dual * step.reward[k]
    at.floor[0] += primal * step.floor[0]


@inner
def first_surplus(cell: Scaled, goal: Goal, entries: Entries, work: Work, at: Nodes, price_mu: float) -> None:
    _, size = constraint_room(cell, entries, work, 0.0)
    for i in range(len(size)):
        at.surplus[i] = size[i] if goal.alpha > 0 and i < cell.n_mobiles else price_mu / at.prices[i]
    if goal.alpha > 1:  # rates that suit the rewards, rather than the first powers
        mismatch = utility_mismatch(goal, at, at.surplus)
        for k in range(cell.n_mobiles):
            at.surplus[k] *= np.exp(mismatch[k] / goal.alpha)
    if goal.pull > 0 and goal.stiffness == 0:
        for k in range(cell.n_mobiles):
            at.floor[0] += at.prices[k] * size[k] / floor_price(cell, at.prices)


@inner
def follow_path(
    cell: Scaled, goal: Goal, entries: Entries, guess: Guess, first_gap: float, effort: Effort
) -> tuple[FloatArray, FloatArray, int, float]:
    """Improve the guess's prices and rewards in place, from a duality gap of `first_gap` to the effort's tolerance.

    Returns the entries' shares (summing to 1 / N on a tone) and power densities, the number of steps, and the dual
    function on these entries. Stops early if that proves the floor out of their reach. The caller judges the result.
    """
    tolerance, max_steps, longest_step = effort
    nodes, work, prices = len(cell.node), newton.new_work(cell, entries), guess.prices
    price_weight = max(1.0, PRICE_BARRIER * len(work.gain) / (2 * nodes))
    pairs = (1 + SOFTNESS) * len(work.gain) + 2 * nodes * price_weight
    at = Nodes(
        prices, link_weights(cell, guess.reward, prices), np.zeros(2 * nodes + 1), guess.reward, np.full(1, goal.floor)
    )
    step = Nodes(np.zeros(2 * nodes + 1), at.weight, np.zeros(2 * nodes + 1), np.zeros(nodes), np.zeros(1))
    give, allowed = np.zeros(2 * nodes), tolerance * (0.1 if tolerance < 1e-5 else 3)
    factors = new_factors(cell, entries, work)
    for steps in range(max_steps + 1):
        newton.spread(cell, entries, work, at.weight, prices)
        if steps == 0:
            first_shares(entries, work, first_gap / pairs, guess.usage)
        newton.soft_water_fill(work)
        if steps == 0:
            first_surplus(cell, goal, entries, work, at, price_weight * first_gap / pairs)
        room, size = constraint_room(cell, entries, work, at.floor[0])
        gap, violation, worth, income = progress(cell, goal, entries, work, at, room, size)
        enough = tolerance * worth + goal.leeway / 2 * goal.floor * floor_price(cell, prices)
        if (
            (gap <= enough and violation <= allowed)
            or out_of_reach(cell, goal, prices, income)
            or steps == max_steps
            or np.isnan(gap)
        ):
            break

        newton.eliminate_power(work)
        for i in range(2 * nodes):
            give[i] = at.surplus[i] / (prices[i] + (goal.alpha * at.reward[i] if i < nodes else 0.0))
        factorise_prices(cell, entries, work, give, factors)

        if longest_step < 1:  # plain damped Newton steps, and mu falls only near the central path
            now, second_order = complementarity(work, at, step, 0.0, 0.0)[0], 0.0
            total, limit = (0.2 * now, 1.0) if gap < 10 * now else (0.8 * now, longest_step)
        else:  # Mehrotra's predictor; its correction would unsettle a point whose mu is low enough already
            step = direction(cell, goal, entries, work, at, room, factors, give, take_aim(work, step, 0.0, 0.0, 0.0))
            primal, dual = step_lengths(goal, work, at, step)
            now, predicted = complementarity(work, at, step, primal, dual)
            total, limit = now * min(1.0, max(0.01, (predicted / now) ** 2)), 1.0
            second_order = min(1.0, 4 * primal * dual) if total > 0.3 * enough else 0.0
        mu = max(total, 0.3 * enough) / pairs
        aim = take_aim(work, step, mu, price_weight * mu, second_order)
        step = direction(cell, goal, entries, work, at, room, factors, give, aim)
        primal, dual = step_lengths(goal, work, at, step)
        advance(work, at, step, min(primal, limit), min(dual, limit))
    fill_tones(entries, work.share)
    return work.share, work.density, steps, income
