import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tricache import Hit, _native
from tricache.v1 import search_pb2

HITS = st.lists(
    st.builds(Hit, st.text(max_size=5) | st.just("é" * 100), st.floats(0, 99)), max_size=5
)


def varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


@given(HITS, st.integers(0, 6), st.integers(1, 6))
def test_a_page_is_written_as_protobuf_reads_it(hits, offset, k):
    ranking = varint(len(hits)) + b"".join(
        struct.pack("<d", score) + varint(300) + varint(len(name.encode())) + name.encode()
        for name, score in hits
    )
    response = search_pb2.SearchResponse.FromString(_native.hits_message(ranking, offset, k))
    assert [(hit.id, hit.score) for hit in response.hits] == hits[offset : offset + k]


@given(HITS)
def test_hits_are_read_as_protobuf_writes_them(hits):
    response = search_pb2.SearchResponse(
        hits=[hit._asdict() for hit in hits], tag=2**63, notes=["a"], missing_shards=[3]
    )
    found = _native.message_hits(response.SerializeToString(), Hit)
    assert found == hits
    assert all(type(hit) is Hit for hit in found)
    assert {*found} == {*hits}


def test_a_message_that_is_cut_short_is_refused():
    with pytest.raises(_native.Damaged):
        _native.message_hits(b"\x0a\x09\x11", Hit)
