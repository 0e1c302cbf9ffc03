"""The `relaycore` command. Each subcommand imports what it needs, so that the light ones start quickly."""

import argparse
import io
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import relaycore as rc
from relaycore.cli import drops, plan, solve, study
from relaycore.cli.arguments import NOT_REPRODUCED
from relaycore.study.worker import RunError

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3
INTERRUPTED = 130
EXIT_CODES = f"""exit codes:
  0    done
  {FAILED}    a drop, notebook or worker failed, or a file of a run or a study could not be written
  {BAD_INPUT}    a file, key or argument is wrong, or an export could not be written
  {INFEASIBLE}    the minimum rate or the demands cannot be met
  {NOT_REPRODUCED}    the run did not reproduce the published results
  {INTERRUPTED}  interrupted"""
HOW_TO_RESUME = "Finished drops are stored; run the same command to resume."


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"epilog": EXIT_CODES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("relaycore", description=str(rc.__doc__).partition("\n")[0], **style)
    parser.add_argument("--version", action="version", version=f"relaycore {rc.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def new_command(action: Callable[[argparse.Namespace], int | None]) -> argparse.ArgumentParser:
        command = commands.add_parser(action.__name__, help=action.__doc__, description=action.__doc__, **style)
        command.set_defaults(action=action, resumes=False)
        return command

    study.add_commands(new_command)
    drops.add_commands(new_command)
    solve.add_commands(new_command)
    plan.add_arguments(new_command(plan.plan))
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
            return args.action(args) or 0
    except rc.InputError as error:
        return _fail(error, BAD_INPUT)
    except rc.InfeasibleError as error:
        return _fail(error, INFEASIBLE)
    except (RunError, OSError, MemoryError) as error:
        return _fail(error, FAILED)
    except ModuleNotFoundError as error:
        remedy = "Run pip install on relaycore again, without --no-deps."
        return _fail(f"this command needs {error.name}, which a solver-only install lacks. {remedy}", FAILED)
    except KeyboardInterrupt:
        return _fail(f"interrupted. {HOW_TO_RESUME}" if args.resumes else "interrupted.", INTERRUPTED)
    finally:
        signal.signal(signal.SIGTERM, on_terminate)


def _fail(cause: object, code: int) -> int:
    print(f"relaycore: {cause}", file=sys.stderr)
    return code
