import asyncio
from types import SimpleNamespace

import pytest

from inside import in_loop
from tricache.settings import SearchSettings
from tricache.v1 import search_pb2
from tricache_integrator.search_stream import SearchStream


@pytest.mark.parametrize("query", ["", "some ordinary words"])
@in_loop
async def test_a_stream_that_is_not_answered_reads_a_bounded_number_of_searches(query):
    message = search_pb2.SearchStreamRequest(requests=[{"query": query}] * 20_000)
    read = 0

    async def messages():
        nonlocal read
        for _ in range(100):
            read += len(message.requests)
            yield message.SerializeToString()

    never_late = SearchSettings(max_wait=3600)
    silent = SimpleNamespace(submit=lambda request, respond: None, search_settings=never_late)
    serving = asyncio.create_task(SearchStream(silent, None).serve(messages()))
    await asyncio.sleep(0)  # in which it reads until it must wait
    assert 200_000 < read < 600_000
    serving.cancel()
