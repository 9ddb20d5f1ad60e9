"""One JSON object a line on the console: a header that lists the fields, then the records."""

import json
import sys

from pvedge_runtime.outputs import ON_MICROPYTHON
from pvedge_runtime.record import POLL
from pvedge_runtime.text import record_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record

VERSION = 1


class Output:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._polls = settings["polls"]
        self._gateway = gateway
        fields = [
            json.dumps({"name": field.name, "unit": field.unit, "decimals": field.decimals})
            for field in gateway.fields
        ]
        _print(
            '{"kind": "start", "version": %d, "model": "%s", "fields": [%s]}'
            % (VERSION, gateway.model.MODEL_HASH, ", ".join(fields))
        )

    def write(self, record: "Record") -> None:
        if self._polls or record.kind != POLL:
            _print(record_json(record, self._gateway.fields, record.utc_offset_s))


def _print(line: str) -> None:
    sys.stdout.write(line + "\n")
    if not ON_MICROPYTHON:  # whose console has no buffer, and may refuse a flush
        sys.stdout.flush()
