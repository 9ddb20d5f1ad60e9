"""What can go wrong on a serial line and with a gateway's power and clock, for a stretch of virtual time."""

import random
from typing import Literal, NamedTuple

from pvedge_runtime.modbus.frames import with_crc

Kind = Literal["noise", "corruption", "echo", "fragments", "late", "silence", "unplugged", "other_master"]
Burst = tuple[int, bytes]  # when, in ms, and what

LATE_MS = (1050, 1900)  # just after the default time-out
_OTHER_MASTER_EVERY_MS = 2000
_OTHER_MASTER = with_crc(bytes([9, 3, 0, 16, 0, 1])) + with_crc(bytes([9, 3, 2, 0, 42]))


class Fault(NamedTuple):
    kind: Kind
    start_ms: int  # from the gateway's first boot
    end_ms: int


class PowerCut(NamedTuple):
    """The gateway is killed, and starts again with what it had stored."""

    start_ms: int
    end_ms: int


class ClockError(NamedTuple):
    """The gateway's clock is stepped away from the true time, and then back."""

    ahead_s: int
    start_ms: int
    end_ms: int


Trouble = Fault | PowerCut | ClockError


def disturb(kinds: set[Kind], request: bytes, reply: bytes, chance: random.Random) -> list[Burst]:
    """What reaches the gateway after its request, with times counted from the request."""
    if kinds & {"silence", "unplugged"}:
        reply = b""
    if reply and "corruption" in kinds:
        damaged = bytearray(reply)
        damaged[chance.randrange(len(reply))] ^= 1 << chance.randrange(8)
        reply = bytes(damaged)
    if reply and "noise" in kinds:
        before, after = (bytes(chance.choices([0x00, 0xFF], k=chance.randint(0, 3))) for _ in range(2))
        reply = before + reply + after
    bursts = []
    if "echo" in kinds:
        cut = chance.randint(1, len(request))
        bursts += [(0, request[:cut]), (10, request[cut:])]
    delay = chance.randint(*LATE_MS) if "late" in kinds else 20 * bool(bursts)
    size = chance.randint(1, 4) if "fragments" in kinds else len(reply) or 1
    return bursts + [(delay + 16 * at // size, reply[at : at + size]) for at in range(0, len(reply), size)]


def foreign_traffic(fault: Fault) -> list[Burst]:
    """What is on the line whether or not the gateway asks."""
    if fault.kind != "other_master":
        return []
    return [(at, _OTHER_MASTER) for at in range(fault.start_ms, fault.end_ms, _OTHER_MASTER_EVERY_MS)]
