"""Self-contained HTML reports: a page of headings, paragraphs, tables and plots."""

from tricache_loadgen.html.page import Page
from tricache_loadgen.html.plot import Axis, Plot, Series

__all__ = ["Axis", "Page", "Plot", "Series"]
