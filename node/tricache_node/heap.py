"""Gives back the memory that flushes and merges have freed. It does nothing without glibc.

glibc has a heap for each thread, and trims only the first. A node would come to hold the memory of
a merge once for each thread that has run one.
"""

import ctypes

_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "malloc_trim")


def share_one_heap() -> None:
    """Call it before any thread starts."""
    if _IS_GLIBC:
        _libc.mallopt(_M_ARENA_MAX, 1)


def trim_heap() -> None:
    if _IS_GLIBC:
        _libc.malloc_trim(ctypes.c_size_t(0))
