"""What the commands print. Results go to stdout; progress and errors go to stderr. No text is read as markup."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from jaspa_env.files.escaping import printable
from policies.running.runner import Runner

_LOG_SECONDS = 15  # between the lines that stand for the bar in a log


def say(text: str = "") -> None:
    print("\n".join(map(printable, text.split("\n"))), flush=True)


def note(text: str) -> None:
    """One line on stderr."""
    print(printable(text).strip(), file=sys.stderr, flush=True)


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """The first `text_columns` columns are set left. A terminal folds long cells; a pipe gets one line for each row."""
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 10_000)
    table = Table(box=None, pad_edge=False, header_style="underline")
    for index, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    with console.capture() as captured:
        console.print(Text(f"\n{printable(title)}", "bold"), table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


@contextlib.contextmanager
def progress_bar(title: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Yield the function to call after each unit of work."""
    columns = TextColumn(title, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, logged, live = bar.add_task(title, total=total, completed=done), time.monotonic(), sys.stderr.isatty()

    def advance() -> None:
        nonlocal logged
        bar.advance(task)
        if not live and time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            note(f"{title}: {bar.tasks[0].completed:.0f} of {total}")

    with bar if live else contextlib.nullcontext():
        yield advance


def console_runner(jobs: int, ray: str | None) -> Runner:
    """A runner that shows its progress."""

    def watch(total: int, done: int) -> contextlib.AbstractContextManager[Callable[[], None]]:
        if done:
            say(f"Resuming: {done} of {total} batches are done.")
        return progress_bar("Playing batches", total, done)

    return Runner(jobs, ray, watch)
