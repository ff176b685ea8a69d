"""Numbered writes, and their analysed form, which nodes apply and the integrator patches with."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

from tricache import _native
from tricache.analysis import Analyser
from tricache.answer import Document
from tricache.index.container import HeldContainer
from tricache.index.manifest import Identity
from tricache.index.segment import Segment, invert
from tricache.index.store import from_record

# The quickest to write. A flush changes it for the index's own.
BUFFER_CODEC = "vbyte"


class Write(NamedTuple):
    number: int
    """From 1. A position is the number of the last write that something reflects."""
    id: str
    record: bytes | None
    """None for a deletion."""

    def checksum(self) -> int:
        head = struct.pack("<Q?", self.number, self.record is None) + self.id.encode()
        return zlib.crc32(self.record or b"", zlib.crc32(head + b"\xfe"))


class Changes:
    """What some consecutive writes come to."""

    def __init__(self, writes: Sequence[Write], identity: Identity) -> None:
        latest = {write.id: write for write in writes}
        self.position = writes[-1].number
        self.checksum = writes[-1].checksum()
        self.ids = list(latest)
        """Any earlier document of these ids is gone."""
        self.deleted = [write.id for write in latest.values() if write.record is None]
        self._entries = entries = sorted(
            (identity.inputs + number - 1, document_id, record)
            for number, document_id, record in latest.values()
            if record is not None
        )
        self.analyser = analyser = Analyser(identity.stopwords, identity.stemmer)
        inverter = _native.Inverter(analyser.analyse_words, analyser.keeps_ascii)
        invert(
            held := HeldContainer(), BUFFER_CODEC, inverter, entries, positions=identity.positions
        )
        self.added = Segment(held)

    def documents(self) -> list[Document]:
        """Those that were put."""
        return [from_record(document_id, record) for _, document_id, record in self._entries]
