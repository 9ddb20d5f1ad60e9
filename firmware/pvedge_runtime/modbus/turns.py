"""Sharing a poll's time, so that silent units cannot keep the others from being read."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.modbus.device import Device

_MOST_LOST_MS = 15000
_SHORTEST_TIMEOUT_MS = 200


class Turns:
    """One for all buses, since they are read in turn. A poll may lose half its period to silence."""

    def __init__(self) -> None:
        self.devices: list[Device] = []
        self._to_come: list[Device] = []  # in this poll
        self._lost_ms = self._newly_lost_ms = 0  # the second, to units that were not known to be silent

    def take(self, device: "Device", now: int) -> int:
        """The time-out that the device gets in this poll, or 0 if it is not to be asked."""
        if device not in self._to_come:
            self._to_come = self.devices[:]
            self._lost_ms = self._newly_lost_ms = 0
        self._to_come.remove(device)
        timeout_ms = device.settings["timeout_ms"]
        allowance_ms = min(device.settings["poll_ms"] // 2, _MOST_LOST_MS)
        if device.retry_at is None:
            if self._newly_lost_ms < allowance_ms:
                return timeout_ms
            # Many fall silent at once at dusk. One that is still there needs no longer than it used to.
            return min(timeout_ms, max(2 * device.reply_ms, _SHORTEST_TIMEOUT_MS))
        promised_ms = 0  # to those that have waited longer
        for other in self._to_come:
            if other.retry_at is not None and other.retry_at < device.retry_at:
                promised_ms += other.settings["timeout_ms"]
        return timeout_ms if now >= device.retry_at and self._lost_ms + promised_ms < allowance_ms else 0

    def lose(self, device: "Device", duration_ms: int) -> None:
        self._lost_ms += duration_ms
        if device.retry_at is None:
            self._newly_lost_ms += duration_ms
