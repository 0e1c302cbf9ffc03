"""From a user's files to advice: choose the relays on some draws of the channels, then judge them on others."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from relaycore.advice import wording
from relaycore.advice.draws import Draws, number_of_draws
from relaycore.advice.findings import Outcome
from relaycore.advice.question import CONFIDENCE, Question
from relaycore.advice.result import Advice
from relaycore.advice.sites import Channels, Equipment, Sites, load_sites
from relaycore.errors import ConvergenceWarning, warn
from relaycore.joint.choice.relays import Alternatives
from relaycore.joint.choice.search import Allowance, Chooser
from relaycore.joint.choice.trials import Relays, Trial
from relaycore.joint.problem.plan import Plan
from relaycore.scenario import Scenario
from relaycore.units import FloatArray, IntArray
from relaycore.verbs import max_common_rate, spare_mobiles, with_warnings

OWN_BEST_PATIENCE = 1  # a draw's own search starts from all that the joint search has planned on it


def advise(
    nodes: str | Path,
    gains: str | Path | None = None,
    scenario: Scenario | str | Path | None = None,
    *,
    count: int | None = None,
    budget: float | None = None,
    cheapest: bool = False,
    confidence: float = CONFIDENCE,
    outage: float = 0.0,
    draws: int | None = None,
    seed: int = 1,
    direction: str | None = None,
    rate_table: Any = None,
    max_burst_db: float | None = None,
    jobs: int | None = None,
) -> Advice:
    """Find which of the listed relays to build, what the mobiles then get, and how sure that is.

    This is `relaycore plan` in Python. With none of `count`, `budget` and `cheapest`, every relay is built. A relay
    that costs 0 stands already: it is never chosen, and every rate counts it.

    Parameters
    ----------
    nodes, gains, scenario, seed, direction
        As for `load_deployment`. The table of nodes may have the columns `cost` and `demand_mbps`.
    count : int, optional
        Build this many relays or, with `budget` or `cheapest`, at most this many.
    budget : float, optional
        Build the best relays whose costs fit it.
    cheapest : bool
        Build the cheapest relays that meet the demands.
    confidence : float
        The demands count as met if they are met in this part of the draws.
    outage : float
        Leave out this fraction of the mobiles, the worst placed.
    draws : int, optional
        Draws of the channels, unless gains are given. That many make the choice, and as many others give the rates.
        By default 20, or 1 for over 100 nodes with nothing to choose.
    rate_table : (steps, 2) array, optional
        As for `Deployment`.
    max_burst_db : float, optional
        No node sends on a tone more than this far above its budget.
    jobs : int, optional
        Processes, by default one a core. The advice does not depend on it.

    Returns
    -------
    Advice
        The relays, their cost, and the rates with and without them. It prints as a few sentences.

    Examples
    --------
    >>> import tempfile
    >>> sites = Path(tempfile.mkdtemp(), "sites.csv")
    >>> _ = sites.write_text('''name,kind,x_m,y_m,cost
    ... Mast,base,0,0,
    ... Hill,relay,1500,0,900
    ... Pond,relay,-1500,0,400
    ... Farm,mobile,2000,0,
    ... ''')
    >>> advice = advise(sites, scenario=Scenario(n_tones=2), budget=1000, draws=5)
    >>> advice.relays, advice.cost
    (('Hill',), 900.0)
    >>> bool(np.median(advice.rate_bps) > np.median(advice.rate_without_bps))
    True
    """
    question = Question(count, budget, cheapest, confidence, outage)
    sites = load_sites(nodes, gains, scenario, direction, seed, Equipment(rate_table, max_burst_db))
    many = Draws(sites, number_of_draws(sites, draws, question.chooses), jobs)
    if question.chooses:
        advice = recommend(sites, question, many)
        if advice.infeasible:
            warn(f"{wording.decision(advice)} {wording.demands(advice)}", UserWarning)
        return advice
    return assess(sites, question, many, max_common_rate(sites.deployment, outage, demand_bps=sites.demand_bps()))


def assess(sites: Sites, question: Question, draws: Draws, plan: Plan) -> Advice:
    """For a plan with every relay built, the same network's rate on the further draws."""
    problem = Problem.of(sites, question, candidates=np.zeros(0, np.int64))
    return Advice(plan, sites, question, [Outcome.of(plan), *_further_outcomes(problem, draws, [], None)])


def recommend(sites: Sites, question: Question, draws: Draws) -> Advice:
    """Choose relays. One draw is taken as it stands, so there it both makes the choice and gives the rate."""
    dep = sites.deployment
    problem = Problem.of(sites, question, np.array(list(sites.candidates()), np.int64))
    allowance = question.allowance(sites)
    shown = Alternatives(dep, problem.candidates, problem.spare, problem.demand_bps)
    chooser = shown.chooser() if draws.count == 1 else _chooser_over_draws(problem, question, draws, shown)

    misses = False  # the demands, on the choosing draws
    if question.cheapest:
        demand_bps = np.asarray(problem.demand_bps)
        needed = math.log(demand_bps[demand_bps > 0].mean())  # the score at which every demand is met
        chosen = chooser.cheapest(allowance, needed)
        misses = chooser.merit(chosen) < needed
    elif question.weighs_costs:
        chosen = chooser.best_buy(allowance)
    else:
        chosen = chooser.best(allowance)

    runner_up = None if misses else _runner_up(chooser, chosen, allowance, question)
    order = chooser.ordered(chosen)
    plan = with_warnings(shown.with_bound_on_any_choice(shown.built_in_order(order)))
    outcomes = [_outcome(shown, order, runner_up), *_further_outcomes(problem, draws, order, runner_up)]

    comparable = allowance.no_dearer_than(chosen) if question.cheapest else allowance
    share = _best_share(problem, draws, chooser, comparable) if draws.count > 1 else {}
    runner_up_names = None if runner_up is None else tuple(dep.names[relay] for relay in chooser.ordered(runner_up))
    advice = Advice(plan, sites, question, outcomes, runner_up_names, share)
    if not question.cheapest:
        return advice
    misses_reported = not advice.meets_demands(advice.rate_bps)
    return replace(advice, infeasible=misses and misses_reported, draws_disagree=misses != misses_reported)


@dataclass(frozen=True)
class Problem:
    """What a worker is sent. Its methods are the pieces of work on one draw."""

    channels: Channels | None
    candidates: IntArray
    spare: int
    demand_bps: FloatArray | None

    @classmethod
    def of(cls, sites: Sites, question: Question, candidates: IntArray) -> "Problem":
        demand_bps = sites.demand_bps()
        return cls(sites.channels, candidates, spare_mobiles(sites.deployment, question.outage, demand_bps), demand_bps)

    def trials(self, seed: int, sets: list[Relays]) -> list[Trial]:
        alternatives = self._drawn(seed)
        return [alternatives.trial(relays) for relays in sets]

    def own_best(self, seed: int, known: dict[Relays, list[Trial]], allowance: Allowance) -> Relays:
        chooser = self._drawn(seed).chooser(OWN_BEST_PATIENCE)
        chooser.learn(known)
        return chooser.best(allowance) if allowance.fewest else chooser.best_buy(allowance)

    def outcome(self, seed: int, order: Sequence[int], runner_up: Relays | None) -> Outcome:
        return _outcome(self._drawn(seed), order, runner_up)

    def _drawn(self, seed: int) -> Alternatives:
        assert self.channels, "measured gains have no further draws"
        return Alternatives(self.channels.draw(seed), self.candidates, self.spare, self.demand_bps, rough=True)


def _chooser_over_draws(problem: Problem, question: Question, draws: Draws, shown: Alternatives) -> Chooser:
    def plan_sets(sets: list[Relays]) -> list[tuple[Trial, ...]]:
        doing = f"choosing relays, set {len(chooser.trials) + len(sets)}"
        by_draw = draws.map(doing, problem.trials, [(seed, sets) for seed in draws.choosing_seeds])
        return list(zip(*by_draw, strict=True))

    chooser = Chooser(shown.routes, plan_sets, question.confidence if question.cheapest else None)
    return chooser


def _runner_up(chooser: Chooser, chosen: Relays, allowance: Allowance, question: Question) -> Relays | None:
    """The best cheaper set, if the cheapest was asked for. Otherwise the next best that is no mere extension."""
    if question.cheapest:
        rivals = chooser.ranked(allowance.cheaper_than(chosen))
    else:
        rivals = [relays for relays in chooser.ranked(allowance) if relays and not relays >= chosen]
    return rivals[0] if rivals else None


def _best_share(problem: Problem, draws: Draws, chooser: Chooser, allowance: Allowance) -> dict[str, float]:
    """How often each candidate is in the set that would be best if one of the choosing draws were the truth."""
    arguments = []
    for number, seed in enumerate(draws.choosing_seeds):
        known = {relays: [by_draw[number]] for relays, by_draw in chooser.trials.items()}
        arguments.append((seed, known, allowance))
    own_best = draws.map("finding each draw's own best relays", problem.own_best, arguments)
    times = Counter({relay: sum(relay in relays for relays in own_best) for relay in problem.candidates.tolist()})
    return {draws.sites.deployment.names[relay]: count / draws.count for relay, count in times.most_common()}


def _outcome(alternatives: Alternatives, order: Sequence[int], runner_up: Relays | None) -> Outcome:
    runner_up_bps = math.nan if runner_up is None else alternatives.plan(runner_up).value_bps
    return Outcome.of(alternatives.built_in_order(order), runner_up_bps)


def _further_outcomes(problem: Problem, draws: Draws, order: Sequence[int], runner_up: Relays | None) -> list[Outcome]:
    arguments = [(seed, order, runner_up) for seed in draws.further_seeds]
    outcomes = draws.map("finding the rate on further draws", problem.outcome, arguments)
    if stopped := sum(not outcome.converged for outcome in outcomes):
        message = f"on {stopped} of the {draws.count} draws the search stopped early, so their rates may be too low."
        draws.sites.log.warn(message, ConvergenceWarning)
    return outcomes
