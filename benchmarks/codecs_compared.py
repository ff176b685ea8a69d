"""Each codec's size, decoding speed and query time on the real data.

One shard, English stop words, in process. Times are CPU time, the least of alternated rounds, and
are given as ratios to the default codec's. Name codecs as arguments to compare only those with it.
"""

import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from workloads import real_trace, wikipedia_index

from tricache import _native
from tricache.analysis import Analyser
from tricache.index.container import write_container
from tricache.index.part import Part, merge_parts
from tricache.index.segment import Segment
from tricache.index.shard import open_shards

QUERIES = 30_000
ROUNDS = 5


@dataclass
class Entrant:
    segment: Segment
    terms: list[str]
    decoding: list[float] = field(default_factory=list)
    querying: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        segment = self.segment
        self.tally = _native.ListTally()
        verifier = _native.ListVerifier(segment.native, self.tally)
        while verifier.advance(segment.postings_bytes):
            pass
        if verifier.faults() or verifier.wrong_lengths():
            sys.exit(f"The lists in {segment.codec} are wrong: {verifier.faults()}")
        scoring = _native.Scoring("bm25", 1.2, 0.75, True, segment.documents, segment.tokens)
        self.searcher = _native.Searcher([Part(segment).native], [segment.codec], scoring)
        self.lists = list(filter(None, map(segment.native.mapped_list, self.terms)))

    def run(self, queries: list[list[str]]) -> list[bytes]:
        start = time.process_time()
        postings = _native.decode_lists(self.segment.native, self.lists)
        decoded = time.process_time()
        answers = [self.searcher.ranking(terms, 10) for terms in queries]
        self.querying.append((time.process_time() - decoded) / len(queries))
        self.decoding.append((decoded - start) / postings)
        return answers


def recoded(segment: Segment, codec: str, scratch: Path) -> Segment:
    with write_container(scratch / codec, durable=False) as out:
        merge_parts(out, codec, [Part(segment)])
    return Segment(scratch / codec)


def print_table(entrants: list[Entrant]) -> None:
    default = entrants[0]
    print("codec         postings MB  bits an id  a frequency  decoding speed  query time")
    for entrant in entrants:
        tally = entrant.tally
        print(
            f"{entrant.segment.codec:12}  {entrant.segment.postings_bytes / 1e6:11.1f}"
            f"  {8 * tally.id_bytes / tally.postings:10.2f}"
            f"  {8 * tally.frequency_bytes / tally.postings:11.2f}"
            f"  {min(default.decoding) / min(entrant.decoding):14.2f}"
            f"  {min(entrant.querying) / min(default.querying):10.2f}"
        )
    gaps, frequencies = default.tally.entropies()
    print(f"{'entropy bound':25}  {gaps:10.2f}  {frequencies:11.2f}")
    print(
        f"\n{default.segment.codec} decodes {1e-6 / min(default.decoding):.0f} million postings a"
        f" second, and takes {1e6 * min(default.querying):.1f} microseconds a query."
        " All answers were equal."
    )


def main(others: list[str]) -> None:
    manifest, [shard] = open_shards(wikipedia_index(1, "english"))
    [segment] = shard.segments
    analyser = Analyser(manifest.identity.stopwords)
    queries = list(map(analyser.query_terms, real_trace("tb06").queries[:QUERIES]))
    terms = sorted({term for query in queries for term in query})
    with tempfile.TemporaryDirectory() as scratch:
        entrants = [
            Entrant(recoded(segment, codec, Path(scratch)), terms)
            for codec in [_native.codecs()[0], *others]
        ]
        for _ in range(ROUNDS):
            expected = entrants[0].run(queries)
            for entrant in entrants[1:]:
                if entrant.run(queries) != expected:
                    sys.exit(f"The answers of {entrant.segment.codec} differ from the default's.")
        print_table(entrants)


if __name__ == "__main__":
    main(sys.argv[1:] or _native.codecs()[1:])
