"""The `jaspa` command: finds a subcommand, and turns each of the user's errors into one line."""

from __future__ import annotations

import gc
import importlib
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

import click

from jaspa_env import JaspaError, __version__
from jaspa_env.errors import unknown
from jaspa_env.kernels.compiler.events import interrupt_between_passes, on_compile
from jaspa_env.scenario.settings import SETTINGS
from policies.blame import PolicyError, describe_fault
from train.commands.options import TRACEBACK, TYPED, Count
from train.console import note

# The summaries are here so that --help imports no command.
COMMANDS = {
    "bench": "Compare policies on the same networks, and write a report.",
    "report": "Draw the report of stored results again.",
    "train": "Train a policy that all users share, or all APs.",
    "tune": "Tune a heuristic's options for a scenario.",
    "reproduce": "Redraw Figs. 2 to 7 of the paper.",
    "render": "Draw an episode as a GIF, or one frame as PNG or PDF.",
    "list": "Show the scenarios and policies, or explain one of them.",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise click.UsageError(str(unknown("command", cmd_name, COMMANDS)))
        command = importlib.import_module(f"train.commands.{cmd_name}").command
        for option in command.params:
            if option.type is click.INT:
                option.type = Count()
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="jaspa-env", message="%(prog)s %(version)s")
def group() -> None:
    """Access point selection and power allocation: benchmark, train and draw policies."""


def _explain(error: BaseException) -> tuple[str, int]:
    """The line and the exit status of a user's error."""
    if isinstance(error, KeyboardInterrupt | click.Abort):
        return f"Interrupted. {error}", 130
    if isinstance(error, click.NoSuchOption) and (key := error.option_name.lstrip("-").replace("-", "_")) in SETTINGS:
        return f"Error: No such option {error.option_name}. A scenario takes it as --set {key}=VALUE.", error.exit_code
    if isinstance(error, click.UsageError) and "unexpected extra argument" in error.message:
        hint = 'A list has commas and no spaces, and a pattern needs quotes, as in --policies "jaspa,runs/s*".'
        return f"Error: {error.message}. {hint}", error.exit_code
    if isinstance(error, click.ClickException):
        return f"Error: {error.format_message()}", error.exit_code
    if isinstance(error, OSError) and error.strerror:
        return f"Error: {f'{error.filename}: ' if error.filename else ''}{error.strerror}.", 1
    if isinstance(error, MemoryError):
        return "Error: Out of memory. Lower the sizes, the steps or --jobs.", 1
    if isinstance(error, SystemExit):  # Nothing of ours calls it, and a status of 0 would pass for success.
        return f"Error: {describe_fault(error)}.", 1
    if isinstance(error, PolicyError):
        return f"Error: {error} --traceback shows the calls.", 1
    return f"Error: {error}", 1


def run(arguments: Sequence[str]) -> int:
    """Run `jaspa` with these arguments, and return its exit status."""
    meta: dict[str, Any] = {}
    try:
        with (
            warnings.catch_warnings(),
            on_compile(lambda: note("Compiling with Numba. This takes up to half a minute, and is then cached.")),
            group.make_context("jaspa", list(arguments) or ["--help"]) as context,
        ):
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            meta = context.meta
            meta[TYPED] = list(arguments)
            group.invoke(context)
            sys.stdout.flush()
    except click.exceptions.Exit as done:
        return done.exit_code
    except BrokenPipeError:  # The reader has left, as `head` does. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (
        JaspaError,
        click.ClickException,
        click.Abort,
        OSError,
        MemoryError,
        KeyboardInterrupt,
        SystemExit,
    ) as error:
        if meta.get(TRACEBACK):
            traceback.print_exception(error)
        line, status = _explain(error)
        note(line)
        return status
    return 0


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names from files may not fit the terminal's encoding.
    # Numba and Matplotlib hold many objects, which the collector would walk again and again, and once more at the exit.
    gc.set_threshold(100_000)
    interrupt_between_passes()
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
