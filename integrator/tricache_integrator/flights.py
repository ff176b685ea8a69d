"""Queries that are out at the shards, and those who wait for them."""

import asyncio
from dataclasses import dataclass, field

from tricache.v1 import search_pb2
from tricache_integrator.broadcast import Broadcast
from tricache_integrator.responses import Respond


@dataclass(slots=True, eq=False)
class Asker:
    request: search_pb2.SearchRequest
    respond: Respond
    depth: int
    arrived: float
    position: int
    """The writes that its answer must reflect."""
    flight: "Flight" = field(init=False)
    deadline: asyncio.TimerHandle = field(init=False)


@dataclass(slots=True)
class Flight:
    key: str
    depth: int
    broadcast: Broadcast
    place: int
    generation: int
    askers: dict[Asker, None] = field(default_factory=dict)
