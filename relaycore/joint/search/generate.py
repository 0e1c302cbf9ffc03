"""Column generation: the master program prices the slots in hand, and the search makes better ones at those prices."""

import numpy as np

from relaycore.joint.bound.lone import best_lone_slots, lone_bound
from relaycore.joint.problem.goal import Goal
from relaycore.joint.problem.graph import Graph, Prices, air_times, neighbours, shortlist
from relaycore.joint.progress import Progress
from relaycore.joint.search import pool
from relaycore.joint.search.master import EXACT, Sharing, share_time
from relaycore.joint.search.slots import Moves, Slots, improve_slots
from relaycore.units import FloatArray, sum_by

MAX_ROUNDS = 80
LEVELLED = 1.3e-3  # the search stops when its last WINDOW rounds gained less than this each, relative
WINDOW = 3
SMALL = 140  # nodes; with fewer, rounds are cheap, and the search goes on to smaller gains
PROVEN = 2e-3  # with one hub the problem is convex, and the search stops at this gap instead, or in time at 4 times it
LOOSEST = 0.3  # the master program's tolerance in the first rounds
WARM_UP_NODES, WARM_UP_SWEEPS = 40, 10  # with this many nodes, cheap sweeps take the place of the first rounds
WARM_ROUND, WARM_TOLERANCE = 4, 0.05  # where the rounds then start
FEWEST_STARTS = 128  # slots improved in a round; otherwise, one for each flow and budget
FEWEST_LONE_STARTS = 32  # slots started afresh in a round, with several hubs; otherwise, one a tone
KEPT = 5  # slots kept from round to round, for each row of the master program
STIFFNESS = 0.8  # a price falls by this fraction of the relative rise in what a node is given
HUBS_A_KICK, WIDEST_KICK = 14, 10
CHANCE_SHORTLISTED, CHANCE_OTHER = 0.25, 0.005  # that a link which no slot uses is tried in a sweep
MIGRATION = 0.8  # the part of the slots that start on a nearby tone
DECAY = 0.96  # of the stiffness and the migration, each round


class Search:
    """Its random choices have a fixed seed, so the same graph and goals give the same slots."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.rng, self.near = graph, np.random.default_rng(0), neighbours(graph)
        self.progress = Progress()
        self.shortlist = shortlist(graph) | (graph.n_hubs == 1)
        self.size = max(len(graph.nodes) + len(graph.senders), FEWEST_STARTS)
        self.per_tone = -(-self.size // len(graph.gain))
        self.slots = self.permanent = pool.lone_slots(graph)  # the permanent slots keep the goal feasible
        value = air_times(graph)[1]
        power_price = np.full(len(graph.senders), 0.01 * value[: graph.n_mobiles].mean())
        self.now = Sharing(np.zeros(0), Prices(value, power_price), 0.0)
        self.proof = self.now.prices  # those from which to bound the last goal

    def run(self, goal: Goal, levelled: float = LEVELLED, enough: float = np.inf) -> bool:
        """Go on from the slots in hand. Returns whether the value levelled off, or reached `enough`."""
        graph, first, tolerance = self.graph, 0, LOOSEST
        convex = graph.n_hubs == 1 and levelled <= LEVELLED
        levelled *= np.clip((len(graph.nodes) / SMALL) ** 2, 0.15, 1)
        if not len(self.now.share) and len(graph.nodes) >= WARM_UP_NODES and (goal.common or goal.alpha >= 1):
            self._warm_up(goal)
            first, tolerance = WARM_ROUND, WARM_TOLERANCE
        self.now = share_time(graph, goal, self.slots, self._first_prices(goal), 1.0, tolerance)
        history, gain, least = [self.now.worth], tolerance / 4, np.inf
        for number in range(first, first + MAX_ROUNDS):
            # Prices need be no more exact than the slots that they will shape.
            tolerance = max(min(4 * gain, 0.85 * tolerance), PROVEN / 4 if convex else 2 * levelled)
            new = self._new_slots(goal, number)
            self.slots = pool.distinct(pool.joined(self.permanent, self._best_slots(goal), new))
            self.now = share_time(graph, goal, self.slots, self.now.prices, 3 * tolerance, tolerance)
            history.append(self.now.worth)
            gain = (gain + min(abs(1 - history[-2] / history[-1]), 0.1)) / 2
            if convex:
                bound = lone_bound(graph, goal, self.now.prices)
                self.proof, least = (self.now.prices, bound) if bound < least else (self.proof, least)
                done = tolerance < PROVEN and 1 - history[-1] / least <= PROVEN * np.clip(number / 10, 1, 4)
            else:
                self.proof, recent = self.now.prices, history[-1 - WINDOW :]
                done = len(recent) > WINDOW and max(recent) <= (1 + WINDOW * levelled) * min(recent)
                done &= tolerance <= 6 * levelled
            if done or history[-1] * (1 - tolerance) >= enough:
                return True
            self.progress.say(f"planning, round {len(history) - 1}; a round now gains {gain:.2%}.")
        return False

    def exact(self, goal: Goal) -> Sharing:
        return share_time(self.graph, goal, self.slots, self.now.prices, 0.01, EXACT)

    def keep(self, slots: Slots) -> None:
        """Hold on to these slots for good."""
        self.permanent = pool.joined(self.permanent, slots)

    def _first_prices(self, goal: Goal) -> Prices:
        """For a weighted sum, scaled so that each mobile's value is above its weight."""
        value, power = self.now.prices
        if goal.common or goal.alpha:
            return self.now.prices
        factor = 1.5 * goal.weights.max() / np.median(value[: len(goal.weights)])
        value = factor * value
        value[: len(goal.weights)] = np.maximum(value[: len(goal.weights)], 1.5 * goal.weights)
        return Prices(value, factor * power)

    def _best_slots(self, goal: Goal) -> Slots:
        """Those that give the largest part of some node's rate, or spend the largest part of some budget."""
        slots, share, tones = self.slots, self.now.share, len(self.graph.gain)
        part = np.maximum(pool.importance(self.graph, goal, slots, share), share * slots.power.max(1) / tones)
        return pool.picked(slots, np.argsort(-part)[: KEPT * (self.size + tones)])

    def _new_slots(self, goal: Goal, number: int) -> Slots:
        """Improved copies of the slots in use. Nearby tones have like channels, so some copies move to one."""
        graph, rng, hubs = self.graph, self.rng, self.graph.n_hubs
        new = pool.resampled(graph, self.slots, self.now.share, self.per_tone, rng)
        moved = rng.random(len(new.tone)) < MIGRATION * DECAY**number
        new.tone[:] = np.clip(new.tone + moved * rng.choice([-2, -1, 1, 2], len(moved)), 0, len(graph.gain) - 1)
        prices = Prices(*map(np.copy, self.now.prices))
        give = self._give(goal, pool.capacities(graph, self.slots, self.now.share), STIFFNESS * DECAY**number)
        chance = CHANCE_SHORTLISTED if number > 1 and hubs > 1 else 1
        for kicks in (-(-hubs // HUBS_A_KICK) * (hubs > 1), 0):
            self._sweep(new, prices, give, chance, kicks)

        # Other slots answer the master's own prices, from the links that earn most alone. With one hub that is exact.
        # With more, it finds a dear link that cheap ones block in every slot in use, by holding one of its ends.
        plain = best_lone_slots(graph, self.now.prices, -(-FEWEST_LONE_STARTS // len(graph.gain)) if hubs > 1 else 1)
        self._sweep(plain, self.now.prices, Prices(*map(np.zeros_like, give)), 1)
        if hubs == 1:  # some get no time, but without them an idle relay's prices would run wild
            self.keep(plain)
        return pool.joined(new, plain)

    def _sweep(self, slots: Slots, prices: Prices, give: Prices, chance: float, kicks: int = 0) -> None:
        """chance: that a shortlisted link which none of the slots uses is tried."""
        graph, rng, hubs, count = self.graph, self.rng, self.graph.n_hubs, len(slots.tone)
        tried = rng.random(len(graph.links)) < np.where(self.shortlist, chance, CHANCE_OTHER)
        tried[slots.link[slots.link >= 0]] = True
        links, centres = np.flatnonzero(tried), rng.integers(hubs, size=(count, kicks))
        sizes = rng.integers(2, min(hubs // 2 + 1, WIDEST_KICK) + 1, centres.shape) if kicks else centres
        order = rng.permuted(np.tile(np.arange(hubs), (count, 1)), axis=1)
        moves = Moves(links, np.searchsorted(links, graph.first), np.stack((centres, sizes), -1), order)
        improve_slots(graph, self.near, slots, moves, prices, give)

    def _warm_up(self, goal: Goal) -> None:
        """Rough slots and prices without the master program: each price follows its demand over its supply."""
        graph, links, mobiles, recent = self.graph, self.graph.links, len(goal.weights), list[Slots]()
        slots = pool.silent_slots(graph, self.rng.permutation(np.arange(len(graph.gain)).repeat(self.per_tone)))
        share, prices = np.full(len(slots.tone), 1 / self.per_tone), Prices(*map(np.copy, self.now.prices))
        capacity = np.full(len(links), graph.n_hubs / len(links))
        for number in range(WARM_UP_SWEEPS):
            self._sweep(slots, prices, self._give(goal, capacity, 1.0), 1 if number < 2 else CHANCE_SHORTLISTED)
            capacity, recent = pool.capacities(graph, slots, share), [*recent[-2:], pool.joined(slots)]
            supply, demand = (sum_by(links[end], capacity, len(prices.value)) for end in ("outer", "inner"))
            demand[:mobiles] = goal.demand(prices.value[:mobiles], supply[:mobiles])
            least = 0.1 * demand[:mobiles].mean() + 1e-30  # power may at first be too dear for any link to come on
            value = prices.value * np.clip((demand + least) / (supply + least), 0.3, 3) ** 0.5
            power = prices.power * np.clip(pool.spent(graph, slots, share), 0.05, 20)
            prices = Prices(value / value[:mobiles].sum(), power / value[:mobiles].sum())
        self.slots, self.now = pool.joined(self.permanent, *recent), self.now._replace(prices=prices)

    def _give(self, goal: Goal, capacity: FloatArray, stiffness: float) -> Prices:
        """How the prices respond to one slot, given the links' capacities."""
        graph, mobiles, weight = self.graph, len(goal.weights), stiffness / (self.per_tone * len(self.graph.gain))
        sent = sum_by(graph.links["outer"], capacity, len(graph.nodes))
        sent[mobiles:] += np.median(sent[:mobiles])
        give = weight / np.maximum(sent, 0.2 * np.median(sent[:mobiles]) + 1e-30)
        if goal.alpha:
            give[:mobiles] *= min(goal.alpha, 1)
        elif not goal.common:  # only the part of a value that a floor adds to the weight can move
            give[:mobiles] *= (goal.floor > 0) * (1 - goal.weights / self.now.prices.value[:mobiles])
        return Prices(np.append(give, 0), np.full(len(graph.senders), weight))
