"""Column generation: the master program prices the slots in hand, and sweeps make better ones at those prices.

- Sweeps use a blend of the new prices and the earlier ones. With few slots for each constraint, the master program's
  prices swing from round to round.
- Slots are kept by the part of any node's rate that they give, or of any budget that they spend. Kept by their share
  of time, a strong mobile's brief slots would be lost. Kept by rate alone, so would the many senders that each add a
  little to a weak mobile.
- With more tones than flows and budgets, the warm-up starts from a plan for blocks of neighbouring tones.
"""

import math
from typing import NamedTuple

import numpy as np

from relaycore.joint.bound.interference_free import bids_by_block, bound_from_rent, hub_rents
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices, air_times, first_prices
from relaycore.joint.progress import Progress
from relaycore.joint.search import pool
from relaycore.joint.search.market import Market
from relaycore.joint.search.master import Accuracy, Sharing, share_time
from relaycore.joint.search.matrix import limited_senders
from relaycore.joint.search.slots import NONE
from relaycore.joint.search.stopping import Rounds
from relaycore.joint.search.sweep import Slots, totals
from relaycore.joint.search.sweeper import Sweeper

MAX_ROUNDS = 80
COLD = Accuracy(start=1.0, gap=0.3)  # of the first master program
WARM = Accuracy(start=0.2, gap=0.02)  # the same, after a warm-up

# How many slots.
FEWEST_ROWS = 128  # a round makes one slot for each flow and budget of the master program, and at least this many
KEPT = 3  # slots kept from round to round, for each row
KEPT_IF_SMALL = 5  # the same, on a graph that is too small for a warm-up
KEPT_A_TONE = 2  # and this many more for each tone
KEPT_A_TONE_IF_SMALL = 4  # with few nodes and many tones; with fewer, a weak mobile loses slots that it needs
SWEPT = 48  # slots swept together, for each node of a hub
ROUGH_PART = 0.5  # of those, where a plan may be rough
FEWEST_LONE_STARTS = 32  # slots started afresh in a round, with several hubs; otherwise, one a tone

# The warm-up. Its stiffness and its step fall from the first value to the second.
WARM_UP_NODES = 40  # with fewer, and few tones, master programs are as cheap as sweeps
BRIEF_SWEEPS = 8  # before those whose slots are kept, where rough slots or prices will do
WARM_UP_KEPT = 2  # slots for each row
WARM_UP_STIFFNESS = (1.0, 0.5)
WARM_UP_STEP = (0.5, 0.25)

# The rounds.
STIFFNESS = 0.45
MIGRATION = 0.7  # the part of the slots that start on a nearby tone
DECAY = 0.96  # of the stiffness and the migration, each round
CHANCE = 0.5  # that a shortlisted link which no slot uses is tried in a sweep
SMOOTHING = 0.6  # with more than FEWEST_ROWS, the weight of the earlier prices beside the master program's


class Pace(NamedTuple):
    """The choices that depend on what a round costs."""

    blocks: int | None  # of neighbouring tones, for a first plan
    warm_up_sweeps: int  # before those whose slots are kept
    caution: float  # a master program assumes that its first prices are this many times as wrong as they seem
    impatience: float  # a factor on the gain at which the rounds stop


USUAL = Pace(blocks=None, warm_up_sweeps=16, caution=1, impatience=1)
# With more tones than rows, a master program costs as much as ten sweeps, and takes fewer steps from a cautious start.
MANY_TONES = Pace(blocks=32, warm_up_sweeps=BRIEF_SWEEPS, caution=4, impatience=5)


class Search:
    """Its random choices have a fixed seed, so the same graph and goals give the same slots."""

    def __init__(self, graph: Graph, progress: Progress) -> None:
        self.graph = graph
        self.progress = progress
        self.rng = np.random.default_rng(0)
        times = air_times(graph)
        self.sweeper = Sweeper(graph, times, self.rng, progress)
        self.rows = max(len(graph.nodes) + len(limited_senders(graph)), FEWEST_ROWS)
        self.pace = MANY_TONES if graph.n_tones > self.rows else USUAL
        self.is_small = len(graph.nodes) < WARM_UP_NODES
        self.warms_up = not self.is_small or self.pace is MANY_TONES
        self.rough = False  # as the last run was
        self.permanent = pool.lone_slots(graph, times)  # these keep the goal feasible
        self.slots = self.permanent
        self.now = Sharing(np.zeros(0), first_prices(graph, times), 0.0)  # no shares until a master program is solved
        self.proof = self.now.prices  # those from which to bound the last goal
        self.proven_gap = 1.0  # between the last goal's value and its least interference-free bound

    def run(self, goal: Goal, rough: bool = False, enough: float = np.inf) -> bool:
        """Go on from the slots in hand. Returns whether the value levelled off, was proven, or reached `enough`."""
        if goal.is_sum:  # its prices have a scale of their own
            factor = goal.weights.max() / np.median(self.now.prices.value[: len(goal.weights)])
            self.now = self.now._replace(prices=_above_weights(self.now.prices.scaled(1.5 * factor), goal, 1.5))
        if self.pace.blocks and not rough and not len(self.now.share):
            self._start_from_blocks(goal, self.pace.blocks)
        self.rough = rough
        promised = None
        if self.warms_up:
            kept_sweeps = math.ceil(WARM_UP_KEPT * self.rows / (self.per_tone * self.graph.n_tones))
            self._warm_up(goal, BRIEF_SWEEPS if rough else self.pace.warm_up_sweeps, kept_sweeps)
            promised = self.now.worth
        accuracy = WARM if self.warms_up else COLD
        steady = _above_weights(self.now.prices, goal, 1.1)
        self.now = share_time(self.graph, goal, self.slots, steady, accuracy, self.progress)
        if not goal.is_sum:
            steady = steady.scaled(self.now.prices.value.sum() / steady.value.sum())
        rounds = Rounds(self.graph, rough, accuracy.gap, promised, self.pace.impatience)
        for number in range(MAX_ROUNDS + 1):
            lone_starts, bound = self._lone_starts(goal)
            if bound < rounds.least_bound:
                self.proof = self.now.prices
            rounds.record(self.now.worth, bound)
            self.proven_gap = rounds.gap
            if number:
                self.progress.say(f"planning, round {number}; a round now gains {rounds.gain:.2%}.")
            if rounds.is_proven():
                return True
            if rounds.has_levelled_off() or self.now.worth * (1 - rounds.tolerance) >= enough:
                self.proof = self.now.prices
                return True
            if number == MAX_ROUNDS:
                break
            last_tolerance = rounds.tolerance
            rounds.tighten()
            steady = self.now.prices.toward(steady, SMOOTHING if self.rows > FEWEST_ROWS else 0)
            self._renew_slots(goal, steady, lone_starts, DECAY**number)
            self.now = self.shared(
                goal, Accuracy(start=max(3 * rounds.tolerance, last_tolerance), gap=rounds.tolerance)
            )
        return False

    def shared(self, goal: Goal, accuracy: Accuracy) -> Sharing:
        """The master program of the slots in hand."""
        accuracy = accuracy._replace(start=self.pace.caution * accuracy.start)
        return share_time(self.graph, goal, self.slots, self.now.prices, accuracy, self.progress)

    def keep(self, slots: Slots) -> None:
        """Hold on to these slots for good."""
        self.permanent = pool.joined(self.permanent, slots)

    def rough_prices(self, goal: Goal) -> Prices:
        """Enough to tell which mobiles are dearest."""
        if self.warms_up:
            self._warm_up(goal, BRIEF_SWEEPS, kept_sweeps=3)
        else:
            self.run(goal, rough=True)
        return self.now.prices

    @property
    def per_tone(self) -> int:
        """The slots on each tone in one sweep."""
        swept: float = self.rows
        if self.warms_up:
            swept = min(SWEPT * len(self.graph.nodes) / self.graph.n_hubs, self.rows)
            swept *= ROUGH_PART if self.rough else 1
        return math.ceil(swept / self.graph.n_tones)

    def _start_from_blocks(self, goal: Goal, blocks: int) -> None:
        """Plan each block of neighbouring tones as one, and deal its slots out to the block, one to a tone."""
        tones = np.arange(self.graph.n_tones)
        width = math.ceil(len(tones) / blocks)
        mean_gain = np.stack([self.graph.gain[first : first + width].mean(0) for first in tones[::width]])
        coarse = Search(self.graph._replace(gain=mean_gain), self.progress)
        coarse.run(goal)
        dealt = pool.resampled(coarse.graph, coarse.slots, coarse.now.share, width, self.rng)
        by_block = np.argsort(dealt.tone, kind="stable")
        self.slots = pool.picked(dealt, by_block[tones])._replace(tone=tones)
        self.now = coarse.now._replace(share=np.ones(len(tones)))

    def _warm_up(self, goal: Goal, first_sweeps: int, kept_sweeps: int) -> None:
        """Good slots and prices, without the master program: the slots of the kept sweeps, and their mean prices."""
        market = self._market(goal, self.now.prices)
        sweeps = first_sweeps + kept_sweeps
        stiffness = np.geomspace(*WARM_UP_STIFFNESS, sweeps)
        step = np.geomspace(*WARM_UP_STEP, sweeps)
        slots: list[Slots] = []
        rates = []
        prices = market.prices
        for number in range(sweeps):
            market.sweep(stiffness[number], CHANCE if number > 1 else 1, "aimed" if number % 2 else "none")
            market.adjust(step[number])
            if number >= first_sweeps:
                slots.append(pool.copied(market.slots))
                rates.append(market.supply[: self.graph.n_mobiles])
                prices = prices.toward(market.prices, 1 / len(slots))
        self.slots = pool.distinct(pool.joined(self.permanent, *slots))
        rate = np.mean(rates, axis=0)
        if goal.common:  # in balance, each mobile would get its demand at these prices
            rate = goal.demand(prices.value[: len(rate)], rate)
        self.now = Sharing(np.zeros(0), prices, goal.value(rate))

    def _market(self, goal: Goal, prices: Prices) -> Market:
        """With copies of the slots in use, or else with silent ones."""
        graph = self.graph
        if len(self.now.share):
            slots = pool.resampled(graph, self.slots, self.now.share, self.per_tone, self.rng)
            supply = totals(graph, self.slots, self.now.share).supply
        else:
            slots = pool.silent_slots(graph, self.rng.permutation(np.arange(graph.n_tones).repeat(self.per_tone)))
            supply = np.full(len(graph.nodes) + 1, graph.n_hubs / len(graph.nodes))
        return Market(self.sweeper, goal, slots, prices, supply)

    def _renew_slots(self, goal: Goal, prices: Prices, lone_starts: Slots, decay: float) -> None:
        """Keep the slots that matter most, and add improved copies of those in use, and the lone starts."""
        market = self._market(goal, prices)
        self._migrate(market.slots, MIGRATION * decay)
        improved = []
        for _ in range(max(round(self.rows / len(market.slots.tone)), 1)):
            market.sweep(STIFFNESS * decay, CHANCE, "aimed and random")
            market.sweep(STIFFNESS * decay, CHANCE)
            improved.append(pool.copied(market.slots))
        self.sweeper.sweep(lone_starts, self.now.prices, response=prices.scaled(0.0), chance=1)
        if self.graph.n_hubs == 1:  # some get no time, but without them an idle relay's prices would run wild
            self.keep(lone_starts)
        self.slots = pool.distinct(pool.joined(self.permanent, self._best_slots(goal), *improved, lone_starts))

    def _migrate(self, slots: Slots, part: float) -> None:
        """Nearby tones have like channels, so what suits one is a good start for another."""
        moved = self.rng.random(len(slots.tone)) < part
        shift = self.rng.choice([-2, -1, 1, 2], len(moved))
        slots.tone[:] = np.clip(slots.tone + moved * shift, 0, self.graph.n_tones - 1)

    def _best_slots(self, goal: Goal) -> Slots:
        """Those that give the largest part of some node's rate, or spend the largest part of some budget."""
        tones = self.graph.n_tones
        of_a_rate = pool.importance(self.graph, goal, self.slots, self.now.share)
        of_a_budget = self.now.share * self.slots.power.max(1) / tones
        order = np.argsort(-np.maximum(of_a_rate, of_a_budget))
        kept = KEPT if self.warms_up else KEPT_IF_SMALL
        kept_a_tone = KEPT_A_TONE_IF_SMALL if self.is_small and self.pace is MANY_TONES else KEPT_A_TONE
        return pool.picked(self.slots, order[: kept * self.rows + kept_a_tone * tones])

    def _lone_starts(self, goal: Goal) -> tuple[Slots, float]:
        """Slots with just one of the links that earn most alone at the master program's prices; and the bound.

        With one hub the best of them is the best slot of all. With more, they free a link that a weak mobile needs,
        which a relay that is busy in every slot would block.
        """
        graph = self.graph
        tones = np.arange(graph.n_tones)
        ranks = math.ceil(FEWEST_LONE_STARTS / len(tones)) if graph.n_hubs > 1 else 1
        slots = pool.silent_slots(graph, np.tile(tones, ranks))
        rent = 0.0
        for block, bids in bids_by_block(graph, tones, self.now.prices):
            rent += hub_rents(graph, bids).sum()
            for rank in range(ranks):
                link = bids.profit.argmax(1)
                best = np.arange(len(block)), link
                rows = rank * len(tones) + block
                slots.link[rows, 0] = np.where(bids.profit[best] > 0, link, NONE)
                slots.power[rows, 0] = bids.power[best]
                bids.profit[best] = 0
        return slots, bound_from_rent(graph, goal, self.now.prices, rent / len(tones))


def _above_weights(prices: Prices, goal: Goal, factor: float) -> Prices:
    """In a weighted sum no mobile's value is under its weight, and the master program must start clear of that edge."""
    if not goal.is_sum:
        return prices
    value = prices.value.copy()
    value[: len(goal.weights)] = np.maximum(value[: len(goal.weights)], factor * goal.weights)
    return Prices(value, prices.power)
