"""What a trace allows, before any cache is sized."""

from tricache_lab.analysis.report import Report, analyse_trace

__all__ = ["Report", "analyse_trace"]
