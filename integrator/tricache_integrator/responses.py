"""Checks search requests, and builds their responses."""

from collections.abc import Callable, Iterable

import grpc

from tricache import _native
from tricache.answer import MAX_QUERY_CHARACTERS, check_page
from tricache.errors import UsageError
from tricache.query import describe, terms_of
from tricache.v1 import search_pb2
from tricache_integrator.weighing import Weighing

Respond = Callable[[search_pb2.SearchResponse], None]

_DEFAULT_K = 10
_MAX_TIMEOUT = 3600
_BY_RESULTS = search_pb2.SERVED_BY_RESULTS
_MATCHES = frozenset(search_pb2.Match.values())


def depth_of(request: search_pb2.SearchRequest) -> int:
    """How many hits the request needs. Raises `UsageError` if it is not a valid one."""
    k, offset = request.k or _DEFAULT_K, request.offset
    check_page(k, offset)
    if len(request.query) > MAX_QUERY_CHARACTERS:
        raise UsageError(f"The query is over {MAX_QUERY_CHARACTERS:,} characters. Shorten it.")
    if not 0 <= request.timeout_seconds <= _MAX_TIMEOUT:
        raise UsageError(f"The timeout is out of range. Give at most {_MAX_TIMEOUT} seconds.")
    if request.match not in _MATCHES:
        raise UsageError(f"There is no match mode {request.match}. Give MATCH_ALL or MATCH_ANY.")
    return offset + k


def answer(
    request: search_pb2.SearchRequest, key: str, ranking: bytes, weighing: Weighing, position: int
) -> search_pb2.SearchResponse:
    hits = _native.hits_message(ranking, request.offset, request.k or _DEFAULT_K)
    response = search_pb2.SearchResponse.FromString(hits)
    response.tag, response.served_by = request.tag, _BY_RESULTS
    if position:
        response.position, response.epoch = position, weighing.epoch
    if weighing.approximate:
        response.approximate = True
    if request.explain:
        response.explanation.SetInParent()
        response.explanation.terms.extend(terms_of(key))
        response.explanation.understood = describe(key)
    return response


def with_notes(respond: Respond, notes: Iterable[str]) -> Respond:
    """Notes are of one request's text, which others that share its key may not have."""

    def noted(response: search_pb2.SearchResponse) -> None:
        response.notes.extend(notes)
        respond(response)

    return noted


def failure(tag: int, code: grpc.StatusCode, message: str) -> search_pb2.SearchResponse:
    return search_pb2.SearchResponse(
        tag=tag, failure=search_pb2.Failure(code=code.value[0], message=message)
    )
