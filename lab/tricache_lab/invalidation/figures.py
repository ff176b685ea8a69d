"""What a study finds. A top 10 has changed if its ids or their order have."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple, TypeVar

from tricache_lab.invalidation.schemes import Scheme


class Outcome(NamedTuple):
    """One scheme's day. Ratios are of the distinct queries, and traffic is of the whole sample."""

    false_positives: float
    """The ratio that was evaluated again, though the day did not change its top 10."""
    false_negatives: float
    """The ratio whose top 10 the day changed, and whose entry was kept and is wrong."""
    stale_traffic: float
    """The share of traffic that gets a wrong top 10, whichever day made it wrong."""
    stale_traffic_if_fresh: float
    """The same, if the truth is ranked with the day's statistics and not the epoch's."""
    stale_answers: float
    """The number of distinct queries with a wrong top 10."""
    inexact_answers: float
    """The number with any wrong id or score."""
    evaluations: float
    """The number that were evaluated again, for any reason."""


class Drift(NamedTuple):
    """One day's top 10 with pinned statistics against fresh ones, over the queries that match."""

    overlap: float
    """The mean share of hits that are in both."""
    other_hits: float
    """The share of queries with a hit that is not in both."""
    other_order: float
    """The share whose top 10 differs at all."""


Figures = TypeVar("Figures", Outcome, Drift)


def mean(days: Sequence[Figures]) -> Figures:
    return type(days[0])(*map(fmean, zip(*days, strict=True)))


@dataclass
class Study:
    """Each list of figures has one for each of `days`."""

    queries: int
    distinct: int
    matching: int
    """The distinct queries with a hit, at the start."""
    days: list[int]
    writes: int
    epoch_days: list[int]
    """Those that ended with a new epoch."""
    drift: list[Drift]
    outcomes: dict[Scheme, list[Outcome]]

    def total(self, scheme: Scheme, count: str) -> int:
        """One of the counts of `Outcome`, over all days."""
        return sum(getattr(outcome, count) for outcome in self.outcomes[scheme])

    def to_json(self) -> dict[str, Any]:
        def listed(days: Sequence[Figures]) -> dict[str, Any]:
            return {"mean": mean(days)._asdict(), "daily": [day._asdict() for day in days]}

        outcomes = [scheme._asdict() | listed(days) for scheme, days in self.outcomes.items()]
        return vars(self) | {"drift": listed(self.drift), "outcomes": outcomes}
