"""Compares the schemes of `results.invalidation`, by the method of Blanco et al."""

from tricache_lab.invalidation.figures import Drift, Outcome, Study, mean
from tricache_lab.invalidation.schemes import BASIC, EXACT, SCHEMES, Scheme
from tricache_lab.invalidation.stream import UpdateStream
from tricache_lab.invalidation.study import run_study

__all__ = [
    "BASIC",
    "EXACT",
    "SCHEMES",
    "Drift",
    "Outcome",
    "Scheme",
    "Study",
    "UpdateStream",
    "mean",
    "run_study",
]
