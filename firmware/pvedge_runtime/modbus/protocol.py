"""What Modbus RTU and TCP share. Only the two read functions exist here: nothing can write to a device."""

import struct

READ_FUNCTIONS = (3, 4)
EXCEPTION = 0x80  # set in the function code of a refusal


class ReadError(Exception):
    """Its arguments are the quality that the unread values get, and a sentence on the likely cause."""


def read_request(unit: int, function: int, address: int, count: int) -> bytes:
    if function not in READ_FUNCTIONS:
        raise ValueError("only functions 3 and 4 are sent")
    return struct.pack(">BBHH", unit, function, address, count)


def answers(request: bytes, data: bytes, at: int) -> bool:
    """Whether the three bytes at `at` open a reply to `request`: same unit, function and length."""
    if data[at] != request[0]:
        return False
    if data[at + 1] == request[1] | EXCEPTION:
        return True
    return data[at + 1] == request[1] and data[at + 2] == 2 * request[5]


def registers_of(reply: bytes) -> bytes:
    """The data of a reply without its framing. Raises ReadError if the reply is an exception."""
    if not reply[1] & EXCEPTION:
        return reply[3:]
    code = reply[2]
    if code in (1, 2, 3, 0x80):  # 0x80 is Huawei's "no permission"
        raise ReadError("refused", "exception %d; check the function and the address" % code)
    if code in (10, 11):
        raise ReadError("timeout", "exception %d; the logger cannot reach this unit" % code)
    raise ReadError("device_error", "exception %d; the device is busy or has failed" % code)
