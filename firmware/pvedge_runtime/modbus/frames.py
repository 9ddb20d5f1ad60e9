"""Finding Modbus RTU frames in the bytes of a noisy line.

Frames are told by their length and CRC. USB adapters and UART buffers hide the silences between them.
"""

from pvedge_runtime.modbus.protocol import EXCEPTION, READ_FUNCTIONS, answers

REQUEST_LENGTH = 8
_CRC_NIBBLES = (
    0x0000, 0xCC01, 0xD801, 0x1400, 0xF001, 0x3C00, 0x2800, 0xE401,
    0xA001, 0x6C00, 0x7800, 0xB401, 0x5000, 0x9C01, 0x8801, 0x4400,
)  # fmt: skip


def crc_of(data: bytes, crc: int = 0xFFFF) -> int:
    """`crc` is that of the bytes before. Bytes that end in their own CRC give 0."""
    for byte in data:
        crc ^= byte
        crc = crc >> 4 ^ _CRC_NIBBLES[crc & 15]
        crc = crc >> 4 ^ _CRC_NIBBLES[crc & 15]
    return crc


def with_crc(data: bytes) -> bytes:
    return data + crc_of(data).to_bytes(2, "little")


def _is_frame(data: bytes, at: int, length: int) -> bool:
    return at + length <= len(data) and crc_of(data[at : at + length]) == 0


def reply_length(data: bytes, at: int) -> int:
    """The length of the whole, intact reply to a read that starts at `at`, or 0."""
    if at + 5 > len(data) or data[at + 1] & ~EXCEPTION not in READ_FUNCTIONS:
        return 0
    length = 5 if data[at + 1] & EXCEPTION else 5 + data[at + 2]
    return length if length & 1 and _is_frame(data, at, length) else 0


def is_request(data: bytes, at: int) -> bool:
    """Whether a request, or the confirmation of a write, starts at `at`. Either shows a master at work."""
    return at + 1 < len(data) and 1 <= data[at + 1] <= 16 and _is_frame(data, at, REQUEST_LENGTH)


def find_reply(data: bytes, request: bytes) -> "tuple[bytes, bytes]":
    """Returns the reply to `request` without its CRC, or b"" while there is none, and all other bytes.

    One copy of the request is left out of both: many adapters echo what they send.
    """
    echo = data.find(request)
    if echo >= 0:
        data = data[:echo] + data[echo + REQUEST_LENGTH :]
    for at in range(max(echo, 0), len(data) - 4):
        length = answers(request, data, at) and reply_length(data, at)
        # Seven bytes of an echo can pass for a reply, CRC and all.
        if length and (echo >= 0 or not request.startswith(data[at:])):
            return data[at : at + length - 2], data[:at] + data[at + length :]
    return b"", data


def survey(data: bytes) -> "tuple[bool, int]":
    """Returns whether `data` shows a master at work, and how many of its bytes belong to no frame."""
    at = stray = 0
    while at < len(data):
        # Replies go first, because one with a stray zero behind it has the CRC of a request too.
        length = reply_length(data, at)
        if not length:
            if is_request(data, at):
                return True, stray
            stray += 1
        at += length or 1
    return False, stray
