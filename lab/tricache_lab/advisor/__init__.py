"""Chooses the caches' sizes and policies for a trace, a memory budget, a disk and a network."""

from tricache_lab.advisor.advice import Advice, Prediction, advise_on
from tricache_lab.advisor.choices import Budget

__all__ = ["Advice", "Budget", "Prediction", "advise_on"]
