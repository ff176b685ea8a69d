"""Every invalidation scheme, on 30 generated days of Wikipedia with 10,000 cached tb05 queries.

One shard and English stop words. Each day's figures go to build/bench/invalidation.json.
"""

import json
import sys

from workloads import KEPT, data_folder, real_trace, wikipedia_index

from tricache.readers.corpus import Corpus
from tricache_lab.invalidation import BASIC, EXACT, Study, mean, run_study
from tricache_loadgen.generate import generate_updates

DAYS = 30


def print_study(study: Study) -> None:
    print(
        f"{study.queries:,} queries, {study.distinct:,} distinct, {study.matching:,} with a hit."
        f" {study.writes:,} writes. New epochs on days {study.epoch_days}.\n"
    )
    print(
        "| Scheme | Hits | FP | FN | ST | ST, fresh | Stale answers | Re-evaluations | Of basic |"
    )
    print("|---" * 9 + "|")
    for scheme, days in study.outcomes.items():
        ratios = " | ".join(f"{ratio:.4f}" for ratio in mean(days)[:4])
        evaluations = study.total(scheme, "evaluations")
        print(
            f"| `{scheme.invalidation}` | {scheme.depth} | {ratios}"
            f" | {study.total(scheme, 'stale_answers'):,} | {evaluations:,}"
            f" | {evaluations / study.total(BASIC, 'evaluations'):.3f} |"
        )
    print("\n| Day | Overlap | Queries with another hit | With any difference |\n|---|---|---|---|")
    for day, drift in [*zip(study.days, study.drift, strict=True), ("Mean", mean(study.drift))]:
        print(f"| {day} |", *(f"{share:.2%} |" for share in drift))


def main() -> None:
    study = run_study(
        wikipedia_index(1, "english"),
        real_trace("tb05").queries,
        generate_updates(Corpus([data_folder() / "wikipedia"]), DAYS),
        progress=lambda day: print(f"Day {day} of {DAYS}", file=sys.stderr),
    )
    (KEPT / "invalidation.json").write_text(json.dumps(study.to_json()))
    print_study(study)
    if wrong := study.total(EXACT, "inexact_answers"):
        sys.exit(f"`exact` served {wrong:,} answers with a wrong id or score.")


if __name__ == "__main__":
    main()
