"""The way of a write: the log, the result cache, the replicas and their segments."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tricache_deploy.monitoring.layout import Line, dashboard, shard_variable
from tricache_deploy.monitoring.panels import Series, Unit, graph
from tricache_deploy.monitoring.promql import CLUSTER, EACH_NODE, NODE_LEGEND, ratio


def writes() -> Dashboard:
    return dashboard(
        "writes",
        "Writes, and what they do to the log, cached results, replicas and segments.",
        {
            "Writes and the log": [_log()],
            "Results and epochs": [_results()],
            "Replicas": [_replicas()],
            "Segments": _segments(),
        },
    ).with_variable(shard_variable())


def _log() -> Line:
    puts, deletes = CLUSTER.rate("writes_puts"), CLUSTER.rate("writes_deletes")
    return [
        graph(
            "Writes",
            "Documents put and deleted a second, stacked.",
            Unit.PER_SECOND,
            Series("puts", puts, "blue"),
            Series("deletions", deletes, "purple"),
            stacked=True,
        ),
        graph(
            "Refused and repeated requests",
            "Valid requests that got an error, mostly for lack of room, and retries that were"
            " acknowledged without being applied again.",
            Unit.PER_SECOND,
            Series("refused", CLUSTER.rate("writes_refused"), "red"),
            Series("repeated", CLUSTER.rate("writes_repeated"), "yellow"),
            maximum=1,
        ),
        graph(
            "Writes a commit",
            "How many writes share one sync of the log. It rises with the load.",
            Unit.COUNT,
            Series("writes", ratio(f"({puts} + {deletes})", CLUSTER.rate("writes_commits"))),
        ),
        graph(
            "Log size",
            "Writes that some replica has yet to store, against log.size, on a logarithmic scale."
            " At the limit, a lagging replica is left behind or writes are refused.",
            Unit.BYTES,
            Series("held", CLUSTER.gauge("writes_log_bytes"), "blue"),
            Series("limit", CLUSTER.gauge("writes_log_limit_bytes"), "red", dashed=True),
            logarithmic=True,
        ),
    ]


def _results() -> Line:
    return [
        graph(
            "Cached results",
            "Entries a second that writes patched in place, that writes, age or a new epoch made"
            " unusable, and that were recomputed in the background after a new epoch.",
            Unit.PER_SECOND,
            Series("patched", CLUSTER.rate("results_patched"), "green"),
            Series("dropped", CLUSTER.rate("results_dropped"), "orange"),
            Series("refreshed", CLUSTER.rate("results_refreshed"), "blue"),
        ),
        graph(
            "New epochs",
            "How often the statistics are counted anew. Each time every score changes, so under"
            " exact invalidation all cached results are dropped.",
            Unit.PER_SECOND,
            Series("epochs", CLUSTER.rate("epochs_started"), "purple"),
        ),
        graph(
            "Age of the statistics",
            "Writes since they were counted. epochs.writes and epochs.drift say when they are due.",
            Unit.COUNT,
            Series("writes", CLUSTER.gauge("epochs_age_writes"), "blue"),
        ),
    ]


def _replicas() -> Line:
    return [
        graph(
            "Replica lag",
            "How far each node is behind its shard's latest write, in positions of the log. A node"
            " that was down serves again once it has caught up.",
            Unit.COUNT,
            Series(NODE_LEGEND, EACH_NODE.gauge("node_lag_writes", "max")),
            maximum=1,
        ),
        graph(
            "Hedged batches",
            "Batches of queries a second that were also sent to another replica, since the first"
            " was silent for search.stall.",
            Unit.PER_SECOND,
            Series("hedged", CLUSTER.rate("queries_hedged"), "orange"),
            maximum=1,
        ),
    ]


def _segments() -> list[Line]:
    def each_node(expression: str) -> Series:
        return Series(NODE_LEGEND, expression)

    buffer = graph(
        "Buffered writes",
        "Bytes in each node's memory. It flushes them at buffer.size, or after buffer.seconds.",
        Unit.BYTES,
        each_node(EACH_NODE.gauge("shard_buffer_bytes")),
    )
    segments = graph(
        "Segments",
        "Segment files. A query reads lists from each, so a steady climb slows it.",
        Unit.COUNT,
        each_node(EACH_NODE.gauge("shard_segments")),
    )
    tombstones = graph(
        "Tombstones",
        "Deleted or replaced documents that segments hold until they are merged.",
        Unit.COUNT,
        each_node(EACH_NODE.gauge("shard_tombstones")),
    )
    flushes = graph(
        "Flushes",
        "Times a second that the buffer became a segment file.",
        Unit.PER_SECOND,
        each_node(EACH_NODE.rate("shard_flushes")),
    )
    merges = graph(
        "Merges",
        "Merges of segment files a second. Each drops its inputs' projections and cached lists.",
        Unit.PER_SECOND,
        each_node(EACH_NODE.rate("shard_merges")),
    )
    written = graph(
        "Segment bytes written",
        "Bytes of the files that flushes and merges wrote.",
        Unit.BYTES_PER_SECOND,
        each_node(EACH_NODE.rate("shard_written_bytes")),
    )
    return [[buffer, segments, tombstones], [flushes, merges, written]]
