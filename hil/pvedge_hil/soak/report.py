"""What a soak test has found, and whether that is a pass."""

from dataclasses import dataclass, field

LEAST_FREE_KB = 20  # for the network. It worked with 34 kB, and failed for good with under 6 kB


@dataclass
class Report:
    """Times are on the simulated plant's clock."""

    intervals: int  # that were to be played
    played: int = 0
    lowest_free_kb: float | None = None  # in ESP-IDF's heap, at any moment
    most_kept_kb: float | None = None  # in Python's heap, at the end of a poll
    slowest_s: float | None = None  # of a poll, with the interval that it closes
    slowest_at: str | None = None
    restarts: list[str] = field(default_factory=list)  # when, of those that the test did not ask for
    lost_by_mqtt: int | None = None  # intervals; None for a site without that output, as is the next
    alerts: int | None = None
    messages: list[str] = field(default_factory=list)  # of the board, each with its time
    problems: list[str] = field(default_factory=list)  # that the gateway still had at the end

    def add_poll(self, at: str, duration_s: float, lowest_free_kb: float, kept_kb: float) -> None:
        if self.lowest_free_kb is None or lowest_free_kb < self.lowest_free_kb:
            self.lowest_free_kb = lowest_free_kb
        if self.slowest_s is None or duration_s > self.slowest_s:
            self.slowest_s, self.slowest_at = duration_s, at
        self.most_kept_kb = max(kept_kb, self.most_kept_kb or 0)

    @property
    def failures(self) -> list[str]:
        lowest = self.lowest_free_kb
        checks = {
            f"the board stopped after {self.played} intervals": self.played < self.intervals,
            f"the network had under {LEAST_FREE_KB} kB": lowest is not None and lowest < LEAST_FREE_KB,
            "the gateway ran out of memory": any("memory" in each.lower() for each in self.messages),
            "the board restarted": self.restarts,
            "intervals did not reach the broker": self.lost_by_mqtt,
            "no alert came": self.alerts == 0,
            "the gateway had problems at the end": self.problems,
        }
        return [failure for failure, is_so in checks.items() if is_so]

    def describe(self) -> str:
        rows = {"Intervals played": f"{self.played} of {self.intervals}"}
        if self.played:
            rows["Lowest free memory"] = f"{self.lowest_free_kb:.1f} kB, for the network"
            rows["Most memory kept"] = f"{self.most_kept_kb:.1f} kB, by the gateway"
            rows["Slowest interval"] = f"{self.slowest_s:.1f} s, on {self.slowest_at}"
        rows["Restarts"] = "; ".join(self.restarts) or "none"
        if self.lost_by_mqtt is not None:
            rows["Intervals lost by MQTT"] = str(self.lost_by_mqtt)
        if self.alerts is not None:
            rows["Alerts received"] = str(self.alerts)
        lines = [f"{name:<24}{value}" for name, value in rows.items()]
        lines += [f"Problem at the end: {each}" for each in self.problems]
        return "\n".join([*lines, f"FAILED: {'; '.join(self.failures)}." if self.failures else "Passed."])
