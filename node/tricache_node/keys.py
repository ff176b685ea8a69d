"""Cache keys. They are integers, which hash quickly and the same way in every process.

A list's key holds its segment's slot and its offset there. A projection's holds two lists' keys.
"""

_OFFSET_BITS = 44


def segment_base(slot: int) -> int:
    """What to add to an offset in the segment to get its list's key."""
    return (slot + 1) << _OFFSET_BITS


def split_list_key(key: int) -> tuple[int, int]:
    """The segment's slot, and the list's offset."""
    return (key >> _OFFSET_BITS) - 1, key & ((1 << _OFFSET_BITS) - 1)
