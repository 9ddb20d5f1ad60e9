"""The monitor on measured plants with injected faults, beside PVWatts with a trailing median.

    python benchmarks/fault_detection.py [LABELS] [--no-sensor] [--no-model] [--skip DAYS]

LABELS is a JSON file that gives, for each plant, its log's `file`, its `position` or null, and its known
`outages`, `bad_days` and `lasting` losses. Without it, the simulated plant runs alone.

Each plant is trained on 45 days and watched on the rest: once untouched, and once for each kind of fault.
"""

import argparse
import json
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pvlib

from pvedge.api import Log, TrainSettings, train
from pvedge_gateway.monitoring.findings import Event
from pvedge_gateway.monitoring.offline import monitor_log
from pvedge_gateway.site.plant import Plant as PlantSettings
from pvedge_hil.demo.simulated_plant import simulate_plant

DAY = pd.Timedelta(days=1)
TRAINED, FIRST_FAULT, FAULT_EVERY = 45 * DAY, 10 * DAY, 28 * DAY
LOSS, SILENCE = 7 * DAY, 3 * DAY
SHARES = (0.05, 0.1, 0.2)
SOILING_A_DAY, WASHED_EVERY_DAYS = 0.01 / 7, 84
SUNNY_DAY_WH = 6000  # per m²
DAYLIGHT = 100  # W/m²
LOSSES = ("outage", "underperformance")
PVWATTS_SHORT, PVWATTS_DAYS, PVWATTS_LEAST_WH = 0.1, 30, 500


@dataclass
class Watch:
    events: list[Event]
    booked_kwh: float


class Plant:
    def __init__(self, frame: pd.DataFrame, labels: dict[str, Any], options: argparse.Namespace) -> None:
        frame = frame[frame.index >= frame.index[0] + options.skip * DAY]
        self.until = frame.index[0].normalize() + TRAINED
        self.past, self.log = frame[frame.index < self.until], frame[frame.index >= self.until]
        self.labels, self.options = labels, options
        self.hours = frame.index.diff().median() / pd.Timedelta(hours=1)
        light = self.log["irradiance"].where(self.log["pv_power"].notna()).fillna(0).clip(lower=0)
        self.sunny_days = light.cumsum() * self.hours / SUNNY_DAY_WH
        starts = pd.date_range(self.until + FIRST_FAULT, frame.index[-1] - LOSS, freq=FAULT_EVERY)
        self.starts = [time for time in starts if self._sun_between(time, time + LOSS) > 2]
        self.position = labels["position"] and tuple(labels["position"])
        self.model = None
        if not options.no_model:
            self.model = train(self._as_given(self.past), TrainSettings(position=self.position))

    def pvedge(self, frame: pd.DataFrame) -> Watch:
        log = self._as_given(frame if self.model else pd.concat([self.past, frame]))
        findings = monitor_log(self.model, log, plant=PlantSettings(position=self.position))
        return Watch(findings.events, findings.totals[["lost_kwh", "gradual_kwh"]].sum())

    def pvwatts(self, frame: pd.DataFrame) -> Watch:
        """Sized on the median of the last days. A day that is short raises an alarm at its end."""
        rows = pd.concat([self.past, frame]).dropna(subset=["irradiance", "pv_power"])
        cell = (
            rows["module_temp"] if "module_temp" in rows else rows["ambient_temp"] + 0.03 * rows["irradiance"]
        )
        rows["model"] = pvlib.pvsystem.pvwatts_dc(rows["irradiance"], cell, 1, -0.004)
        days = rows.groupby(rows.index.normalize()).sum() * self.hours
        days = days[days["irradiance"] > PVWATTS_LEAST_WH]
        expected = (days["pv_power"] / days["model"]).rolling(PVWATTS_DAYS, 5).median().shift() * days[
            "model"
        ]
        is_short = days["pv_power"] < (1 - PVWATTS_SHORT) * expected
        events = [
            Event("underperformance", run.index[0], run.index[-1] + DAY, run.index[0] + DAY, 0, "")
            for _, run in days[is_short].groupby((~is_short).cumsum()[is_short])
        ]
        return Watch(events, (expected - days["pv_power"])[is_short].sum() / 1000)

    def score(self, watch: Callable[[pd.DataFrame], Watch]) -> dict[str, Any]:
        untouched = watch(self.log)
        lit = self.log.index[(self.log["irradiance"] > DAYLIGHT) & self.log["pv_power"].notna()]
        judged = {day for day in lit.normalize() if not self._is_lasting(day)}
        healthy = judged - set(pd.to_datetime(self.labels["bad_days"]))
        events = [each._replace(end=each.end or lit[-1]) for each in untouched.events]
        events = [each for each in events if each.end >= self.until]

        def days_under(is_chosen: Callable[[str], bool]) -> int:
            spans = [lit[(lit >= each.start) & (lit <= each.end)] for each in events if is_chosen(each.kind)]
            return len(healthy & {day for span in spans for day in span.normalize()})

        outage_kinds = LOSSES if watch == self.pvwatts else ("outage",)  # it has only the one kind
        outages = [tuple(map(pd.Timestamp, span)) for span in self.labels["outages"]]
        age = np.maximum((self.log.index - self.until - FIRST_FAULT) / DAY, 0)
        soiled = self._scaled(1 - SOILING_A_DAY * (age % WASHED_EVERY_DAYS))
        soiled_kwh = (self.log["pv_power"] - soiled["pv_power"]).sum() * self.hours / 1000
        return {
            "judged": len(judged),
            "healthy": len(healthy),
            "false": sum(each.kind in LOSSES and not self._is_true(each) for each in events),
            "alarm": days_under(lambda kind: kind in LOSSES),
            "gradual": days_under(lambda kind: kind == "gradual_loss"),
            "other": days_under(lambda kind: kind not in (*LOSSES, "gradual_loss", "no_data")),
            "outages": [
                any(each.kind in outage_kinds and each.start <= end and each.end >= start for each in events)
                for start, end in outages
                if start >= self.until
            ],
            **{f"{share}": self._delays(watch, events, 1 - share, LOSS, LOSSES) for share in SHARES},
            "silence": self._delays(watch, events, np.nan, SILENCE, ("no_data",)),
            "soiling": [(watch(soiled).booked_kwh - untouched.booked_kwh) / soiled_kwh],
        }

    def _delays(
        self,
        watch: Callable[[pd.DataFrame], Watch],
        untouched: list[Event],
        left: float,
        duration: pd.Timedelta,
        kinds: tuple[str, ...],
    ) -> list[float]:
        """In sunny days; NaN unless the fault raised an event that the untouched log lacks."""
        share = pd.Series(1.0, self.log.index)
        for start in self.starts:
            share[(share.index >= start) & (share.index < start + duration)] = left
        known = [each.raised for each in untouched if each.kind in kinds]
        raised = [each.raised for each in watch(self._scaled(share)).events if each.kind in kinds]
        new = [time for time in raised if all(abs(time - other) >= DAY / 2 for other in known)]
        return [
            min(
                (self._sun_between(start, time) for time in new if start < time <= start + duration),
                default=np.nan,
            )
            for start in self.starts
        ]

    def _scaled(self, share: Any) -> pd.DataFrame:
        """The grid, where it is metered, makes up for the loss."""
        frame = self.log.assign(pv_power=self.log["pv_power"] * share)
        if "grid_power" in frame:
            frame["grid_power"] += (self.log["pv_power"] - frame["pv_power"]).fillna(0)
        return frame

    def _as_given(self, frame: pd.DataFrame) -> Log:
        return Log.from_frame(frame[["pv_power"]] if self.options.no_sensor else frame)

    def _sun_between(self, start: pd.Timestamp, end: pd.Timestamp) -> float:
        return self.sunny_days.asof(end) - self.sunny_days.asof(start)

    def _is_lasting(self, time: pd.Timestamp) -> bool:
        return any(
            pd.Timestamp(first) <= time <= pd.Timestamp(last) for first, last in self.labels["lasting"]
        )

    def _is_true(self, event: Event) -> bool:
        near = {f"{event.raised + days * DAY:%Y-%m-%d}" for days in (-2, -1, 0, 1)}
        return bool(near & set(self.labels["bad_days"])) or self._is_lasting(event.raised)


def score_plant(labels: dict[str, Any], options: argparse.Namespace) -> dict[str, dict[str, Any]]:
    if "file" in labels:
        frame = pd.read_csv(options.labels.parent / labels["file"], index_col=0, parse_dates=True)
    else:
        frame = simulate_plant(days=130)
    if frame.index[-1] - frame.index[0] < options.skip * DAY + TRAINED + FIRST_FAULT + LOSS:
        return {}
    plant = Plant(frame, labels, options)
    scores = {"pvedge": plant.score(plant.pvedge)}
    return scores if options.no_sensor else scores | {"PVWatts": plant.score(plant.pvwatts)}


def table_row(name: str, scores: list[dict[str, Any]]) -> str:
    def total(key: str) -> float:
        return sum(score[key] for score in scores)

    def joined(key: str) -> np.ndarray:
        return np.array([value for score in scores for value in score[key]], float)

    def found(key: str) -> str:
        delays = joined(key)[~np.isnan(joined(key))]
        return (
            f"{100 * len(delays) / len(joined(key)):.0f} % ({np.median(delays):.1f})"
            if len(delays)
            else "0 %"
        )

    cells = [
        f"{30 * total('false') / total('judged'):.2f}",
        " / ".join(f"{100 * total(key) / total('healthy'):.1f}" for key in ("alarm", "gradual", "other")),
        *(found(f"{share}") for share in SHARES),
        f"{joined('outages').sum():.0f} of {len(joined('outages'))}",
        f"{np.isfinite(joined('silence')).sum()} of {len(joined('silence'))}",
        f"{np.median(joined('soiling')):.2f}",
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("labels", type=Path, nargs="?")
    parser.add_argument("--no-sensor", action="store_true", help="power alone, where the position is known")
    parser.add_argument("--no-model", action="store_true", help="the monitor learns the first days by itself")
    parser.add_argument("--skip", type=int, default=0, help="days to leave out, to train in another season")
    options = parser.parse_args()
    plants = {"simulated": {"position": [36.5, 3.0], "outages": [], "bad_days": [], "lasting": []}}
    plants = json.loads(options.labels.read_text()) if options.labels else plants
    plants = {name: each for name, each in plants.items() if each["position"] or not options.no_sensor}
    with ProcessPoolExecutor() as pool:
        results = zip(plants, pool.map(score_plant, plants.values(), [options] * len(plants)), strict=True)
        scores = {name: result for name, result in results if result}
    print("| Plant | False alarms in 30 days | Healthy days under loss / gradual / other events (%) ", end="")
    print("| 5 % loss | 10 % | 20 % | Outages | Silences | Soiling booked |\n|---" + "|--:" * 8 + "|")
    for name, score in scores.items():
        print(table_row(name, [score["pvedge"]]))
    for monitor in next(iter(scores.values())):
        print(table_row(f"**All, {monitor}**", [score[monitor] for score in scores.values()]))


if __name__ == "__main__":
    main()
