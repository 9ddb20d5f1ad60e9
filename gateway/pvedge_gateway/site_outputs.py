"""The [outputs] table of a site file. Each key names a module in pvedge_runtime.outputs."""

from pvedge_gateway.settings import Table


class JsonLines(Table):
    enabled: bool = True
    polls: bool = True  # a line for every poll, besides one for every interval


class Outputs(Table):
    """An output that is None, or has `enabled = false`, is left out of the device's configuration."""

    json_lines: JsonLines = JsonLines()
