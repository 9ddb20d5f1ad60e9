"""What is worth a message: each event once as it opens and once as it closes, and the day's summary."""

from pvedge_runtime.outputs.alerts.writer import MONITOR_STOPPED, Writer
from pvedge_runtime.outputs.events import identity, is_event

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.alerts.outbox import Outbox
    from pvedge_runtime.outputs.events import Event
    from pvedge_runtime.record import Record

_DAY_S = 86400
_MOST_UNLISTED = 16  # open events to remember of a user's stage, which may never close them
_COVERS_ALL = ("outage", "no_data")  # of the whole plant, these explain whatever is wrong with a part
_SETTLING_S = 1800  # after an event of the whole plant, for those of its parts to close too


class News:
    def __init__(
        self, settings: "Settings", gateway: "Gateway", told: "dict[str, bool]", summary_day: "int | None"
    ) -> None:
        # By the identity of each open event that has had its message: whether a stage listed it.
        self.told = told
        self.summary_day = summary_day  # the last that was summed up, counted from 1970
        self.has_changed = False
        self.monitor_fault = _monitor_fault(gateway)  # why the plant is not watched, if it is not
        self._settings, self._gateway = settings, gateway
        self._whole_plant_at: dict[str, int] = {}  # by kind, when one was last open

    # linker: overlay
    def report(self, record: "Record", outbox: "Outbox") -> None:
        """Writes at most one message for all the events of an interval, and the summary."""
        self.monitor_fault = "" if record.values.get("verdict") is not None else _monitor_fault(self._gateway)
        if not self._settings["urls"]:
            return
        announced = {identity(each): each for each in record.events if is_event(each)}
        listed = self._listed(record.time)
        events = list(announced.values()) + [each for key, each in listed.items() if key not in announced]
        for event in events:
            if not event.get("part"):
                self._whole_plant_at[event["kind"]] = record.time
        told = dict(self.told)  # which changes only once the messages are written, since that can fail
        news = self._take_news(told, events, listed, record.time) + self._take_gone(told, listed)
        summary_day = self._summary_day(record)
        if not news and summary_day == self.summary_day:
            return
        writer = Writer(self._gateway, record)
        messages = [writer.about(news)] if news else []
        if summary_day != self.summary_day:
            messages.append(writer.summary([each for each in events if each["state"] == "open"]))
        for message in messages:
            outbox.put(message)
        self.told, self.summary_day, self.has_changed = told, summary_day, True

    def _listed(self, time: int) -> "dict[str, Event]":
        """The open events by their identities, with one for a monitor that has stopped."""
        events = [each for stage in self._gateway.stages for each in stage.call("open_events") or ()]
        if self.monitor_fault:
            told = [_event_of(key) for key in self.told if key.startswith(MONITOR_STOPPED)]
            start = told[0]["start"] if told else time
            events.append(
                {"kind": MONITOR_STOPPED, "state": "open", "start": start, "evidence": self.monitor_fault}
            )
        return {identity(each): each for each in events}

    def _take_news(
        self, told: "dict[str, bool]", events: "list[Event]", listed: "dict[str, Event]", time: int
    ) -> "list[Event]":
        news = []
        for event in events:
            key = identity(event)
            if event["state"] == "closed":
                if told.pop(key, None) is not None or self._is_news(event, time):
                    news.append(event)
            elif key not in told and self._is_news(event, time):
                unlisted = [each for each in told if not told[each]]
                if len(unlisted) >= _MOST_UNLISTED:
                    del told[min(unlisted)]
                told[key] = key in listed
                news.append(event)
        return news

    def _take_gone(self, told: "dict[str, bool]", listed: "dict[str, Event]") -> "list[Event]":
        """Those that closed unheard, as while this output was stopped or the power failed."""
        if self.monitor_fault or any(["open_events" in stage.errors for stage in self._gateway.stages]):
            return []  # the list is not whole
        gone = [key for key in told if told[key] and key not in listed]
        for key in gone:
            del told[key]
        return [_event_of(key) for key in gone]

    def _is_news(self, event: "Event", time: int) -> bool:
        """An event of a part is not, while one of the whole plant explains it."""
        for kind, open_at in self._whole_plant_at.items() if event.get("part") else ():
            explains = (kind in _COVERS_ALL or kind == event["kind"]) and kind not in self._settings["mute"]
            if explains and abs(time - open_at) < _SETTLING_S:
                return False
        return event["kind"] not in self._settings["mute"]

    def _summary_day(self, record: "Record") -> "int | None":
        """The last day whose summary is due."""
        at = self._settings.get("summary_at")
        if not (at and record.clock_set):
            return self.summary_day
        day, second = divmod(record.time + record.utc_offset_s, _DAY_S)
        end = second + self._gateway.model.INTERVAL_S
        return day if end >= 3600 * int(at[:2]) + 60 * int(at[3:]) else self.summary_day


def _monitor_fault(gateway: "Gateway") -> str:
    errors = [error for stage in gateway.stages if stage.name == "monitor" for error in stage.errors.values()]
    return errors[0] if errors else ""


def _event_of(key: str) -> "Event":
    """As much as an identity tells of an event that has gone."""
    kind, start, part = key.split(" ", 2)
    return {"kind": kind, "state": "gone", "start": int(start), "part": part}
