"""Results go to standard output, and progress and notes to standard error."""

import json
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from tricache.errors import UsageError
from tricache_cli.text import printable

_LOG_SECONDS = 10


def check_writable(path: Path | None, source: Path | None = None) -> None:
    """Fails before a long run, rather than when its result is to be saved."""
    if path is not None and (path.is_dir() or not os.access(path.parent, os.W_OK | os.X_OK)):
        raise UsageError(f"Cannot write {path}. Give a file name in a folder that can be written.")
    if path and source and path.exists() and source.exists() and path.samefile(source):
        raise UsageError(f"{path} is the trace itself. Give another file to write.")


def print_json(value: object) -> None:
    print(json.dumps(value))


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(note), file=sys.stderr)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A column whose heading starts with > is aligned right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in columns:
        right = column.startswith(">")
        table.add_column(column.lstrip(">"), justify="right" if right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


class ProgressLine:
    """One live line on a terminal. Elsewhere, a plain line every few seconds."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._task = progress.add_task("", total=None, figures="")
        self._phase = ""
        self._logged = time.monotonic()

    def __call__(self, phase: str, done: int, total: int | None, figures: str = "") -> None:
        if phase != self._phase:
            self._phase = phase
            self._progress.remove_task(self._task)
            self._task = self._progress.add_task(phase, total=total, figures="")
        self._progress.update(self._task, completed=done, figures=figures)
        if self._progress.disable and time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            share = f" {done / total:.0%}" if total else ""
            print(f"{phase}{share} {figures}".rstrip(), file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[ProgressLine]:
    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeRemainingColumn(compact=True),
        TextColumn("{task.fields[figures]}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        yield ProgressLine(progress)
