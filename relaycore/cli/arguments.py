"""What several subcommands share in declaring their arguments."""

import argparse
from collections.abc import Callable
from typing import Any

from relaycore.errors import InputError
from relaycore.support.text import parse_value

NOT_REPRODUCED = 4  # an exit code; a subcommand that returns None exits with 0

# Makes a subcommand with the name and the docstring of the function that carries it out.
NewCommand = Callable[[Callable[[argparse.Namespace], int | None]], argparse.ArgumentParser]


def add_drop_arguments(parser: argparse.ArgumentParser) -> None:
    """For a command that computes drops and stores them, and that therefore resumes after an interrupt."""
    parser.set_defaults(resumes=True)
    parser.add_argument("--seed", type=int, default=1, metavar="S", help="seed of the drops (default: 1)")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes on this machine (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="compute the drops on this Dask scheduler")


def parse_settings(settings: list[str]) -> dict[str, Any]:
    """The value of each key that --set gives."""
    values = {}
    for setting in settings:
        key, equals, text = map(str.strip, setting.partition("="))
        if not equals:
            raise InputError(f'--set "{setting}" has no value. Write key=value, such as n_tones=128.')
        values[key] = parse_value(text)
    return values
