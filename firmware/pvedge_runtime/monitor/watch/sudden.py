"""A loss so deep that an hour or two prove it. Smaller ones take the daily test."""

from pvedge_runtime.monitor.events import SUDDEN
from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

# Only the shortfall beyond 25 %, and beyond 3 times the hour's scatter, is evidence.
_MIN_SHORTFALL = const(2500)
_SCATTERS_ALLOWED = const(3)
PROOF_S = 1200  # The evidence must add up to this long at full power. At half power that takes 80 minutes.
_MIN_WEIGHT_SHARE = const(3000)  # Where less than 30 % of the peak is due, a shortfall weighs less.
_MAX_MENDED_SHORTFALL = const(1200)  # Only output within 12 % of what is due closes the event.
_MENDING_S = const(36000)  # That takes about a day of sun, so that a fault that returns daily is one event.


def watch_sudden(
    events: "Events", reading: "Reading", allowed: int, peak: int, leeway: int, shortfall: int
) -> int:
    """Returns the joules that its event takes on, with what had gathered before it opened."""
    output, usual = reading.output, reading.usual_w
    due = min(usual, allowed)
    edge = min(usual * (WHOLE - _SCATTERS_ALLOWED * leeway), due * (WHOLE - _MIN_SHORTFALL)) // WHOLE
    if output >= edge and SUDDEN not in events.gauges:
        return 0
    is_open = SUDDEN in events.open
    full_power = max(due, peak * _MIN_WEIGHT_SHARE // WHOLE, 1)
    amount = events.step(PROOF_S) * max(edge - output, -full_power // 2) // full_power
    if is_open and amount <= 0:
        is_mended = output * WHOLE > due * (WHOLE - _MAX_MENDED_SHORTFALL)
        amount = -events.step(_MENDING_S) * due // full_power if is_mended else 0
    elif is_open:  # The fault is back, so the mending starts over.
        events.gauges[SUDDEN]["fill"] = max(events.fill(SUDDEN), WHOLE - amount)
    if events.push(SUDDEN, amount, shortfall):
        return events.announce(SUDDEN, "sudden: %d W, with %d W expected" % (output, due))
    return shortfall if is_open else 0
