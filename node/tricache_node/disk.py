"""A node's memory for lists, and the reads that fill it."""

import asyncio
import mmap
import os
from collections.abc import Sequence
from typing import NamedTuple, Protocol

Data = bytearray | mmap.mmap

# Above this, even reading from the system's page cache is worth a thread.
_INLINE_BYTES = 4 << 20


class OpenFile(Protocol):
    """Whoever holds one keeps its descriptor open."""

    descriptor: int


class Transfer(NamedTuple):
    file: OpenFile
    offset: int
    into: memoryview


class Pages:
    """The list cache's memory. Long lists get pages of their own, which can be given back."""

    def allocate(self, size: int, *, pieced: bool) -> Data:
        return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE) if pieced else bytearray(size)

    def release(self, buffer: Data, start: int, size: int) -> None:
        assert isinstance(buffer, mmap.mmap)
        # Where a page is larger than a piece, only pages that lie wholly inside it are freed.
        first, end = start + -start % mmap.PAGESIZE, start + size
        if end < len(buffer):
            end -= end % mmap.PAGESIZE
        if first < end:
            buffer.madvise(mmap.MADV_DONTNEED, first, end - first)


class Disk:
    """Reads the misses of a batch. A read that fails leaves its list failing its checksum."""

    def __init__(self) -> None:
        self._no_wait: int = getattr(os, "RWF_NOWAIT", 0)

    async def read(self, transfers: Sequence[Transfer]) -> None:
        # Handing over to a thread costs as much as twenty reads from the page cache.
        if self._no_wait and sum(len(t.into) for t in transfers) <= _INLINE_BYTES:
            transfers = [t for t in transfers if not self._read_if_cached(t)]
        if transfers:
            await asyncio.to_thread(_read_all, transfers)

    def _read_if_cached(self, transfer: Transfer) -> bool:
        file, offset, into = transfer
        if not self._no_wait:
            return False
        try:
            return os.preadv(file.descriptor, [into], offset, self._no_wait) == len(into)
        except BlockingIOError:
            return False
        except (OSError, NotImplementedError):  # this file system cannot tell
            self._no_wait = 0
            return False


def _read_all(transfers: Sequence[Transfer]) -> None:
    for file, offset, into in transfers:
        try:
            while into and (size := os.preadv(file.descriptor, [into], offset)):
                offset, into = offset + size, into[size:]
        except OSError:
            continue
