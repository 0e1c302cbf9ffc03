"""The three schemes. Each builds on the one before, so `Schemes` computes what they share once."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from relaycore import checks
from relaycore.cell.certificate import RATE_SLACK, Objective, Verdict, solution_of
from relaycore.cell.scaled import Goal, rate_unit_bps
from relaycore.cell.shared import solve_fast, solve_floor
from relaycore.cell.solution import Allocation
from relaycore.errors import ConvergenceWarning, InfeasibleError, InputError, NoRouteWarning
from relaycore.network import paper
from relaycore.network.coordinate import negotiate
from relaycore.network.delivery import capacities, fairest_flows, fitted, user_rates
from relaycore.network.model import Network
from relaycore.network.result import NetworkResult
from relaycore.network.settle import Settled, merit, settle_common_rate, settle_sum_rate
from relaycore.network.sites import Schedule, Site, blend, caused_w
from relaycore.units import FloatArray, format_rate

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
            return self._stranded(scheme, floor)
        if scheme == "paper":
            return self._paper_result(floor)
        if floor is None:
            settled, planned = self.settled if scheme == "settled" else self.coordinated
        else:
            settled, planned = self._above(scheme, floor)
        plan_rate = self.plan.rate if scheme == "settled" and floor is None else None
        history = [self._rates(rates.reshape(self.net.n_cells, -1)) for rates in settled.history]
        return self._result(scheme, settled.schedules, planned, plan_rate, floor, settled.converged, history)

    @cached_property
    def quiet(self) -> list[Verdict]:
        """Each cell's largest common rate with no interference."""
        return [solve_fast(site.quiet, Goal.common_rate(site.quiet), paper.TOLERANCE) for site in self.sites]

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
            history += [self._delivered_as_planned(schedules) for schedules in stage[:-1]] + [found[-1][0].user_rate]
            gained, best = found[-1][0].common_rate > (1 + SMALL_GAIN) * best, max(best, found[-1][0].common_rate)
            stopped = best >= aim or (len(found) > 2 and not gained)
        settled, planned = max(*found, self.settled, key=lambda each: each[0].common_rate)
        return settled._replace(history=[*history, settled.user_rate], converged=stopped and settled.converged), planned

    def _unhindered(self, optima: Iterable[Verdict]) -> Outcome | None:
        """The cells' optima with no interference, if they hold under what they cause: nothing can then beat them."""
        schedules = [site.schedule(verdict) for site, verdict in zip(self.sites, optima, strict=True)]
        delivered = self._delivered_as_planned(schedules)
        if (delivered < (1 - 1e-8) * user_rates(self.net, np.array([s.flow for s in schedules]))).any():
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

    def _paper_result(self, floor: float | None) -> NetworkResult:
        net, plan = self.net, self.plan if floor is None else paper.Plan(floor, paper.iterate(self.sites, floor), [])
        last, history = plan.rounds[-1], []
        if not all(last.feasible):
            raise self._no_allocation("paper", plan.rate, self.plan.rate)
        for each in plan.rounds:
            heard, planned = caused_w(net, each.schedules), user_rates(net, np.array([s.flow for s in each.schedules]))
            flow = fairest_flows(net, capacities(net, each.schedules, heard))
            expected = {f"planned_{key}": rate for key, rate in self._rates(planned).items()}
            rise = {"interference_over_noise": float((heard / net.noise_w)[:, -1].mean())}
            history.append(
                self._rates(user_rates(net, flow)) | expected | rise | {"cells_short": each.feasible.count(False)}
            )
        objective = Objective("sum rate", np.ones(net.n_mobiles), plan.rate * self.unit)
        plans = tuple(
            solution_of(
                net.cell(c, last.assumed_w[c]), site.quiet, site.routed, objective, last.verdicts[c], paper.TOLERANCE
            )
            for c, site in enumerate(self.sites)
        )
        delivered = [schedule._replace(flow=each) for schedule, each in zip(last.schedules, flow, strict=True)]
        converged = bool((user_rates(net, flow) >= (1 - SMALL_GAIN) * planned).all()) and all(
            p.converged for p in plans
        )
        trials = tuple((rate * self.unit, met) for rate, met in plan.trials)
        return self._result(
            "paper",
            delivered,
            last.schedules,
            plan.rate if floor is None else None,
            floor,
            converged,
            history,
            plans=plans,
            trials=trials,
        )

    def _result(
        self,
        scheme: str,
        schedules: list[Schedule],
        planned: list[Schedule],
        plan_rate: float | None,
        floor: float | None,
        converged: bool,
        history: list[dict[str, float]],
        **more: Any,
    ) -> NetworkResult:
        """Nothing is taken on trust: flows are cut to the capacities under the interference of the final powers."""
        net, heard, cells = self.net, caused_w(self.net, schedules), []
        flows = fitted(net, np.array([schedule.flow for schedule in schedules]), capacities(net, schedules, heard))
        for c, (link, tone, share, power_w, _) in enumerate(schedules):
            dense = np.zeros((2, len(net.links), net.n_tones))
            dense[:, link, tone] = share, power_w
            cells.append(Allocation(net.cell(c, heard[c]), dense[0], dense[1], flows[c] * self.unit))
        expected = user_rates(net, np.array([schedule.flow for schedule in planned])) * self.unit
        rate_bps = float(expected.min()) if plan_rate is None else plan_rate * self.unit
        bound_bps = min(verdict.bound for verdict in self.quiet) * self.unit if history else 0.0
        min_rate_bps = None if floor is None else floor * self.unit
        return NetworkResult(
            scheme, cells, heard, rate_bps, expected, bound_bps, converged, history, min_rate_bps, **more
        )

    def _rates(self, user_rate: FloatArray) -> dict[str, float]:
        rate_bps = user_rate * self.unit
        return {"common_rate_bps": float(rate_bps.min()), "sum_rate_bps": float(rate_bps.sum(1).mean())}

    def _delivered_as_planned(self, schedules: list[Schedule]) -> FloatArray:
        capacity = capacities(self.net, schedules, caused_w(self.net, schedules))
        return user_rates(self.net, fitted(self.net, np.array([schedule.flow for schedule in schedules]), capacity))

    def _no_allocation(self, scheme: str, floor: float, largest: float) -> InfeasibleError:
        bound = min(verdict.bound for verdict in self.quiet)
        return InfeasibleError(
            f"the {scheme} scheme found no allocation that gives every mobile {format_rate(floor * self.unit)}. The "
            f"largest common rate that it {'planned' if scheme == 'paper' else 'delivered'} in this search is "
            f"{format_rate(largest * self.unit)}, and no scheme can pass {format_rate(bound * self.unit)}. "
            "Lower min_rate_bps.",
            largest * self.unit,
        )

    def _stranded(self, scheme: str, floor: float | None) -> NetworkResult:
        """The common rate is 0, which silence attains."""
        cut_off = [
            (site.index, mobile) for site in self.sites for mobile in np.flatnonzero(~site.routed[: self.net.n_mobiles])
        ]
        message = ", ".join(f"MS{mobile + 1} of cell {c}" for c, mobile in cut_off) + ": no route to the base station"
        if floor:
            raise InfeasibleError(f"{message}, so no rate can be promised. Check their gains and power budgets.")
        warnings.warn(f"{message}, so the common rate is 0 and nothing is sent.", NoRouteWarning, stacklevel=4)
        index, amount = np.zeros(0, np.int64), np.zeros(0)
        silence = [Schedule(index, index, amount, amount, np.zeros(len(self.net.links)))] * self.net.n_cells
        return self._result(scheme, silence, silence, 0.0, None, True, [])
