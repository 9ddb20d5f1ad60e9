"""How an array faces the sun. A sensor in the array's plane needs none of this; a horizontal one does."""

from pvedge_runtime.monitor.shares import WHOLE, const, cosine, sine, square_root

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.reference.sun import Sun

IN_PLANE = "in_plane"
# A mounting is a tracker's name, "TILT" in degrees towards the equator, or "TILT,AZIMUTH". An azimuth with a
# sign is a turn from the equator to the west, which holds in both hemispheres.
_FIXED_MOUNTINGS = "20 10 35 50 85 45,-25 45,+25 30,-50 30,+50 30,-90 30,+90"
_ALL_MOUNTINGS = tuple([IN_PLANE] + _FIXED_MOUNTINGS.split() + ["one_axis", "two_axis"])
_MAX_TIMES_DIMMER = const(8)  # Some diffuse light always reaches an array.
_DIFFUSE_LOST_BY_A_WALL = const(4000)  # It sees half of the sky, and the ground reflects a fifth.


def candidates(settings: "Settings") -> "tuple[str, ...]":
    """What the owner's words leave open about the array, as seen from the sensor. The first is assumed."""
    sensor, mounting = settings.get("sensor"), settings.get("mounting")
    if sensor == IN_PLANE:
        return (IN_PLANE,)
    if not mounting:
        return _ALL_MOUNTINGS[1:] + _ALL_MOUNTINGS[:1] if sensor else _ALL_MOUNTINGS
    return (mounting,) if sensor else (IN_PLANE, mounting)


def facing(mounting: str, sun: "Sun") -> int:
    """The share of the sun's beam that the array catches."""
    if mounting == IN_PLANE:
        return sun.up
    if mounting == "two_axis":
        return WHOLE
    if mounting == "one_axis":  # Its axis is level, from north to south.
        return square_root(sun.up * sun.up + sun.west * sun.west)
    degrees, _, azimuth = mounting.partition(",")
    tilt, ahead = 4 * int(degrees), sun.equator
    if azimuth:
        turn = int(azimuth)
        if azimuth[0] not in "+-":
            turn = turn - 180 if sun.is_north else -turn
        ahead = (ahead * cosine(4 * turn) + sun.west * sine(4 * turn)) // WHOLE
    return max(sun.up * cosine(tilt) + ahead * sine(tilt), 0) // WHOLE


def on_array(mounting: str, sun: "Sun", light: int, beam: int) -> int:
    """Of the `light` that the sensor sees. `beam` is the direct part, as it would fall on a facing plane."""
    if mounting == IN_PLANE:
        return light
    diffuse = light - beam * sun.up // WHOLE
    direct = beam and beam * facing(mounting, sun)
    return max((diffuse * _sky_view(mounting) + direct) // WHOLE, light // _MAX_TIMES_DIMMER)


def _sky_view(mounting: str) -> int:
    """The share of the diffuse light that the array catches, with what the ground reflects."""
    tilt = mounting.split(",")[0]
    return (
        WHOLE - _DIFFUSE_LOST_BY_A_WALL * (WHOLE - cosine(4 * int(tilt))) // WHOLE
        if tilt.isdigit()
        else WHOLE
    )
