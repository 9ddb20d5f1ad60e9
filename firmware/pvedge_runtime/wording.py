"""Events, verdicts and amounts in plain words, alike on a phone, the page, the console and in reports."""

from pvedge_runtime.points import divide
from pvedge_runtime.text import decimal_text, local_time_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    OffsetAt = Callable[[int], int]  # the plant's UTC offset in seconds, at a Unix time

LOSSES = ("outage", "underperformance", "gradual_loss")  # the kinds of event that cost energy
_DAY_S = 86400
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
# By kind: the title, what is said while it is open, and once it has closed.
_EVENTS = {
    "outage": (
        "Outage",
        "{who} has given nothing {when}",
        "{who} is producing again; it gave nothing {when}",
    ),
    "underperformance": (
        "Low output",
        "{who} has given less than it should {when}",
        "{who} is back to normal; it gave less than it should {when}",
    ),
    "gradual_loss": (
        "Gradual loss",
        "{who} may need cleaning or inspection: its output has slowly fallen {when}",
        "{who} has recovered from a gradual loss that lasted {when}",
    ),
    "no_data": (
        "No data",
        "{who} has sent no readings {when}",
        "{who} can be read again; it was silent {when}",
    ),
    "meter_mismatch": (
        "Meters disagree",
        "The meters{of} have disagreed {when}",
        "The meters{of} agree again; they differed {when}",
    ),
    "export_above_limit": (
        "Above the limit",
        "{who} has been above its power limit {when}",
        "{who} keeps to its power limit again; it was above it {when}",
    ),
    "stuck_sensor": (
        "Stuck sensor",
        "A sensor{of} has been stuck {when}",
        "A sensor{of} works again; it was stuck {when}",
    ),
    "implausible_sensor": (
        "Implausible sensor",
        "A sensor{of} has given implausible readings {when}",
        "A sensor{of} works again; its readings were implausible {when}",
    ),
    "out_of_range": (
        "Unfamiliar conditions",
        "Readings{of} have been far from those that the model was trained on {when}",
        "Readings{of} are familiar to the model again; they were far from its training {when}",
    ),
    "setpoint_mismatch": (
        "Set-point mismatch",
        "The power set-point{of} has not matched the output or the limit {when}",
        "The power set-point{of} is in order again; it did not match {when}",
    ),
}
KINDS = tuple(_EVENTS)
_OTHER_EVENT = ("", "{title}{of} {when}", "{title}{of} is over; it lasted {when}")  # of a user's own stage
# The remarks with which the monitor withdraws an event, whose cost then counts for nothing.
FALSE_ALARMS = (
    "the sun's geometry explains it",
    "the earlier readings were misleading",
    "the irradiance sensor was at fault",
)
# By the remark that ends its evidence, what is said of an event that the monitor closed with no recovery.
_UNMENDED = {
    "it has not recovered, and is now the usual level": (
        "{who} has not recovered; the lower output that it gave {when} now counts as usual"
    ),
    "accepted": "{title}{of} {when} is closed, because the plant's output now counts as normal",
    "it is no longer watched": "{title}{of} {when} is no longer watched, and may not be over",
    "the readings now come from another source": (
        "{title}{of} {when} is closed, because the readings now come from another source"
    ),
}
_WITHDRAWN = "{title}{of} {when} was a false alarm: "
_VERDICTS = {
    "fine": "The plant is fine",
    "losing": "The plant is losing production",
    "learning": "Still learning the plant",
}


def power_text(watts: "int | None") -> str:
    """Such as "850 W", "31.5 kW" or "3.4 MW"."""
    return _amount_text(watts, "W", 100)


def energy_text(watt_hours: "int | None") -> str:
    return "0 kWh" if watt_hours == 0 else _amount_text(watt_hours, "Wh", 100)


def _amount_text(amount: "int | None", unit: str, whole_from: int) -> str:
    """With one decimal while the number is below `whole_from`."""
    if amount is None:
        return "unknown"
    size, prefix = 1, ""
    for larger in "kMGT":
        if abs(divide(amount, size)) < 1000:
            break
        size, prefix = 1000 * size, larger
    tenths = divide(10 * amount, size)
    if tenths % 10 and abs(tenths) < 10 * whole_from:
        return "%s %s%s" % (decimal_text(tenths, 1), prefix, unit)
    return "%d %s%s" % (divide(amount, size), prefix, unit)


def loss_text(watt_hours: int) -> str:
    """A loss is an estimate, so it gets fewer digits: "about 14 kWh"."""
    return "about " + _amount_text(watt_hours, "Wh", 10)


def date_text(time: int, offset_at: "OffsetAt", now: "int | None" = None) -> str:
    """Such as "3 Jun 2025". The year is left out if it is that of `now`."""
    stamp = local_time_text(time, offset_at(time))
    month = 3 * int(stamp[5:7])
    date = "%d %s" % (int(stamp[8:10]), _MONTHS[month - 3 : month])
    is_this_year = now is not None and local_time_text(now, offset_at(now))[:4] == stamp[:4]
    return date if is_this_year else "%s %s" % (date, stamp[:4])


def time_text(time: int, offset_at: "OffsetAt", now: "int | None" = None) -> str:
    """On the plant's clock: "09:15" on the day of `now`, and otherwise with the date before it."""
    clock = local_time_text(time, offset_at(time))[11:16]
    if now is not None and (time + offset_at(time)) // _DAY_S == (now + offset_at(now)) // _DAY_S:
        return clock
    return "%s %s" % (date_text(time, offset_at, now), clock)


def span_text(event: "dict[str, Any]", offset_at: "OffsetAt", now: "int | None" = None) -> str:
    """Such as "since 09:15", or "from 3 Jun 09:15 to 11:40"."""
    start, end = event["start"], event.get("end")
    began = time_text(start, offset_at, now)
    return "since " + began if end is None else "from %s to %s" % (began, time_text(end, offset_at, start))


def kind_text(kind: str) -> str:
    """A short title, as for a table."""
    return _EVENTS[kind][0] if kind in _EVENTS else kind[:1].upper() + kind[1:].replace("_", " ")


def unmended_remark(event: "dict[str, Any]") -> str:
    """Why an event was closed although its fault was not seen to end; empty for any other."""
    remark = (event.get("evidence") or "").split("; ")[-1]
    return remark if event.get("end") is not None and (remark in _UNMENDED or remark in FALSE_ALARMS) else ""


def evidence_text(evidence: str) -> str:
    """The monitor's, with "17116 W" as "17.1 kW"."""
    words: list[str] = []
    for word in evidence.split(" "):
        if word.rstrip(",;") == "W" and words and words[-1].lstrip("-").isdigit():
            word = power_text(int(words.pop())) + word[1:]
        words.append(word)
    return " ".join(words)


def event_text(event: "dict[str, Any]", offset_at: "OffsetAt", now: "int | None" = None) -> str:
    """One sentence with no full stop. It is about an open event if `end` is null."""
    kind, part, end = event["kind"], event.get("part"), event.get("end")
    _, while_open, once_closed = _EVENTS.get(kind, _OTHER_EVENT)
    when, remark = span_text(event, offset_at, now), unmended_remark(event)
    if remark in FALSE_ALARMS:
        once_closed = _WITHDRAWN + remark
    text = (while_open if end is None else _UNMENDED.get(remark, once_closed)).format(
        who=part or "The plant", of=" of " + part if part else "", when=when, title=kind_text(kind)
    )
    if (event.get("lost_wh") or 0) > 0 and remark not in FALSE_ALARMS:
        text += ", %s lost%s" % (loss_text(event["lost_wh"]), " so far" if end is None else "")
    if kind not in LOSSES and event.get("evidence"):  # which names the sensor or the device
        text += " (%s)" % evidence_text(event["evidence"])
    if end is None and event.get("device_state"):
        text += "; " + event["device_state"]
    return text


def verdict_text(verdict: "str | None", learnt_percent: "int | None" = None) -> str:
    """`verdict` is a label of the field `verdict`. Having none is never worded as being fine."""
    text = _VERDICTS.get(verdict or "", "Cannot tell how the plant is doing")
    if verdict == "learning" and learnt_percent is not None:
        return "%s: %d %% done" % (text, learnt_percent)
    return text


def why_it_cannot_tell(values: "dict[str, Any]", open_kinds: "list[str]") -> str:
    """For an interval with the verdict `cannot_tell`. `values` has a key for each channel that there is."""
    if values.get("pv_power") is None:
        return "PV power cannot be read"
    if "no_data" in open_kinds:
        return "readings are missing, or have only just returned"
    if "stuck_sensor" in open_kinds or "implausible_sensor" in open_kinds:
        return "a sensor gives readings that cannot be trusted"
    for name in ("irradiance", "grid_power", "load_power", "battery_power"):
        if values.get(name, 0) is None:
            return "%s cannot be read" % name
    if values.get("verdict") is None:
        return "the gateway gives no verdict"
    if "irradiance" in values:
        return "a reading is in doubt, or an outage may have begun"
    return "the plant is not reaching full power, and with no irradiance sensor the weather explains that too"
