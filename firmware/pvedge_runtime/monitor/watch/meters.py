"""The balance of the meters: load = PV + grid + battery."""

from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_KEY = "meter_mismatch"
_DIM = const(2500)  # 25 % of the peak; a gap at less power is measured against this
_SHARE = const(800)  # 8 %, where no model says how well they agree
_WITHIN_S = const(3600)
_MENDED_S = const(36000)  # about a day of sun, so that an unmetered battery is one event and not one a day


def watch_meters(
    events: "Events", reading: "Reading", battery: "int | None", peak: int, share: "int | None"
) -> None:
    """`share` is by how much the meters may differ."""
    load, power, grid = reading.load_power, reading.pv_power, reading.grid_power
    if load is None or power is None or grid is None or battery is None:
        return
    gap, dim = load - power - grid - battery, peak * _DIM // WHOLE
    is_off = abs(gap) * WHOLE > (share or _SHARE) * max(load, power, dim, abs(battery))
    if is_off or _KEY not in events.open:
        if events.flag(_KEY, is_off, _WITHIN_S):
            events.announce(_KEY, "load differs from its sources by %d W" % gap)
    elif power > dim:  # in the dark a wrong PV meter seems cured
        events.push(_KEY, -events.step(_MENDED_S))
