"""The options of every command that reads a trace. They are apart, since a node loads no reader."""

import shlex
from dataclasses import dataclass
from typing import Annotated

from cyclopts import App, CycloptsError, Group, Parameter

from tricache import UsageError
from tricache_loadgen.traces import TraceOptions


@Parameter(name="*", group=Group("Reading the trace", sort_key=1), show_default=False)
@dataclass(frozen=True, kw_only=True)
class TraceFlags(TraceOptions):
    query_field: Annotated[str | None, Parameter(alias="--topic-field")] = None


def parse_flags(text: str) -> TraceOptions:
    """For a command whose own options have the same names, and so takes these as one string."""

    def read(*, reading: TraceFlags | None = None) -> TraceOptions:
        return reading or TraceOptions()

    app = App(default_command=read, help_flags=(), version_flags=(), result_action="return_value")
    try:
        options: TraceOptions = app(shlex.split(text), exit_on_error=False, print_error=False)
    except (CycloptsError, ValueError) as error:
        if isinstance(error, CycloptsError):
            error.verbose = False
        raise UsageError(f"--trace-options: {error} See `tricache replay --help`.") from None
    return options
