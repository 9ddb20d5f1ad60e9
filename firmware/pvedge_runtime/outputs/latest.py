"""The newest record of each kind, for outputs that show the present. An old record shows nothing."""

from pvedge_runtime.record import INTERVAL, POLL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Record

_GRACE_S = 60  # for polls that wait out time-outs


class Latest:
    def __init__(self, gateway: "Gateway") -> None:
        self.stale_after_s = {
            POLL: 2 * gateway.config["poll_s"] + _GRACE_S,
            INTERVAL: 2 * gateway.model.INTERVAL_S + _GRACE_S,
        }
        self._board = gateway.board
        self._records: dict[str, tuple[Record, int]] = {}  # with the uptime at which each came

    def add(self, record: "Record") -> None:
        self._records[record.kind] = (record, self._board.uptime_ms())

    def age_s(self, kind: str) -> "int | None":
        return (self._board.uptime_ms() - self._records[kind][1]) // 1000 if kind in self._records else None

    def time(self, kind: str) -> "int | None":
        """Of the newest record, however old; None if it has no date."""
        record = self._records[kind][0] if kind in self._records else None
        return record.time if record and record.clock_set else None

    def fresh(self, kind: str) -> "Record | None":
        age = self.age_s(kind)
        return None if age is None or age > self.stale_after_s[kind] else self._records[kind][0]

    def values(self, *kinds: str) -> "dict[str, int | None]":
        """Of the fresh records among `kinds`. A later kind overrides, even with a missing value."""
        values: dict[str, int | None] = {}
        for kind in kinds:
            record = self.fresh(kind)
            if record:
                values.update(record.values)
        return values
