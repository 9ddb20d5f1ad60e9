"""The day's energies. They are kept in joules, with no bound, so a plant may be of any size."""

from pvedge_runtime.monitor.shares import Memory

ENERGIES = ("produced_kwh", "curtailed_kwh", "lost_kwh", "gradual_kwh")


class Ledger(Memory):
    RUNNING = ("today",)

    def __init__(self) -> None:
        self.today: dict[str, int] = {}  # An energy is missing until something has been measured.

    def new_day(self) -> None:
        self.today = {}

    def add(self, name: str, joules: "int | None") -> None:
        if joules is not None:
            self.today[name] = self.today.get(name, 0) + joules

    def publish(self, values: "dict[str, int | None]") -> None:
        """In Wh, which are the counts of kWh with three decimals."""
        today = self.today
        for name in ENERGIES:
            values[name] = (today[name] + 1800) // 3600 if name in today else None
