"""The kinds of panel, and the look that they share."""

from collections.abc import Mapping
from enum import StrEnum
from string import ascii_uppercase
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import common, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders.dashboard import FieldColor, ThresholdsConfig
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

# Grafana resolves no `${DS_...}` placeholder in a provisioned dashboard, so the uid is fixed.
DATASOURCE = options.DataSourceRef(type_val="prometheus", uid="tricache-prometheus")

Panel = stat.Panel | statetimeline.Panel | timeseries.Panel
_Kind = TypeVar("_Kind", stat.Panel, statetimeline.Panel, timeseries.Panel)

_NO_TRAFFIC = "No traffic"


class Unit(StrEnum):
    """Grafana's ids of units."""

    COUNT = "short"
    PER_SECOND = "cps"
    QUERIES_PER_SECOND = "reqps"
    READS_PER_SECOND = "rps"
    SECONDS = "s"
    BYTES = "bytes"
    BYTES_PER_SECOND = "binBps"
    SHARE = "percentunit"


class Series(NamedTuple):
    legend: str
    expression: str
    colour: str = ""
    dashed: bool = False
    """For what is set rather than measured, such as a limit."""


def graph(
    title: str,
    description: str,
    unit: Unit,
    *series: Series,
    stacked: bool = False,
    logarithmic: bool = False,
    maximum: float | None = None,
) -> timeseries.Panel:
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.TABLE)
        .placement(options.LegendPlacement.BOTTOM)
        .calcs(["mean", "max", "lastNotNull"])
    )
    tooltip = (
        common.VizTooltipOptions()
        .mode(options.TooltipDisplayMode.MULTI)
        .sort(options.SortOrder.DESCENDING)
    )
    panel = (
        _described(timeseries.Panel(), title, description, series)
        .height(9)
        .unit(unit)
        .legend(legend)
        .tooltip(tooltip)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .no_value(_NO_TRAFFIC)
    )
    if stacked:
        panel.fill_opacity(40).stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))
    if logarithmic:
        scale = common.ScaleDistributionConfig().type(options.ScaleDistribution.LOG).log(10)
        panel.scale_distribution(scale)
    else:
        panel.axis_soft_min(0)
    if maximum is not None:
        panel.axis_soft_max(maximum)
    for name, one in zip(ascii_uppercase, series, strict=False):
        if style := _style(one):
            panel.override_by_query(name, style)
    return panel


def figure(
    title: str,
    description: str,
    unit: Unit,
    expression: str,
    *,
    alarms: Mapping[float, str] | None = None,
    absent: str = _NO_TRAFFIC,
) -> stat.Panel:
    """One number. `alarms` gives its colour from each value upwards."""
    steps = [model.Threshold(None, "green" if alarms else "text")]
    steps += [model.Threshold(value, colour) for value, colour in (alarms or {}).items()]
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        # Over a range, the last value would be shown as current long after the traffic stopped.
        .with_target(_query("A", Series(title, expression)).instant())
        .height(4)
        .unit(unit)
        .no_value(absent)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .color_scheme(FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    )


def up_or_down(title: str, description: str, *series: Series) -> statetimeline.Panel:
    states = {
        "0": model.ValueMappingResult("Down", "red", index=0),
        "1": model.ValueMappingResult("Up", "green", index=1),
    }
    return (
        _described(statetimeline.Panel(), title, description, series)
        .height(11)
        .mappings([model.ValueMap(states)])
        # Under a scheme of thresholds, the timeline would show their ranges instead of the states.
        .color_scheme(FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("gray"))
        .merge_values(True)
        .show_value(options.VisibilityMode.NEVER)
        .legend(
            common.VizLegendOptions()
            .show_legend(True)
            .display_mode(options.LegendDisplayMode.LIST)
            .placement(options.LegendPlacement.BOTTOM)
        )
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.SINGLE))
    )


def _described(panel: _Kind, title: str, description: str, series: tuple[Series, ...]) -> _Kind:
    for name, one in zip(ascii_uppercase, series, strict=False):
        panel.with_target(_query(name, one).range())
    return panel.title(title).description(description).datasource(DATASOURCE)


def _query(name: str, series: Series) -> prometheus.Dataquery:
    return (
        prometheus.Dataquery()
        .ref_id(name)
        .datasource(DATASOURCE)
        .expr(series.expression)
        .legend_format(series.legend)
    )


def _style(series: Series) -> list[model.DynamicConfigValue]:
    style: dict[str, object] = {}
    if series.colour:
        style["color"] = {"mode": "fixed", "fixedColor": series.colour}
    if series.dashed:
        style["custom.lineStyle"] = {"fill": "dash", "dash": [10, 10]}
    return [model.DynamicConfigValue(name, value) for name, value in style.items()]
