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
        # The line goes out in pieces, since an ESP32's heap may have no gap for all of it.
        write, model = sys.stdout.write, gateway.model.MODEL_HASH
        write('{"kind": "start", "version": %d, "model": "%s", "fields": [' % (VERSION, model))
        for at, field in enumerate(gateway.fields):
            text = json.dumps({"name": field.name, "unit": field.unit, "decimals": field.decimals})
            write(", " + text if at else text)
        _print("]}")

    def write(self, record: "Record") -> None:
        if self._polls or record.kind != POLL:
            _print(record_json(record, self._gateway.fields, record.utc_offset_s))


def _print(line: str) -> None:
    sys.stdout.write(line + "\n")
    if not ON_MICROPYTHON:  # whose console has no buffer, and may refuse a flush
        sys.stdout.flush()
