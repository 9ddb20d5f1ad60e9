"""The results as Modbus registers. SCADA systems are configured against this: add to it, and move nothing."""

import struct

from pvedge_runtime.points import divide
from pvedge_runtime.record import INTERVAL, POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.latest import Latest

VERSION = 1
NO_VALUE = 0x80000000
BLOCK = 100  # registers in each of the header, the last poll and the last interval
SIZE = 3 * BLOCK
# Two registers each from the start of a block, with the decimals that the integer has there.
FIELDS = (
    ("irradiance", 1),
    ("module_temp", 1),
    ("ambient_temp", 1),
    ("grid_power", 0),
    ("load_power", 0),
    ("pv_power", 0),
    ("power_setpoint", 0),
    ("estimate", 0),
    ("estimate_flags", 0),
    ("residual", 0),
    ("available", 0),
    ("expected", 0),
    ("headroom", 0),
    ("regime", 0),
    ("alarms", 0),
    ("produced_kwh", 3),
    ("curtailed_kwh", 3),
    ("lost_kwh", 3),
    ("forecast", 0),
)
REGIMES = ("night", "tracking", "curtailed")
EXTRA_AT = 60  # in a block, of the site's extra_fields
_EXTRA_DECIMALS = 3


class RegisterMap:
    def __init__(self, extra_fields: "list[str]", gateway: "Gateway", latest: "Latest") -> None:
        self._latest = latest
        self._model = int(gateway.model.MODEL_HASH[:7], 16)
        self._fields = {field.name: field for field in gateway.fields}
        self._slots = {2 * at: slot for at, slot in enumerate(FIELDS) if slot[0] in self._fields}
        for at, name in enumerate(extra_fields):
            field = self._fields.get(name)
            if field:
                whole = field.unit == "W" or field.labels
                self._slots[EXTRA_AT + 2 * at] = (name, 0 if whole else _EXTRA_DECIMALS)
            else:
                gateway.board.log("outputs.modbus_server.extra_fields: there is no field %s" % name)

    def read(self, address: int, count: int) -> bytes:
        latest = self._latest
        header: list[int | None] = [VERSION, self._model]
        for kind in (POLL, INTERVAL):
            header += [latest.time(kind), latest.age_s(kind)]
        blocks = (latest.values(POLL), latest.values(INTERVAL))
        data = bytearray()
        for pair in range(address & ~1, address + count, 2):
            if pair < BLOCK:
                number = header[pair // 2] if pair // 2 < len(header) else None
            else:
                number = self._number(pair % BLOCK, blocks[pair // BLOCK - 1])
            data.extend(struct.pack(">I", NO_VALUE if number is None else number & 0xFFFFFFFF))
        return bytes(data[2 * (address & 1) :][: 2 * count])

    def _number(self, offset: int, values: "dict[str, int | None]") -> "int | None":
        if offset not in self._slots:
            return None
        name, decimals = self._slots[offset]
        field, count = self._fields[name], values.get(name)
        if count is None:
            return None
        if name == "regime" and field.labels:
            return REGIMES.index(field.labels[count]) if field.labels[count] in REGIMES else None
        number = divide(count * 10**decimals, 10**field.decimals)
        return number if abs(number) < NO_VALUE else None
