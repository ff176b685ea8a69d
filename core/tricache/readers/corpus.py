"""Reads documents from JSON Lines files and folders of them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tricache.answer import Deletion, Document
from tricache.errors import InputError
from tricache.readers.json_lines import parse_record
from tricache.readers.records import TEXT_FIELDS, is_deletion, to_deletion, to_document
from tricache.readers.text import STDIN, TextFile, western_note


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
        for record, file in self._records():
            if is_deletion(record):
                raise InputError(
                    f"{file.place} is a deletion, not a document. Send this file to a running"
                    " cluster, with `tricache put`."
                )
            yield self._document(record, file)

    def writes(self) -> Iterator[Document | Deletion]:
        """As a cluster takes them: `{"id": "1", "delete": true}` is a deletion."""
        for record, file in self._records():
            yield to_deletion(record, file) if is_deletion(record) else self._document(record, file)

    def _records(self) -> Iterator[tuple[dict[str, Any], TextFile]]:
        self._without_text = 0
        for file in self.files:
            for line in file.lines():
                if line and not line.isspace():
                    record = parse_record(line, file)
                    self.generated = self.generated or record.get("generated") is True
                    yield record, file

    def _document(self, record: dict[str, Any], file: TextFile) -> Document:
        self._without_text += record.keys().isdisjoint(TEXT_FIELDS)
        return to_document(record, file)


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
