"""One shard of an index: its segment files, and the writes that are buffered in memory."""

import base64
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tricache.answer import Document
from tricache.errors import DamagedError, InputError
from tricache.index.changes import BUFFER_CODEC, Changes
from tricache.index.container import HeldContainer
from tricache.index.manifest import Manifest, read_json, shard_folder, write_json
from tricache.index.merge_policy import choose_merge
from tricache.index.part import Part, after_merge, merge_parts
from tricache.index.segment import Segment
from tricache.index.store import from_record

# Buffered parts stop being merged at this size, so that applying a write never takes long.
_LARGEST_TO_MERGE = 256 << 10


@dataclass(frozen=True)
class Stored:
    """What a shard's files hold. Its parts never change."""

    parts: Sequence[Part] = field(default_factory=list)
    position: int = 0
    log: str = ""
    """The id of the write log that the shard follows. Empty until the index takes a write."""
    checksum: int = 0
    """Of the write at `position`."""

    def listing(self, index_id: str, shard: int) -> dict[str, Any]:
        """The content of the shard's JSON file. Tombstones are in base64 of zlib."""
        return {
            "index": index_id,
            "shard": shard,
            "position": self.position,
            "log": self.log,
            "checksum": self.checksum,
            "segments": [
                [p.segment.path.name, p.segment.tag, _encode(p.tombstones)] for p in self.parts
            ],
        }

    @classmethod
    def open(cls, listing: dict[str, Any], paths: Sequence[Path]) -> "Stored":
        parts = []
        for path, (_, tag, tombstones) in zip(paths, listing["segments"], strict=True):
            if (segment := Segment(path)).tag != tag:
                raise _foreign(path)
            parts.append(Part(segment, _decode(tombstones)))
        return cls(parts, listing["position"], listing["log"], listing["checksum"])


class Shard:
    def __init__(self, index: Path, manifest: Manifest, number: int) -> None:
        manifest.require(index, [number])
        self.index = index
        self.manifest = manifest
        self.number = number
        self.identity = manifest.identity
        self.folder = shard_folder(index, number)
        self.stored = self._open()
        self.position, self.checksum = self.stored.position, self.stored.checksum
        self.parts = [part.frozen() for part in self.stored.parts]
        self.flushing: set[Segment] = set()
        """Buffered segments that are being written to a file, and so must stay as they are."""

    @property
    def segments(self) -> list[Segment]:
        return [part.segment for part in self.parts]

    @property
    def buffered(self) -> list[Part]:
        return [part for part in self.parts if part.segment.in_memory]

    @property
    def documents(self) -> int:
        return sum(part.documents for part in self.parts)

    @property
    def tokens(self) -> int:
        return sum(part.tokens for part in self.parts)

    @property
    def postings_bytes(self) -> int:
        return sum(part.segment.postings_bytes for part in self.parts)

    def apply(self, changes: Changes) -> None:
        for part in self.parts:
            part.delete(changes.ids)
        self.position, self.checksum = changes.position, changes.checksum
        if changes.added.documents:
            self.parts = [*self.parts, Part(changes.added)]
        if inputs := choose_merge(
            part
            for part in self.buffered
            if part.segment.size < _LARGEST_TO_MERGE and part.segment not in self.flushing
        ):
            merge_parts(held := HeldContainer(), BUFFER_CODEC, inputs)
            self.parts = after_merge(self.parts, inputs, Segment(held))

    def get(self, document_id: str) -> Document | None:
        return next(self.get_many([document_id]), None)

    def get_many(self, ids: Iterable[str]) -> Iterator[Document]:
        """Finds them now. The iterator reads their text, whatever is written meanwhile."""
        places = [
            (name, part.segment.store, document)
            for name in ids
            for part in self.parts
            if (document := part.find(name)) is not None
        ]
        return (from_record(name, store.record(document)) for name, store, document in places)

    def sample_ids(self, count: int) -> list[str]:
        """Up to `count` ids, evenly spread over the largest segment. Some may be deleted."""
        segment = max(self.parts, key=lambda part: part.documents).segment
        count = min(count, segment.documents)
        places = ((2 * number + 1) * segment.documents // (2 * count) for number in range(count))
        return list(map(segment.native.document_id, places))

    def _open(self) -> Stored:
        file = self.manifest.shard_file(self.index, self.number)
        while True:
            listing = read_json(file)
            if (listing["index"], listing["shard"]) != (self.identity.id, self.number):
                raise _foreign(file)
            try:
                return Stored.open(listing, [self.folder / row[0] for row in listing["segments"]])
            except DamagedError:
                if read_json(file) == listing:  # or else a running node has just merged
                    raise


def write_shard(index: Path, manifest: Manifest, number: int, stored: Stored) -> None:
    write_json(manifest.shard_file(index, number), stored.listing(manifest.identity.id, number))


def open_shards(index: Path) -> tuple[Manifest, list[Shard]]:
    """Every shard of an index, as its files hold it."""
    manifest = Manifest.read(index)
    numbers = range(manifest.identity.shards)
    return manifest, [Shard(index, manifest, number) for number in numbers]


def count_deleted(tombstones: str) -> int:
    """Of a segment in a shard's listing."""
    return int.from_bytes(_decode(tombstones)).bit_count()


def _encode(tombstones: bytearray) -> str:
    return base64.b64encode(zlib.compress(tombstones, 1)).decode() if tombstones else ""


def _decode(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text)) if text else b""


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{path} belongs to another shard or index. Put the right file back, or run"
        " `tricache index` again."
    )
