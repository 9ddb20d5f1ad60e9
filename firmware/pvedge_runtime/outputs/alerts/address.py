"""One place to send to: how far it has got, when to try again, and how much it may be sent."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.interfaces import Board, Settings

_HOUR_MS = 3600000
_FIRST_RETRY_MS, _LAST_RETRY_MS = 30000, 600000
_LATE_S = 900  # after which a message says when it was written
_MOST_JOINED = 8  # messages in one, to stay within the 4 kB that ntfy and Telegram take


class Address:
    def __init__(self, key: str, start: "Any", target: "Any", sent: int, most_per_hour: int) -> None:
        """`start(target, message, now)` gives a delivery, which has `is_done` and `close`."""
        self.key = key
        self.sent = sent  # the number of the last message that it took
        self.failure = ""
        self.delivery: Any = start(target, None, 0)  # of no message: it shows what would stop a real one
        self._start, self._target = start, target
        self._sending = sent
        self._most_per_hour = most_per_hour
        self._sent_at: list[int] = []  # uptimes, within the last hour
        self._retry_at = self._retry_ms = 0

    def step(self, waiting: "list[Settings]", board: "Board", wait_ms: int) -> bool:
        """Does what can be done within `wait_ms`. True if a message has just been taken."""
        now = board.uptime_ms()
        try:
            if self.delivery and self.delivery.is_done(now, wait_ms):
                self.close()
                self.failure, self._retry_ms = "", 0
                if self._sending > self.sent:
                    self.sent = self._sending
                    self._sent_at.append(now)
                    return True
            if not self.delivery and waiting and waiting[-1]["number"] > self.sent and now >= self._retry_at:
                self._begin([each for each in waiting if each["number"] > self.sent], board)
        except Exception as error:  # a reply can be anything
            self.close()
            self.failure = str(error)
            self._retry_ms = min(2 * self._retry_ms or _FIRST_RETRY_MS, _LAST_RETRY_MS)
            self._retry_at = now + self._retry_ms
        return False

    def close(self) -> None:
        delivery, self.delivery = self.delivery, None
        if delivery:
            delivery.close()

    # linker: overlay
    def _begin(self, due: "list[Settings]", board: "Board") -> None:
        """Messages go singly while the limit allows all of them, and otherwise joined."""
        now = board.uptime_ms()
        self._sent_at = [time for time in self._sent_at if now - time < _HOUR_MS]
        allowed = self._most_per_hour - len(self._sent_at)
        if not allowed:
            self._retry_at = self._sent_at[0] + _HOUR_MS
            return
        due = due[:1] if len(due) <= allowed else due[-_MOST_JOINED:]
        texts = []
        for message in due:
            is_late = board.time_ms() // 1000 - message["time"] > _LATE_S
            texts.append(message["text"] + ("\n(%s)" % message["written"] if is_late else ""))
        skipped = due[0]["number"] - self.sent - 1
        if skipped:
            texts.append("Earlier messages left out: %d. The gateway's log has every event." % skipped)
        self._sending = due[-1]["number"]
        message = {"title": due[-1]["title"], "type": due[-1]["type"], "text": "\n\n".join(texts)}
        self.delivery = self._start(self._target, message, now)
