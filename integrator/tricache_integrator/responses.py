"""Checks search requests, and builds their responses."""

from collections.abc import Callable

import grpc

from tricache import _native
from tricache.answer import MAX_QUERY_CHARACTERS, check_page
from tricache.errors import UsageError
from tricache.v1 import search_pb2
from tricache_integrator.weighing import Weighing

Respond = Callable[[search_pb2.SearchResponse], None]

_DEFAULT_K = 10
_MAX_TIMEOUT = 3600


def depth_of(request: search_pb2.SearchRequest) -> int:
    """How many hits the request needs. Raises `UsageError` if it is not a valid one."""
    k, offset = request.k or _DEFAULT_K, request.offset
    check_page(k, offset)
    if len(request.query) > MAX_QUERY_CHARACTERS:
        raise UsageError(f"The query is over {MAX_QUERY_CHARACTERS:,} characters. Shorten it.")
    if not 0 <= request.timeout_seconds <= _MAX_TIMEOUT:
        raise UsageError(f"The timeout is out of range. Give at most {_MAX_TIMEOUT} seconds.")
    return offset + k


def answer(
    request: search_pb2.SearchRequest, key: str, ranking: bytes, weighing: Weighing, position: int
) -> search_pb2.SearchResponse:
    response = search_pb2.SearchResponse(tag=request.tag, served_by=search_pb2.SERVED_BY_RESULTS)
    if position:
        response.position, response.epoch = position, weighing.epoch
    if weighing.approximate:
        response.approximate = True
    add = response.hits.add
    for hit_id, score in _native.ranking_page(ranking, request.offset, request.k or _DEFAULT_K):
        add(id=hit_id, score=score)
    if request.explain:
        response.explanation.SetInParent()
        response.explanation.terms.extend(key.split())
    return response


def failure(tag: int, code: grpc.StatusCode, message: str) -> search_pb2.SearchResponse:
    return search_pb2.SearchResponse(
        tag=tag, failure=search_pb2.Failure(code=code.value[0], message=message)
    )
