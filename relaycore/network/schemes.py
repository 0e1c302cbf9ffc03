"""The three schemes. Each builds on the one before, so `Schemes` computes what they share once."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

from relaycore import checks
from relaycore.cell.certificate import RATE_SLACK, Verdict
from relaycore.cell.scaled import Goal, rate_unit_bps
from relaycore.cell.shared import solve_fast, solve_floor
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError
from relaycore.network import accounts, paper
from relaycore.network.coordinate import negotiate
from relaycore.network.delivery import delivered_rates, planned_rates
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.settle import Settled, merit, settle_common_rate, settle_sum_rate
from relaycore.network.sites import Schedule, Site, blend, caused_w
from relaycore.units import format_rate

SCHEMES = ("paper", "settled", "coordinated")
SMALL_GAIN = 0.01  # a search stops when it is this close to its aim, or a stage gains less than this
HELD_PART = 0.9  # `settled` keeps the paper's shares if they hold this part of the planned rate
REPLANS = 4
SETTLING_ROUNDS = 5
STAGES, STAGE_ROUNDS = 15, 4  # of negotiation; the outcome is settled after each stage

Outcome = tuple[Settled, list[Schedule]]  # what is delivered, and the plan that it came from


def solve_network(
    network: Network,
    scheme: str = "paper",
    *,
    min_rate_bps: float | None = None,
    rounds: int | None = None,
    update: str | None = None,
) -> NetworkResult:
    """Maximise the common rate or, given `min_rate_bps`, the sum rate while every mobile gets that rate.

    `paper` only plans for these rates; `settled` and `coordinated` deliver them, or raise InfeasibleError.
    rounds, update: of the paper's iteration; by default the network's own.
    """
    if not isinstance(network, Network):
        raise InputError(f"network is a {type(network).__name__}. Build one with Network.from_gains or draw_network.")
    rounds = checks.count("rounds", network.rounds if rounds is None else rounds, 1)
    checks.choice("update", update or network.update, ("simultaneous", "sequential"))
    result = Schemes(replace(network, rounds=rounds, update=update or network.update)).result(scheme, min_rate_bps)
    if not result.converged:
        rates = result.summary()["Common rate"]
        warnings.warn(f"the {scheme} scheme did not converge. Common rate: {rates}.", ConvergenceWarning, stacklevel=2)
    return result


class Schemes:
    """Rates inside are in nats per tone."""

    def __init__(self, net: Network) -> None:
        self.net, self.sites, self.unit = net, Site.all_of(net), rate_unit_bps(net)

    def result(self, scheme: str, min_rate_bps: float | None = None) -> NetworkResult:
        checks.choice("scheme", scheme, SCHEMES)
        floor = None if min_rate_bps is None else checks.number("min_rate_bps", min_rate_bps) / self.unit
        if any(site.quiet.n_mobiles < self.net.n_mobiles for site in self.sites):
            return accounts.silence(self.sites, scheme, floor)
        if scheme == "paper":
            plan = self.plan if floor is None else paper.Plan(floor, paper.iterate(self.sites, floor), [])
            if not all(plan.rounds[-1].feasible):
                raise self._no_allocation(scheme, plan.rate, self.plan.rate)
            return accounts.paper_result(self.sites, plan, floor, self.bound)
        if floor is None:
            settled, planned = self.settled if scheme == "settled" else self.coordinated
        else:
            settled, planned = self._above(scheme, floor)
        result = accounts.audited(self.net, scheme, settled.schedules, planned, floor, self.bound)
        if scheme == "settled" and floor is None:
            result = replace(result, planned_common_rate_bps=self.plan.rate * self.unit)
        history = [accounts.rates_bps(self.net, rates.reshape(self.net.n_cells, -1)) for rates in settled.history]
        return replace(result, converged=settled.converged, history=history)

    @cached_property
    def quiet(self) -> list[Verdict]:
        """Each cell's largest common rate with no interference."""
        return [solve_fast(site.quiet, Goal.common_rate(site.quiet), paper.TOLERANCE) for site in self.sites]

    @property
    def bound(self) -> float:
        """On every scheme's common rate."""
        return min(verdict.bound for verdict in self.quiet)

    @cached_property
    def plan(self) -> paper.Plan:
        return paper.bisect(self.sites, min(verdict.value for verdict in self.quiet))

    @cached_property
    def settled(self) -> Outcome:
        """Power control on the shares of the paper's last two rounds, between which its cells swing.

        Where those shares cannot hold the planned rate, cells plan again, for the common rate and still with no regard
        for each other, against the interference that power control left.
        """
        if unhindered := self._unhindered(self.quiet):
            return unhindered
        before, last = (self.plan.rounds[-2:] * 2)[:2]
        schedules = [blend(self.net, *pair, 0.5) for pair in zip(before.schedules, last.schedules, strict=True)]
        best = latest = settle_common_rate(self.net, schedules, SETTLING_ROUNDS)
        history, guesses = best.history, [verdict.point.guess for verdict in self.quiet]
        for _ in range(REPLANS):
            if best.common_rate >= HELD_PART * self.plan.rate:
                break
            heard = caused_w(self.net, latest.schedules)
            for c, site in enumerate(self.sites):
                verdict = solve_fast(site.under(heard[c]), Goal.common_rate(site.quiet), 1e-2, guesses[c])
                schedules[c], guesses[c] = (
                    blend(self.net, schedules[c], site.schedule(verdict), 0.5),
                    verdict.point.guess,
                )
            latest = settle_common_rate(self.net, schedules, SETTLING_ROUNDS)
            best, history = max(best, latest, key=lambda each: each.common_rate), history + latest.history
        return best._replace(history=history), last.schedules

    @cached_property
    def coordinated(self) -> Outcome:
        """Stages of negotiation, each settled; the best delivered point, which is never below `settled`."""
        if unhindered := self._unhindered(self.quiet):
            return unhindered
        rounds, history, found = negotiate(self.sites, self.quiet, None), [], list[Outcome]()
        aim, best, stopped = (1 - SMALL_GAIN / 2) * min(verdict.value for verdict in self.quiet), 0.0, False
        while len(found) < STAGES and not stopped:
            stage = list(islice(rounds, STAGE_ROUNDS))
            found.append((settle_common_rate(self.net, stage[-1], 0), stage[-1]))
            history += [delivered_rates(self.net, schedules) for schedules in stage[:-1]] + [found[-1][0].user_rate]
            gained, best = found[-1][0].common_rate > (1 + SMALL_GAIN) * best, max(best, found[-1][0].common_rate)
            stopped = best >= aim or (len(found) > 2 and not gained)
        settled, planned = max(*found, self.settled, key=lambda each: each[0].common_rate)
        return settled._replace(history=[*history, settled.user_rate], converged=stopped and settled.converged), planned

    def _unhindered(self, optima: Iterable[Verdict]) -> Outcome | None:
        """The cells' optima with no interference, if they hold under what they cause: nothing can then beat them."""
        schedules = [site.schedule(verdict) for site, verdict in zip(self.sites, optima, strict=True)]
        delivered = delivered_rates(self.net, schedules)
        if (delivered < (1 - 1e-8) * planned_rates(self.net, schedules)).any():
            return None
        return Settled(schedules, delivered, True, [delivered]), schedules

    def _above(self, scheme: str, floor: float) -> Outcome:
        """The best of several sets of shares, each under power control for the sum rate."""

        def raised(schedules: list[Schedule]) -> Outcome:
            return settle_sum_rate(self.net, schedules, floor), schedules

        def best_of(*outcomes: Outcome) -> Outcome:
            return max(outcomes, key=lambda each: merit(each[0].user_rate, floor))

        def meets(outcome: Outcome) -> bool:
            return outcome[0].common_rate >= floor * (1 - RATE_SLACK)

        start, feasible = zip(*(solve_floor(s.quiet, s.goal(floor), paper.TOLERANCE) for s in self.sites), strict=True)
        if all(feasible) and (unhindered := self._unhindered(start)):
            return unhindered
        fairest, plan = self.settled if scheme == "settled" else self.coordinated
        found = fairest._replace(converged=False), plan  # it has not been searched for its sum rate
        if not all(feasible):
            raise self._no_allocation(scheme, floor, fairest.common_rate)
        if scheme == "settled":  # a plan for twice the rate leaves power control room to deliver it
            rounds = self.plan.rounds if 2 * floor >= self.plan.rate else paper.iterate(self.sites, 2 * floor)
            last = rounds[-1] if all(rounds[-1].feasible) else self.plan.rounds[-1]  # feasibility is not monotone
            found = best_of(found, raised(last.schedules), raised(fairest.schedules))
        else:
            found = best_of(
                found, raised(next(islice(negotiate(self.sites, list(start), floor), 5 * STAGE_ROUNDS, None)))
            )
            with suppress(InfeasibleError):
                found = best_of(found, self._above("settled", floor))
            if not (meets(found) and found[0].converged):
                found = best_of(found, raised(fairest.schedules))
        if not meets(found):
            raise self._no_allocation(scheme, floor, found[0].common_rate)
        return found

    def _no_allocation(self, scheme: str, floor: float, largest: float) -> InfeasibleError:
        return InfeasibleError(
            f"the {scheme} scheme found no allocation that gives every mobile {format_rate(floor * self.unit)}. The "
            f"largest common rate that it {'planned' if scheme == 'paper' else 'delivered'} in this search is "
            f"{format_rate(largest * self.unit)}, and no scheme can pass {format_rate(self.bound * self.unit)}. "
            "Lower min_rate_bps.",
            largest * self.unit,
        )
