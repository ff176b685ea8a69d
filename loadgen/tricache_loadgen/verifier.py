"""Collects a replay's answers, and checks them afterwards, so that checking costs it no time."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tricache import Answer, Hit, InputError
from tricache.settings import Settings
from tricache_loadgen.exhaustive import Exhaustive

_EXAMPLES = 5
# Scores are equal to the bit on one machine. Another's logarithm may differ in the last one.
_TOLERANCE = 1e-12

_Seen = tuple[str, tuple[int, ...], tuple[str, ...], bytes]  # query, missing shards, ids, scores


class Verifier:
    def __init__(self, index: Path) -> None:
        self._index = index
        self._exhaustive = Exhaustive(index)
        self._answers: Counter[_Seen] = Counter()
        self._ids: dict[str, str] = {}

    def check_cluster(self, status: Mapping[str, Any]) -> None:
        if status["index"]["id"] != self._exhaustive.identity.id:
            raise InputError(
                f"The cluster serves another index than {self._index}. Give --verify the folder"
                " that it was started on."
            )

    def note(self, answer: Answer) -> None:
        share = self._ids.setdefault  # one copy of each id keeps a long trace small
        ids = tuple([share(hit.id, hit.id) for hit in answer.hits])
        scores = array("d", [hit.score for hit in answer.hits]).tobytes()
        self._answers[answer.query, answer.missing_shards, ids, scores] += 1

    def count_wrong(
        self, k: int, settings: Mapping[str, str], on_progress: Callable[[int, int], None]
    ) -> tuple[int, list[str]]:
        """The number of wrong answers, and what was wrong with the first few.

        An incomplete answer is right if it is the best of the shards that it names as present.
        """
        ranking = Settings().changed({n: v for n, v in settings.items() if "ranking." in n}).ranking
        wrong, examples = 0, list[str]()
        for done, ((query, missing, ids, scores), times) in enumerate(self._answers.items(), 1):
            got = list(map(Hit, ids, array("d", scores)))
            if fault := _difference(got, self._exhaustive.search(query, k, ranking, missing)):
                wrong += times
                if len(examples) < _EXAMPLES:
                    examples.append(f"Wrong answer to {query!r}: {fault}.")
            if done % 256 == 0:
                on_progress(done, len(self._answers))
        return wrong, examples


def _difference(got: list[Hit], expected: list[Hit]) -> str | None:
    for rank, (a, b) in enumerate(zip_longest(got, expected), 1):
        if not (a and b and a.id == b.id and math.isclose(a.score, b.score, rel_tol=_TOLERANCE)):
            return f"hit {rank} is {a or 'absent'}, and should be {b or 'absent'}"
    return None
