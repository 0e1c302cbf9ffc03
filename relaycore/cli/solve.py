"""The commands for one problem in a user's file: `solve` for a cell, and `network` for several."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import relaycore as rc
from relaycore.cli.arguments import NewCommand
from relaycore.network.schemes import SCHEMES
from relaycore.support import checks
from relaycore.units import MBPS


def add_commands(new_command: NewCommand) -> None:
    parser = new_command(solve)
    add = parser.add_argument
    add("file", type=Path, metavar="CELL_FILE", help=".npz, .mat, or a table: from, to, tone, gain_db")
    add("--scenario", type=Path, metavar="FILE", help="gives a table its powers, noise and tone spacing")
    add("--exclusive", action="store_true", help="one link per tone, with no time-sharing")
    add("--method", help='"ellipsoid" takes the slow route of the paper (default: the fast solver)')
    _add_shared_arguments(parser)

    parser = new_command(network)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=".npz or .mat with the arguments of Network.from_gains")
    listed = f"one of {', '.join(SCHEMES)} (default: paper)"
    add("--scheme", choices=SCHEMES, default="paper", metavar="SCHEME", help=listed)
    add("--rounds", type=int, metavar="N", help="the length of the paper's iteration")
    add("--update", metavar="RULE", help="simultaneous, sequential or averaged: what its cells plan against")
    _add_shared_arguments(parser)


def _add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--min-rate-mbps", type=float, metavar="X", help="the rate that every mobile must get")
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--out", type=Path, metavar="FILE", help="export the allocation as .npz, .mat or .csv")


def solve(args: argparse.Namespace) -> None:
    """Maximise one cell's common rate or, given a minimum rate, its sum rate."""
    from relaycore.files import load_cell

    cell = load_cell(args.file, args.scenario)
    min_rate_bps = _min_rate_bps(args)
    options = {"exclusive": args.exclusive}
    if args.method:
        options["method"] = args.method
    if min_rate_bps is None:
        solution = rc.max_common_rate(cell, **options)
    else:
        solution = rc.max_sum_rate(cell, min_rate_bps=min_rate_bps, **options)
    keys = ("objective", "value_bps", "upper_bound_bps", "gap", "converged", "user_rate_bps", "unreachable")
    _report(args, cell, solution, keys)


def network(args: argparse.Namespace) -> None:
    """Maximise a network's common rate or, given a minimum rate, its sum rate."""
    from relaycore.files import load_network

    net = load_network(args.file)
    min_rate_bps = _min_rate_bps(args)
    result = rc.solve_network(net, args.scheme, min_rate_bps=min_rate_bps, rounds=args.rounds, update=args.update)
    keys = ("common_rate_bps", "planned_common_rate_bps", "sum_rate_bps", "upper_bound_bps", "converged")
    _report(args, net, result, keys)


def _min_rate_bps(args: argparse.Namespace) -> float | None:
    return None if args.min_rate_mbps is None else checks.number("--min-rate-mbps", args.min_rate_mbps) * MBPS


def _report(args: argparse.Namespace, problem: object, result: Any, keys: Sequence[str]) -> None:
    from relaycore.files import save_allocation

    if args.out:
        if args.out.exists() and args.out.samefile(args.file):
            raise rc.InputError(f"--out {args.out} would overwrite the input. Choose another name.")
        save_allocation(result, args.out)
    if args.json:
        print(json.dumps({key: getattr(result, key) for key in keys}, default=lambda array: array.tolist()))
    else:
        print(f"{problem!r}\n{result!r}" + (f"\nWrote {args.out}" if args.out else ""))
