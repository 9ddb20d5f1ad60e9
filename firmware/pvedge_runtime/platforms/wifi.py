"""Keeping an ESP32 on its Wi-Fi network and its clock set, without holding up the polls."""

import gc

import esp32
import network

from pvedge_runtime.names import Lookup
from pvedge_runtime.recovery import LEAST_SPARE_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_JOIN_MS = 15000  # the longest wait at boot
_REJOIN_MS = 60000
_TIME_RETRY_MS = 60000
_TIME_REFUSED_MS = 20 * 60000  # beyond the 1024 s that a rate limit asks at most
_TIME_REFRESH_MS = 6 * 3600000
_DIP_KEPT_MS = 3600000


class Wifi:
    def __init__(self, settings: "Settings", board: "Board") -> None:
        self.connected = False
        self.dip = ""  # of memory, in words, for an hour after it
        self._dip_at = 0
        self._lowest_bytes = LEAST_SPARE_BYTES
        self._settings = settings
        self._board = board
        self._station = network.WLAN(network.STA_IF)
        self._join_at = self._time_at = 0
        self._lookup: Lookup | None = None  # of the time server, while it runs
        self._troubles: set[str] = set()

    # linker: overlay
    def join(self) -> None:
        """Waits a little for the network, so that the first records have the right time."""
        deadline = self._board.uptime_ms() + _JOIN_MS
        while (not self.connected or self._lookup) and self._board.uptime_ms() < deadline:
            self._board.feed()
            self._board.sleep_ms(250)
            self.maintain()

    def maintain(self) -> None:
        now = self._board.uptime_ms()
        connected = self._station.isconnected()
        if connected != self.connected:
            self._board.log("Wi-Fi is connected" if connected else "Wi-Fi is lost; joining again")
            self.connected = connected
        if not connected and now >= self._join_at:
            self._join_at = now + _REJOIN_MS
            self._connect()
        if connected and "time_server" in self._settings and now >= self._time_at:
            self._time_at = now + self._set_time()

    def rejoin(self) -> None:
        """A station can believe that it is connected while no packet passes."""
        self._join_at = self._board.uptime_ms() + _REJOIN_MS
        self._connect()

    def spare_bytes(self) -> int:
        """In ESP-IDF's heap, which sockets live on. Python's heap grows into it, so gc.mem_free misleads."""
        gc.collect()  # which closes forgotten sockets, and hands back an area of the heap that is empty
        return sum([free for _, free, _, _ in esp32.idf_heap_info(esp32.HEAP_DATA)])

    def watch_memory(self) -> None:
        """ESP-IDF keeps the least that was ever free, so a new low shows even when it is over."""
        now, regions = self._board.uptime_ms(), esp32.idf_heap_info(esp32.HEAP_DATA)
        spare, lowest = sum([free for _, free, _, _ in regions]), sum([least for _, _, _, least in regions])
        if lowest < self._lowest_bytes:
            spare = self._lowest_bytes = lowest
        if spare < LEAST_SPARE_BYTES:
            was_known, self._dip_at = self.dip, now
            self.dip = "memory was short, with %d kB left for the network" % (spare // 1024)
            if not was_known:
                self._board.log(self.dip + "; that makes connections fail")
        elif now - self._dip_at > _DIP_KEPT_MS:
            self.dip = ""

    # linker: overlay
    def _connect(self) -> None:
        try:
            self._station.active(False)  # a station that is still trying refuses another connect
            self._station.active(True)
            self._station.connect(self._settings["ssid"], self._settings["password"])
        except (OSError, RuntimeError) as error:
            self._trouble("Wi-Fi does not start", error)

    # linker: overlay
    def _set_time(self) -> int:
        """Gives the milliseconds until the next try."""
        from pvedge_runtime.platforms.wifi_time import PORT, TurnedAway, set_clock

        try:
            lookup, self._lookup = self._lookup or Lookup(self._settings["time_server"], PORT), None
            address = lookup.result()
            if address is None:
                self._lookup = lookup
                return 0
            set_clock(address)
        except (OSError, OverflowError) as error:  # some firmware cannot count beyond 2038
            self._trouble("no time from the time server", error)
            return _TIME_REFUSED_MS if isinstance(error, TurnedAway) else _TIME_RETRY_MS
        self._troubles.clear()
        return _TIME_REFRESH_MS

    def _trouble(self, what: str, error: Exception) -> None:
        if what not in self._troubles:
            self._troubles.add(what)
            self._board.log("%s (%r)" % (what, error))
