"""Seeded corpora, and traces for any corpus."""

from tricache_loadgen.generate.corpus import generate_corpus
from tricache_loadgen.generate.trace import generate_trace
from tricache_loadgen.generate.writing import write_corpus, write_trace

__all__ = ["generate_corpus", "generate_trace", "write_corpus", "write_trace"]
