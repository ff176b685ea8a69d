"""Reads documents from JSON Lines files and folders of them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tricache.answer import Document
from tricache.errors import InputError
from tricache.readers.json_lines import parse_record
from tricache.readers.text import STDIN, TextFile, western_note

MAX_ID_BYTES = 4096

_ID_FIELDS = ("id", "_id", "docid", "doc_id", "docno")
_TEXT_FIELDS = ("text", "contents", "body", "content")


class Corpus:
    """The documents of some files and folders, in order. A folder is read in order of names."""

    def __init__(self, sources: Iterable[Path], encoding: str | None = None) -> None:
        self.files = [TextFile(path, encoding) for source in sources for path in _files_in(source)]
        self.generated = False
        """Whether `tricache generate` made some of the documents read so far."""
        self._without_text = 0

    @property
    def size(self) -> int | None:
        """The stored bytes of all files, unless one is a pipe."""
        if not all(file.path.is_file() for file in self.files):
            return None
        return sum(file.path.stat().st_size for file in self.files)

    @property
    def bytes_read(self) -> int:
        return sum(file.bytes_read for file in self.files)

    def notes(self) -> list[str]:
        """What the user should know about how the files were read."""
        notes = western_note(sum(file.western_lines for file in self.files))
        if self._without_text:
            notes.append(
                f"Documents with no text field, indexed by title alone: {self._without_text:,}."
                ' If their text is in another field, rename that to "text".'
            )
        return notes

    def __iter__(self) -> Iterator[Document]:
        self._without_text = 0
        for file in self.files:
            for line in file.lines():
                if line and not line.isspace():
                    record = parse_record(line, file)
                    self.generated = self.generated or record.get("generated") is True
                    self._without_text += record.keys().isdisjoint(_TEXT_FIELDS)
                    yield _to_document(record, file)


def _files_in(source: Path) -> list[Path]:
    if source != STDIN and not source.exists():
        raise InputError(f"{source} does not exist. Give a JSON Lines file or a folder of them.")
    if not source.is_dir():
        return [source]
    files: list[Path] = []
    seen: set[Path] = set()  # links may lead to a folder twice, or in a circle
    for folder, folders, names in os.walk(source, onerror=_refuse, followlinks=True):
        if (real := Path(folder).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += (Path(folder, name) for name in names if not name.startswith("."))
    if not files:
        raise InputError(f"{source} holds no files. Give a folder of JSON Lines files.")
    return sorted(files)


def _refuse(error: OSError) -> None:
    raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.")


def _to_document(record: dict[str, Any], file: TextFile) -> Document:
    id_field, text_field = _field_of(record, _ID_FIELDS), _field_of(record, _TEXT_FIELDS)
    if id_field is None or (text_field is None and "title" not in record):
        raise InputError(
            f'{file.place} has no "{"text" if id_field else "id"}" field, only:'
            f' {", ".join(record) or "none"}. Each line needs "id" and "text"; "title" is optional.'
        )
    document = Document(
        _text_of(record, id_field, file).strip(),
        _text_of(record, "title", file),
        _text_of(record, text_field or "text", file),
    )
    if not 0 < len(document.id.encode()) <= MAX_ID_BYTES:
        raise InputError(
            f"{file.place} has {'too long an' if document.id else 'an empty'} id."
            f" Give each document an id of 1 to {MAX_ID_BYTES:,} bytes."
        )
    return document


def _field_of(record: dict[str, Any], names: tuple[str, ...]) -> str | None:
    """The first of `names` with a value. A table's export has every column, the unused as null."""
    present = None
    for name in names:
        if record.get(name) not in (None, ""):
            return name
        if name in record:
            present = present or name
    return present


def _text_of(record: dict[str, Any], field: str, file: TextFile) -> str:
    value = record.get(field)
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # as a spreadsheet or pandas writes a whole number
    is_id = field in _ID_FIELDS
    if type(value) is int or (isinstance(value, float) and not is_id):
        return str(value)
    if isinstance(value, list) and not is_id and all(isinstance(part, str) for part in value):
        return "\n".join(value)
    raise InputError(f'{file.place}: "{field}" is not text or a whole number. Put it in quotes.')
