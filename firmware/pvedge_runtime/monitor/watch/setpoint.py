"""The logger's set-point: the plant should follow it, and the plant's limit should explain it."""

from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_KEY = "setpoint_mismatch"
_SLACK = const(500)  # 5 % of the peak
_DOUBT = const(1500)  # 15 % of what is expected
_WITHIN_S = const(1800)


def obeys(events: "Events", setpoint: int, power: int, expected: int, peak: int) -> bool:
    most = setpoint + peak * _SLACK // WHOLE
    is_obeyed = power <= most
    if events.flag(_KEY, not is_obeyed or most * WHOLE < expected * (WHOLE - _DOUBT), _WITHIN_S):
        other = "expected %d" % expected if is_obeyed else "delivered %d" % power
        events.announce(_KEY, "the set-point of %d W is below the %s W" % (setpoint, other))
    return is_obeyed
