"""A line for each node, so that the odd one stands out."""

from dataclasses import replace

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tricache_deploy.monitoring.layout import Line, dashboard, shard_variable
from tricache_deploy.monitoring.panels import Series, Unit, graph, up_or_down
from tricache_deploy.monitoring.promql import CHOSEN_SHARDS, EACH_NODE, NODE_LEGEND

_SHARDS = replace(CHOSEN_SHARDS, by=("shard",))
_ROUND_TRIP = "node_round_trip_seconds"


def nodes() -> Dashboard:
    return dashboard(
        "nodes",
        "Each node's health, network, disk, memory and CPU.",
        {
            "Health": [_health()],
            "Network": [_network()],
            "Work and disk": _work(),
            "Processes": [_processes()],
        },
    ).with_variable(shard_variable())


def _health() -> Line:
    return [
        up_or_down(
            "Health",
            "Whether Prometheus reaches the integrator, and whether the integrator can use each"
            " node. While the integrator is down, the nodes' state is unknown.",
            Series("integrator", 'max(up{job="integrator"})'),
            Series(NODE_LEGEND, EACH_NODE.gauge("node_up", "max")),
        )
    ]


def _network() -> Line:
    measured = EACH_NODE.mean(_ROUND_TRIP)
    emulated = _SHARDS.gauge("network_emulated_delay_seconds", "max")
    excess = f"{measured} - on (shard) group_left () {emulated}"
    changed = f"changes({_SHARDS.series('network_emulated_delay_seconds')}[$__rate_interval]) > 0"
    return [
        graph(
            "Round trip, measured and set",
            "The mean time from sending a batch to its reply, less its time in the node. Dashed is"
            " what network.profile sets: 0.615 ms for lan and 329 ms for wan.",
            Unit.SECONDS,
            Series(NODE_LEGEND, measured),
            Series("shard {{shard}}, set", emulated, "text", dashed=True),
        ),
        graph(
            "Round trip beyond what is set",
            "Measured less set: the real network, a bandwidth limit, and waits for a CPU. It has a"
            " gap after the setting changes, while the mean still covers both delays.",
            Unit.SECONDS,
            Series(NODE_LEGEND, f"({excess}) unless on (shard) {changed}"),
        ),
        graph(
            "p99 round trip",
            "Estimated from buckets, so a steady 329 ms shows as nearly 400 ms. Use it to compare"
            " nodes, and the mean to check a setting.",
            Unit.SECONDS,
            Series(NODE_LEGEND, EACH_NODE.quantile(0.99, _ROUND_TRIP)),
        ),
    ]


def _work() -> list[Line]:
    queries = graph(
        "Queries",
        "Queries a second that needed lists. A shard that lacks one of the terms needs none.",
        Unit.QUERIES_PER_SECOND,
        Series(NODE_LEGEND, EACH_NODE.rate("lists_queries")),
    )
    projections = graph(
        "Projection hit rate",
        "Of the lists long enough to project, the share that a projection stood in for.",
        Unit.SHARE,
        Series(NODE_LEGEND, EACH_NODE.hit_rate("projections")),
        maximum=1,
    )
    lists = graph(
        "List hit rate",
        "The share of lists found whole in memory. It dips after a restart.",
        Unit.SHARE,
        Series(NODE_LEGEND, EACH_NODE.hit_rate("lists")),
        maximum=1,
    )
    busy = graph(
        "Disk busy",
        "The share of the time that the disk, real or as set by disk.profile, spent on list reads"
        " and projection writes. Near 100%, it limits throughput.",
        Unit.SHARE,
        Series(NODE_LEGEND, EACH_NODE.rate("disk_busy_seconds")),
        maximum=1,
    )
    read = graph(
        "Bytes read",
        "Bytes of lists and projections that the list cache lacked.",
        Unit.BYTES_PER_SECOND,
        Series(NODE_LEGEND, EACH_NODE.rate("lists_read_bytes")),
    )
    written = graph(
        "Bytes written",
        "Bytes of projections written, compaction included.",
        Unit.BYTES_PER_SECOND,
        Series(NODE_LEGEND, EACH_NODE.rate("projections_written_bytes")),
    )
    return [[queries, projections, lists], [busy, read, written]]


def _processes() -> Line:
    def by_process(expression: str) -> list[Series]:
        # A process's own metrics have no shard label, so they take it from another of its series.
        shards = f"group by (instance, shard) ({EACH_NODE.series('lists_limit_bytes')})"
        labelled = f"{expression % 'nodes'} * on (instance) group_left (shard) {shards}"
        return [
            Series("integrator", f"sum({expression % 'integrator'})", "text"),
            Series(NODE_LEGEND, EACH_NODE.aggregate("sum", labelled)),
        ]

    return [
        graph(
            "Memory",
            "Each process's resident memory, its caches included.",
            Unit.BYTES,
            *by_process('process_resident_memory_bytes{job="%s"}'),
        ),
        graph(
            "CPU",
            "100% is one core. An integrator near that limits the cluster's throughput.",
            Unit.SHARE,
            *by_process('rate(process_cpu_seconds_total{job="%s"}[$__rate_interval])'),
        ),
    ]
