"""A segment: one immutable container that holds some documents and their lists.

Its sections are `postings` (the lists, end to end, from the start of the file), `lexicon`, the
document table and the stored text. core/native/index and `store` give each one's format.
"""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from tricache import _native
from tricache.answer import Document
from tricache.errors import DamagedError
from tricache.index.container import Container, write_container
from tricache.index.store import Block, Store, write_store

_MERGE_STEP = 4 << 20


class Segment:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = Container(path, self_checking=("postings", "texts"))
        self.tag: int = self.file.facts["tag"]
        """Random, so that no other segment has it, not even one rebuilt in the same place."""
        self.codec: str = self.file.facts["codec"]
        self.tokens: int = self.file.facts["tokens"]
        self.documents = len(self.file.sections["lengths"]) // 4
        self.postings_bytes = len(self.file.sections["postings"])
        self.store = Store(self.file)
        try:
            self.native = _native.Segment(self.codec, self.file.sections, self.tokens)
        except _native.Damaged as fault:
            raise DamagedError(path, fault) from None

    def get(self, document_id: str) -> Document | None:
        document = self.native.find_document(document_id)
        return None if document is None else Document(document_id, *self.store.get(document))


def write_segment(
    path: Path,
    codec: str,
    writer: _native.SegmentWriter,
    postings: Iterable[bytes],
    texts: Iterable[Block],
    *,
    durable: bool,
) -> None:
    with write_container(path, durable=durable) as out:
        out.add("postings", postings)
        for name, data in writer.finish().items():
            out.add(name, [data])
        write_store(out, texts)
        out.facts.update(tag=secrets.randbits(63), codec=codec, tokens=writer.tokens)


def merge_segments(inputs: Sequence[Segment], path: Path, codec: str, *, durable: bool) -> None:
    """Writes one segment with the documents of all inputs, keeping the last of each id."""
    writer = _native.SegmentWriter(codec)
    merger = _native.Merger([segment.native for segment in inputs], writer)

    def postings() -> Iterator[bytes]:
        more = True
        while more:
            more = merger.write_lists(_MERGE_STEP)
            yield writer.take_postings()
            for segment in inputs:
                segment.file.release_pages()

    texts = (segment.store.blocks_without(merger.dropped(i)) for i, segment in enumerate(inputs))
    write_segment(path, codec, writer, postings(), chain.from_iterable(texts), durable=durable)
