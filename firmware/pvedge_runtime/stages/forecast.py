"""Keeps the last steps of each channel, and publishes the forecast that follows from them.

It equals pvedge_trainer.model.past, which explains the arithmetic, count for count.
"""

from pvedge_runtime.points import COUNT_LIMIT, divide

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pvedge_runtime.gateway import Gateway
    from pvedge_runtime.interfaces import Settings
    from pvedge_runtime.record import Record


class Stage:
    # linker: overlay
    def __init__(self, settings: "Settings", gateway: "Gateway") -> None:
        self._settings = settings
        self._gateway = gateway
        self._channels = gateway.model.ESTIMATORS["forecast"]["channels"]
        self._time = self._step = self._newest = 0  # the last interval; the open step; the last whole one
        self._sums: list[Any] = []  # of the open step: for each channel, a total and a count
        self._past: list[Any] = []  # for each channel: its means and its denoised means, newest first

    # linker: overlay
    def process(self, record: "Record") -> None:
        settings, gateway = self._settings, self._gateway
        # Neither the lags nor the sun follow summer time.
        time, step_s = record.time + gateway.config["plant"]["utc_offset_s"], settings["step_s"]
        if time <= self._time:  # the clock was set back
            self._sums, self._past = [], []
        self._time = time
        if time // step_s != self._step:
            self._close_step()
            self._step = time // step_s
        if record.clock_set or not settings["needs_clock"]:
            self._sums = self._sums or [[0, 0] for _ in self._channels]
            for name, entry in zip(self._channels, self._sums):
                if record.values.get(name) is not None:
                    entry[0] += record.values[name]
                    entry[1] += 1
        newest = (time + gateway.model.INTERVAL_S) // step_s - 1
        if newest == self._step:
            self._close_step()
        ready = self._past and self._newest == newest and len(self._past[0][1]) == settings["lags"]
        gateway.score("forecast", self._inputs() if ready else [None], record)

    def _close_step(self) -> None:
        sums, self._sums = self._sums, []
        if not sums or min([count for _, count in sums]) < self._settings["least_intervals"]:
            return
        if not self._past or self._step != self._newest + 1:  # after a gap
            self._past = [([], []) for _ in sums]
        self._newest = self._step
        for (total, count), (means, lags), limits in zip(sums, self._past, self._settings["wavelet"]):
            means[:] = [divide(total, count)] + means[: (1 << len(limits)) - 1]
            lags[:] = [_denoised(means, limits)] + lags[: self._settings["lags"] - 1]

    def _inputs(self) -> "list[Any]":
        settings = self._settings
        sky, step_s = settings["sky"], settings["step_s"]
        ahead = sky and _clear_sky(sky, (self._newest + settings["horizon"]) * step_s)
        inputs = [ahead * settings["sky_scale"]] if sky else []
        for back in range(settings["lags"]):
            counts = [lags[back] for _, lags in self._past]
            if sky:
                counts[0] = divide(counts[0] * ahead, _clear_sky(sky, (self._newest - back) * step_s))
            inputs += counts
        return [max(1 - COUNT_LIMIT, min(count, COUNT_LIMIT - 1)) for count in inputs]


def _denoised(means: "list[int]", limits: "tuple[int, ...]") -> int:
    """Haar's wavelet with soft thresholds. The oldest mean fills a window that is still short."""
    value = finer = means[0]
    size = 1
    for limit in limits:
        size *= 2
        coarser = divide(sum(means[:size]) + max(size - len(means), 0) * means[-1], size)
        value -= max(-limit, min(finer - coarser, limit))
        finer = coarser
    return value


def _clear_sky(table: bytes, time: int) -> int:
    """In W/m², at least 30. The table has 24 dates of 48 half hours, in steps of 5 W/m²."""
    date, late = divmod(time // 86400 * 4 % 1461 * 24, 1461)  # a year is 1461 quarter days
    slot, past = divmod(time % 86400, 1800)
    total = 0
    for row, weight in ((48 * date, 1461 - late), (48 * ((date + 1) % 24), late)):
        total += weight * (table[row + slot] * (1800 - past) + table[row + (slot + 1) % 48] * past)
    return max(total // (1461 * 1800 // 5), 30)
