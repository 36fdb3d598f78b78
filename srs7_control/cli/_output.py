"""How commands show things: results on standard output, progress on standard error."""

import argparse
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

# A file or a pipe has no width, and a wrapped row cannot be searched.
_UNWRAPPED = 1000


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``, which sets ``arguments.json``."""
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def print_json(value: Any) -> None:
    """Print strict JSON. Arrays become lists; NaN and infinity become null."""
    print(json.dumps(_plain(value), indent=2, allow_nan=False, default=str))


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str | None = None
) -> None:
    """Print a table. Cells are shown as they are, never as markup; floats to four digits."""
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row))
    width = None if sys.stdout.isatty() else _UNWRAPPED
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextmanager
def progress(text: str) -> Iterator[Callable[[float], None]]:
    """Show that work is under way: a live bar on a terminal, one line otherwise.

    Yields:
        A function that takes the fraction done, from 0 to 1. Calling it is optional.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        print(f"{text} ...", file=sys.stderr, flush=True)
        yield lambda fraction: None
        return
    label = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn(), label, BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as bars:
        task = bars.add_task(text, total=None)
        yield lambda fraction: bars.update(task, total=1.0, completed=fraction)
        bars.update(task, total=1.0, completed=1.0)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
