"""One place to send to: how far it has got, when to try again, and how much it may be sent.

A refusal does not say whether the address or the message is at fault. So each one makes the next try shorter.
If even one line is refused, a notice is sent in its place. Only an address that takes the notice, and then
refuses the line once more, has that line passed over.
"""

from pvedge_runtime.outputs.alerts.packing import NAME_LETTERS, pack
from pvedge_runtime.outputs.alerts.plain_http import ABOUT_CONTENT, QUOTA

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.outputs.alerts.outbox import Outbox
    from pvedge_runtime.outputs.alerts.packing import Place

_HOUR_MS = 3600000
_FIRST_RETRY_MS, _LAST_RETRY_MS = 30000, 600000
_LONGEST_QUOTA_S = 86400
_UNAVAILABLE = (502, 503, 504)  # with these the service has not seen the message
_SHORTEST_BYTES = 160  # an SMS, which any service takes
_MOST_HALVINGS = 4
_REFUSALS_PER_HALVING = 6  # which is an hour of them; one that is about the content counts for as many
_REFUSED = "The service refuses a message. If it does not follow, see the gateway's log"
_LEFT_OUT = "Earlier messages left out: %d. The gateway's log has every event"


class Address:
    def __init__(
        self, key: str, start: "Any", target: "Any", place: "Place", most_per_hour: int, most_bytes: int
    ) -> None:
        """`start(target, message, now)` gives a delivery, such as a Request."""
        self.key = key
        self.sent, self.taken = self._sending = place
        self.failure = ""
        self.delivery: Any = start(target, None, 0)  # of no message: it shows what would stop a real one
        self._start, self._target = start, target
        self._most_per_hour, self._most_bytes = most_per_hour, most_bytes
        self._sent_at: list[int] = []  # uptimes, within the last hour
        self._retry_at = self._retry_ms = self._refusals = 0
        self._has_taken_notice = self._is_over_quota = False

    def step(self, outbox: "Outbox", gateway: "Gateway", wait_ms: int) -> bool:
        """Does what can be done within `wait_ms`. True if its place has moved."""
        now, delivery = gateway.board.uptime_ms(), self.delivery
        try:
            if delivery and delivery.is_done(now, wait_ms):
                return self._succeeded(outbox, now)
            if not delivery and outbox.count > self.sent and now >= self._retry_at:
                self._begin(outbox, gateway, now)
        except Exception as error:  # a reply can be anything
            self.close()
            self.failure = str(error)
            self._retry_ms = min(2 * self._retry_ms or _FIRST_RETRY_MS, _HOUR_MS)
            self._retry_at = now + min(self._retry_ms, _LAST_RETRY_MS)
            if delivery and delivery.refusal is not None:
                return self._refused(delivery, gateway, now)
        return False

    def close(self) -> None:
        delivery, self.delivery = self.delivery, None
        if delivery:
            delivery.close()

    # linker: overlay
    def _begin(self, outbox: "Outbox", gateway: "Gateway", now: int) -> None:
        """Messages go singly while the limits allow all of them, and otherwise joined."""
        self._sent_at = [time for time in self._sent_at if now - time < _HOUR_MS]
        allowed = self._most_per_hour - len(self._sent_at)
        if not allowed:
            self._retry_at = self._sent_at[0] + _HOUR_MS
            return
        halvings, plant = self._refusals // _REFUSALS_PER_HALVING, gateway.config["plant"]["name"]
        size = max(self._most_bytes >> halvings, min(self._most_bytes, _SHORTEST_BYTES))
        due = outbox.following(self.sent, size)
        lost = (due[0]["number"] - 1 if due else outbox.count) - self.sent
        if self._is_notice_due():
            message, self._sending = _notice(plant, _REFUSED), (self.sent, self.taken)
        elif lost:
            message, self._sending = _notice(plant, _LEFT_OUT % lost), (self.sent + lost, 0)
        else:
            is_crowded = outbox.count - self.sent > allowed or self._is_over_quota
            due, place = due if is_crowded else due[:1], (self.sent, self.taken)
            time = gateway.board.time_ms() // 1000
            message, self._sending = pack(due, place, size, halvings >= _MOST_HALVINGS, plant, time)
        self.delivery = self._start(self._target, message, now)

    def _is_notice_due(self) -> bool:
        return self._refusals // _REFUSALS_PER_HALVING > _MOST_HALVINGS and not self._has_taken_notice

    # linker: overlay
    def _succeeded(self, outbox: "Outbox", now: int) -> bool:
        self.close()
        if self._is_notice_due():
            self._has_taken_notice = True
        elif self._sending == (self.sent, self.taken):  # the first delivery, which had no message
            return False
        else:
            self._move_on()
        self._sent_at.append(now)
        self._is_over_quota = self._is_over_quota and outbox.count > self.sent
        return True

    # linker: overlay
    def _refused(self, delivery: "Any", gateway: "Gateway", now: int) -> bool:
        if delivery.refusal == QUOTA:
            self._is_over_quota = True
            self._retry_at = now + max(self._retry_ms, 1000 * min(delivery.retry_after_s, _LONGEST_QUOTA_S))
        elif delivery.refusal in _UNAVAILABLE:
            pass
        elif self._has_taken_notice:
            gateway.board.log("alerts pass over a line that is always " + self.failure)
            self._move_on()
            return True
        elif self._is_notice_due():  # it takes nothing, so the message is not at fault
            self._refusals = 0
        else:
            self._refusals += _REFUSALS_PER_HALVING if delivery.refusal in ABOUT_CONTENT else 1
        return False

    def _move_on(self) -> None:
        self.sent, self.taken = self._sending
        self.failure, self._has_taken_notice = "", False
        self._retry_ms = self._refusals = 0


def _notice(plant: str, text: str) -> "Settings":
    return {"title": plant + ": Alerts", "type": "warning", "text": "%s: %s" % (plant[:NAME_LETTERS], text)}
