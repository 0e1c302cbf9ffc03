"""The commands for a whole study: `reports`, `reproduce`, `publish` and `init`."""

import argparse
from pathlib import Path
from typing import Any

from relaycore.cli.arguments import NOT_REPRODUCED, NewCommand, add_drop_arguments, parse_settings
from relaycore.errors import InputError


def add_commands(new_command: NewCommand) -> None:
    parser = new_command(reports)
    add = parser.add_argument
    add("notebook", nargs="?", metavar="NOTEBOOK", help="only this one, such as 05_table1; figures/ is then left alone")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key; may be repeated")
    add("--out", type=Path, metavar="DIR", help="folder for that notebook's results (default: build/NOTEBOOK)")
    add_drop_arguments(parser)

    parser = new_command(reproduce)
    parser.add_argument("--quick", action="store_true", help="few tones and drops; results go to build/quick/")
    add_drop_arguments(parser)

    new_command(publish)

    parser = new_command(init)
    parser.add_argument("dir", type=Path, metavar="DIR", help="the folder of the new study")


def reports(args: argparse.Namespace) -> None:
    """Execute this study's notebooks and write its reports, using the published drops."""
    if args.notebook is not None:
        _report_one(args)
    elif args.set or args.out:
        raise InputError("--set and --out need a notebook, as in: relaycore reports 05_table1 --set shadowing_db=6")
    else:
        _build(args, use_published=True)


def reproduce(args: argparse.Namespace) -> int:
    """Compute every drop of this study, execute its notebooks, and check the results against the published ones."""
    failed = _build(args, quick=args.quick)
    return NOT_REPRODUCED if failed else 0


def publish(args: argparse.Namespace) -> None:
    """Make the last full run the published one, with the notebooks' outputs and the README. Computes nothing."""
    from relaycore.report.workspace import find_root
    from relaycore.site.publication import publish_study
    from relaycore.study import published

    root = find_root()
    results = published.publish(root)
    publish_study(root)
    n_drops = sum(len(results.batch(name)["rows"]) for name in results.batches)
    path = root / published.PUBLISHED
    print(f"Published {n_drops:,} drops of seed {results.seed}, and {len(results.tables)} tables, in {path}")


def init(args: argparse.Namespace) -> None:
    """Start a study in a folder: notebooks, parameters, manual, published drops and a Makefile. Overwrites nothing."""
    from relaycore.site.starter import copy_study

    written, kept = copy_study(args.dir)
    print(f"Wrote {len(written)} files in {args.dir}" + (f"; kept {len(kept)} already there." if kept else "."))
    print("In that folder, read README.md and run: relaycore reports")


def _report_one(args: argparse.Namespace) -> None:
    from relaycore.report.workspace import find_root
    from relaycore.site.one_notebook import report_notebook

    where = {"seed": args.seed, "jobs": args.jobs, "scheduler": args.scheduler}
    page, first_table = report_notebook(find_root(), args.notebook, parse_settings(args.set), args.out, **where)
    print(f"{first_table}\nDone. Open {page}".lstrip("\n"))


def _build(args: argparse.Namespace, **options: Any) -> bool:
    """Returns whether the run failed to reproduce the published results."""
    from relaycore.report.workspace import find_root
    from relaycore.site.reproduce import reproduce

    index, outcome = reproduce(find_root(), seed=args.seed, jobs=args.jobs, scheduler=args.scheduler, **options)
    print(f"Done. Open {index}")
    if outcome.line:
        print(outcome.line)
    if outcome.page:
        print(f"Each table is compared in {index.with_stem('reproduction')}")
    return outcome.failed
