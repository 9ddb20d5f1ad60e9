"""What stands in for a point that has no value: another register, or 0 for equipment at rest."""

from pvedge_runtime.points import GOOD, ZERO

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.modbus.device import Device
    from pvedge_runtime.points import Point


def fill_in(device: "Device", point: "Point", now: int) -> None:
    """Raises ReadError if the device falls silent."""
    spec, quality = point.spec, point.quality
    if "otherwise" in spec and quality in ("unavailable", "out_of_range", "refused"):
        other = device.read_apart(spec["otherwise"])
        # Firmware that has the first register may only be filling the other with zeros.
        if other.quality == GOOD and (other.value[0] or quality == "refused"):
            point.take(other.value, now)
    if point.quality not in ("unavailable", "out_of_range"):
        return
    state = device.read_apart(spec["state"]) if spec.get("state") else None
    if state and state.quality == GOOD:
        if state.means_asleep():
            point.take(ZERO, now)
    elif "optional" in spec:
        point.take(ZERO, now)
