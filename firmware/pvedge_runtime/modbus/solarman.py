"""Solarman V5: Modbus RTU inside the frames of the Wi-Fi sticks that Deye, Sofar, Solis and others ship."""

import struct

from pvedge_runtime.modbus.frames import reply_length, with_crc
from pvedge_runtime.modbus.protocol import EXCEPTION
from pvedge_runtime.modbus.tcp import TcpLink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Board, Settings

_START, _END = 0xA5, 0x15
_REQUEST, _REPLY = 0x4510, 0x1510  # other frames, such as heartbeats, come unasked
_HEADER = "<BHHBBI"  # start, payload's length, kind, our count, the stick's count, and its serial number
_HEADER_BYTES, _TRAILER_BYTES = 11, 2
_FOR_THE_INVERTER = b"\x02" + bytes(14)  # the payload's type, then fields that only the cloud uses
_MODBUS_AT = 25  # in a reply
_LONGEST_PAYLOAD = 1024
_UNIT_SILENT = 11  # Modbus's exception for a gateway whose target does not answer


class SolarmanLink(TcpLink):
    def __init__(self, settings: "Settings", board: "Board") -> None:
        super().__init__(settings, board)
        self._has_answered = True  # so that a silence is not put down to the framing
        self._serial = settings.get("logger_serial", 0)
        self._request = b""

    def _ask(self, request: bytes, timeout_ms: int) -> bytes:
        """A stick turns down a frame with another serial number, but its reply gives the right one."""
        serial = self._serial
        reply = TcpLink._ask(self, request, timeout_ms)
        return reply if serial == self._serial else TcpLink._ask(self, request, timeout_ms)

    def _framed(self, request: bytes) -> bytes:
        self._request, payload = request, _FOR_THE_INVERTER + with_crc(request)
        header = struct.pack(
            _HEADER, _START, len(payload), _REQUEST, self._transaction & 0xFF, 0, self._serial
        )
        return header + payload + bytes((sum(header[1:] + payload) & 0xFF, _END))

    def _take_reply(self) -> bytes:
        while len(self._data) >= _HEADER_BYTES:
            start, length, kind, count, _, serial = struct.unpack(_HEADER, self._data[:_HEADER_BYTES])
            if start != _START or length > _LONGEST_PAYLOAD:
                self._data = self._data[1:]
                continue
            end = _HEADER_BYTES + length + _TRAILER_BYTES
            if len(self._data) < end:
                break
            frame, self._data = self._data[:end], self._data[end:]
            if sum(frame[1:-2]) & 0xFF != frame[-2]:
                continue
            self._serial = serial
            if kind == _REPLY and count == self._transaction & 0xFF:
                modbus = frame[_MODBUS_AT:-_TRAILER_BYTES]
                intact = reply_length(modbus, 0)  # some sticks pad it
                silent = bytes((self._request[0], self._request[1] | EXCEPTION, _UNIT_SILENT))
                return modbus[: intact - 2] if intact else silent
        return b""
