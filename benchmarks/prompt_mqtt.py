"""An output for simulated_year.py: the gateway's own MQTT output, made to finish sending before time goes on.

Left to itself it is served every 50 ms, which a year of virtual time has no room for.
"""

import select

from pvedge_runtime.outputs import mqtt
from pvedge_runtime.record import INTERVAL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record


class Output:
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._mqtt = mqtt.Output(settings, gateway)
        self._pause = select.poll()  # in real time, unlike the board's sleep
        self._is_new = True

    def write(self, record: "Record") -> None:
        """The counters change with each interval, and may with a restart."""
        self._mqtt.write(record)
        while (record.kind == INTERVAL or self._is_new) and self._mqtt.idle():
            self._pause.poll(1)
        self._is_new = False
