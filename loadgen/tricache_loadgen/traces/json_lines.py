"""One JSON object a line: `query`, and optionally `time` and `id`."""

import re
from collections.abc import Iterator
from typing import Any

from tricache.errors import InputError
from tricache.readers.json_lines import parse_record
from tricache.readers.text import TextFile
from tricache_loadgen.traces.base import Format, Record
from tricache_loadgen.traces.timestamps import TimeReader

_OBJECT = re.compile(r"""\{\s*(["'][^"']*["']\s*:|$)""")
_ID_FIELDS = ("id", "_id", "qid", "query_id")
_TIME_FIELDS = ("time", "timestamp", "@timestamp")
_USED_FIELDS = frozenset(("query", "generated", *_ID_FIELDS, *_TIME_FIELDS))
_MOST_FIELDS_NAMED = 10


def _recognises(head: list[str]) -> bool:
    if head[0].startswith("["):
        return False
    objects = [bool(_OBJECT.match(line)) for line in head]
    return objects[0] or sum(objects) >= len(head) / 2


def _parse(lines: Iterator[str], file: TextFile, notes: list[str]) -> Iterator[Record]:
    times = TimeReader(file)
    unused: set[str] = set()
    for line in lines:
        record = parse_record(line, file)
        if "query" not in record:
            raise InputError(
                f'{file.place} has no "query" field, only: {", ".join(record) or "none"}.'
                ' Each line needs "query"; "time" and "id" are optional.'
            )
        if len(unused) < _MOST_FIELDS_NAMED and not _USED_FIELDS.issuperset(record):
            unused |= record.keys() - _USED_FIELDS
        yield Record(
            _text(record["query"], "query", file),
            _text(_first(record, _ID_FIELDS), "id", file).strip() or None,
            times.seconds(_first(record, _TIME_FIELDS)),
            record.get("generated") is True,
        )
    notes += times.notes()
    if unused:
        notes.append(f"Fields that were not used: {', '.join(sorted(unused))}.")


def _first(record: dict[str, Any], fields: tuple[str, ...]) -> object:
    for field in fields:
        if field in record:
            return record[field]
    return None


def _text(value: object, field: str, file: TextFile) -> str:
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # as a spreadsheet or pandas writes a whole number
    if type(value) is int or (isinstance(value, float) and field == "query"):
        return str(value)
    raise InputError(f'{file.place}: "{field}" is not text or a whole number. Give it as a string.')


JSON_LINES = Format("jsonl", _recognises, _parse)
