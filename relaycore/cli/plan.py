"""The command `relaycore plan`: from a user's nodes and gains to a plan, an export and a page."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import relaycore as rc
from relaycore.files import plans
from relaycore.files.deployment import load_deployment
from relaycore.joint.problem.deployment import DIRECTIONS, Deployment
from relaycore.joint.problem.plan import Plan
from relaycore.joint.problem.rates import LTE_RATE_TABLE
from relaycore.support import checks
from relaycore.units import MBPS, format_rate

RATE_TABLES = {"shannon": None, "lte": LTE_RATE_TABLE}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("nodes", type=Path, metavar="NODES", help="a table: name, kind, x_m, y_m, power_dbm; or .npz or .mat")
    add("--gains", type=Path, metavar="FILE", help="gains or path losses (default: drawn from the positions)")
    add("--scenario", type=Path, metavar="FILE", help="gives the radio model, noise, band and missing powers")
    add("--direction", type=str.lower, choices=DIRECTIONS, help="default: an array file's own, or else uplink")
    add("--seed", type=int, default=1, metavar="S", help="seed of drawn channels (default: 1)")
    add("--rate-table", type=str.lower, choices=RATE_TABLES, help="Shannon's formula (the default), or LTE's steps")
    add("--min-rate-mbps", type=float, metavar="X", help="maximise the sum rate, giving every mobile at least this")
    add("--outage", type=float, default=0, metavar="F", help="leave out this fraction of the mobiles, such as 0.05")
    add("--choose-relays", type=int, metavar="K", help="build only the best K of the relays")
    add("--out", type=Path, metavar="FILE", help=f"export the plan as one of {', '.join(plans.SUFFIXES)}")
    add("--report", type=Path, metavar="FILE.html", help="write a page with a map, the rates and what limits them")
    add("--json", action="store_true", help="print the result as one JSON object")


def plan(args: argparse.Namespace) -> None:
    """Plan your own network jointly: maximise its common rate or, given a minimum rate, its sum rate."""
    _check(args)
    dep = load_deployment(args.nodes, args.gains, args.scenario, direction=args.direction, seed=args.seed)
    if args.rate_table:
        dep = dep.replace(rate_table=RATE_TABLES[args.rate_table])
    result = _solve(dep, args)
    print(json.dumps(_as_json(result)) if args.json else _as_text(result))  # first, in case a file cannot be written
    if args.out:
        plans.save_plan(result, args.out)
    if args.report:
        from relaycore.report.plan_page import save_plan_page

        save_plan_page(result, args.report, f"Plan for {args.nodes.name}")
    for path in filter(None, (args.out, args.report)):
        print(f"Wrote {path}", file=sys.stderr if args.json else sys.stdout)


def _check(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after a long solve."""
    if args.min_rate_mbps is not None and (args.outage or args.choose_relays is not None):
        raise rc.InputError("--outage and --choose-relays maximise the common rate. Leave out --min-rate-mbps.")
    inputs = [path for path in (args.nodes, args.gains, args.scenario) if path and path.exists()]
    for flag, path, suffixes in (("--out", args.out, plans.SUFFIXES), ("--report", args.report, (".html", ".htm"))):
        if path and (path.suffix.lower() not in suffixes or path.is_dir()):
            raise rc.InputError(f"{flag} {path} must name a file that ends in one of {', '.join(suffixes)}.")
        if path and path.exists() and any(map(path.samefile, inputs)):
            raise rc.InputError(f"{flag} {path} would overwrite an input. Choose another name.")


def _solve(dep: Deployment, args: argparse.Namespace) -> Plan:
    if args.min_rate_mbps is not None:
        return rc.max_sum_rate(dep, checks.number("--min-rate-mbps", args.min_rate_mbps) * MBPS)
    if args.choose_relays is not None:
        return rc.choose_relays(dep, args.choose_relays, outage=args.outage)
    return rc.max_common_rate(dep, outage=args.outage)


def _as_json(result: Plan) -> dict[str, Any]:
    dep = result.deployment
    rates = zip(dep.mobiles, result.user_rate_bps.tolist(), strict=True)
    return {name: np.asarray(getattr(result, name)).item() for name in plans.TOTALS} | {
        "direction": dep.direction,
        "user_rate_bps": {dep.names[mobile]: rate for mobile, rate in rates},
        "left_out": result.left_out,
        "unreachable": result.unreachable,
        "chosen_relays": [dep.names[relay] for relay in result.chosen_relays],
        "value_by_count_bps": result.value_by_count_bps.tolist(),
        "assumptions": dep.assumptions,
    }


def _as_text(result: Plan) -> str:
    dep, values = result.deployment, result.value_by_count_bps
    lines = [repr(dep), repr(result)]
    for relay, before, after in zip(result.chosen_relays, values, values[1:], strict=False):
        lines.append(f"Adding {dep.names[relay]} takes the rate from {format_rate(before)} to {format_rate(after)}.")
    return "\n".join(lines + [f"Assumed: {note}" for note in dep.assumptions])
