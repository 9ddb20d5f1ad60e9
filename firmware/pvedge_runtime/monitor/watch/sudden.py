"""A loss so deep that an hour or two prove it. Smaller ones take the daily test."""

from pvedge_runtime.monitor.reference.steps import SUDDEN
from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events
    from pvedge_runtime.monitor.reading import Reading

_LEAST_SHORT = const(2500)  # 25 %; a smaller shortfall counts for nothing here
PROOF_S = 1200  # of no output at all beyond that; at half power, 80 minutes
_SCATTERS = const(3)  # times the hour's scatter, if that is more
_DIM = const(3000)  # 30 % of the peak; where less is due, a shortfall weighs less
_MENDED = const(1200)  # 12 %; only output this near to what is due closes the event
_MENDING_S = const(36000)  # about a day of it, so that a fault that returns daily is one event


def watch_sudden(
    events: "Events", reading: "Reading", allowed: int, peak: int, leeway: int, shortfall: int
) -> int:
    """Returns the joules that its event takes on, with what had gathered before it opened."""
    output, due = reading.output, min(reading.potential, allowed)
    edge = min(reading.potential * (WHOLE - _SCATTERS * leeway), due * (WHOLE - _LEAST_SHORT)) // WHOLE
    is_open = SUDDEN in events.open
    if output >= edge and SUDDEN not in events.gauges:
        return 0
    scale = max(due, peak * _DIM // WHOLE, 1)
    amount = events.step(PROOF_S) * max(edge - output, -scale // 2) // scale
    if is_open and amount <= 0:
        amount = -events.step(_MENDING_S) * due // scale if output * WHOLE > due * (WHOLE - _MENDED) else 0
    elif is_open:
        events.gauges[SUDDEN]["fill"] = max(events.fill(SUDDEN), WHOLE - amount)  # it is back
    if events.push(SUDDEN, amount, shortfall):
        return events.announce(SUDDEN, "sudden: %d W, with %d W expected" % (output, due))
    return shortfall if is_open else 0
