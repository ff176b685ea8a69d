from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import uvloop
from cyclopts import Parameter

from tricache import AsyncClient, UsageError
from tricache.transport import DEFAULT_TARGET
from tricache_cli import options
from tricache_cli.output import print_json, print_notes, progress_line
from tricache_cli.reports import print_report
from tricache_loadgen.replay import Replay, ReplayOptions
from tricache_loadgen.schedule import Load
from tricache_loadgen.traces import read_trace


def replay(
    trace: options.InputPath,
    /,
    *,
    target: options.Target = DEFAULT_TARGET,
    concurrency: int | None = None,
    rate: float | None = None,
    poisson: bool = False,
    speedup: float | None = None,
    warmup: str = "0%",
    limit: int | None = None,
    verify: Path | None = None,
    k: Annotated[int, Parameter(name=["-k", "--k"])] = 10,
    timeout: float | None = None,
    bypass_caches: bool = False,
    seed: int = 0,
    trace_format: options.TraceFormat = None,
    encoding: options.Encoding = None,
    json: options.Json = False,
) -> int:
    """Replay a trace, and report latency, hit rates and disk traffic.

    Exits with 1 if a query failed or an answer was wrong.

    Example: `tricache replay queries.txt --warmup 80% --verify my-index`

    Args:
        trace: One query a line, id:query, or JSON Lines with query and an optional time.
        concurrency: Closed loop: keep this many queries in flight. The default is 64.
        rate: Open loop: send this many queries a second, however long they take.
        poisson: Draw the gaps of --rate at random.
        speedup: Open loop: follow the trace's own times, this many times faster.
        warmup: The share or number of queries to send before measuring.
        limit: Use only this many queries from the start of the trace.
        verify: Check every answer, the warm-up's too, against a plain evaluation of this index.
        k: The number of hits to ask for.
        timeout: Seconds to wait for the shards.
        bypass_caches: Neither use nor change any cache.
        seed: For --poisson.
    """
    load = Load(concurrency, rate, speedup, poisson, seed)
    if limit is not None and limit < 1:
        raise UsageError(f"--limit cannot be {limit}. Give 1 or more.")
    client = AsyncClient(target)
    queries = read_trace(trace, format=trace_format, encoding=encoding)
    print_notes(queries.notes)
    times = queries.times and queries.times[:limit]
    queries = replace(queries, queries=queries.queries[:limit], times=times, ids=None)
    how = ReplayOptions(load, warmup, k, timeout, bypass_caches, verify)

    async def run() -> dict[str, Any]:
        with progress_line() as show:
            async with client:
                return await Replay(queries, how, show).run(client)

    report = uvloop.run(run())
    (print_json if json else print_report)(report)
    print_notes(report["notes"])
    return 1 if report["errors"] or report.get("wrong") else 0
