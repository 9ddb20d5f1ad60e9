"""Setting an ESP32's clock by SNTP (RFC 4330). The firmware's ntptime believes any reply."""

# mypy: disable-error-code="attr-defined"

import os
import socket
import struct
import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PORT = 123
_PACKET_BYTES = 48
_REQUEST = b"\x23"  # version 4, from a client
_FROM_SERVER = 4
_NOT_SYNCHRONISED = 3  # as the leap indicator
_WORST_STRATUM = 15
_KISSES = (b"RATE", b"DENY", b"RSTR")  # in place of the reference, with stratum 0
_FROM_1900_S = 2208988800
_FROM_1970_S = 946684800  # to 2000
_EARLIEST, _LATEST = 1704067200, 4102444800  # 2024 and 2100: beyond them, the server's own clock is unset


class TurnedAway(OSError):
    """The server asks to be left alone: a kiss of death."""


def set_clock(address: "Any") -> None:
    nonce = os.urandom(8)  # sent as our time, which a true reply gives back
    connection = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        connection.settimeout(1)
        connection.sendto(_REQUEST + bytes(_PACKET_BYTES - 9) + nonce, address)
        now = _time_in(connection.recv(_PACKET_BYTES), nonce)
    finally:
        connection.close()
    date = time.gmtime(now - (_FROM_1970_S if time.gmtime(0)[0] == 2000 else 0))
    machine.RTC().datetime(date[:3] + (date[6],) + date[3:6] + (0,))  # the weekday goes before the hour


def _time_in(reply: bytes, nonce: bytes) -> int:
    if len(reply) < _PACKET_BYTES or reply[0] & 7 != _FROM_SERVER or reply[24:32] != nonce:
        raise OSError("the reply does not answer the request")
    leap, stratum, seconds = reply[0] >> 6, reply[1], struct.unpack(">I", reply[40:44])[0]
    if not stratum and reply[12:16] in _KISSES:
        raise TurnedAway("it turns us away with " + reply[12:16].decode())
    now = (seconds - _FROM_1900_S) % (1 << 32)  # the count starts again in 2036
    is_synchronised = leap != _NOT_SYNCHRONISED and 0 < stratum <= _WORST_STRATUM
    if not (is_synchronised and seconds and _EARLIEST < now < _LATEST):
        raise OSError("it does not know the time itself")
    return now
