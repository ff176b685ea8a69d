"""Which parts of a shard are worth merging."""

from collections.abc import Iterable

from tricache.index.part import Part

_LEAST_INPUTS = 4
_MOST_INPUTS = 32
_MOST_DELETED = 1 / 3


def choose_merge(parts: Iterable[Part]) -> list[Part]:
    """The smallest parts, if the largest of them is no more than the rest together.

    So a merge at least doubles the segment that a document is in. Both the number of segments and
    the times that a document is rewritten grow with the logarithm of the shard's size. Failing
    that, a part is rewritten alone once a third of it is deleted.
    """
    ascending = sorted(parts, key=_live_size)[:_MOST_INPUTS]
    chosen, smaller = 0, 0
    for count, part in enumerate(ascending, 1):
        if count >= _LEAST_INPUTS and _live_size(part) <= smaller:
            chosen = count
        smaller += _live_size(part)
    wasteful = [p for p in ascending if p.documents < (1 - _MOST_DELETED) * p.segment.documents]
    return ascending[:chosen] or wasteful[:1]


def _live_size(part: Part) -> int:
    return part.tokens + part.documents
