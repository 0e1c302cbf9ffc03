"""The commands for a whole study: `reproduce` and `init`."""

import argparse
from pathlib import Path

from relaycore.cli.arguments import NewCommand, add_drop_arguments


def add_commands(new_command: NewCommand) -> None:
    parser = new_command(reproduce)
    parser.add_argument("--quick", action="store_true", help="few tones and drops; results go to build/quick/")
    add_drop_arguments(parser)

    parser = new_command(init)
    parser.add_argument("dir", type=Path, metavar="DIR", help="the folder of the new study")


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
