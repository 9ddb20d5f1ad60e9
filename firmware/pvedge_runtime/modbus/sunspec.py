"""SunSpec: finding the models that hold our points, and checking at each read that they are still there."""

import struct

from pvedge_runtime.modbus.device import Block, Device, merge
from pvedge_runtime.modbus.protocol import ReadError
from pvedge_runtime.points import span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.points import Point

MARKER = b"SunS"
BASES = (40000, 0, 50000)
END = 0xFFFF
COMMON = 1  # the model that opens each piece of equipment in a chain
SERIAL_OFFSET, SERIAL_REGISTERS = 50, 16  # in that model
_MAX_MODELS = 100  # bounds the walk through a damaged chain
_LOOK_AGAIN_MS = 60000  # while a point has no model


class Model:
    def __init__(self, address: int, header: bytes, common: "int | None") -> None:
        self.address = address
        self.header = header
        self.id, self.length = struct.unpack(">HH", header)
        self.common = address if self.id == COMMON else common  # the address of its equipment's


def instances(places: "list[Settings]", models: "list[Model]") -> "list[tuple[Model, Settings]]":
    """Each model with a point, in the chain's order. Equipment that has it in two forms counts once."""
    found: list[tuple[Model, Settings]] = []
    for place in places:
        taken = [model.common for model, _ in found]
        for model in models:
            if (
                model.id in place["models"]
                and model.common not in taken
                and span(place)[1] <= model.length + 2
            ):
                found.append((model, place))
    return sorted(found, key=lambda each: each[0].address)


def placed(place: "Settings", model: Model) -> "Settings":
    """The spec of a point in one model, with what the registers that vouch for it must hold."""
    spec = dict(place)
    for key in ("address", "exponent_address"):
        if key in place:
            spec[key] += model.address
    spec["proofs"] = [(model.address, model.header)]
    return spec


class SunSpecDevice(Device):
    models: "list[Model]" = []
    _base = 0  # of BASES, the one to try first
    _has_moved = False
    _is_lacking = False

    def walk(self) -> bool:
        """Lists the models, and returns whether the chain's end was seen."""
        address, models = self._find_marker() + 2, []
        common, header = None, b""
        for _ in range(_MAX_MODELS):
            header = self._header(address)
            if len(header) < 4 or header[:2] in (b"\xff\xff", b"\0\0"):
                break
            models.append(Model(address, header, common))
            common, address = models[-1].common, address + models[-1].length + 2
        self.models = models
        return bool(header)

    def serial(self, model: Model) -> bytes:
        """The registers with the serial number of the model's equipment."""
        return b"" if model.common is None else self.read(3, model.common + SERIAL_OFFSET, SERIAL_REGISTERS)

    def _find_marker(self) -> int:
        for _ in BASES:
            base = BASES[self._base]
            try:
                if self.read(3, base, 2) == MARKER:
                    return base
            except ReadError as error:
                if error.args[0] == "timeout":  # asleep, or silent about what it lacks: one base a poll
                    self._base = (self._base + 1) % len(BASES)
                if error.args[0] not in ("refused", "device_error"):
                    raise
            self._base = (self._base + 1) % len(BASES)
        raise ReadError("wrong_device", "no SunSpec marker; enable SunSpec on the device, or check the unit")

    def _header(self, address: int) -> bytes:
        """A model's id and length, the end marker, or nothing if the chain breaks off here."""
        for count in (2, 1, 2):  # some end markers have no length; after an id, the failure was a passing one
            try:
                header = self.read(3, address, count) if address < END else b"\xff\xff"
            except ReadError as error:
                if error.args[0] == "bus_busy":
                    raise
                if count == 1:  # refusing is a usual way to end
                    return b"\xff\xff" if error.args[0] == "refused" else b""
            else:
                if count == 2 or header == b"\xff\xff":
                    return header
        return b""

    # linker: overlay
    def _plan(self) -> None:
        is_whole = self.walk()
        self._has_moved, self._is_lacking, self.lack = False, False, None
        found = [point for name, point in self.points.items() if self._locate(name, point, is_whole)]
        self._blocks = merge(found, self.settings["max_registers"], self._extent)
        # Vouched reads go first: once one is answered, no late reply from the walk is left to come.
        self._blocks.sort(key=lambda block: "proofs" not in block.points[0].spec)
        if self._is_lacking:
            wait = min(_LOOK_AGAIN_MS, self.settings["backoff_max_ms"])
            self._identify_at = self._board.uptime_ms() + wait

    def _locate(self, name: str, point: "Point", is_whole: bool) -> bool:
        wanted = self.settings["points"][name]
        if "places" not in wanted:  # a maker's own register, at a fixed address
            return True
        found, choice = instances(wanted["places"], self.models), wanted.get("instance")
        if isinstance(choice, str):
            serials = [self.serial(model) for model, _ in found]
            serials = [serial if serial.strip(b"\0 ") == choice.encode() else b"" for serial in serials]
            found = [each for each, serial in zip(found, serials) if serial]
        elif choice:
            found = found[choice - 1 : choice]
        if len(found) == 1:
            model, place = found[0]
            point.spec = placed(place, model)
            if isinstance(choice, str) and model.common is not None:
                point.spec["proofs"].append((model.common + SERIAL_OFFSET, max(serials)))
            if wanted.get("sleeps"):
                point.spec["state"] = self._state_beside(model)
            return True
        self._is_lacking = True
        if not (found or is_whole) and "proofs" in point.spec:  # it may lie beyond the break
            return True
        point.spec, point.quality = wanted, "ambiguous" if found else "unavailable"
        if found:
            detail = "%d SunSpec models have %s; choose with points.%s.instance" % (len(found), name, name)
        else:
            detail = "no SunSpec model has %s%s" % (name, " as instance %s" % choice if choice else "")
        self.lack = self.lack or (point.quality, detail)
        return False

    def _state_beside(self, model: Model) -> "Settings | None":
        own = [each for each in self.models if each.common == model.common]
        found = instances(self.settings["state"].get("places", ()), own)
        found = [each for each in found if each[0] is model] or found
        return placed(found[0][1], found[0][0]) if len(found) == 1 else None

    def _extent(self, spec: "Settings") -> "tuple[int, int]":
        """From the model's id if one request can hold both, so that the map cannot move between them."""
        start, end = span(spec)
        if "proofs" in spec and end - spec["proofs"][0][0] <= self.settings["max_registers"]:
            start = spec["proofs"][0][0]
        return start, end

    def _fetch(self, block: Block) -> bytes:
        proofs = []
        for point in block.points:
            proofs += [proof for proof in point.spec.get("proofs", ()) if proof not in proofs]
        try:
            data = Device._fetch(self, block)
        except ReadError as error:
            if error.args[0] in ("refused", "device_error"):
                self._check(proofs, b"", 0)
            raise
        self._check(proofs, data, block.start)
        return data

    def _check(self, proofs: "list[tuple[int, bytes]]", data: bytes, start: int) -> None:
        for address, expected in proofs:
            at = 2 * (address - start)
            held = data[at : at + len(expected)] if at >= 0 else b""
            try:
                if len(held) < len(expected):
                    held = self.read(3, address, len(expected) // 2)
            except ReadError as error:
                if error.args[0] != "refused":
                    raise
            if held != expected:
                self._has_moved = True
                for point in self.points.values():
                    if "proofs" in point.spec and (address, expected) in point.spec["proofs"]:
                        point.spec = {"places": ()}
                raise ReadError("wrong_device", "its SunSpec models have moved")

    def _read_all(self) -> None:
        try:
            Device._read_all(self)
        except ReadError:
            if not self._has_moved:
                raise
            self._board.log(
                "%s (unit %d): its SunSpec models have moved" % (self.name, self.settings["unit"])
            )
            self._has_moved, self._identify_at = False, 0
            Device._read_all(self)

    def _forget(self) -> None:
        """The map outlasts a failure, since each read checks it. Some devices fail at the chain's end."""
        if self._has_moved or self.settings.get("identity") or not self._blocks:
            self._identify_at = 0
