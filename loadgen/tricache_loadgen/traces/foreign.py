"""Recognises layouts that no format reads, which would otherwise pass for lists of queries."""

import csv
import re
from collections import Counter
from itertools import pairwise

_SEPARATORS = {"\t": "tab", ",": "comma", ";": "semicolon", "|": "bar"}
_QUERY_COLUMN = re.compile(
    r"(top|search|user|raw)?(query|queries)(text|string)?|q|keywords?|search(terms?|phrase)"
)
_OTHER_COLUMN = re.compile(r"\w{0,8}id|(query)?(time|date)\w*|user|count|freq\w*|text|title")
_LINES_ABOVE_HEADER = 4

_FIRST_LINES = {
    "a JSON array": re.compile(r"""\[\s*(\{|\[|"[^"]*"\s*[,\]]|\]?$)"""),
    "XML, HTML or TREC topics": re.compile(r"<(\?xml|!doctype|!--)", re.IGNORECASE),
    "a web archive": re.compile(r"WARC/\d"),
}
_TAG = re.compile(r"</?[A-Za-z][\w:.-]*(\s[^<>]*)?/?>")
_MOST_LINES = {
    "a web server's access log": re.compile(r'.*"(GET|POST|HEAD) \S+ HTTP/'),
    "a Solr request log": re.compile(r".*\bpath=\S+ params=\{"),
    "a log with a time on each line": re.compile(
        r".{0,40}?\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[T :_]\d\d?:\d\d|\d{10}(\d{3})?(\.\d+)?\s+\S"
    ),
    "TREC judgements or a TREC run": re.compile(r"\S*\d Q?0 \S+ -?\d+($| \S+ \S+$)"),
    "id:priority:query lines": re.compile(r"\d+:\d:"),
}
_LEADING_NUMBER = re.compile(r"(\d{1,18})[.)]?\s+\S")


def foreign_layout(head: list[str]) -> str | None:
    """What the file that starts with these lines evidently is, unless it may hold just queries."""
    for layout, pattern in _FIRST_LINES.items():
        if pattern.match(head[0]):
            return layout
    tags = [bool(_TAG.match(line)) for line in head]
    if (tags[0] and any("</" in line for line in head)) or sum(tags) > len(head) / 2:
        return "XML, HTML or TREC topics"
    if table := _table(head):
        return table
    for layout, pattern in _MOST_LINES.items():
        if sum(bool(pattern.match(line)) for line in head) > len(head) / 2:
            return layout
    if _is_numbered(head):
        return "a list with a number before each query"
    if len(head) > 1 and _column_name(head[0]) in ("query", "queries"):
        return f"a column under the header {head[0]!r}"
    return None


def _table(head: list[str]) -> str | None:
    for separator, name in _SEPARATORS.items():
        # Only the start of a line is needed, and the csv module refuses very long fields.
        rows = [next(csv.reader([line[:10_000]], delimiter=separator)) for line in head]
        if any(_is_header(rows, at) for at in range(min(len(rows), _LINES_ABOVE_HEADER + 1))):
            return f"{name}-separated columns with a header"
        if _has_columns(rows, separator):
            return f"{name}-separated columns"
    return None


def _is_header(rows: list[list[str]], at: int) -> bool:
    names = [_column_name(cell) for cell in rows[at]]
    below = rows[at + 1 :]
    if len(names) < 2 or sum(len(row) > 1 for row in below) < len(below) / 2:
        return False
    return any(_QUERY_COLUMN.fullmatch(name) for name in names) or (
        sum(bool(_OTHER_COLUMN.fullmatch(name)) for name in names) >= 2
    )


def _has_columns(rows: list[list[str]], separator: str) -> bool:
    split = [row for row in rows if len(row) > 1]
    if len(split) <= len(rows) / 2:
        return False
    if separator == "\t":
        return True  # nobody types a tab into a search box
    if len(split) < 2:
        return False
    if any(all(row[column].strip().isdigit() for row in split[1:]) for column in (0, -1)):
        return len(split) > 2 or split[0][0].isdigit()
    # People put a space after a comma, as in a list of "town, country"; programs do not.
    widths = Counter(len(row) for row in split if not row[1].startswith(" "))
    return max(widths.values(), default=0) >= max(3, 0.8 * len(rows))


def _is_numbered(head: list[str]) -> bool:
    numbers = [int(match[1]) for line in head if (match := _LEADING_NUMBER.match(line))]
    steps = sum(after == before + 1 for before, after in pairwise(numbers))
    return steps >= max(3, len(head) / 2)


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.lower())
