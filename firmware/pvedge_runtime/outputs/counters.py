"""The monitor's daily energies as counters that only rise: today's, and the total since the first start.

The monitor saves about hourly, so its figures fall back after a power cut. These add up their rises, and are
saved at each one.
"""

from pvedge_runtime.outputs.state_file import load_state, save_state
from pvedge_runtime.points import divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.record import Record

VERSION = 1
ENERGIES = ("produced_kwh", "curtailed_kwh", "lost_kwh", "gradual_kwh")


class Counters:
    """Each of `total`, `today` and `_seen` lists Wh in the order of ENERGIES."""

    def __init__(self, gateway: "Gateway", file_name: str) -> None:
        self._gateway, self._file_name = gateway, file_name
        state = load_state(gateway.board, file_name, VERSION)
        self.total, self.today, self._seen = [
            state.get(key, [0] * len(ENERGIES)) for key in ("total", "today", "seen")
        ]
        self._day = state.get("day")  # on the plant's clock, counted from 1970; None while that is not set
        self._has_restarted = bool(state)
        self._next_time = 0  # of the interval that would follow on

    # linker: overlay
    def add(self, record: "Record") -> None:
        """Takes an interval record. It is counted even if saving raises OSError."""
        day = (record.time + record.utc_offset_s) // 86400 if record.clock_set else None
        is_new_day = None not in (day, self._day) and day != self._day
        # A clock that is set back begins no day: Home Assistant would miss a second reset so soon.
        is_reset = is_new_day and (day or 0) > (self._day or 0)
        before = (self._day, self._seen[:])
        gained = 0
        for at, name in enumerate(ENERGIES):
            figure = self._scaled(record, name, 1000)
            gain = self._gain(record, at, figure, is_new_day)
            self.total[at] += gain
            self.today[at] = gain if is_reset else self.today[at] + gain
            if figure is not None or is_new_day:
                self._seen[at] = figure or 0
            gained += gain
        self._day, self._has_restarted = day, False
        self._next_time = record.time + self._gateway.model.INTERVAL_S
        if gained or before != (day, self._seen):
            state = {"day": day, "total": self.total, "today": self.today, "seen": self._seen}
            save_state(self._gateway.board, self._file_name, VERSION, state)

    def _gain(self, record: "Record", at: int, figure: "int | None", is_new_day: bool) -> int:
        if figure is None:
            return 0
        rise = figure - self._seen[at]
        if is_new_day and (rise < 0 or record.time != self._next_time):
            rise = figure
        elif ENERGIES[at] == "produced_kwh" and (rise < 0 or self._has_restarted):
            # The monitor went on from an unknown figure, but this one can be worked out.
            joules = self._scaled(record, "pv_power", self._gateway.model.INTERVAL_S)
            rise = min(divide(joules or 0, 3600), figure)
        return max(rise, 0)

    def _scaled(self, record: "Record", name: str, factor: int) -> "int | None":
        """A field's value in its own unit, times `factor`."""
        count = record.values.get(name)
        for field in self._gateway.fields:
            if field.name == name and count is not None:
                return divide(count * factor, 10**field.decimals)
        return None
