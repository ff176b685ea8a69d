"""PromQL for the panels. Where nothing was counted, a query has no value: never NaN, nor 0."""

from dataclasses import dataclass


def ratio(part: str, whole: str) -> str:
    return f"{part} / (({whole}) > 0)"


@dataclass(frozen=True)
class Scope:
    """Which series a query reads, and the labels that it keeps apart.

    Metrics are named without their `tricache_` prefix and their type's suffix.
    """

    where: str = ""
    by: tuple[str, ...] = ()

    def series(self, metric: str) -> str:
        return f"tricache_{metric}{{{self.where}}}" if self.where else f"tricache_{metric}"

    def aggregate(self, operator: str, expression: str, *also_by: str) -> str:
        labels = ", ".join((*self.by, *also_by))
        return f"{operator} by ({labels}) ({expression})" if labels else f"{operator}({expression})"

    def gauge(self, metric: str, operator: str = "sum") -> str:
        return self.aggregate(operator, self.series(metric))

    def rate(self, counter: str) -> str:
        return self._rate(f"{counter}_total")

    def per(self, counter: str, *whole: str) -> str:
        """How much one counter rises, for each rise of the others together."""
        return ratio(self.rate(counter), " + ".join(map(self.rate, whole)))

    def hit_rate(self, level: str) -> str:
        return self.per(f"{level}_hits", f"{level}_hits", f"{level}_misses")

    def observations(self, histogram: str) -> str:
        return self._rate(f"{histogram}_count")

    def mean(self, histogram: str) -> str:
        return ratio(self._rate(f"{histogram}_sum"), self.observations(histogram))

    def quantile(self, share: float, histogram: str) -> str:
        # The quantile of no observations is NaN, which every comparison filters out.
        return f"histogram_quantile({share}, {self._rate(f'{histogram}_bucket', 'le')}) >= 0"

    def _rate(self, metric: str, *also_by: str) -> str:
        return self.aggregate("sum", f"rate({self.series(metric)}[$__rate_interval])", *also_by)


CLUSTER = Scope()
CHOSEN_SHARDS = Scope('shard=~"$shard"')
EACH_NODE = Scope(CHOSEN_SHARDS.where, by=("shard", "replica"))
NODE_LEGEND = "shard {{shard}}, replica {{replica}}"
