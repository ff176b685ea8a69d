"""The options of every command that reads a trace. They are apart, since a node loads no reader."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

from tricache_loadgen.traces import TraceOptions


@Parameter(name="*", group=Group("Reading the trace", sort_key=1), show_default=False)
@dataclass(frozen=True, kw_only=True)
class TraceFlags(TraceOptions):
    query_field: Annotated[str | None, Parameter(alias="--topic-field")] = None
