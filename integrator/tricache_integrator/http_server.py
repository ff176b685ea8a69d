"""Listens for HTTP, with a bound on the number of connections."""

import asyncio
import ssl
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web

from tricache.limits import MAX_QUERY_CHARACTERS
from tricache.serving import Listen, most_connections

# Room for the longest query, with each character as four escaped bytes.
_REQUEST_LINE = 13 * MAX_QUERY_CHARACTERS
_IDLE_SECONDS = 75
_HANDSHAKE_SECONDS = 10


@asynccontextmanager
async def serving_http(
    application: web.Application, listen: Listen, tls: ssl.SSLContext | None, grace: float
) -> AsyncIterator[int]:
    """Gives the port. At the end, requests in progress get `grace` seconds to finish."""
    runner = web.AppRunner(
        application,
        max_line_size=_REQUEST_LINE,
        access_log=None,
        keepalive_timeout=_IDLE_SECONDS,
        shutdown_timeout=grace,
    )
    await runner.setup()
    most = most_connections()

    def accept() -> asyncio.Protocol:
        """The oldest make room, or idle clients could shut all others out."""
        assert runner.server
        for oldest in runner.server.connections[: 1 - most]:
            if oldest.transport:
                oldest.transport.abort()
        return runner.server()

    async with AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        listener = await asyncio.get_running_loop().create_server(
            accept,
            listen.host,
            listen.http_port,
            backlog=1024,
            ssl=tls,
            ssl_handshake_timeout=_HANDSHAKE_SECONDS if tls else None,
        )
        stack.callback(listener.close)
        yield listener.sockets[0].getsockname()[1]
