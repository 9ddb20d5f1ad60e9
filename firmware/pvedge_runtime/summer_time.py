"""A time zone's UTC offset, looked up in a table that the workstation wrote. A device has no zone data."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings

# "changes" holds one entry for each change, oldest first, in hexadecimal: the Unix minute from which an
# offset holds, then one digit for its place in "offsets_s". As text it takes a tenth of a list's heap.
ENTRY_DIGITS = 8


def offset_at(zone: "Settings", time: int) -> int:
    changes, minute = zone["changes"], time // 60
    low, high = 0, len(changes) // ENTRY_DIGITS
    while high - low > 1:
        middle = (low + high) // 2
        if int(changes[ENTRY_DIGITS * middle : ENTRY_DIGITS * (middle + 1) - 1], 16) <= minute:
            low = middle
        else:
            high = middle
    return zone["offsets_s"][int(changes[ENTRY_DIGITS * (low + 1) - 1], 16)]
