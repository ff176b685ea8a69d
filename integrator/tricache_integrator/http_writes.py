"""The HTTP routes that change the index. They only translate."""

import re
from collections.abc import Awaitable, Callable, Iterable
from functools import partial

from aiohttp import web

from tricache.answer import Deletion, Document
from tricache.errors import UsageError
from tricache.readers.writes import parse_body, parse_document
from tricache.tokens import Guard, is_loopback
from tricache.v1 import search_pb2
from tricache.writing import to_write
from tricache_integrator.integrator import Integrator

_ONE = r"/documents/{id:[\s\S]+}"


_Parse = Callable[[web.Request], Awaitable[Iterable[Document | Deletion]]]


class WriteRoutes:
    def __init__(self, integrator: Integrator, guard: Guard) -> None:
        self._integrator = integrator
        self._guard = guard

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put(_ONE, partial(self._write, _put)),
            web.delete(_ONE, partial(self._write, _delete)),
            web.post("/documents", partial(self._write, _bulk)),
        ]

    async def _write(self, parse: _Parse, request: web.Request) -> web.Response:
        if self._is_from_another_site(request):
            raise web.HTTPForbidden(text="A page of another site may not write to this cluster.")
        self._guard.check(request.headers.get("Authorization", ""))
        actions = await parse(request)
        key = request.headers.get("Idempotency-Key", "").encode(errors="replace").decode()
        writes = search_pb2.WriteRequest(writes=map(to_write, actions), idempotency_key=key)
        position = await self._integrator.write(writes)
        return web.json_response({"writes": len(writes.writes), "position": position})

    def _is_from_another_site(self, request: web.Request) -> bool:
        # A browser names the page that a request comes from. Other programs name none.
        if not (origin := request.headers.get("Origin")):
            return False
        # A site can point its own name at this machine, and is then the request's host too.
        rebound = self._guard.open and not is_loopback(re.sub(r":\d*$", "", request.host))
        return rebound or origin.partition("://")[2] != request.host


async def _put(request: web.Request) -> Iterable[Document]:
    return [parse_document(await _body(request), request.match_info["id"])]


async def _delete(request: web.Request) -> Iterable[Deletion]:
    return [Deletion(request.match_info["id"])]


async def _bulk(request: web.Request) -> Iterable[Document | Deletion]:
    return parse_body(await _body(request))


async def _body(request: web.Request) -> str:
    try:
        return (await request.read()).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise UsageError(f"The body is not UTF-8 at byte {error.start}. Send it so.") from None
