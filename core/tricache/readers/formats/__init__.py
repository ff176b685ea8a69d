"""The formats of corpora, and how a file's is recognised."""

import re

from tricache.errors import InputError, unknown
from tricache.readers.formats.columns import CSV, TSV
from tricache.readers.formats.json_values import JSON, JSON_LINES
from tricache.readers.formats.pages import HTML, LINES, MARKDOWN, TEXT
from tricache.readers.formats.parquet import PARQUET
from tricache.readers.formats.sgml import TREC, TRECWEB, WIKIEXTRACTOR
from tricache.readers.formats.source import Format, Source
from tricache.readers.formats.warc import WARC

# In the order in which they are tried: first those that a file's content leaves no doubt about.
_MARKED = (PARQUET, WARC, WIKIEXTRACTOR, TRECWEB, TREC)
_UNMARKED = (HTML, MARKDOWN, JSON_LINES, JSON, CSV, TSV, TEXT, LINES)
FORMATS = {format.name: format for format in _MARKED + _UNMARKED}
PAGES = (HTML, MARKDOWN, TEXT)

_ALIASES = {"wet": "warc", "ndjson": "jsonl", "md": "markdown", "txt": "text"}
# Where the content shows nothing, so that the fault is named by its line.
_BY_SUFFIX = {".jsonl": JSON_LINES, ".ndjson": JSON_LINES, ".json": JSON, ".trec": TREC}
_BINARY = (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"PK\x03\x04")
_CONTROLS = re.compile(r'[\0-\x08\x0e-\x19]++(?![\t\n",;|])')
_TOPICS = re.compile(r"\s*(<.*?\n\s*)?<(top|topic)[\s>]", re.IGNORECASE | re.DOTALL)
_JUDGEMENT = re.compile(r"\S+\s+Q?0\s+\S+\s+-?\d+(\s+-?[\d.]+\s+\S+)?\s*")
_QUERIES_NAME = re.compile(r"(.*[._-])?(queries|topics|qrels)([._-].*)?")


def format_named(name: str) -> Format:
    name = _ALIASES.get(name.lower(), name.lower())
    if name not in FORMATS:
        raise unknown("corpus format", name, FORMATS)
    return FORMATS[name]


def choose_format(source: Source) -> Format | None:
    """None for a file that holds no documents, which is counted. If the user named such a file,
    that is an error."""
    if not source.sample.strip() and len(source.head) < 1 << 16:
        source.account.skip("empty files", source.id)
        return None
    asked = format_named(source.options.format) if source.options.format else None
    if asked and source.named:
        return asked
    marked = next((format for format in _MARKED if format.recognises(source)), None)
    if marked:
        return asked or marked
    unmarked = (format for format in _UNMARKED if format.recognises(source))
    found = asked or next(unmarked, _BY_SUFFIX.get(source.plain_name.suffix))

    if _is_binary(source) and not JSON.recognises(source):
        reason = "binary files"
        fault = "is binary, in no format that is known. Export it as text, CSV or JSON Lines."
    elif _is_of_queries(source, found):
        reason = "files of queries or judgements"
        fault = "holds queries or judgements, not documents. To index it anyway, give --format."
    elif found:
        return found
    else:
        reason = "files in no known format"
        fault = (
            "is in no format that is known. Give --format text if it is one document, --format"
            f" lines if each line is one, or another of: {', '.join(sorted(FORMATS))}."
        )
    if source.named:
        raise InputError(f"{source.file.name} {fault}")
    source.account.skip(reason, source.id)
    return None


def _is_binary(source: Source) -> bool:
    """A few control characters, such as a value's padding, are found in text too."""
    start = source.sample[:8192]
    runs = len(_CONTROLS.findall(start))
    return (
        source.head.startswith(_BINARY)
        or runs > 2 + len(start) / 50
        or start.count("\0") > len(start) / 2
    )


def _is_of_queries(source: Source, found: Format | None) -> bool:
    """Test collections keep these beside their documents. BEIR's and MS MARCO's queries differ
    from documents only in the name of their file."""
    lines = source.sample_lines or [""]
    if _TOPICS.match(source.sample, 0, 4000) and found not in (HTML, MARKDOWN):
        return True
    if lines[0].startswith("query-id\t") or all(map(_JUDGEMENT.fullmatch, lines)):
        return True
    is_so_named = bool(_QUERIES_NAME.fullmatch(source.plain_name.name))
    return is_so_named and not source.named and found not in PAGES
