"""The home page: whether the cluster is well, where time goes, and what the caches save."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from tricache_deploy.monitoring.layout import Line, dashboard
from tricache_deploy.monitoring.panels import Series, Unit, figure, graph
from tricache_deploy.monitoring.promql import CLUSTER, Scope

_LATENCY = "query_duration_seconds"
_STAGE_TIME = "stage_duration_seconds"
_STAGES = {
    "queue": "yellow",
    "network": "blue",
    "disk": "orange",
    "compute": "green",
    "merge": "purple",
}
_FROM_RESULTS = Scope('served_by="results"')
_FROM_NODES = Scope('served_by="nodes"')


def overview() -> Dashboard:
    return dashboard(
        "overview",
        "Traffic, latency and the three cache levels, over the whole cluster.",
        {
            "Now": [_figures()],
            "Traffic and caches": [_traffic()],
            "Latency": [_latency_by_level(), _latency_by_stage()],
            "Disk and network": [_disk_and_network()],
        },
    )


def _figures() -> Line:
    return [
        figure(
            "Throughput",
            "Queries answered a second, completely or not.",
            Unit.QUERIES_PER_SECOND,
            CLUSTER.rate("queries_answered"),
            absent="No integrator",
        ),
        figure(
            "Median latency",
            "From a query's arrival at the integrator to its answer, result hits included.",
            Unit.SECONDS,
            CLUSTER.quantile(0.5, _LATENCY),
        ),
        figure(
            "p99 latency",
            "One answer in a hundred takes longer. Queries that got an error are left out.",
            Unit.SECONDS,
            CLUSTER.quantile(0.99, _LATENCY),
        ),
        figure(
            "Errors",
            "The share of queries that got an error: refused, timed out or invalid.",
            Unit.SHARE,
            CLUSTER.per("queries_failed", "queries_failed", "queries_answered"),
            alarms={0.001: "orange", 0.05: "red"},
        ),
        figure(
            "Incomplete answers",
            "The share of answers that lacked a shard, because it was down or late.",
            Unit.SHARE,
            CLUSTER.per("queries_incomplete", "queries_answered"),
            alarms={0.001: "orange", 0.01: "red"},
        ),
        figure(
            "Nodes down",
            "Nodes that the integrator cannot use. The nodes dashboard shows which.",
            Unit.COUNT,
            "sum(1 - tricache_node_up)",
            alarms={1: "red"},
            absent="No integrator",
        ),
    ]


def _traffic() -> Line:
    return [
        graph(
            "Throughput by serving level",
            "Answers a second from the result cache and from the nodes, stacked.",
            Unit.QUERIES_PER_SECOND,
            Series("results", _FROM_RESULTS.observations(_LATENCY), "green"),
            Series("nodes", _FROM_NODES.observations(_LATENCY), "blue"),
            stacked=True,
        ),
        graph(
            "Errors and incomplete answers",
            "An error gives no hits. An incomplete answer has those of the shards that replied.",
            Unit.QUERIES_PER_SECOND,
            Series("errors", CLUSTER.rate("queries_failed"), "red"),
            Series("incomplete", CLUSTER.rate("queries_incomplete"), "orange"),
            maximum=1,
        ),
        graph(
            "Hit rate by level",
            "Results by query; projections and lists by list. A level sees only what the one above"
            " missed, so a better result cache can lower the other two.",
            Unit.SHARE,
            Series("results", CLUSTER.hit_rate("results"), "green"),
            Series("projections", CLUSTER.hit_rate("projections"), "purple"),
            Series("lists", CLUSTER.hit_rate("lists"), "blue"),
            maximum=1,
        ),
    ]


def _latency_by_level() -> Line:
    def percentiles(scope: Scope) -> list[Series]:
        colours = {50: "green", 90: "yellow", 99: "red"}
        return [Series(f"p{p}", scope.quantile(p / 100, _LATENCY), c) for p, c in colours.items()]

    return [
        graph(
            "Latency from the result cache",
            "Time in the integrator for queries that the result cache answered. The lowest bucket"
            " ends at 10 microseconds, so values below that are estimates.",
            Unit.SECONDS,
            *percentiles(_FROM_RESULTS),
        ),
        graph(
            "Latency from the nodes",
            "From arrival to answer, for queries that were broadcast to the shards.",
            Unit.SECONDS,
            *percentiles(_FROM_NODES),
        ),
        graph(
            "Queries waiting",
            "Queries waiting for the shards. A steady climb means overload; beyond"
            " search.max_pending, or at search.max_wait of work, misses are refused.",
            Unit.COUNT,
            Series("waiting", CLUSTER.gauge("queries_pending")),
        ),
    ]


def _latency_by_stage() -> Line:
    stages = [(name, Scope(f'stage="{name}"'), colour) for name, colour in _STAGES.items()]
    return [
        graph(
            "Mean time by stage",
            "Where a broadcast query's time goes, on the shard that answered last, stacked."
            " Queries that travel together share these times.",
            Unit.SECONDS,
            *(Series(name, scope.mean(_STAGE_TIME), colour) for name, scope, colour in stages),
            stacked=True,
        ).height(11),
        graph(
            "p99 time by stage",
            "Each stage's 99th percentile, on a logarithmic scale. Percentiles do not add up.",
            Unit.SECONDS,
            *(Series(name, scope.quantile(0.99, _STAGE_TIME), c) for name, scope, c in stages),
            logarithmic=True,
        ).height(11),
    ]


def _disk_and_network() -> Line:

    return [
        graph(
            "Disk bytes a query",
            "Bytes of lists read and of projections written on all nodes, for each query answered."
            " This is the cost that the three levels together lower.",
            Unit.BYTES,
            Series("read", CLUSTER.per("lists_read_bytes", "queries_answered"), "blue"),
            Series(
                "written", CLUSTER.per("projections_written_bytes", "queries_answered"), "orange"
            ),
        ),
        graph(
            "Round trip to the nodes",
            "The mean over all nodes, measured and as set by network.profile: 0.615 ms for lan and"
            " 329 ms for wan. The measured time includes the real network and waits for a CPU.",
            Unit.SECONDS,
            Series("measured", CLUSTER.mean("node_round_trip_seconds"), "blue"),
            Series(
                "set", CLUSTER.gauge("network_emulated_delay_seconds", "avg"), "text", dashed=True
            ),
        ),
    ]
