"""What this machine takes to serve a query, and the latency that follows for a simulation."""

from tricache_lab.costs.codecs import CodecCost, compare_codecs
from tricache_lab.costs.measuring import measure_costs
from tricache_lab.costs.model import Costs, Latency

__all__ = ["CodecCost", "Costs", "Latency", "compare_codecs", "measure_costs"]
