"""Reads query logs. A new format is one module here and one line in `registry`."""

from tricache_loadgen.traces.options import TraceOptions
from tricache_loadgen.traces.reading import Trace, read_trace
from tricache_loadgen.traces.registry import FORMATS

__all__ = ["FORMATS", "Trace", "TraceOptions", "read_trace"]
