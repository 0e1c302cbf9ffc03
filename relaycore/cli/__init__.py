"""The `relaycore` command. Each subcommand imports what it needs, so that the light ones start quickly."""

import argparse
import io
import json
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import relaycore as rc
from relaycore.cli import plan as plan_command
from relaycore.network.schemes import SCHEMES
from relaycore.scenario import Scenario, load_scenario
from relaycore.study.drop import TASKS
from relaycore.study.worker import RunError
from relaycore.support import checks
from relaycore.support.atomic import write_atomically
from relaycore.support.text import parse_value
from relaycore.units import MBPS, format_rate

FAILED, BAD_INPUT, INFEASIBLE, INTERRUPTED = 1, 2, 3, 130
EXIT_CODES = f"""exit codes:
  0    done
  {FAILED}    a drop, notebook or worker failed, or a file could not be written
  {BAD_INPUT}    a file, key or argument is wrong
  {INFEASIBLE}    the minimum rate cannot be met
  {INTERRUPTED}  interrupted; finished drops are stored, and a rerun resumes"""
RATES_SHOWN = {
    "common_rate_bps": "Delivered common rate",
    "sum_rate_bps": "Delivered sum rate of a cell",
    "planned_common_rate_bps": "Paper's planned common rate",
    "value_bps": "Objective",
    "upper_bound_bps": "Bound on {}",
}


def reproduce(args: argparse.Namespace) -> None:
    """Compute every scenario and sweep of this study, execute its notebooks and write its reports."""
    from relaycore.report import workspace
    from relaycore.site import reproduce

    options = {key: getattr(args, key) for key in ("quick", "seed", "jobs", "scheduler")}
    print(f"Done. Open {reproduce.reproduce(workspace.find_root(), **options)}")


def init(args: argparse.Namespace) -> None:
    """Copy the notebooks and parameters into a folder. Files that are already there are kept."""
    from relaycore.site.starter import copy_study

    written, kept = copy_study(args.dir)
    print(f"Wrote {len(written)} files in {args.dir}" + (f"; kept {len(kept)} already there." if kept else "."))
    print("In that folder, run: relaycore reproduce --quick")


def run(args: argparse.Namespace) -> None:
    """Simulate random drops of one scenario, and write a row for each to DIR/drops.csv."""
    from relaycore.report.tables import to_csv
    from relaycore.study.runner import Batch, run_batches
    from relaycore.study.store import FINGERPRINT, Store

    scenario = load_scenario(args.scenario, **_overrides(args.set))
    batch = Batch(scenario, args.scheme, scenario.n_drops if args.drops is None else args.drops, args.seed)
    args.out.mkdir(parents=True, exist_ok=True)
    (drops,) = run_batches([batch], Store(args.store or args.out / "store"), jobs=args.jobs, scheduler=args.scheduler)
    about = {"name": scenario.name, "scheme": batch.task, "seed": batch.seed, "n_drops": batch.n_drops}
    about |= {"version": rc.__version__, "numerical_code": FINGERPRINT, "parameters": scenario.physics()}
    write_atomically(args.out / "drops.csv", to_csv(drops).encode())
    write_atomically(args.out / "run.json", json.dumps(about, indent=2).encode())
    print(f"{scenario.name}: scheme {batch.task}, seed {batch.seed}, mean of {len(drops)} drops")
    bounded = "the objective" if "value_bps" in drops else "the common rate"
    rates = {label.format(bounded): drops[column] for column, label in RATES_SHOWN.items() if column in drops}
    for label, rate in rates.items():
        spread = f" (standard error {format_rate(rate.sem())})" if len(rate) > 1 else ""
        print(f"{label:<{max(map(len, rates))}}  {format_rate(rate.mean())}{spread}")
    print(f"Wrote {args.out / 'drops.csv'}")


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


def solve(args: argparse.Namespace) -> None:
    """Maximise one cell's common rate or, given a minimum rate, its sum rate."""
    from relaycore.files import load_cell

    cell, min_rate_bps = load_cell(args.file, args.scenario), _min_rate_bps(args)
    options = {"exclusive": args.exclusive} | ({"method": args.method} if args.method else {})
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
    result = rc.solve_network(net, scheme=args.scheme, min_rate_bps=_min_rate_bps(args))
    keys = ("common_rate_bps", "planned_common_rate_bps", "sum_rate_bps", "upper_bound_bps", "converged")
    _report(args, net, result, keys)


def _overrides(settings: list[str]) -> dict[str, Any]:
    overrides = {}
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise rc.InputError(f'--set "{setting}" has no value. Write key=value, such as n_tones=128.')
        checks.choice("--set key", key, Scenario().model_dump())
        overrides[key] = parse_value(text)
    return overrides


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


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": EXIT_CODES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("relaycore", description=rc.__doc__, **style)
    parser.add_argument("--version", action="version", version=f"relaycore {rc.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(action: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        sub = commands.add_parser(action.__name__, help=action.__doc__, description=action.__doc__, **style)
        sub.set_defaults(action=action)
        return sub

    study, start, drops, stored, cell, net = map(command, (reproduce, init, run, store, solve, network))
    plan_command.add_arguments(command(plan_command.plan))
    study.add_argument("--quick", action="store_true", help="few tones and drops; results go to build/quick/")
    start.add_argument("dir", type=Path, metavar="DIR", help="the folder of the new study")
    drops.add_argument("scenario", type=Path, metavar="SCENARIO.yaml", help="such as params/RS1.yaml")
    drops.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for drops.csv and run.json")
    drops.add_argument("--drops", type=int, metavar="N", help="number of drops (default: the scenario's n_drops)")
    drops.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a key; may be repeated")
    drops.add_argument("--store", type=Path, metavar="DIR", help="where finished drops are kept (default: OUT/store)")
    stored.add_argument("dir", type=Path, metavar="DIR", help="a store, or the study or run that holds store/")
    stored.add_argument("--export", type=Path, metavar="FILE.csv", help="write every drop, with its scenario")
    cell.add_argument("file", type=Path, metavar="CELL_FILE", help=".npz, .mat, or a table: from, to, tone, gain_db")
    cell.add_argument("--scenario", type=Path, metavar="FILE", help="gives a table its powers, noise and tone spacing")
    cell.add_argument("--exclusive", action="store_true", help="one link per tone, with no time-sharing")
    cell.add_argument("--method", help='"ellipsoid" takes the slow route of the paper (default: the fast solver)')
    net.add_argument("file", type=Path, metavar="FILE", help=".npz or .mat with the arguments of Network.from_gains")
    for sub, schemes in ((drops, TASKS), (net, SCHEMES)):
        listed = f"one of {', '.join(schemes)} (default: paper)"
        sub.add_argument("--scheme", choices=schemes, default="paper", metavar="SCHEME", help=listed)
    for sub in (study, drops):
        sub.add_argument("--seed", type=int, default=1, metavar="S", help="seed of the drops (default: 1)")
        where = sub.add_mutually_exclusive_group()
        where.add_argument("--jobs", type=int, metavar="N", help="processes on this machine (default: one a core)")
        where.add_argument("--scheduler", metavar="ADDRESS", help="compute the drops on this Dask scheduler")
    for sub in (cell, net):
        sub.add_argument("--min-rate-mbps", type=float, metavar="X", help="the rate that every mobile must get")
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        sub.add_argument("--out", type=Path, metavar="FILE", help="export the allocation as .npz, .mat or .csv")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every console can show every name
    args = _parser().parse_args(argv)
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # `kill` stops workers as Ctrl-C does
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"relaycore: warning: {message}", file=sys.stderr)
            args.action(args)
    except rc.InputError as error:
        return _fail(error, BAD_INPUT)
    except rc.InfeasibleError as error:
        return _fail(error, INFEASIBLE)
    except (RunError, OSError, MemoryError) as error:
        return _fail(error, FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted. Finished drops are stored; run the same command to resume.", INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
    return 0


def _fail(cause: object, code: int) -> int:
    print(f"relaycore: {cause}", file=sys.stderr)
    return code
