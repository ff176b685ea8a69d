"""One query a line."""

from collections.abc import Iterator

from tricache.readers.text import TextFile
from tricache_loadgen.traces.base import Format, Record
from tricache_loadgen.traces.foreign import foreign_layout


def _recognises(head: list[str]) -> bool:
    return foreign_layout(head) is None


def _parse(lines: Iterator[str], file: TextFile, notes: list[str]) -> Iterator[Record]:
    # Detection sees only the start of a file, and another log may have been appended to it.
    suspects = first = 0
    for line in lines:
        query = line.strip()
        if "\t" in query or query.startswith('{"'):
            suspects += 1
            first = first or file.line_number
        yield Record(query)
    if suspects:
        notes.append(
            f"Lines with tabs or JSON, each kept whole as one query: {suspects:,}."
            f" The first is line {first}."
        )


PLAIN = Format("plain", _recognises, _parse)
