"""The list cache's memory."""

import mmap

Data = bytearray | mmap.mmap


class Pages:
    """Long lists get pages of their own, which can be given back."""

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
