"""The live page, which first says whether the plant is all right. page.html holds its style and script."""

import os
from html import escape
from string import Template

from pvedge_runtime import wording
from pvedge_runtime.outputs.web.chart import curves_chart, days_chart
from pvedge_runtime.outputs.web.details import render_details
from pvedge_runtime.outputs.web.history import PART_PREFIX
from pvedge_runtime.outputs.web.markup import element, table, tiles
from pvedge_runtime.points import GOOD, divide
from pvedge_runtime.record import INTERVAL, POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.outputs.events import Event
    from pvedge_runtime.outputs.latest import Latest
    from pvedge_runtime.outputs.web.history import History

with open(os.path.join(os.path.dirname(__file__), "page.html"), encoding="utf-8") as _file:
    TEMPLATE = Template(_file.read())
_ENERGIES = {
    "produced_kwh": "Produced",
    "lost_kwh": "Lost to faults",
    "gradual_kwh": "Lost gradually",
    "curtailed_kwh": "Curtailed",
}
_UNSEEN_S = 60  # without PV power, after which the last interval's verdict no longer stands
_MOST_EVENTS = 6  # in a list, before it says how many more there are


def render_page(gateway: "Gateway", latest: "Latest", history: "History") -> str:
    page = _Page(gateway, latest, history)
    verdict, reasons = page.verdict()
    return TEMPLATE.substitute(
        plant=escape(gateway.config["plant"]["name"]),
        status=escape(page.status()),
        verdict=verdict,
        headline=escape(wording.verdict_text(verdict, page.scaled("learnt", 100))),
        reasons="".join(element("p", reason + ".") for reason in reasons),
        powers=page.powers(),
        chart=curves_chart(history.points_today(), history.plant_curves, gateway.model.INTERVAL_S),
        energies=page.energies(),
        parts=page.parts(),
        health=page.health(),
        days=days_chart(history.days, page.today),
        past_events=page.past_events(),
        details=render_details(gateway, latest, history),
    )


class _Page:
    def __init__(self, gateway: "Gateway", latest: "Latest", history: "History") -> None:
        self._gateway, self._latest, self._history = gateway, latest, history
        self._fields = {field.name: field for field in gateway.fields}
        self._values = latest.values(INTERVAL, POLL)
        self._now = gateway.board.time_ms() // 1000
        self.today, _ = history.day_and_second(self._now)

    def scaled(self, name: str, factor: int = 1) -> "int | None":
        count = self._values.get(name)
        return None if count is None else divide(count * factor, 10 ** self._fields[name].decimals)

    def status(self) -> str:
        polled = self._latest.time(POLL)
        return (
            "No poll yet, or the clock is not set"
            if polled is None
            else "Last poll " + self._time_text(polled)
        )

    def verdict(self) -> "tuple[str, list[str]]":
        """The monitor's, unless the plant has since gone out of sight; and sentences that explain it."""
        events = sorted(self._history.open_events, key=lambda each: -(each.get("lost_wh") or 0))
        is_losing = any(event["kind"] in wording.LOSSES for event in events)
        doubt = self._doubt()
        verdict = (
            "cannot_tell" if doubt else self._label("verdict") or ("losing" if is_losing else "cannot_tell")
        )
        reasons = [self._event_text(event) for event in events[:_MOST_EVENTS]]
        if len(events) > _MOST_EVENTS:
            reasons.append("%d more events are open" % (len(events) - _MOST_EVENTS))
        if verdict == "learning":
            reasons.append("Until that is done, small losses may go unnoticed")
        elif verdict == "fine" and "irradiance" not in self._fields:
            reasons.append("With no irradiance sensor, a small loss of the whole plant does not show")
        elif verdict == "cannot_tell":
            silent = [each for each in self._gateway.devices if each.state != GOOD and each.detail]
            reasons += [doubt] if doubt and not any(each["kind"] == "no_data" for each in events) else []
            reasons += ["%s: %s" % (each.name, each.detail.rstrip(".")) for each in silent[:_MOST_EVENTS]]
            reasons = reasons or [self._suspicion() or "There are not enough readings to judge the plant"]
        failing = [each.name for each in self._gateway.stages + self._gateway.outputs if each.errors]
        return verdict, reasons + [
            "The gateway has trouble with %s; see the details" % name for name in failing
        ]

    def powers(self) -> str:
        texts = {"Power now": wording.power_text(self.scaled("pv_power"))}
        if "expected" in self._fields and "irradiance" in self._fields:
            # Of the same minutes, or a passing cloud would look like a fault.
            interval, decimals = self._latest.values(INTERVAL), self._fields["expected"].decimals
            minutes = "Last %.3g min" % (self._gateway.model.INTERVAL_S / 60)
            for title, name in ((minutes, "pv_power"), ("Expected", "expected")):
                count = interval.get(name)
                texts[title] = wording.power_text(None if count is None else divide(count, 10**decimals))
        battery = self.scaled("battery_power")
        if "battery_power" in self._fields:
            title = "Battery" + ("" if not battery else " discharging" if battery > 0 else " charging")
            texts[title] = wording.power_text(battery and abs(battery))
        if self.scaled("battery_soc") is not None:
            texts["State of charge"] = "%s %%" % self.scaled("battery_soc")
        return tiles(texts)

    def energies(self) -> str:
        today = self._history.days.get(self.today, {})
        always = [name for name in ("produced_kwh", "lost_kwh") if name in self._fields]
        shown = [name for name in _ENERGIES if name in always or today.get(name)]
        was_silent = any(
            event["kind"] == "no_data"
            and self._history.day_and_second(event.get("end") or self._now)[0] == self.today
            for event in self._history.open_events + self._history.past_events
        )
        caveat = element("p", "Times with no readings are not counted.", "quiet") if was_silent else ""
        return tiles({_ENERGIES[name]: wording.energy_text(today.get(name)) for name in shown}) + caveat

    def health(self) -> str:
        percent = self.scaled("health", 100)
        text = "Health: the plant gives %s %% of its best output in the same light." % percent
        return "" if percent is None else element("p", text)

    def parts(self) -> str:
        points, hours = self._history.points_today(), self._gateway.model.INTERVAL_S / 3600
        rows = []
        for field in self._history.parts:
            name, power = field.name[len(PART_PREFIX) :], self.scaled(field.name)
            means = [max(values[field.name], 0) for _, values in points if field.name in values]
            energy = round(sum(means) * hours) if means else None
            kinds = [each["kind"] for each in self._history.open_events if each.get("part") == name]
            is_silent = power is None and self._label("regime") != "night"
            trouble = ", ".join(map(wording.kind_text, kinds)) or ("No reading" if is_silent else "")
            rows.append((name, wording.power_text(power), wording.energy_text(energy), trouble))
        rows.sort(key=lambda row: not row[-1])
        return (
            element("h2", "Parts") + table(("Part", "Now", "Today", "Trouble"), rows, "amounts parts")
        ) * bool(rows)

    def past_events(self) -> str:
        items = []
        for event in self._history.past_events:
            title = ": ".join(filter(None, (wording.kind_text(event["kind"]), event.get("part"))))
            cost = wording.loss_text(event["lost_wh"]) + " lost" if event.get("lost_wh") else ""
            span = wording.span_text(event, self._gateway.utc_offset_at, self._now)
            evidence = wording.evidence_text(event.get("evidence") or "")
            note = "; ".join(filter(None, (span[:1].upper() + span[1:], evidence)))
            items.append(
                "<li>%s%s%s</li>" % (element("b", title), element("span", cost), element("p", note, "quiet"))
            )
        return (
            '<ul class="events">%s</ul>' % "".join(items) if items else element("p", "None so far.", "quiet")
        )

    def _doubt(self) -> str:
        poll = self._latest.fresh(POLL)
        if not poll and self._latest.age_s(POLL) is not None:
            return "Polling has stopped"
        may_sleep = self._label("regime") == "night" and self._values.get("grid_power", 0) is not None
        if poll and poll.values.get("pv_power") is None and not may_sleep:
            age_s = poll.age_s.get("pv_power")
            if age_s is None or age_s > _UNSEEN_S:
                return "PV power cannot be read"
        if not self._latest.fresh(INTERVAL):
            return "The gateway has just started. It judges the plant at the end of each interval"
        return ""

    def _suspicion(self) -> str:
        """What the monitor has seen, but not for long enough to open an event."""
        values = self._latest.values(INTERVAL)
        for name in ("pv_power", *(field.name for field in self._history.parts)):
            count = values.get(name)
            if count is not None and count <= 0 and self._label("regime") != "night":
                return "%s gives nothing. If that lasts, it is an outage" % (
                    name.partition(".")[2] or "The plant"
                )
        return ""

    def _label(self, name: str) -> str:
        count = self._values.get(name)
        return "" if count is None else self._fields[name].labels[count]

    def _time_text(self, time: int) -> str:
        return wording.time_text(time, self._gateway.utc_offset_at, self._now)

    def _event_text(self, event: "Event") -> str:
        text = wording.event_text(event, self._gateway.utc_offset_at, self._now)
        is_left_out = event["kind"] in wording.LOSSES and event.get("evidence")
        return text + (" (%s)" % wording.evidence_text(event["evidence"]) if is_left_out else "")
