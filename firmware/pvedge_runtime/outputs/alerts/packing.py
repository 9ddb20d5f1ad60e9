"""Fits waiting messages to a service's size: short ones are joined, and a long one is sent in pieces."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

    # The number of the last message that was taken whole, and the bytes that were taken of the next.
    Place = tuple[int, int]

NAME_LETTERS = 20  # of the plant's name, where a text must stay short
_LATE_S = 900  # after which a message says when it was written
_LEAST_PIECE_BYTES = 16
_BETWEEN = "\n\n"
_CONTINUATION_MASK, _CONTINUATION = 0xC0, 0x80  # in UTF-8, of each byte of a letter but its first


def pack(
    due: "list[Settings]", place: "Place", most_bytes: int, by_line: bool, plant: str, now: int
) -> "tuple[Settings, Place]":
    """The next message to send, and the place after it. `due` are the messages that follow `place`."""
    texts: list[str] = []
    sent, taken = place
    for message in due:
        before = "%s, continued: " % plant[:NAME_LETTERS] if taken else ""
        after = "\n(%s)" % message["written"] if now - message["time"] > _LATE_S else ""
        rest = message["text"].encode()[taken:]
        room = most_bytes - len((_BETWEEN.join(texts + [before]) + after).encode())
        if message["number"] != sent + 1 or (texts and (by_line or len(rest) > room)):
            break
        if by_line and b"\n" in rest:
            room = min(room, rest.find(b"\n") + 1)
        size = _cut(rest, max(room, _LEAST_PIECE_BYTES))
        texts.append(before + rest[:size].decode().strip() + after)
        last = message
        if size < len(rest):
            taken += size
            break
        sent, taken = sent + 1, 0
    return {"title": last["title"], "type": last["type"], "text": _BETWEEN.join(texts)}, (sent, taken)


def _cut(text: bytes, room: int) -> int:
    """The length of the first piece. It ends with a line if it can, or else with a word or a letter."""
    if len(text) <= room:
        return len(text)
    for gap in (b"\n", b" "):
        end = text.rfind(gap, 1, room)
        if end > 0:
            return end + 1
    while text[room] & _CONTINUATION_MASK == _CONTINUATION:
        room -= 1
    return room
