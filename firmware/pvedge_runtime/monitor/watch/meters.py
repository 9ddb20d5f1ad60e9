"""The balance of the meters: load = PV + grid + battery."""

from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_KEY = "meter_mismatch"
MIN_BASE_SHARE = 2500  # A gap is measured against the largest power, and at least 25 % of the peak.
_DEFAULT_MAX_GAP = const(800)  # 8 %, where no model says how well the meters agree.
_PROOF_S = const(3600)
_MENDING_S = const(36000)  # About a day of sun, so that an unmetered battery is one event and not one a day.


def watch_meters(
    events: "Events", reading: "Reading", battery: "int | None", peak: int, max_gap: "int | None"
) -> None:
    """`max_gap` is the share by which the meters may differ."""
    load, power, grid = reading.load_power, reading.pv_power, reading.grid_power
    if load is None or power is None or grid is None or battery is None:
        return
    gap, min_base = load - power - grid - battery, peak * MIN_BASE_SHARE // WHOLE
    is_off = abs(gap) * WHOLE > (max_gap or _DEFAULT_MAX_GAP) * max(load, power, min_base, abs(battery))
    if is_off or _KEY not in events.open:
        if events.flag(_KEY, is_off, _PROOF_S):
            events.announce(_KEY, "load differs from its sources by %d W" % gap)
    elif power > min_base:  # In the dark, a wrong PV meter only seems cured.
        events.push(_KEY, -events.step(_MENDING_S))
