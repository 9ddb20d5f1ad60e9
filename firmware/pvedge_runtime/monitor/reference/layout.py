"""Finds the array's mounting: the one that would have predicted the last weeks best, with no gains."""

from pvedge_runtime.monitor.reference.mounting import candidates, on_array
from pvedge_runtime.monitor.shares import WHOLE, Memory, const, quantile, toward

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.monitor.reference.hours import Hours
    from pvedge_runtime.monitor.reference.sun import Sun

PER_LIGHT = 1000000  # a level is hundredths of a watt at 1000 W/m², and light is tenths of a W/m²

_MISFIT_DAYS = const(50)  # that the error of a mounting is summed over
_USUAL_DAYS = const(10)
_MOST_MISFIT = const(2500)  # of an hour
_LEAST_MISFIT = const(200)  # 2 % of a day; a sensor's own errors could explain as much
_BETTER = const(8500)  # a mounting takes over at 85 % of the error of the one in use
_BETTER_REMOTE = const(9400)  # where clouds that the plant never saw add to every error


class Layout(Memory):
    LEARNT = ("mounting", "usual", "misfit")

    def __init__(self, settings: "Settings") -> None:
        names = candidates(settings)
        self.mounting = names[0]
        self.usual = {name: 0 for name in names}  # the plant's level, if it were mounted so
        self.misfit = dict(self.usual)

    def restore(self, state: "Settings") -> None:
        """The owner may since have said how it is."""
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
            errors = [min(abs(level - usual) * WHOLE // usual, _MOST_MISFIT) for level in hourly]
            error = sum([each * weight for each, weight in zip(errors, weights)]) // sum(weights)
            self.misfit[name] += max(error, _LEAST_MISFIT) - self.misfit[name] // _MISFIT_DAYS
            self.usual[name] = toward(usual, today, WHOLE // min(days + 1, _USUAL_DAYS))
            moves[name] = today * WHOLE // usual
        return max(moves[self._best()] - moves[self.mounting], 0)

    def improve(self, is_remote: bool) -> bool:
        """Returns whether another mounting has taken over."""
        best, better = self._best(), _BETTER_REMOTE if is_remote else _BETTER
        if self.misfit[best] * WHOLE >= better * self.misfit[self.mounting]:
            return False
        self.mounting = best
        return True

    def _best(self) -> str:
        return min([(misfit, name) for name, misfit in self.misfit.items()])[1]
