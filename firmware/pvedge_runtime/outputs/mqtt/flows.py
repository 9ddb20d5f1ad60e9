"""Energy from and to the grid and the battery, as totals that only rise, for an energy dashboard.

They add up single polls, because an interval's mean would set its import off against its export.
"""

from pvedge_runtime.outputs.state_file import load_state, save_state
from pvedge_runtime.text import decimal_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Record

VERSION = 1
_FILE_NAME = "mqtt_flows.json"
_FLOWS = (  # the key in `state`, its channel, and the sign that counts
    ("grid_import_total_kwh", "grid_power", 1),
    ("grid_export_total_kwh", "grid_power", -1),
    ("battery_discharge_total_kwh", "battery_power", 1),
    ("battery_charge_total_kwh", "battery_power", -1),
)
_SAVE_EVERY_MS = 300000
_LATE_POLL_MS = 60000  # a longer wait beyond poll_s is a gap, about which nothing is known
_MILLIJOULES_A_WH = 3600000


class Flows:
    def __init__(self, gateway: "Gateway") -> None:
        self._board = gateway.board
        self._longest_step_ms = 1000 * gateway.config["poll_s"] + _LATE_POLL_MS
        self._scales = {each["name"]: 10 ** each["decimals"] for each in gateway.config["channels"]}
        self._flows = [flow for flow in _FLOWS if flow[1] in self._scales]
        self.keys = [key for key, _, _ in self._flows]
        # Only what is saved is published, so that no power cut can make a total fall.
        self._saved_wh = load_state(self._board, _FILE_NAME, VERSION)
        self._unsaved = {key: 0 for key in self.keys}  # in millijoules
        self._polled_at = self._saved_at = self._board.uptime_ms()

    def add(self, poll: "Record") -> None:
        """Raises OSError if saving fails. The energy then waits for the next attempt."""
        now = self._board.uptime_ms()
        step_ms, self._polled_at = now - self._polled_at, now
        for key, channel, sign in self._flows if step_ms <= self._longest_step_ms else ():
            self._unsaved[key] += (
                max(sign * (poll.values.get(channel) or 0), 0) * step_ms // self._scales[channel]
            )
        if now - self._saved_at >= _SAVE_EVERY_MS:
            self.save()

    # linker: overlay
    def save(self) -> None:
        self._saved_at, totals = self._board.uptime_ms(), dict(self._saved_wh)
        for key in self.keys:
            totals[key] = totals.get(key, 0) + self._unsaved[key] // _MILLIJOULES_A_WH
        if totals != self._saved_wh:
            save_state(self._board, _FILE_NAME, VERSION, totals)
            self._saved_wh = totals
            self._unsaved = {key: self._unsaved[key] % _MILLIJOULES_A_WH for key in self.keys}

    def json_pairs(self) -> "list[str]":
        return ['"%s": %s' % (key, decimal_text(self._saved_wh.get(key, 0), 3)) for key in self.keys]
