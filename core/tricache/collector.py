"""Python's cycle collector, which by default walks a large cache again and again for nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_BETWEEN_RUNS = 100_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_RUNS, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
