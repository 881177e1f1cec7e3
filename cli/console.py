"""What the command prints. Results go to standard output, everything else to standard error.

rich loads late, since it would double the time that `--help` takes.
"""

import ctypes
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


def say(label: str, style: str, message: object = "", stderr: bool = False) -> None:
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=stderr, soft_wrap=True, highlight=False, markup=False, emoji=False)
    console.print(Text.assemble((label, style), str(message)))


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        say("warning: ", "yellow", note, stderr=True)


def show(
    summary: dict[str, Any],
    figures: Iterable[tuple[str, str]],
    alerts: Iterable[str],
    lateness: Iterable[str],
) -> None:
    say(f"{summary['scenario']}: ", "bold", f"{summary['train']}, on {summary['line']}")
    for label, value in figures:
        say(f"  {label:<28}", "dim", value)
    for alert in alerts:
        say("Alert: ", "yellow", alert)
    for violation in summary["violations"]:
        say("Limit broken: ", "bold red", violation)
    for why in lateness:
        say("Why: ", "yellow", why)
    if summary["limits_held"]:
        say("Every limit held.", "bold green")


def show_grid(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


@contextmanager
def working(first: str, then: str = "Driving") -> Iterator[Callable[[float], None]]:
    """A progress bar. Meanwhile standard output is diverted, since acados prints there when a QP fails."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with Progress(*columns, console=Console(stderr=True), refresh_per_second=4) as bar:
            task = bar.add_task(first, total=None)
            try:
                yield lambda share: bar.update(task, description=then, total=1, completed=share)
            except BaseException:
                bar.remove_task(task)
                raise
            if bar.tasks[0].total is None or bar.tasks[0].completed > 0.99:
                bar.update(task, total=1, completed=1)
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
