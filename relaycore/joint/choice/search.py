"""A local search for the best set of relays, or the cheapest that is good enough, on one draw or many.

Planning a set is slow and estimating it is quick (see `trials.py`), so only the likeliest sets are planned.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations

import numpy as np

from relaycore.joint.choice.trials import Cuts, Relays, Routes, Trial
from relaycore.units import FloatArray

BATCH = 2  # sets planned in a round
PATIENCE = 3  # the search stops after this many rounds in a row with no better set
HOPELESS = 0.1  # or when every estimate is this far below the best score
NEGLIGIBLE = 0.005  # a relay that adds less than this to the score is not worth any money
ROUNDING = 1e-9  # relative, so that 0.1 + 0.2 fits a budget of 0.3

PlanSets = Callable[[list[Relays]], Sequence[Sequence[Trial]]]  # for each set, its trial on each draw


@dataclass(frozen=True)
class Allowance:
    """Which sets may be built: those of `fewest` to `most` relays whose costs fit the budget."""

    costs: Mapping[int, float]  # of each candidate, by node number
    budget: float = math.inf
    fewest: int = 0
    most: float = math.inf

    @classmethod
    def exactly(cls, count: int, candidates: Relays) -> "Allowance":
        return cls(dict.fromkeys(candidates, 1.0), fewest=count, most=count)

    def cost(self, relays: Relays) -> float:
        return math.fsum(self.costs[relay] for relay in relays)

    def fits(self, relays: Relays) -> bool:
        return len(relays) <= self.most and self.cost(relays) <= self.budget * (1 + ROUNDING)

    def allows(self, relays: Relays) -> bool:
        return len(relays) >= self.fewest and self.fits(relays)

    def no_dearer_than(self, relays: Relays) -> "Allowance":
        return replace(self, budget=self.cost(relays))

    def cheaper_than(self, relays: Relays) -> "Allowance":
        cost = self.cost(relays)
        return replace(self, budget=cost * (1 - 2 * ROUNDING) if cost else -math.inf)

    def additions(self, relays: Relays) -> list[int]:
        """The candidates for any one of which there is still room."""
        return [new for new in sorted(self.costs) if new not in relays and self.fits(relays | {new})]

    def neighbours(self, relays: Relays) -> set[Relays]:
        """The sets that fit, if up to two relays give way to one, or up to one gives way to two."""
        found = set()
        for dropped in chain.from_iterable(combinations(relays, count) for count in (0, 1, 2)):
            kept = relays.difference(dropped)
            for new in set(self.additions(kept)) - relays:
                more = self.additions(kept | {new})
                if not more:
                    found.add(kept | {new})
                elif len(dropped) < 2:
                    found.update(kept | {new, other} for other in more)
        return found


class Chooser:
    """Keeps the sets planned so far, and compares them by their *merit*.

    That is the mean score over the draws, which ranks as the geometric mean of the rate does. Given a `confidence`, it
    is the score that this part of the draws reach.
    """

    def __init__(
        self, routes: Routes, plan_sets: PlanSets, confidence: float | None = None, patience: int = PATIENCE
    ) -> None:
        self.routes = routes
        self.plan_sets = plan_sets
        self.confidence = confidence
        self.patience = patience
        self.trials: dict[Relays, Sequence[Trial]] = {}

    def best(self, allowance: Allowance, enough: float = math.inf) -> Relays:
        """The allowed set with the highest merit found, or the first that reaches `enough`."""
        self.plan([frozenset(), self.routes.candidates])
        thinned = next(filter(allowance.fits, self._thinning(self.routes.candidates, allowance)))
        self.plan([self._filled(thinned, allowance)])
        fruitless = 0
        while True:
            leader, *others = self.ranked(allowance)
            if self.merit(leader) >= enough or fruitless == self.patience:
                return leader
            rivals = allowance.neighbours(leader) | {self._filled(frozenset(), allowance)}
            if fruitless and others:
                rivals |= allowance.neighbours(others[0])
            batch = self._likeliest(rivals - self.trials.keys())[:BATCH]
            if not batch:
                return leader
            if fruitless and self.estimate(batch[0]) < self.merit(leader) - HOPELESS:
                return leader
            self.plan(batch)
            fruitless = fruitless + 1 if self.ranked(allowance)[0] == leader else 0

    def best_buy(self, allowance: Allowance) -> Relays:
        """The best set, less any relays that add next to nothing."""
        return self._worth_buying(self.best(allowance), allowance)

    def cheapest(self, allowance: Allowance, needed: float) -> Relays:
        """The cheapest set found whose merit is at least `needed`; if there is none, the best buy."""
        found = self.best(allowance, enough=needed)
        if self.merit(found) < needed:
            return self._worth_buying(found, allowance)
        while self.merit(found) >= needed:
            chosen = self._trimmed(found, allowance, needed)
            while (fewer := self._less_one(chosen, needed)) is not None:
                chosen = fewer
            if not allowance.cost(chosen):
                break
            found = self.best(allowance.cheaper_than(chosen), enough=needed)
        return chosen

    def ordered(self, relays: Relays) -> list[int]:
        """Each relay is the one that is estimated to add most to those before it."""
        order: list[int] = []
        while rest := sorted(relays.difference(order)):
            order.append(max(rest, key=lambda new: self.estimate(frozenset([*order, new]))))
        return order

    def ranked(self, allowance: Allowance) -> list[Relays]:
        """The allowed sets that were planned, best first."""
        return sorted(filter(allowance.allows, self.trials), key=self.merit, reverse=True)

    def plan(self, sets: Iterable[Relays]) -> None:
        new = [relays for relays in dict.fromkeys(sets) if relays not in self.trials]
        if new:
            self.learn(dict(zip(new, self.plan_sets(new), strict=True)))

    def learn(self, trials: Mapping[Relays, Sequence[Trial]]) -> None:
        self.trials.update(trials)
        self.cuts = Cuts(self.trials, self.routes)
        self.estimates = {relays: self.merit(relays) for relays in self.trials}

    def merit(self, relays: Relays) -> float:
        return self._over_draws(np.array([trial.score for trial in self.trials[relays]]))

    def estimate(self, relays: Relays) -> float:
        if relays not in self.estimates:
            self.estimates[relays] = self._over_draws(self.cuts.scores(relays))
        return self.estimates[relays]

    def _over_draws(self, scores: FloatArray) -> float:
        return float(scores.mean() if self.confidence is None else reached_by(self.confidence, scores))

    def _likeliest(self, sets: Iterable[Relays]) -> list[Relays]:
        return sorted(sorted(sets, key=sorted), key=self.estimate, reverse=True)

    def _value_for_money(self, relay: int, others: Relays, allowance: Allowance) -> float:
        gain = self.estimate(others | {relay}) - self.estimate(others)
        return gain / allowance.costs[relay] if allowance.costs[relay] else math.inf

    def _filled(self, relays: Relays, allowance: Allowance) -> Relays:
        """Add the relay that is the best value for money, while any fits."""
        while additions := allowance.additions(relays):
            relays |= {max(additions, key=lambda new: self._value_for_money(new, relays, allowance))}
        return relays

    def _thinning(self, relays: Relays, allowance: Allowance) -> list[Relays]:
        """The sets that are left as the worst value for money goes, one relay at a time. It keeps chains of relays."""
        path = [relays]
        while relays:
            relays -= {min(sorted(relays), key=lambda old: self._value_for_money(old, relays - {old}, allowance))}
            path.append(relays)
        return path

    def _worth_buying(self, best: Relays, allowance: Allowance) -> Relays:
        """Without any relay that adds next to nothing to the others."""
        chosen = self._trimmed(best, allowance, self.merit(best) - NEGLIGIBLE)
        while (fewer := self._less_one(chosen, self.merit(chosen) - NEGLIGIBLE)) is not None:
            chosen = fewer
        return chosen

    def _less_one(self, relays: Relays, needed: float) -> Relays | None:
        """A set with one relay fewer that still has the merit needed, if any is found."""
        for fewer in self._likeliest(relays - {relay} for relay in relays):
            if self.estimate(fewer) > needed - HOPELESS:
                self.plan([fewer])
                if self.merit(fewer) >= needed:
                    return fewer
        return None

    def _trimmed(self, relays: Relays, allowance: Allowance, needed: float) -> Relays:
        """Bisect for how far `relays` can be thinned. Returns the cheapest set planned that has the merit needed."""

        def falls_short(thinner: Relays) -> bool:
            self.plan([thinner])
            return self.merit(thinner) < needed

        bisect_left(self._thinning(relays, allowance), True, lo=1, key=falls_short)
        good_enough = [each for each in self.ranked(allowance) if self.merit(each) >= needed]
        return min(good_enough, key=allowance.cost)


def reached_by(confidence: float, values: FloatArray) -> FloatArray:
    """The most that at least this part of the draws reach. The draws lie along the first axis."""
    return np.sort(values, axis=0)[-draws_needed(confidence, len(values))]


def draws_needed(confidence: float, draws: int) -> int:
    """The fewest of the draws that make up this part of them."""
    return math.ceil(confidence * draws * (1 - ROUNDING))
