"""Finds the array's mounting: the one that would have predicted the last weeks best, with no gains."""

from pvedge_runtime.monitor.reference.mounting import candidates, on_array
from pvedge_runtime.monitor.shares import WHOLE, Memory, const, quantile, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.reference.hours import Hours
    from pvedge_runtime.monitor.reference.sun import Sun

PER_LIGHT = 1000000  # A level is hundredths of a watt at 1000 W/m², and light is tenths of a W/m².

_MISFIT_MEMORY_DAYS = const(50)
_LEVEL_MEMORY_DAYS = const(10)
_MAX_HOUR_MISFIT = const(2500)
_MIN_DAY_MISFIT = const(200)  # A sensor's own errors could explain 2 %.
_MISFIT_TO_TAKE_OVER = const(8500)  # A mounting takes over at 85 % of the error of the one in use.
_REMOTE_MISFIT_TO_TAKE_OVER = const(9400)  # Clouds that the plant never saw add to every mounting's error.


class Layout(Memory):
    LEARNT = ("mounting", "usual", "misfit")

    def __init__(self, settings: "Settings") -> None:
        names = candidates(settings)
        self.mounting = names[0]
        self.usual = {name: 0 for name in names}  # The plant's level, if it were mounted so.
        self.misfit = dict(self.usual)

    def restore(self, state: "Settings") -> None:
        """The owner may since have named a mounting, which leaves fewer candidates."""
        if sorted(state.get("usual", ())) == sorted(self.usual):
            super().restore(state)
        elif state.get("mounting") in self.usual:
            self.mounting = state["mounting"]

    def restart(self) -> None:
        for name in self.usual:
            self.usual[name] = self.misfit[name] = 0

    def levels(self, hours: "Hours", sun: "Sun") -> "dict[str, list[int]]":
        """For each mounting, the output of each of today's hours for its light."""
        levels: dict[str, list[int]] = {name: [] for name in self.usual}
        for hour in hours.filled():
            sun.turn(hours.angle[hour] // hours.count[hour])
            power, light, beam = hours.power[hour] * PER_LIGHT, hours.light[hour], hours.beam[hour]
            for name in levels:
                levels[name].append(power // (on_array(name, sun, light, beam) or 1) + 1)
        return levels

    def compare(self, levels: "dict[str, list[int]]", weights: "list[int]", days: int) -> int:
        """Returns how much of today's shortfall the best mounting explains, if it has not taken over."""
        moves = {}
        for name, hourly in levels.items():
            today = quantile(hourly, weights)
            usual = self.usual[name] or today
            errors = [min(abs(level - usual) * WHOLE // usual, _MAX_HOUR_MISFIT) for level in hourly]
            error = sum([each * weight for each, weight in zip(errors, weights)]) // sum(weights)
            self.misfit[name] += max(error, _MIN_DAY_MISFIT) - self.misfit[name] // _MISFIT_MEMORY_DAYS
            self.usual[name] = toward(usual, today, WHOLE // min(days + 1, _LEVEL_MEMORY_DAYS))
            moves[name] = today * WHOLE // usual
        return max(moves[self._best()] - moves[self.mounting], 0)

    def improve(self, is_remote: bool) -> bool:
        """Returns whether another mounting has taken over."""
        best, better = self._best(), _REMOTE_MISFIT_TO_TAKE_OVER if is_remote else _MISFIT_TO_TAKE_OVER
        if self.misfit[best] * WHOLE >= better * self.misfit[self.mounting]:
            return False
        self.mounting = best
        return True

    def _best(self) -> str:
        return min([(misfit, name) for name, misfit in self.misfit.items()])[1]
