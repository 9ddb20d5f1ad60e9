"""The logger's set-point: the plant should follow it, and the plant's limit should explain it."""

from pvedge_runtime.monitor.shares import WHOLE, const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.monitor.events import Events

_KEY = "setpoint_mismatch"
_SLACK_SHARE_OF_PEAK = const(500)  # A controller may overshoot by 5 % of the peak.
_MAX_ERROR_OF_EXPECTED = const(1500)  # The expected power may be 15 % too high.
_PROOF_S = const(1800)


def obeys(events: "Events", setpoint: int, power: int, expected: int, peak: int) -> bool:
    most = setpoint + peak * _SLACK_SHARE_OF_PEAK // WHOLE
    is_obeyed = power <= most
    is_needlessly_low = most * WHOLE < expected * (WHOLE - _MAX_ERROR_OF_EXPECTED)
    if events.flag(_KEY, is_needlessly_low or not is_obeyed, _PROOF_S):
        other = "expected %d" % expected if is_obeyed else "delivered %d" % power
        events.announce(_KEY, "the set-point of %d W is below the %s W" % (setpoint, other))
    return is_obeyed
