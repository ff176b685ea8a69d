"""What each column of an experiment's table means. Shares run from 0 to 1, and are shown in %."""

from typing import NamedTuple


class Column(NamedTuple):
    heading: str
    unit: str = ""
    log: bool = False
    """Whether it lies on a logarithmic axis."""

    @property
    def label(self) -> str:
        return f"{self.heading} ({self.unit})" if self.unit else self.heading

    @property
    def scale(self) -> int:
        return 100 if self.unit.startswith("%") else 1


_BLOCKS = "4 KiB blocks a query"
_BYTES = "KiB a query"
_CPU = "µs of CPU a query"
_UNAIDED = "% of no projections"

COLUMNS = {
    # Cases
    "caches": Column("Caches"),
    "codec": Column("Codec"),
    "day": Column("Day"),
    "delta": Column("δ"),
    "disk_rate": Column("Disk speed", "MB/s", log=True),
    "eta": Column("η"),
    "evaluation": Column("Evaluation"),
    "history": Column("History", "times the entries held"),
    "length": Column("Postings in a list, the mean of its class", log=True),
    "network": Column("Network"),
    "period": Column("Tenth of the trace"),
    "policy": Column("Policy"),
    "pruning": Column("Pruning"),
    "results_share": Column("Memory for results", "%"),
    "scheme": Column("Scheme"),
    "size": Column("Cache size", "% of the postings", log=True),
    "stream": Column("Items"),
    "tau": Column("τ", "days"),
    "terms": Column("Terms in the query"),
    "window": Column("Window", "% of the trace", log=True),
    "write_budget": Column("Write budget", "% of the lists asked for", log=True),
    # Traces
    "queries": Column("Queries", "% of all"),
    "cost": Column("Cost", "% of all"),
    "queries_after_results": Column("Queries after results", "% of all"),
    "cost_after_results": Column("Cost after results", "% of all"),
    "miss_rate": Column("Miss rate", "%"),
    "entries": Column("Mean entries"),
    # Disk traffic
    "blocks_read": Column("Read", _BLOCKS),
    "blocks_written": Column("Written", _BLOCKS),
    "kib_read": Column("Read", _BYTES),
    "kib_written": Column("Written", _BYTES),
    "kib_compacted": Column("Of each, compaction", _BYTES),
    "kib_scanned": Column("Lists used", _BYTES),
    "blocks_ratio": Column("Blocks moved", _UNAIDED),
    "bytes_ratio": Column("Bytes moved", _UNAIDED),
    "filled": Column("Full after the warm-up", "%"),
    # Hit rates
    "byte_hit_rate": Column("Hit rate by bytes", "%"),
    "list_hit_rate": Column("Hit rate by lists", "%"),
    "query_hit_rate": Column("Hit rate by queries", "%"),
    "result_hit_rate": Column("Result hits", "%"),
    "static_results": Column("Results, static", "% of requests hit"),
    "static_lists": Column("Lists, QTF/DF", "% of requests hit"),
    # Times
    "planning_us": Column("Planning", _CPU),
    "evaluation_us": Column("Evaluation", _CPU),
    "building_us": Column("Building", _CPU),
    "decoding_us": Column("Decoding whole lists", _CPU),
    "cpu_us": Column("Total", _CPU),
    "cpu_ratio": Column("All CPU", _UNAIDED),
    "answering_ratio": Column("CPU without building", _UNAIDED),
    "evaluation_ratio": Column("Evaluation alone", _UNAIDED),
    "scanned_ratio": Column("Bytes of lists used", _UNAIDED),
    "time_us": Column("Disk and CPU", "µs a query"),
    "time_ratio": Column("Time", "% of the fastest codec"),
    "result_hit_ms": Column("A result hit", "ms"),
    "tr1": Column("TR1, from memory", "times a result hit"),
    "tr2": Column("TR2, from disk", "times a result hit"),
    "latency_ms": Column("Mean latency", "ms"),
    # Codecs
    "postings_mb": Column("Postings", "MB"),
    "id_bits": Column("Ids", "bits a posting"),
    "frequency_bits": Column("Frequencies", "bits a posting"),
    "decoding_speed": Column("Decoding", "million postings/s"),
    "position_bits": Column("Positions", "bits each"),
    "position_speed": Column("Decoding", "million positions/s"),
    # Invalidation
    "false_positives": Column("False positives", "% of cached queries"),
    "false_negatives": Column("False negatives", "% of cached queries"),
    "stale_traffic": Column("Stale traffic", "%"),
}
