"""The real data that the benchmarks run on, and its indexes, which are kept in build/bench."""

import os
import sys
from pathlib import Path

from tricache.analysis import Analyser
from tricache.index.builder import BuildOptions, build_index
from tricache.index.manifest import INDEX_FILE
from tricache.readers.corpus import Corpus
from tricache_loadgen.traces import Trace, read_trace

KEPT = Path(__file__).parent.parent / "build" / "bench"


def data_folder() -> Path:
    if not os.environ.get("TRICACHE_DATA"):
        sys.exit("Set TRICACHE_DATA to a folder with wikipedia/ and traces/. See docs/results.md.")
    return Path(os.environ["TRICACHE_DATA"])


def real_trace(name: str) -> Trace:
    return read_trace(data_folder() / "traces" / f"{name}-efficiency.txt")


def wikipedia_index(shards: int, stopwords: str | None = None) -> Path:
    folder = KEPT / f"wikipedia-{shards}-{stopwords or 'all'}"
    if not (folder / INDEX_FILE).exists():
        options = BuildOptions(shards=shards, analyser=Analyser(stopwords))
        build_index(Corpus([data_folder() / "wikipedia"]), folder, options)
    return folder
