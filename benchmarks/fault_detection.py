"""How soon the monitor notices injected faults, and how often it alarms without one, beside simpler tests.

    python benchmarks/fault_detection.py [DATA]

DATA is a folder with the logs that docs/monitoring.md lists. Without it, the simulated plant runs alone.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

from pvedge.api import Log, Model, read_log, train
from pvedge_gateway.monitoring.offline import LOSSES, monitor_log
from pvedge_hil.demo.simulated_plant import simulate_plant
from pvedge_runtime.monitor.alarms import KINDS

# The first day that is not trained on, and the first and last of a stretch with no known fault.
PERIODS = {
    "india": ("2020-06-03", "2020-06-03", "2020-06-17"),
    "r15_derate": ("2018-07-01", "2018-07-01", "2018-10-14"),
    "devon": ("2018-11-02", "2019-02-15", "2019-07-28"),
    "bangkok_zero_export": ("2024-02-16", "2024-02-16", "2024-02-29"),
}
SIMULATED = ("2025-06-01", "2025-06-01", "2025-07-24")
SHARES = (0.05, 0.1, 0.2, 0.5)
TRIALS = 5
LEAD, FAULT = pd.Timedelta(days=1), pd.Timedelta(days=7)
SUNNY_DAY_WH = 6000  # of irradiation, per m²

Detector = Callable[[pd.DataFrame], pd.Series]  # whether it is alarming at the end of each row


class Plant:
    def __init__(self, name: str, frame: pd.DataFrame, until: str, first: str, last: str) -> None:
        self.name, self.training, self.healthy = name, frame[frame.index < until], frame[first:last]
        self.model: Model = train(Log.from_frame(self.training, name))
        days = self.healthy.index.normalize()
        self.starts = pd.date_range(days[0] + LEAD, days[-1] - FAULT, TRIALS).normalize()
        self.detectors: dict[str, Detector] = {
            "pvedge": lambda rows: self.alarms(rows, LOSSES),
            "PVWatts, 10 %": lambda rows: self._pvwatts_alarms(rows, 0.1),
            "PVWatts, 5 %": lambda rows: self._pvwatts_alarms(rows, 0.05),
            f"{len(self.model.main.inputs)}-input residual": self._residual_alarms,
        }

    def alarms(self, rows: pd.DataFrame, kinds: tuple[str, ...]) -> pd.Series:
        masks = monitor_log(self.model, Log.from_frame(rows, self.name)).rows["alarms"].astype(int)
        return masks & sum(1 << KINDS.index(kind) for kind in kinds)

    def _pvwatts_alarms(self, rows: pd.DataFrame, threshold: float) -> pd.Series:
        """A day's energy against PVWatts, which is sized on the training days and told the plant's limit."""

        def per_watt(frame: pd.DataFrame) -> pd.Series:
            return pvlib.pvsystem.pvwatts_dc(frame["irradiance"], frame["module_temp"], 1, -0.004)

        top = self.training["pv_power"].max()
        free = self.training[self.training["irradiance"] > 200]
        if "load_power" in rows:
            free, top = free[free["grid_power"] > 0.05 * top], rows["load_power"].clip(upper=top)
        expected = (per_watt(rows) * (free["pv_power"] / per_watt(free)).median()).clip(upper=top)
        is_day = (rows["irradiance"] > 20) | (rows["pv_power"] > 0.01 * self.model.rated_power)
        short = ((1 - threshold) * expected - rows["pv_power"])[is_day].dropna()
        days = short.groupby(short.index.normalize())
        verdicts = pd.Series(days.sum().to_numpy() > 0, days.tail(1).index)  # known at dusk
        return verdicts.reindex(rows.index, method="ffill", fill_value=False)

    def _residual_alarms(self, rows: pd.DataFrame) -> pd.Series:
        """The main estimate is off by three held-out RMSEs for an hour. The alarm lasts a day."""
        main = self.model.main
        residual = rows["pv_power"] - main.estimate(main.inputs_from(rows)).values
        is_off = residual.abs() > 3 * main.validation.rmse
        lasting = is_off.rolling(max(3600 // self.model.interval_s, 2)).min()
        return lasting.rolling("1D").max() > 0

    def windows(self) -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
        return ((start, self.healthy[start - LEAD : start + FAULT]) for start in self.starts)


def with_loss(rows: pd.DataFrame, start: pd.Timestamp, share: float) -> pd.DataFrame:
    """The grid makes up for it, so the meters still agree."""
    lost = share * rows["pv_power"] * (rows.index >= start)
    rows = rows.assign(pv_power=rows["pv_power"] - lost)
    return rows.assign(grid_power=rows["grid_power"] + lost.fillna(0)) if "grid_power" in rows else rows


SENSOR_FAULTS = {
    "Irradiance frozen": ("irradiance", lambda values: values.dropna().iloc[0]),
    "Irradiance reads 0": ("irradiance", lambda values: 0.0),
    "Irradiance reads half": ("irradiance", lambda values: values / 2),
    "Irradiance reads 20 % high": ("irradiance", lambda values: values * 1.2),
    "Module temperature frozen": ("module_temp", lambda values: values.dropna().iloc[0]),
    "Module temperature reads 850 °C": ("module_temp", lambda values: 850.0),
    "Load meter reads 20 % high": ("load_power", lambda values: values * 1.2),
}


def first_new_alarm(faulty: pd.Series, healthy: pd.Series) -> pd.Timestamp | None:
    """One that the same rows do not raise without the fault."""
    new = faulty.index[(faulty.astype(int) & ~healthy.astype(int)) > 0]
    return new[0] if len(new) else None


def cell(delays: list[float | None]) -> str:
    found = [delay for delay in delays if delay is not None]
    missed = f", {len(delays) - len(found)} missed" * (len(found) < len(delays))
    return f"{np.median(found):.1f} ({max(found):.1f}){missed}" if found else "missed"


def loss_row(plant: Plant, name: str) -> list[str]:
    detector, delays = plant.detectors[name], {share: [] for share in SHARES}
    for start, rows in plant.windows():
        healthy = detector(rows)
        sunny_days = (
            rows["irradiance"][start:].fillna(0).cumsum() * plant.model.interval_s / 3600 / SUNNY_DAY_WH
        )
        for share in SHARES:
            time = first_new_alarm(detector(with_loss(rows, start, share)), healthy)
            delays[share].append(time and sunny_days[time])
    alarms = detector(plant.healthy).astype(bool).astype(int)
    count, days = (alarms.diff().fillna(alarms) > 0).sum(), alarms.index.normalize().nunique()
    false_alarms = f"{30 * count / days:.1f} ({count} in {days} days)"
    return [plant.name, name, *map(cell, delays.values()), false_alarms]


def sensor_row(plants: list[Plant], name: str) -> list[str]:
    channel, corrupt = SENSOR_FAULTS[name]
    delays: list[list[float | None]] = [[], [], []]
    first_kinds: Counter[str] = Counter()
    for plant in (each for each in plants if channel in each.healthy):
        _, pvwatts, _, residual = plant.detectors.values()
        for midnight, rows in list(plant.windows())[::2]:
            start, faulty = midnight + pd.Timedelta(hours=11), rows.copy()
            faulty.loc[start:, channel] = corrupt(rows.loc[start:, channel])
            masks = plant.alarms(faulty, KINDS), plant.alarms(rows, KINDS)
            pairs = [masks, *((detector(faulty), detector(rows)) for detector in (pvwatts, residual))]
            times = [first_new_alarm(*pair) for pair in pairs]
            for column, time in zip(delays, times, strict=True):
                column.append(time and ((time - start).total_seconds() + plant.model.interval_s) / 3600)
            if times[0]:
                first_kinds[KINDS[int(masks[0][times[0]] & ~masks[1][times[0]]).bit_length() - 1]] += 1
    kinds = ", ".join(f"{count} `{kind}`" for kind, count in first_kinds.most_common())
    return [name, cell(delays[0]), kinds, *map(cell, delays[1:])]


def print_table(header: list[str], rows: Iterator[list[str]]) -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def main(data: str | None = None) -> None:
    plants = [Plant("simulated", simulate_plant(), *SIMULATED)]
    for name, period in PERIODS.items():
        if data and (path := Path(data, f"{name}.csv")).exists():
            plants.append(Plant(name, read_log([path]).frame, *period))
    print("Delays are the median and, in brackets, the longest: of losses in sunny days, of others in hours.")
    print_table(
        ["Plant", "Test", *(f"{100 * share:.0f} % loss" for share in SHARES), "False alarms per 30 days"],
        (loss_row(plant, name) for plant in plants for name in plant.detectors),
    )
    print_table(
        ["Fault", "pvedge", "Its first event", "PVWatts, 10 %", "Residual"],
        (sensor_row(plants, name) for name in SENSOR_FAULTS),
    )


if __name__ == "__main__":
    main(*sys.argv[1:2])
