"""Puts panels on a dashboard's grid."""

from collections.abc import Mapping, Sequence
from itertools import count

from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DashboardLink,
    QueryVariable,
    Row,
)
from grafana_foundation_sdk.models import dashboard as model

from tricache_deploy.monitoring.panels import DATASOURCE, Panel

_COLUMNS = 24
_TAG = "tricache"

Line = Sequence[Panel]
"""Panels that share the width equally."""


def dashboard(name: str, description: str, sections: Mapping[str, Sequence[Line]]) -> Dashboard:
    others = (
        DashboardLink("Tricache")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags([_TAG])
        .keep_time(True)
        .include_vars(True)
    )
    # The SDK's default would fold the links away in a menu.
    others.build().placement = None  # type: ignore[assignment]
    board = (
        Dashboard(f"Tricache {name}")
        .uid(f"tricache-{name}")
        .description(description)
        .tags([_TAG])
        .link(others)
        .time("now-15m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
    )
    ids = count(1)
    for title, lines in sections.items():
        board.with_row(Row(title).id(next(ids)))
        for line in lines:
            for panel in line:
                board.with_panel(panel.id(next(ids)).span(_COLUMNS // len(line)))
    return board


def shard_variable() -> QueryVariable:
    return (
        QueryVariable("shard")
        .label("Shard")
        .datasource(DATASOURCE)
        .query("label_values(tricache_node_up, shard)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NUMERICAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".+")
        .current(model.VariableOption(selected=True, text="All", value="$__all"))
    )
