"""The commands for drops: `run` computes those of one scenario, and `store` lists those that are kept."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import relaycore as rc
from relaycore.cli.arguments import NewCommand, add_drop_arguments
from relaycore.joint.problem.deployment import DIRECTIONS
from relaycore.scenario import Scenario, load_scenario
from relaycore.study.drop import TASKS
from relaycore.support import checks
from relaycore.support.atomic import write_atomically
from relaycore.support.text import parse_value
from relaycore.units import format_rate

RATES_SHOWN = {
    "common_rate_bps": "Delivered common rate",
    "sum_rate_bps": "Delivered sum rate of a cell",
    "planned_common_rate_bps": "Paper's planned common rate",
    "lone_rate_bps": "Least lone rate",
    "value_bps": "Objective",
    "upper_bound_bps": "Bound on {}",
}


def add_commands(new_command: NewCommand) -> None:
    parser = new_command(run)
    add = parser.add_argument
    add("scenario", type=Path, metavar="SCENARIO.yaml", help="such as params/RS1.yaml")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for drops.csv and run.json")
    add("--drops", type=int, metavar="N", help="number of drops (default: the scenario's n_drops)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key; may be repeated")
    add("--store", type=Path, metavar="DIR", help="where finished drops are kept (default: OUT/store)")
    schemes = f"FILE.py:FUNCTION for your own, or one of {', '.join(TASKS)} (default: paper)"
    add("--scheme", default="paper", metavar="SCHEME", help=schemes)
    add("--direction", type=str.lower, choices=DIRECTIONS, default="uplink", help="for a joint scheme or your own")
    add("--no-handover", dest="handover", action="store_false", help="keep every link inside its cell")
    add("--no-reuse", dest="reuse", action="store_false", help="allow a cell only one link in a slot")
    add_drop_arguments(parser)

    add = new_command(store).add_argument
    add("dir", type=Path, metavar="DIR", help="a store, or the study or run that holds store/")
    add("--export", type=Path, metavar="FILE.csv", help="write every drop, with its scenario")


def run(args: argparse.Namespace) -> None:
    """Simulate random drops of one scenario, and write a row for each to DIR/drops.csv."""
    from relaycore.report.tables import to_csv
    from relaycore.study.runner import Batch, run_batches
    from relaycore.study.store import FINGERPRINT, Store

    scenario = load_scenario(args.scenario, **_overrides(args.set))
    n_drops = scenario.n_drops if args.drops is None else args.drops
    rules = {"direction": args.direction, "handover": args.handover, "reuse": args.reuse}
    batch = Batch(scenario, args.scheme, n_drops, args.seed, **rules)
    (first,) = replace(batch, n_drops=1).jobs()
    about = {
        "name": scenario.name,
        "scheme": first.scheme_identity,
        "seed": batch.seed,
        "n_drops": batch.n_drops,
        "version": rc.__version__,
        "numerical_code": FINGERPRINT,
        "parameters": first.physics(),
    }
    args.out.mkdir(parents=True, exist_ok=True)
    (drops,) = run_batches([batch], Store(args.store or args.out / "store"), jobs=args.jobs, scheduler=args.scheduler)
    write_atomically(args.out / "drops.csv", to_csv(drops).encode())
    write_atomically(args.out / "run.json", json.dumps(about, indent=2).encode())
    print(f"{scenario.name}: scheme {batch.scheme}, seed {batch.seed}, mean of {len(drops)} drops")
    _print_mean_rates(drops)
    print(f"Wrote {args.out / 'drops.csv'}")


def _print_mean_rates(drops: Any) -> None:
    bounded = "the objective" if "value_bps" in drops else "the common rate"
    rates = {label.format(bounded): drops[column] for column, label in RATES_SHOWN.items() if column in drops}
    width = max(map(len, rates), default=0)
    for label, rate in rates.items():
        spread = f" (standard error {format_rate(rate.sem())})" if len(rate) > 1 else ""
        print(f"{label:<{width}}  {format_rate(rate.mean())}{spread}")


def store(args: argparse.Namespace) -> None:
    """List what a store holds, and export its drops, those of older code included. Changes no stored file."""
    from relaycore.report.inventory import Inventory
    from relaycore.report.tables import Table

    inventory = Inventory(args.dir)
    if args.export:
        inventory.export(args.export)
    shelves = inventory.shelves()
    print(Table.of(shelves))
    current = (shelves.drops * shelves.current).sum()
    print(f"Drops in {inventory.store.folder}: {shelves.drops.sum():,}, of which {current:,} by today's code")
    if args.export:
        print(f"Wrote {args.export}")


def _overrides(settings: list[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise rc.InputError(f'--set "{setting}" has no value. Write key=value, such as n_tones=128.')
        checks.choice("--set key", key, Scenario().model_dump())
        overrides[key] = parse_value(text)
    return overrides
