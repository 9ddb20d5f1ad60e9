"""The packets of MQTT 3.1.1 that publishing and subscribing share."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

CONNACK, PUBLISH, PINGREQ = 0x20, 0x30, 0xC0
KEEP_ALIVE_S = 60
_CONNECT = 0x10
_CLEAN_SESSION, _RETAINED_WILL, _PASSWORD, _USERNAME = 0x02, 0x2C, 0x40, 0x80
_REFUSALS = {2: "check id", 4: "check username and password", 5: "check username and password"}


def refusal(code: int) -> str:
    return "refused with code %d; %s" % (code, _REFUSALS.get(code, "see its log"))


def string(text: str) -> bytes:
    data = text.encode()
    return struct.pack(">H", len(data)) + data


def packet(first: int, body: bytes) -> bytes:
    head, length = [first], len(body)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes(head + [length]) + body


def connect_packet(settings: "Settings", name: str, will: "tuple[str, ...]") -> bytes:
    """`will` is its topic and its message, or empty."""
    flags, texts = _CLEAN_SESSION | (_RETAINED_WILL if will else 0), [name] + list(will)
    for key, flag in (("username", _USERNAME), ("password", _PASSWORD)):
        if key in settings:
            flags |= flag
            texts.append(settings[key])
    head = string("MQTT") + struct.pack(">BBH", 4, flags, KEEP_ALIVE_S)
    return packet(_CONNECT, head + b"".join([string(text) for text in texts]))
