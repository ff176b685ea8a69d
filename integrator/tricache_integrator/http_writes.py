"""The HTTP routes that change the index. They only translate."""

from collections.abc import Iterable

from aiohttp import web

from tricache.answer import Deletion, Document
from tricache.errors import UsageError
from tricache.readers.writes import parse_body, parse_document
from tricache.v1 import search_pb2
from tricache.writing import to_write
from tricache_integrator.integrator import Integrator

_ONE = r"/documents/{id:[\s\S]+}"


class WriteRoutes:
    def __init__(self, integrator: Integrator) -> None:
        self._integrator = integrator

    def routes(self) -> list[web.RouteDef]:
        return [
            web.put(_ONE, self._put),
            web.delete(_ONE, self._delete),
            web.post("/documents", self._bulk),
        ]

    async def _put(self, request: web.Request) -> web.Response:
        document = parse_document(await _body(request), request.match_info["id"])
        return await self._write(request, [document])

    async def _delete(self, request: web.Request) -> web.Response:
        return await self._write(request, [Deletion(request.match_info["id"])])

    async def _bulk(self, request: web.Request) -> web.Response:
        return await self._write(request, parse_body(await _body(request)))

    async def _write(
        self, request: web.Request, actions: Iterable[Document | Deletion]
    ) -> web.Response:
        # A browser names the page that a request comes from. Other programs name none.
        if (origin := request.headers.get("Origin")) and origin.partition("://")[2] != request.host:
            raise web.HTTPForbidden(text="A page of another site may not write to this cluster.")
        key = request.headers.get("Idempotency-Key", "").encode(errors="replace").decode()
        writes = search_pb2.WriteRequest(writes=map(to_write, actions), idempotency_key=key)
        position = await self._integrator.write(writes)
        return web.json_response({"writes": len(writes.writes), "position": position})


async def _body(request: web.Request) -> str:
    try:
        return (await request.read()).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise UsageError(f"The body is not UTF-8 at byte {error.start}. Send it so.") from None
