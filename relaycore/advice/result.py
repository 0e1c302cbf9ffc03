"""The advice as its user holds it: the findings, which print as sentences and can be exported."""

from pathlib import Path

from relaycore.advice.findings import Findings, Outcome
from relaycore.advice.question import Question
from relaycore.advice.sites import Sites
from relaycore.advice.wording import paragraphs
from relaycore.files.exports import geojson, plans
from relaycore.joint.problem.plan import Plan


class Advice(Findings):
    """What `advise` returns. It prints as the decision, the rate with and without it, and how sure that is.

    Read `relays` and `cost` for the decision. `rate_bps`, `rate_without_bps` and `runner_up_rate_bps` hold a common
    rate for each draw; with demands, that of a mobile with the mean demand. `too_close`, `shortfall_bps` and
    `warnings` say what to doubt.

    Parameters
    ----------
    plan : Plan
        The plan with the chosen relays, for the measured gains or the first of the draws.
    sites, question, outcomes
        What was read, what was asked, and what is kept of each draw's plan.
    runner_up : tuple of str or None
        The next best set of relays or, if the cheapest were asked for, the best cheaper set.
    best_share : dict
        For each candidate, the part of the choosing draws whose own best set has it, highest first. Empty for one draw.
    infeasible : bool
        The cheapest relays were asked for, but no set was found to meet the demands. The nearest is given.
    draws_disagree : bool
        The cheapest relays meet the demands on the choosing draws or on the reported ones, but not on both.

    Examples
    --------
    >>> import relaycore as rc
    >>> dep = rc.Deployment(["mobile", "base"], [[0, 15], [0, 0]], noise_w=1, max_power_w=1, tone_hz=1e6)
    >>> advice = rc.Advice.of_plan(rc.max_common_rate(dep))
    >>> advice
    Every mobile gets ... Mbps.
    >>> advice.relays, advice.draws, (advice.rate_bps / 1e6).round(1).tolist()
    ((), 1, [4.0])
    """

    @classmethod
    def of_plan(cls, plan: Plan) -> "Advice":
        """All that one plan says by itself, with no costs and no other draws."""
        count = len(plan.chosen_relays) if len(plan.value_by_count_bps) else None
        sites = Sites(Path(), plan.deployment, seed=0, nodes=None, channels=None)
        return cls(plan, sites, Question(count), [Outcome.of(plan)])

    def save(self, path: str | Path) -> None:
        """Export the plan as `save_allocation` does or, if the positions were in degrees, as .geojson."""
        if Path(path).suffix.lower() == geojson.SUFFIX:
            geojson.save_geojson(self.plan, self.sites.nodes, path)
        else:
            plans.save_plan(self.plan, path)

    def __repr__(self) -> str:
        return "\n".join(paragraphs(self))
