"""What a trace format provides."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from tricache.readers.text import TextFile


class Record(NamedTuple):
    query: str
    id: str | None = None
    time: float | None = None
    """In seconds, from an origin that is the same for the whole file."""
    generated: bool = False


class Format(NamedTuple):
    name: str
    recognises: Callable[[list[str]], bool]
    """Judges by a file's first lines, trimmed. There is at least one, and none is blank."""
    parse: Callable[[Iterator[str], TextFile, list[str]], Iterator[Record]]
    """Takes the lines that are not blank, their file, and a list to add notes for the user to.

    It yields each record before it takes another line, so that the file's `place` is the record's.
    """
