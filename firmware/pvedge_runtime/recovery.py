"""The last line of defence, for faults that no link or output can mend by itself."""

from pvedge_runtime.points import GOOD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Field, Record

_HOUR_MS = 3600000
_FIRST_REOPEN_MS = _HOUR_MS // 4  # each later one waits four times as long
_RESTART_MS = _HOUR_MS
_RESTART_ASLEEP_MS = 12 * _HOUR_MS  # for a plant that may be asleep, so that a night sees one at most
_DUSK_SHARE = 20  # the plant counts as running above this fraction, 1/20, of its highest power

LEAST_SPARE_BYTES = 12288  # an ESP32's network worked with 34 kB, and failed for good with 2 kB
_SHORT_POLLS = 3  # in a row, since a burst of packets borrows memory for a moment
_NEVER_SHED = ("json_lines", "csv_log")  # they use no network
_SHED_ORDER = {"mqtt": -1, "alerts": 1}  # the largest first, and the one that calls for help last
_LEAST_UPTIME_MS = _HOUR_MS // 2  # memory that ran out sooner would only do so again


def answers(device: "Any") -> bool:
    """A refusal or a sentinel shows a working link as well as a value does."""
    is_silent = device.state in ("timeout", "no_link", "stale", "bus_busy")
    return not is_silent or any([point.quality == GOOD for point in device.points.values()])


class Recovery:
    def __init__(self, gateway: "Gateway") -> None:
        self.shortage = ""  # of memory, in words, while it lasts
        self.restart_reason = ""  # a flashed gateway's launcher acts on it
        self._gateway = gateway
        self._network = getattr(gateway.board, "network", None)  # an ESP32's Wi-Fi
        self._heard_at = gateway.board.uptime_ms()
        self._reopen_ms = _FIRST_REOPEN_MS
        self._power = self._highest_power = self._short_polls = self._silent_ms = 0

    def check(self, poll: "Record") -> None:
        self.restart_reason, self._silent_ms = "", 0
        self._check_links(poll)
        if self._network:
            self._check_memory(self._network.spare_bytes())

    def mend(self) -> None:
        """Between polls, since a serial line is listened to for a while after it is opened."""
        if self._silent_ms >= self._reopen_ms:
            self._reopen()
        for stage in self._gateway.stages:
            was_down = stage.instance is None
            stage.start()
            if was_down and stage.instance is not None:
                self._add_fields(getattr(stage.instance, "fields", []))

    # linker: overlay
    def _add_fields(self, fields: "list[Field]") -> None:
        """Outputs take their columns as they start, so a stage that comes late has them start again."""
        gateway = self._gateway
        known = [field.name for field in gateway.fields]
        new = [field for field in fields if field.name not in known]
        running = [output for output in gateway.outputs if new and output.instance is not None]
        for output in running:
            output.stop("a stage has brought new fields", 0)
        gateway.fields += new
        for output in running:
            output.start()

    # linker: overlay
    def _reopen(self) -> None:
        gateway = self._gateway
        if self._reopen_ms == _FIRST_REOPEN_MS:
            gateway.board.log("no device answers, so every link is opened afresh now and then")
        self._reopen_ms *= 4
        for link in gateway.links:
            link.close()
        if self._network and any(["host" in bus for bus in gateway.config["buses"]]):
            self._network.rejoin()
        gateway.open_links()

    def _check_links(self, poll: "Record") -> None:
        gateway, power = self._gateway, poll.values.get("pv_power")
        if power is not None:
            self._power, self._highest_power = power, max(power, self._highest_power)
        if not gateway.devices or any([answers(device) for device in gateway.devices]):
            self._heard_at, self._reopen_ms = gateway.board.uptime_ms(), _FIRST_REOPEN_MS
            return
        if any([device.state == "bus_busy" for device in gateway.devices]):
            return  # a restart would forget to keep silent beside the other master
        self._silent_ms = gateway.board.uptime_ms() - self._heard_at
        was_running = _DUSK_SHARE * self._power > self._highest_power
        if self._silent_ms >= (_RESTART_MS if was_running else _RESTART_ASLEEP_MS):
            self.restart_reason = "no device had answered for %d h" % (self._silent_ms // _HOUR_MS)

    def _check_memory(self, spare_bytes: int) -> None:
        if spare_bytes >= LEAST_SPARE_BYTES:
            self.shortage, self._short_polls = "", 0
            return
        gateway = self._gateway
        self.shortage = "memory is short, with %d kB left for the network" % (spare_bytes // 1024)
        self._short_polls += 1
        if self._short_polls == _SHORT_POLLS:
            gateway.board.log(self.shortage + "; use fewer devices or outputs, or a board with PSRAM")
        if self._short_polls < _SHORT_POLLS:
            return
        optional = [each for each in gateway.outputs if each.instance and each.name not in _NEVER_SHED]
        if optional and not self._short_polls % _SHORT_POLLS:
            min(optional, key=lambda each: _SHED_ORDER.get(each.name, 0)).stop("memory is short", _HOUR_MS)
        elif not optional and gateway.board.uptime_ms() >= _LEAST_UPTIME_MS:
            self.restart_reason = self.shortage
