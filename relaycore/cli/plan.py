"""The command `relaycore plan`: from a user's nodes and gains to a plan, an export and a page."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import relaycore as rc
from relaycore.advice import wording
from relaycore.advice.advise import assess, recommend
from relaycore.advice.draws import DRAWS, QUICK_NODES, Draws, number_of_draws
from relaycore.advice.findings import Outcome, Spread
from relaycore.advice.question import CONFIDENCE, Question
from relaycore.advice.result import Advice
from relaycore.advice.sites import SHANNON, Equipment, Sites, load_sites
from relaycore.files.exports import geojson, plans
from relaycore.joint.problem.deployment import DIRECTIONS
from relaycore.joint.problem.rates import LTE_RATE_TABLE
from relaycore.support import checks
from relaycore.units import MBPS, FloatArray

RATE_TABLES = {"shannon": SHANNON, "lte": LTE_RATE_TABLE}
EXPORTS = (*plans.SUFFIXES, geojson.SUFFIX)
PAGES = (".html", ".htm")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the network").add_argument
    add("nodes", type=Path, metavar="NODES", help="a table: name, kind, position, cost, demand_mbps; or .npz or .mat")
    add("--gains", type=Path, metavar="FILE", help="gains or path losses (default: drawn from the positions)")
    add("--scenario", type=Path, metavar="FILE", help="gives the radio model, noise, band and missing powers")
    add("--direction", type=str.lower, choices=DIRECTIONS, help="default: an array file's own, or else uplink")
    add("--rate-table", type=str.lower, choices=RATE_TABLES, help="Shannon's formula (the default), or LTE's steps")
    add("--max-burst-db", type=float, metavar="X", help="cap a node's power on one tone at X dB above its budget")

    add = parser.add_argument_group("the question (default: the common rate with every relay built)").add_argument
    add("--choose-relays", type=int, metavar="K", help="build the best K relays; at most K with the next two flags")
    add("--budget", type=float, metavar="B", help="build the best relays whose costs add up to at most B")
    add("--cheapest", action="store_true", help="build the cheapest relays that meet the demands")
    often = f"demands count as met if they are in this part of the draws (default: {CONFIDENCE})"
    add("--confidence", type=float, default=CONFIDENCE, metavar="F", help=often)
    add("--outage", type=float, default=0, metavar="F", help="leave out this fraction of the mobiles, such as 0.05")
    add("--min-rate-mbps", type=float, metavar="X", help="maximise the sum rate, giving every mobile at least this")

    add = parser.add_argument_group("drawn channels").add_argument
    usual = f"default: {DRAWS}, or 1 for over {QUICK_NODES} nodes and no choice"
    add("--draws", type=int, metavar="N", help=f"choose on N draws, and give the rate on N others ({usual})")
    add("--seed", type=int, default=1, metavar="S", help="seed of the draws (default: 1)")
    add("--jobs", type=int, metavar="N", help="processes (default: one a core)")

    add = parser.add_argument_group("output").add_argument
    export = f"export the plan as one of {', '.join(EXPORTS)}; may be repeated"
    add("--out", type=Path, action="append", default=[], metavar="FILE", help=export)
    add("--report", type=Path, metavar="FILE.html", help="write a page with the decision, a map and the rates")
    add("--json", action="store_true", help="print the result as one JSON object")


def plan(args: argparse.Namespace) -> None:
    """Plan your own network: which relays to build, and the rate that every mobile then gets."""
    question = Question(args.choose_relays, args.budget, args.cheapest, args.confidence, args.outage)
    _check_flags(args, question)
    equipment = Equipment(RATE_TABLES.get(args.rate_table), args.max_burst_db)
    sites = load_sites(args.nodes, args.gains, args.scenario, args.direction, args.seed, equipment)
    if any(path.suffix.lower() == geojson.SUFFIX for path in args.out):
        geojson.coordinates(sites.nodes)  # refuses a list that has none, before the long solve

    advice = _advice(sites, question, args)
    print(json.dumps(_as_json(advice)) if args.json else _as_text(advice))  # first, in case a file cannot be written
    _write(advice, args)
    if advice.infeasible:
        raise rc.InfeasibleError(f"no choice of relays was found that meets the demands. {wording.demands(advice)}")


def _check_flags(args: argparse.Namespace, question: Question) -> None:
    """Refuse now what would otherwise fail after a long solve."""
    if args.min_rate_mbps is not None and (args.outage or question.chooses or args.draws not in (None, 1)):
        raise rc.InputError(
            "--outage, --choose-relays, --budget, --cheapest and --draws are for the common rate. "
            "Leave out --min-rate-mbps."
        )
    inputs = [path for path in (args.nodes, args.gains, args.scenario) if path and path.exists()]
    outputs: list[tuple[str, Path, tuple[str, ...]]] = [("--out", path, EXPORTS) for path in args.out]
    if args.report:
        outputs.append(("--report", args.report, PAGES))
    for flag, path, suffixes in outputs:
        if path.suffix.lower() not in suffixes or path.is_dir():
            raise rc.InputError(f"{flag} {path} must name a file that ends in one of {', '.join(suffixes)}.")
        if path.exists() and any(map(path.samefile, inputs)):
            raise rc.InputError(f"{flag} {path} would overwrite an input. Choose another name.")


def _advice(sites: Sites, question: Question, args: argparse.Namespace) -> Advice:
    dep = sites.deployment
    if args.min_rate_mbps is not None:
        if sites.has_demands:
            message = "--min-rate-mbps gives all mobiles one minimum, so demand_mbps is not used."
            sites.log.warn(message, rc.InputWarning)
        best = rc.max_sum_rate(dep, checks.number("--min-rate-mbps", args.min_rate_mbps) * MBPS)
        return Advice(best, sites, question, [Outcome.of(best)])
    draws = Draws(sites, number_of_draws(sites, args.draws, question.chooses), args.jobs)
    if question.chooses:
        return recommend(sites, question, draws)
    return assess(sites, question, draws, rc.max_common_rate(dep, args.outage, demand_bps=sites.demand_bps()))


def _write(advice: Advice, args: argparse.Namespace) -> None:
    stream = sys.stderr if args.json else sys.stdout
    for path in args.out:
        advice.save(path)
        print(f"Wrote {path}", file=stream)
    if args.report:
        from relaycore.report.plan_page import save_plan_page

        save_plan_page(advice, args.report, f"Plan for {args.nodes.name}")
        print(f"Wrote {args.report}", file=stream)


def _as_json(advice: Advice) -> dict[str, Any]:
    result = advice.plan
    dep = result.deployment
    rates = zip(dep.mobiles, result.user_rate_bps.tolist(), strict=True)
    burst = wording.strongest_burst(result)
    return {name: np.asarray(getattr(result, name)).item() for name in plans.TOTALS} | {
        "direction": dep.direction,
        "user_rate_bps": {dep.names[mobile]: rate for mobile, rate in rates},
        "left_out": result.left_out,
        "unreachable": result.unreachable,
        "chosen_relays": [dep.names[relay] for relay in result.chosen_relays],
        "value_by_count_bps": result.value_by_count_bps.tolist(),
        "assumptions": dep.assumptions,
        "demand_met": result.demand_met,
        "strongest_burst": burst and burst._asdict(),
        "warnings": advice.warnings,
        "standing_relays": advice.standing_relays,
        "budget": advice.question.budget,
        "cost": advice.cost,
        "currency": advice.sites.currency,
        "draws": advice.draws,
        "rate_bps": _over_draws(advice.rate_bps),
        "rate_without_bps": _over_draws(advice.rate_without_bps),
        "runner_up": advice.runner_up,
        "runner_up_rate_bps": _over_draws(advice.runner_up_rate_bps),
        "too_close": advice.too_close,
        "infeasible": advice.infeasible,
        "draws_disagree": advice.draws_disagree,
        "best_share": advice.best_share,
        "shortfall_bps": advice.shortfall_bps,
    }


def _over_draws(rate_bps: FloatArray | None) -> dict[str, Any] | None:
    if rate_bps is None:
        return None
    median, low, high = Spread.of(rate_bps)
    return {"median": median, "low": low, "high": high, "by_draw": rate_bps.tolist()}


def _as_text(advice: Advice) -> str:
    result = advice.plan
    lines = wording.paragraphs(advice)
    for name, rate_bps in zip(advice.relays, advice.value_by_count_bps.T[1:], strict=False):
        lines.append(f"Adding {name} brings a mobile to {wording.typical(advice, rate_bps)}.")
    if advice.best_share:
        shares = (f"{name} {share:.0%}" for name, share in advice.best_share.items() if share)
        lines.append(f"How often a relay is in a draw's own best choice: {', '.join(shares) or 'never'}.")
    lines.append("")
    if advice.sites.channels:
        lines.append(f"The plan for one draw (seed {advice.sites.seed}):")
    lines += [repr(result.deployment), repr(result), wording.bursts(result), ""]
    lines += [f"Assumed: {note}" for note in wording.assumptions(result)]
    return "\n".join(lines)
