"""The trace formats by name, and the choice among them."""

from tricache.errors import InputError
from tricache_loadgen.traces.base import Format
from tricache_loadgen.traces.foreign import foreign_layout
from tricache_loadgen.traces.id_query import ID_QUERY
from tricache_loadgen.traces.json_lines import JSON_LINES
from tricache_loadgen.traces.plain import PLAIN

# In the order in which they are tried. Any text could be a plain list, so that comes last.
FORMATS = {format.name: format for format in (JSON_LINES, ID_QUERY, PLAIN)}


def detect(head: list[str], name: str) -> Format:
    """The format of the file called `name`, whose first lines are `head`."""
    for format in FORMATS.values():
        if format.recognises(head):
            return format
    raise InputError(
        f"{name} looks like {foreign_layout(head)}, which is not a trace format. Convert it to one"
        ' query a line, or to JSON Lines with "query" and an optional "time". If each whole line'
        " is a query, give --format plain."
    )
