"""The advice in sentences, for the terminal and the page."""

from typing import NamedTuple

import numpy as np

from relaycore.advice.findings import RANGE, SEARCH_ERROR, Findings, Spread
from relaycore.joint.choice.search import NEGLIGIBLE, draws_needed
from relaycore.joint.problem.plan import Plan, listed, relative_demand
from relaycore.units import FloatArray, format_rate, to_db, w_to_dbm
from relaycore.verbs import spare_mobiles

SHORTFALLS_NAMED = 3
HARMLESS_BURST_DB = 3.0  # above a node's budget


class Burst(NamedTuple):
    """A node's power on one tone, while it is on."""

    node: str
    power_dbm: float
    above_budget_db: float


def paragraphs(advice: Findings) -> list[str]:
    """The decision, the rate with and without it, how sure that is, and whether the demands are met."""
    parts = decision(advice), rates(advice), basis(advice), sureness(advice), small_gains(advice), demands(advice)
    return [part for part in parts if part]


def decision(advice: Findings) -> str:
    """What to build, its cost, and the limits that were set. Empty if nothing was to be chosen."""
    question = advice.question
    if not question.chooses:
        return ""
    sentences = [_what_to_build(advice)]
    if question.budget is not None:
        sentences.append(f"The budget is {money(advice, question.budget)}.")
    if question.count is not None and question.weighs_costs:
        sentences.append(f"At most {question.count} may be built.")
    return " ".join(sentences)


def _what_to_build(advice: Findings) -> str:
    question = advice.question
    what = _priced(advice, advice.relays)
    costs = advice.sites.candidates().values()
    if advice.infeasible:
        limit = "" if question.budget is None and question.count is None else " within the limits given"
        return f"No choice of relays was found that meets the demands{limit}. The nearest is to build {what}."
    if advice.draws_disagree:
        return f"The choice found is to build {what}, but it may not meet the demands."
    if advice.relays:
        return f"Build {what}."
    if question.cheapest:
        return f"Build {what}: the demands are met without one."
    if advice.standing_relays and not costs:
        return f"Build {what}: all that are listed stand already."
    if question.budget is None or question.count == 0:
        return f"Build {what}."
    if min(costs, default=np.inf) > question.budget:
        return f"Build {what}: none fits the budget."
    return f"Build {what}: none that fits the budget was found to raise the rate."


def rates(advice: Findings) -> str:
    """The rate with the relays, and without them."""
    plan = advice.plan
    if advice.draws == 1:
        text = answer(plan)
    else:
        asking = np.count_nonzero(relative_demand(plan.deployment, plan.demand_bps))
        spare = spare_mobiles(plan.deployment, advice.question.outage, plan.demand_bps)
        who = f"Each of the best-placed {asking - spare} of the {asking} mobiles" if spare else "Every mobile"
        text = f"{who} typically gets {typical(advice, advice.rate_bps)}."
    if advice.relays and advice.rate_without_bps is not None:
        text += f" With {no_relay(advice)}, that is {typical(advice, advice.rate_without_bps)}."
    return text


def answer(plan: Plan) -> str:
    """One plan's result in a sentence."""
    rate = format_rate(plan.value_bps)
    if not plan.objective.startswith("common rate"):
        slowest = format_rate(plan.user_rate_bps.min())
        return f"The mobiles get a {plan.objective} of {rate}, and the slowest gets {slowest}."
    asking = np.count_nonzero(relative_demand(plan.deployment, plan.demand_bps))
    if plan.unreachable and not plan.value_bps:
        return (
            f"The common rate is 0, as no route serves {len(plan.unreachable)} of the {asking} mobiles. "
            "Allow an outage (--outage) that covers them, to plan for the others."
        )
    served = f"{asking - len(plan.left_out)} of the {asking} mobiles"
    if plan.demand_met is None:
        return f"{served} get {rate} each; the rest are left out." if plan.left_out else f"Every mobile gets {rate}."
    part = _percent(plan.demand_met)
    if plan.left_out:
        return f"{served} get {part} of their demand; the rest are left out."
    return f"Every mobile gets {part} of its demand."


def basis(advice: Findings) -> str:
    """Where the rates come from."""
    sentences = []
    if advice.draws > 1:
        held_out = f" The choice was made on {advice.draws} other draws." if advice.question.chooses else ""
        within = 2 * draws_needed(RANGE, advice.draws) - advice.draws
        sentences.append(
            f"The channels are not measured: a rate is the median of {advice.draws} random draws, and its range holds "
            f"{'all' if within == advice.draws else f'the middle {within}'} of them.{held_out}"
        )
    elif advice.sites.channels:
        sentences.append("This rests on one random draw of the channels, and another can give a very different answer.")
    if advice.relays and not advice.question.chooses:
        cost = "" if advice.cost is None else f", for {money(advice, advice.cost)}"
        sentences.append(f"Every listed relay is taken as built{cost}; --choose-relays or --budget picks among them.")
    if advice.standing_relays and advice.question.chooses:
        sentences.append(f"Every rate counts what stands already, at a cost of 0: {listed(advice.standing_relays)}.")
    return " ".join(sentences)


def sureness(advice: Findings) -> str:
    """How the choice compares with the runner-up, and why the reported draws may seem to speak against it."""
    sentences = ["The choice is too close to call."] if advice.too_close else []
    if advice.draws_disagree and advice.draws > 1:
        met, missed = "the draws that made the choice", "those reported here"
        if advice.meets_demands(advice.rate_bps):
            met, missed = missed, met
        sentences.append(f"It meets the demands often enough in {met}, but not in {missed}.")
    rival_bps = advice.runner_up_rate_bps
    if advice.runner_up is not None and rival_bps is not None:
        compare = _against_cheaper if advice.question.cheapest else _against_next_best
        sentences += compare(advice, _priced(advice, advice.runner_up), rival_bps)
    if advice.too_close and advice.draws > 1:
        sentences.append("More --draws, or measured gains, may settle it.")
    return " ".join(sentences)


def _against_cheaper(advice: Findings, rival: str, rival_bps: FloatArray) -> list[str]:
    sentences = [f"The best cheaper choice found is {rival}."]
    if advice.draws == 1:
        return [*sentences, f"With that, a mobile gets {typical(advice, rival_bps)}."]
    sentences.append(f"That {_how_often_met(advice, rival_bps)}.")
    if advice.meets_demands(rival_bps) or np.median(rival_bps) > np.median(advice.rate_bps):
        sentences.append("It was passed over because it missed them too often in the draws that made the choice.")
    return sentences


def _against_next_best(advice: Findings, rival: str, rival_bps: FloatArray) -> list[str]:
    sentences = [f"The next best found is {rival}."]
    if advice.draws == 1 or not (rival_bps.all() and advice.rate_bps.all()):
        sentences.append(f"With that, a mobile gets {typical(advice, rival_bps)}.")
        measures_better = bool(np.median(rival_bps) > np.median(advice.rate_bps))
    else:
        ratio = Spread.of_ratio(advice.rate_bps, rival_bps)
        sentences.append(
            f"Against that, the choice gives {ratio.middle:.2f} times the rate "
            f"(95% interval {ratio.low:.2f} to {ratio.high:.2f})."
        )
        measures_better = round(ratio.middle, 2) < 1
    if measures_better and advice.draws == 1:
        sentences.append("That is a little more, but too little to pay for.")
    elif measures_better:
        sentences.append(
            "So the next best measures better here, but it had no clear lead in the draws that made the choice. "
            "The reported draws only test the choice, and never change it."
        )
    return sentences


def gain(part: float) -> str:
    """One of `Findings.gains`."""
    if np.isnan(part):
        return ""
    if np.isinf(part):
        return "from 0"
    if part < NEGLIGIBLE:
        return f"under {NEGLIGIBLE:.1%}"
    return f"{part:+.1%}" if part < 0.1 else f"{part:+,.0%}"


def small_gains(advice: Findings) -> str:
    """Why the choice holds relays that seem to add nothing."""
    is_small = advice.gains < NEGLIGIBLE
    last_useful = max(np.flatnonzero(~is_small), default=-1)
    early = [advice.relays[step] for step in np.flatnonzero(is_small) if step < last_useful]
    late = [advice.relays[step] for step in np.flatnonzero(is_small) if step > last_useful]
    sentences = []
    if early:
        sentences.append(f"The rate gains under {NEGLIGIBLE:.1%} from {_joined(early)}, and more as others follow.")
    if late:
        sentences.append(f"The rate gains under {NEGLIGIBLE:.1%} from {_joined(late)}.")
        if not advice.question.weighs_costs:
            sentences.append(f"Fewer relays than the {advice.question.count} asked for would do.")
        elif advice.draws > 1:
            sentences.append("The gain mattered in the draws that made the choice, so measure before you buy.")
        elif advice.question.cheapest and not advice.infeasible:
            sentences.append("That little is needed to meet the demands.")
    return " ".join(sentences)


def demands(advice: Findings) -> str:
    """Whether the demands are met and, if not, who falls short and by how much."""
    if advice.plan.demand_bps is None:
        return ""
    sentences = []
    if advice.draws > 1:
        how_often = _how_often_met(advice, advice.rate_bps)
        sentences.append(f"This network {how_often}, and the aim is at least {enough_draws(advice)}.")
    if advice.left_out:
        when = " in most draws" if advice.draws > 1 else ""
        sentences.append(f"The outage leaves out {listed(advice.left_out)}{when}.")
    shortfalls = [f"{name} by {_rounded(short_bps)}" for name, short_bps in advice.shortfall_bps.items()]
    if len(shortfalls) > SHORTFALLS_NAMED:
        shortfalls[SHORTFALLS_NAMED:] = [f"{len(shortfalls) - SHORTFALLS_NAMED} more"]
    if shortfalls:
        when = f" at the rate that {enough_draws(advice)} of the {advice.draws} draws reach" if advice.draws > 1 else ""
        sentences.append(f"These fall short{when}, worst placed first: {_joined(shortfalls)}.")
    if len(shortfalls) > 1:
        remedy = "a higher --outage would leave it out" if advice.question.outage else "--outage leaves the weakest out"
        sentences.append(f"A weak mobile holds the others down; {remedy}.")
    return " ".join(sentences)


def enough_draws(advice: Findings) -> int:
    """In how many of the draws the demands must be met."""
    return draws_needed(advice.question.confidence, advice.draws)


def no_relay(advice: Findings) -> str:
    return "no new relay" if advice.standing_relays else "no relay"


def assumptions(plan: Plan) -> list[str]:
    """What the files did not say, and what the model takes for granted."""
    dep = plan.deployment
    rule = "Shannon's formula" if dep.rate_table is None else f"a table of {len(dep.rate_table)} modulation steps"
    return [
        *dep.assumptions,
        f"The {dep.direction} has all of the band all of the time. With only a part, it gets lower rates.",
        f"A link's rate follows {rule}, with nothing taken off for signalling.",
        "All nodes share a clock and a controller that knows every channel. The base stations are wired together.",
    ]


def strongest_burst(plan: Plan) -> Burst | None:
    """The power that lies furthest above its sender's budget. None if nothing is sent."""
    dep, on = plan.deployment, plan.slot_power_w.tocoo()
    if not on.nnz:
        return None
    sender = dep.links[on.col, 0]
    excess = on.data / dep.max_power_w[sender]
    strongest = excess.argmax()
    return Burst(dep.names[sender[strongest]], float(w_to_dbm(on.data[strongest])), float(to_db(excess[strongest])))


def bursts(plan: Plan) -> str:
    burst = strongest_burst(plan)
    if burst is None:
        return ""
    budget_dbm = burst.power_dbm - burst.above_budget_db
    text = (
        f"A power budget holds on average over time. In the strongest burst, {burst.node} sends "
        f"{burst.power_dbm:.0f} dBm on one tone, against a budget of {budget_dbm:.0f} dBm."
    )
    if burst.above_budget_db > HARMLESS_BURST_DB:
        text += " If the radio cannot do that, cap it: --max-burst-db 0 allows no more than the budget."
    return text


def typical(advice: Findings, rate_bps: FloatArray) -> str:
    """(D,) common rates as a median and its range, in parts of the demand if there is one."""
    if advice.plan.demand_bps is None:
        middle, low, high = map(format_rate if len(rate_bps) == 1 else _rounded, Spread.of(rate_bps))
    else:
        middle, low, high = map(_percent, Spread.of(advice.demand_met(rate_bps)))
        middle += " of its demand"
    return middle if len(rate_bps) == 1 else f"{middle} ({low} to {high})"


def money(advice: Findings, amount: float) -> str:
    currency = advice.sites.currency
    number = f"{amount:,.2f}".removesuffix(".00")
    if not currency.isalpha():
        return f"{currency}{number}"
    return f"{number} {currency.upper() if len(currency) == 3 else currency}"


def _priced(advice: Findings, relays: tuple[str, ...]) -> str:
    if not relays:
        return no_relay(advice)
    cost = advice.cost_of(relays)
    if cost is not None:
        return f"{_joined(list(relays))}, for {money(advice, cost)}"
    some_priced = not np.isnan(list(advice.sites.candidates().values())).all()
    return _joined(list(relays)) + (" (not all have a cost in the table)" if some_priced else "")


def _how_often_met(advice: Findings, rate_bps: FloatArray) -> str:
    met = np.count_nonzero(advice.demand_met(rate_bps) >= 1)
    return f"meets the demands in {met} of the {advice.draws} draws"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _rounded(rate_bps: float) -> str:
    return format_rate(float(f"{rate_bps:.3g}"))


def _percent(part: float) -> str:
    """Rounded down just under 100%, so that a demand that is missed never reads as met."""
    if 1 - SEARCH_ERROR < part < 1:
        return f"{np.floor(1000 * part) / 10:g}%"
    return f"{100 * part:,.0f}%" if part >= 0.1 else f"{100 * part:.2g}%"
