"""An id, a colon and a query on each line, as in the TREC efficiency topics."""

import re
from collections.abc import Iterator

from tricache.errors import InputError
from tricache.readers.text import TextFile
from tricache_loadgen.traces.base import Format, Record
from tricache_loadgen.traces.foreign import foreign_layout

# Digits on both sides of the colon are no evidence: they may be a time, a ratio or a verse.
_NUMBERED = re.compile(r"([A-Za-z_-]*\d[\d_.-]*) *:(?!\d\d?\b)")
_RECORD = re.compile(r"\s*([^\s:]+)\s*:(.*)")
_HEADER = re.compile(r"\s*\w*id\s*:\s*query\s*", re.IGNORECASE)


def _recognises(head: list[str]) -> bool:
    if _HEADER.fullmatch(head[0]):
        return True
    ids = [match[1] for line in head if (match := _NUMBERED.match(line))]
    if len(head) == 1:
        # A title such as "1917: the film" has a space after its colon.
        return bool(ids) and ": " not in head[0]
    if len(set(ids)) < 2 or len(ids) <= len(head) / 2 or foreign_layout(head):
        return False
    # A few lines without an id still make it this format, so that parsing reports them.
    return len(ids) >= 3 or all(map(_RECORD.match, head))


def _parse(lines: Iterator[str], file: TextFile, notes: list[str]) -> Iterator[Record]:
    for position, line in enumerate(lines):
        if position == 0 and _HEADER.fullmatch(line):
            notes.append(f"Line {file.line_number} is a header, and was skipped.")
        elif match := _RECORD.match(line):
            yield Record(match[2], match[1])
        else:
            raise InputError(
                f"{file.place} does not start with an id and a colon, as the lines of an id:query"
                " trace do. Correct or remove it. If each whole line is a query, give"
                " --format plain."
            )


ID_QUERY = Format("id:query", _recognises, _parse)
