"""Turns a record's fields into a document or a deletion."""

from typing import Any

from tricache.answer import MAX_ID_BYTES, Deletion, Document
from tricache.errors import InputError
from tricache.readers.json_lines import Source

_ID_FIELDS = ("id", "_id", "docid", "doc_id", "docno")
TEXT_FIELDS = ("text", "contents", "body", "content")


def is_deletion(record: dict[str, Any]) -> bool:
    return record.get("delete") is True


def to_deletion(record: dict[str, Any], file: Source) -> Deletion:
    if _field_of(record, _ID_FIELDS) is None:
        raise InputError(f'{file.place} deletes, but has no "id" field. Give it one.')
    return Deletion(to_document(record | {"title": ""}, file).id)


def to_document(record: dict[str, Any], file: Source) -> Document:
    id_field, text_field = _field_of(record, _ID_FIELDS), _field_of(record, TEXT_FIELDS)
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


def _text_of(record: dict[str, Any], field: str, file: Source) -> str:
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
