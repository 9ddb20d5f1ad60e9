"""What is worth a message: each event once as it opens and once as it closes, and the day's summary."""

from pvedge_runtime.outputs.alerts.writer import Writer
from pvedge_runtime.outputs.events import identity, is_event, open_events

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.events import Event
    from pvedge_runtime.record import Record

_DAY_S = 86400
_COVERS_ALL = ("outage", "no_data")  # of the whole plant, these explain whatever is wrong with a part
_SETTLING_S = 1800  # after an event of the whole plant, for those of its parts to close too


class News:
    def __init__(
        self, settings: "Settings", gateway: "Gateway", told: "list[str]", summary_day: "int | None"
    ) -> None:
        self.told = told  # the identities of open events that have had their message
        self.summary_day = summary_day  # the last that was summed up, counted from 1970
        self.has_changed = False
        self._settings, self._gateway = settings, gateway
        self._open: list[Event] = []
        self._whole_plant_at: dict[str, int] = {}  # by kind, when one was last open

    # linker: overlay
    def messages(self, record: "Record") -> "list[Settings]":
        """At most one for all the events of an interval, and the summary."""
        self._open = open_events(self._gateway, self._open, record.events)
        closed = [event for event in record.events if is_event(event) and event["state"] == "closed"]
        for event in self._open + closed:
            if not event.get("part"):
                self._whole_plant_at[event["kind"]] = record.time
        news = [each for each in closed if identity(each) in self.told or self._is_news(each, record.time)]
        news += [
            each
            for each in self._open
            if identity(each) not in self.told and self._is_news(each, record.time)
        ]
        is_summary_due = self._take_summary(record)
        if not (news or is_summary_due):
            return []
        self.told = [identity(each) for each in self._open if identity(each) in self.told or each in news]
        self.has_changed = True
        writer = Writer(self._gateway, record)
        messages = [writer.about(news)] if news else []
        return messages + ([writer.summary(self._open)] if is_summary_due else [])

    def _is_news(self, event: "Event", time: int) -> bool:
        """An event of a part is not, while one of the whole plant explains it."""
        for kind, open_at in self._whole_plant_at.items() if event.get("part") else ():
            explains = (kind in _COVERS_ALL or kind == event["kind"]) and kind not in self._settings["mute"]
            if explains and abs(time - open_at) < _SETTLING_S:
                return False
        return event["kind"] not in self._settings["mute"]

    def _take_summary(self, record: "Record") -> bool:
        at = self._settings.get("summary_at")
        if not (at and record.clock_set):
            return False
        day, second = divmod(record.time + record.utc_offset_s, _DAY_S)
        end = second + self._gateway.model.INTERVAL_S
        if day == self.summary_day or end < 3600 * int(at[:2]) + 60 * int(at[3:]):
            return False
        self.summary_day = day
        return True
