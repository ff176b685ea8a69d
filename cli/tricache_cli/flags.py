"""Groups of options given as one string, where a command's own options have the same names."""

import shlex
from typing import Any, TypeVar

from cyclopts import App, CycloptsError

from tricache import UsageError

Flags = TypeVar("Flags")


def parse_flags(kind: type[Flags], text: str, option: str, command: str) -> Flags:
    """`option` is the one that took the string, and `command` one that lists the group."""

    def read(*, flags: Any = None) -> Flags:
        return flags or kind()

    read.__annotations__["flags"] = kind | None
    app = App(default_command=read, help_flags=(), version_flags=(), result_action="return_value")
    try:
        flags: Flags = app(shlex.split(text), exit_on_error=False, print_error=False)
    except (CycloptsError, ValueError) as error:
        if isinstance(error, CycloptsError):
            error.verbose = False
        raise UsageError(f"{option}: {error} See `tricache {command} --help`.") from None
    return flags
