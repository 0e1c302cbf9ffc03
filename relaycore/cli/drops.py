"""The commands for drops: `run` computes those of one scenario, and `store` lists those that are kept."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import relaycore as rc
from relaycore.cli.arguments import NewCommand, add_drop_arguments, parse_settings
from relaycore.joint.problem.deployment import DIRECTIONS
from relaycore.scenario import Scenario, load_scenario
from relaycore.study.drop import TASKS
from relaycore.support import checks
from relaycore.support.atomic import whole_file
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
    task = parser.add_mutually_exclusive_group().add_argument
    task("--scheme", default="paper", metavar="SCHEME", help=schemes)
    task(
        "--experiment", metavar="FILE.py:FUNCTION", help="your f(scenario, seed, drop), which returns a dict of numbers"
    )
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
    is_experiment = args.experiment is not None
    task = args.experiment if is_experiment else args.scheme
    batch = Batch(scenario, task, n_drops, args.seed, experiment=is_experiment, **rules)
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
    _write_pair(args.out, to_csv(drops), json.dumps(about, indent=2))
    kind = "experiment" if is_experiment else "scheme"
    print(f"{scenario.name}: {kind} {batch.scheme}, seed {batch.seed}, mean of {len(drops)} drops")
    if is_experiment:
        _print_means(drops)
    else:
        _print_mean_rates(drops)
    print(f"Wrote {args.out / 'drops.csv'}")


def _write_pair(folder: Path, drops_csv: str, run_json: str) -> None:
    """Wherever this stops, drops.csv stands only beside its own run.json. The old pair stays until both are ready."""
    with whole_file(folder / "drops.csv") as drops_file, whole_file(folder / "run.json") as run_file:
        for file, text in ((drops_file, drops_csv), (run_file, run_json)):
            file.write(text.encode())
            file.flush()
        (folder / "drops.csv").unlink(missing_ok=True)


def _print_means(drops: Any) -> None:
    numbers = drops.drop(columns=["drop", "seed"]).select_dtypes(["number", "bool"])
    width = max(map(len, numbers), default=0)
    for key, column in numbers.astype(float).items():
        spread = f" (standard error {column.sem():.3g})" if len(column) > 1 else ""
        print(f"{key:<{width}}  {column.mean():.6g}{spread}")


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
    overrides = parse_settings(settings)
    for key in overrides:
        checks.choice("--set key", key, Scenario().model_dump())
    return overrides
