"""The output that a soak test adds to a board. It skips the wait between polls, and prints the figures."""

import gc

import esp32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CLOCK_FILE = "soak.time"  # so that the days go on after a restart
_SAVE_EVERY_S = 3600
_LONGEST_WAIT_MS = 20000  # for the other outputs; they give up on a server after 30 s


class Output:
    def __init__(self, settings: "Any", gateway: "Any") -> None:
        try:
            with open(_CLOCK_FILE) as file:
                self._saved_at = int(file.read())
        except (OSError, ValueError):
            self._saved_at = settings["start"]
        self._gateway, board = gateway, gateway.board
        self._real_ms = board.uptime_ms
        self._began_at = self._real_ms()
        self._ended_at: int | None = None  # of the last poll, until the wait is skipped
        self._skipped_ms = 0
        boot_ms = 1000 * self._saved_at - self._began_at
        board.uptime_ms = lambda: self._real_ms() + self._skipped_ms
        board.time_ms = lambda: boot_ms + board.uptime_ms()

    def write(self, record: "Any") -> None:
        if record.kind != "poll":
            return
        self._ended_at = now = self._real_ms()
        if record.time - self._saved_at >= _SAVE_EVERY_S:
            self._saved_at = record.time
            with open(_CLOCK_FILE, "w") as file:
                file.write(str(record.time))
        gc.collect()
        # ESP-IDF keeps the least that was ever free in each region, so a dip between polls shows too.
        lowest = sum([region[3] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])
        print("soak:", record.time, now, now - self._began_at, lowest, gc.mem_alloc())  # type: ignore[attr-defined]

    def idle(self) -> None:
        if self._ended_at is None:
            return
        gateway = self._gateway
        is_busy = any([each.call("idle") for each in gateway.outputs if each.instance is not self])
        if not is_busy or self._real_ms() - self._ended_at > _LONGEST_WAIT_MS:
            interval_ms = 1000 * gateway.model.INTERVAL_S
            elapsed_ms = (gateway.board.time_ms() + 1000 * gateway.utc_offset_s) % interval_ms
            self._skipped_ms += interval_ms - elapsed_ms
            self._began_at, self._ended_at = self._real_ms(), None
