"""Loads a whole trace, in the order in which it is to be replayed."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from tricache.errors import InputError, unknown
from tricache.readers.text import TextFile, western_note
from tricache_loadgen.traces.base import Record
from tricache_loadgen.traces.registry import FORMATS, detect

_HEAD_LINES = 200


@dataclass(frozen=True)
class Trace:
    queries: list[str]
    """Never empty. Equal queries are one string object."""
    ids: list[str] | None
    times: list[float] | None
    """Seconds from the first query, ascending."""
    format: str
    generated: bool
    """Whether `tricache generate` made some of the queries."""
    notes: list[str]
    """What the user should know about how the file was read."""


def read_trace(path: Path, *, format: str | None = None, encoding: str | None = None) -> Trace:
    """Reads a file, or standard input for `-`. Without a `format`, the content decides."""
    if format is not None and format not in FORMATS:
        raise unknown("trace format", format, FORMATS)
    file = TextFile(path, encoding)
    lines = _Lines(file)
    if not lines.head:
        raise _no_queries(file)
    chosen = FORMATS[format] if format else detect(lines.head, file.name)

    notes: list[str] = []
    columns = _Columns(file)
    for record in chosen.parse(iter(lines), file, notes):
        columns.add(record)
    if not columns.queries:
        raise _no_queries(file)

    counts = {
        "Blank lines skipped": lines.blank,
        "Records skipped because their query is empty": columns.empty,
        "Ids were not used, since some queries have none": columns.drop_partial_ids(),
        "Sorted by time. Queries that were earlier than the one before": columns.sort_by_time(),
    }
    how = "as asked" if format else "detected from its content"
    return Trace(
        queries=columns.queries,
        ids=columns.ids or None,
        times=columns.relative_times(),
        format=chosen.name,
        generated=columns.generated,
        notes=[
            f"Read {file.name} as {chosen.name} ({how}). Queries: {len(columns.queries):,}.",
            *notes,
            *(f"{what}: {count:,}." for what, count in counts.items() if count),
            *western_note(file.western_lines),
        ],
    )


def _no_queries(file: TextFile) -> InputError:
    return InputError(f"{file.name} holds no queries. Give a trace with at least one.")


class _Lines:
    """The lines that are not blank. The first are read ahead, since a pipe cannot be read twice."""

    def __init__(self, file: TextFile) -> None:
        self.head: list[str] = []
        self.blank = 0
        self._file = file
        self._rest = self._numbered()
        self._ahead: list[tuple[int, str]] = []
        for number, line in self._rest:
            self._ahead.append((number, line))
            self.head.append(line.strip())
            if len(self.head) == _HEAD_LINES:
                break

    def __iter__(self) -> Iterator[str]:
        for number, line in chain(self._ahead, self._rest):
            self._file.line_number = number  # so that an error in the head names its own line
            yield line

    def _numbered(self) -> Iterator[tuple[int, str]]:
        for line in self._file.lines():
            # DOS programs end a file with Ctrl-Z.
            if line.strip().strip("\x1a"):
                yield self._file.line_number, line
            else:
                self.blank += 1


class _Columns:
    """Records by field, which takes a fraction of the memory of an object for each."""

    def __init__(self, file: TextFile) -> None:
        self.queries: list[str] = []
        self.ids: list[str] = []
        self.generated = False
        self.empty = 0
        self._times = array("d")
        self._file = file
        self._first_line = 0
        self._shared: dict[str, str] = {}

    def add(self, record: Record) -> None:
        query = record.query.strip()
        if not query:
            self.empty += 1
            return
        timed = record.time is not None
        if not self.queries:
            self._first_line = self._file.line_number
        elif timed != bool(self._times):
            raise InputError(
                f"{self._file.place} has {'a' if timed else 'no'} time, but line"
                f" {self._first_line} has {'none' if timed else 'one'}."
                " Give every query a time, or none of them."
            )
        self.queries.append(self._shared.setdefault(query, query))
        if record.id is not None:
            self.ids.append(record.id)
        if record.time is not None:
            self._times.append(record.time)
        self.generated |= record.generated

    def drop_partial_ids(self) -> int:
        """Returns how many queries lacked an id, if others had one."""
        missing = len(self.queries) - len(self.ids) if self.ids else 0
        if missing:
            self.ids = []
        return missing

    def sort_by_time(self) -> int:
        """Returns how many queries were earlier than the one before them."""
        times = np.asarray(self._times)
        steps_back = int(np.count_nonzero(np.diff(times) < 0))
        if steps_back:
            order = np.argsort(times, kind="stable")
            self.queries = [self.queries[at] for at in order]
            self.ids = [self.ids[at] for at in order] if self.ids else []
            self._times = array("d", times[order].tobytes())
        return steps_back

    def relative_times(self) -> list[float] | None:
        if not self._times:
            return None
        # Below a microsecond, a difference of epoch times is rounding error.
        times: list[float] = (np.asarray(self._times) - self._times[0]).round(6).tolist()
        return times
