"""Printing. Results go to standard output, everything else to standard error."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

WIDTH = 80
_SECONDS_BETWEEN_LINES = 5.0


def printable(text: object) -> str:
    """`twocomp_env`'s, which is imported late so that `--help` loads no NumPy."""
    from twocomp_env import _base

    return _base.printable(text)


def say(text: str = "") -> None:
    """Print a paragraph of the result, wrapped between words."""
    import textwrap

    for line in printable(text).split("\n"):
        print(textwrap.fill(line, WIDTH, break_long_words=False, break_on_hyphens=False))


def note(text: str) -> None:
    """Print a line that is not part of the result."""
    print(printable(text), file=sys.stderr)


def print_json(document: Any) -> None:
    """Print strict JSON. NumPy values are converted; NaN and infinity are an error."""
    print(json.dumps(document, indent=2, allow_nan=False, default=lambda value: value.tolist()))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, align: str) -> None:
    """Print cells as plain text. `align` has an "l" or an "r" for each column."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header, side in zip(headers, align, strict=True):
        table.add_column(
            printable(header), justify="left" if side == "l" else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(printable, row))
    _console(stderr=False).print(table)


@contextmanager
def progress(title: str) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total, detail="")`: a bar on a terminal, else an occasional line."""
    if sys.stderr.isatty():
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=16),
            TimeElapsedColumn(),
            TextColumn("{task.fields[detail]}", markup=False),
        )
        console = _console(stderr=True)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(printable(title), total=None, detail="")
            yield lambda done, total, detail="": bar.update(
                task, completed=done, total=total, detail=printable(detail)
            )
        return

    due = time.monotonic() + 1.0

    def write_line(done: float, total: float, detail: str = "") -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            note(f"{title}: {min(done / total, 1) if total else 0:.0%} {detail}".rstrip())

    yield write_line


def _console(*, stderr: bool) -> Console:
    from rich.console import Console

    terminal = (sys.stderr if stderr else sys.stdout).isatty()
    console = Console(
        stderr=stderr, force_terminal=terminal, markup=False, emoji=False, highlight=False
    )
    console.width = min(console.width, WIDTH) if terminal else WIDTH
    return console
