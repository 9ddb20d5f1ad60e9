"""Simulated lives of a gateway's monitor, with upsets that are drawn from a seed."""

from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from pvlib_plant import POSITION, log_of, weather

from pvedge_runtime.monitor.core import VERDICTS
from pvedge_runtime.record import INTERVAL, Record
from pvedge_runtime.stages import monitor as stage_module

STEP_S, DAY_ROWS, DAY_S = 1800, 48, 86_400
HEALING_DAYS, LONGEST_UPSET_DAYS, LONGEST_BURST_ROWS = 21, 7, 6
SIZES = {
    "power_cut": [0],
    "unset_clock": [0],
    "site_change": [0],
    "clock_step": [3652 * DAY_S, -200 * DAY_S, 5 * 3600, -43_200],
    "site_scale": [2, 10, 100, 1000],
    "logger_scale": [0.001, 0.1, 10, 100, 1000],
    "burst": [3, 20, 500],  # times the plant's peak
}


class Upset(NamedTuple):
    kind: str
    first_row: int
    last_row: int
    size: float


class Site:
    """A gateway's monitor stage, with no bus and no outputs."""

    def __init__(self, folder, channels, latitude=POSITION[0]):
        self.folder, self.channels, self.gain, self.plant, self.news = folder, list(channels), 1, {}, []
        self.settings = {} if latitude is None else {"latitude": round(4 * latitude)}
        folder.mkdir(exist_ok=True)
        self.start()

    def start(self):
        channels = [{"name": name, "decimals": 0} for name in self.channels]
        channels[self.channels.index("pv_power")]["terms"] = [["inverter", "power", self.gain, 0, 1]]
        gateway = SimpleNamespace(
            config={"channels": channels, "buses": [], "monitor": self.plant},
            board=SimpleNamespace(log=lambda _: None, state_directory=str(self.folder)),
            model=SimpleNamespace(INTERVAL_S=STEP_S),
        )
        self.stage = stage_module.Stage(self.settings, gateway)

    def restart(self):
        self.stage.close()
        self.start()

    def feed(self, time, values, is_clock_set=True):
        record = Record(INTERVAL, time)
        record.values = {name: round(values[name]) for name in self.channels}
        record.utc_offset_s, record.clock_set = 0, is_clock_set
        self.stage.process(record)
        self.news += record.events
        return record.values

    def feed_all(self, frame):
        return [self.feed(time, values) for time, values in rows_of(frame)]


def rows_of(frame):
    return zip(frame.index.as_unit("s").asi8.tolist(), frame.to_dict("records"), strict=True)


def plant_that_clears(start, mixed_days, clear_days, position, mounting, sensor, seed=0):
    """Its weather is mixed at first, and then clear."""
    sky = weather(start, mixed_days + clear_days, position, seed, clear_from_day=mixed_days)
    frame = log_of(sky, mounting, sensor, zone="UTC")
    return frame.assign(ambient_temp=frame["ambient_temp"] + np.arange(len(frame)) % 3) if sensor else frame


def draw_plant(random, mixed_days):
    """Returns its log and its latitude, which one owner in five does not give."""
    latitude = random.choice([-34, 10, 33, 47, 56])
    first_day = random.integers(60, 190) if latitude > 40 else random.integers(365)  # A winter is not sunny.
    azimuth = ((180 if latitude > 0 else 0) + random.choice([0, 0, -45, 60])) % 360
    frame = plant_that_clears(
        pd.Timestamp("2023-01-01") + pd.Timedelta(days=first_day),
        mixed_days,
        HEALING_DAYS + 2,
        (latitude, random.uniform(-20, 20)),
        (random.choice([10, 30, 45]), azimuth),
        random.choice([None, None, "in_plane", "horizontal"]),
        random.integers(1 << 30),
    )
    frame["pv_power"] *= random.choice([0.3, 1, 50])
    if random.random() < 0.3:
        first_part = frame["pv_power"] * random.normal(0.6, 0.004, len(frame))
        frame = frame.assign(**{"pv_power.a": first_part, "pv_power.b": frame["pv_power"] - first_part})
    return frame, latitude if random.random() < 0.8 else None


def draw_upsets(random, rows):
    """Up to five, which do not overlap. The first often comes before anything has been learnt."""
    bounds = np.sort(random.choice(rows, 2 * random.integers(1, 6), replace=False)).reshape(-1, 2)
    for first, last in bounds.tolist():
        kind = str(random.choice(list(SIZES)))
        longest = LONGEST_BURST_ROWS if kind == "burst" else LONGEST_UPSET_DAYS * DAY_ROWS
        if first == bounds[0, 0] and random.random() < 0.3:
            first = 0 if "scale" in kind else 22
        yield Upset(
            kind, first, min(max(last, first + 1), first + longest), random.choice(SIZES[kind]).item()
        )


def live(site, frame, upsets, random):
    """Returns the values of the last interval."""
    peak = frame["pv_power"].max()
    for row, (time, values) in enumerate(rows_of(frame)):
        is_clock_set, is_off = True, False
        for kind, first, last, size in upsets:
            is_during = first <= row < last
            if row in (first, last) and kind in ("site_scale", "site_change"):
                site.gain = size if is_during and kind == "site_scale" else 1
                if kind == "site_change":
                    site.plant = {"mounting": "30,180", "sensor": "horizontal"} if is_during else {}
                site.restart()
            elif row == last and kind == "power_cut":
                site.start()
            if not is_during:
                continue
            is_off = kind == "power_cut"
            if kind == "clock_step":
                time += size
            elif kind == "unset_clock":
                time, is_clock_set = (row - first + 1) * STEP_S, False
            elif "scale" in kind:
                values |= {name: size * values[name] for name in values if name.startswith("pv_power")}
            elif kind == "burst":
                values[random.choice(site.channels)] = peak * size * random.uniform(0.5, 1)
                if parts := [values[name] for name in values if name.startswith("pv_power.")]:
                    values["pv_power"] = sum(parts)
        if not is_off:
            latest = site.feed(time, values, is_clock_set)
    return latest


@mock.patch.object(stage_module, "_SAVE_EVERY_S", DAY_S)
@mock.patch("os.fsync", mock.Mock())
def what_stays_wrong(seed, folder):
    """None if the plant is fine three sunny weeks after its upsets, and a day's outage is then costed."""
    random = np.random.default_rng(seed)
    upset_days = int(random.choice([20, 36, 70]))
    frame, latitude = draw_plant(random, upset_days)
    upsets = list(draw_upsets(random, upset_days * DAY_ROWS))
    site, healed = Site(folder, frame.columns, latitude), (upset_days + HEALING_DAYS) * DAY_ROWS
    verdict = VERDICTS[live(site, frame.iloc[:healed], upsets, random)["verdict"]]
    if verdict != "fine" or site.stage.open_events():
        return f"the verdict is {verdict}, with {site.stage.open_events()}, after {upsets}"

    site.news, dead_day = [], frame.iloc[healed : healed + DAY_ROWS]
    site.feed_all(dead_day.assign(**dict.fromkeys(dead_day.filter(like="pv_power"), 0)))
    site.feed_all(frame.iloc[healed + DAY_ROWS :])
    true_wh = dead_day["pv_power"].sum() * STEP_S / 3600
    news = [(event["kind"], event["state"]) for event in site.news]
    if (
        news != [("outage", "open"), ("outage", "closed")]
        or abs(site.news[-1]["lost_wh"] / true_wh - 1) > 0.3
    ):
        return f"an outage of {true_wh:.0f} Wh gave {site.news}, after {upsets}"
    return None
