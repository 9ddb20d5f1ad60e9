"""Whatever upsets a gateway, later days put it right. The lives are simulated, and drawn from seeds."""

import os
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from monitor_runs import sky_of
from pvlib_plant import POSITION, log_of

from pvedge_runtime.monitor.core import VERDICTS
from pvedge_runtime.record import INTERVAL, Record
from pvedge_runtime.stages import monitor as stage_module

STEP_S, DAY_ROWS, DAY_S = 1800, 48, 86_400
UPSET_DAYS, HEALING_DAYS = 36, 21
UPSETS = ("power_cut", "clock_step", "unset_clock", "site_change", "site_scale", "logger_scale", "burst")


@pytest.fixture(autouse=True)
def _fewer_writes(monkeypatch):
    monkeypatch.setattr(stage_module, "_SAVE_EVERY_S", DAY_S)
    monkeypatch.setattr(os, "fsync", lambda _: None)


class Site:
    """A gateway's monitor stage, with no bus and no outputs."""

    def __init__(self, folder, channels):
        self.folder, self.channels, self.gain, self.plant, self.news = folder, list(channels), 1, {}, []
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
        self.stage = stage_module.Stage({"latitude": round(4 * POSITION[0])}, gateway)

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


def sunny_plant(days, sensor="in_plane", start="2023-04-01"):
    """Its weather is mixed until the upsets end, and clear from then on."""
    sky = sky_of(start, days)
    energy = sky["dni"].groupby(sky.index.date).transform("sum")
    clearest = sky[energy == energy.iloc[-HEALING_DAYS * DAY_ROWS :].max()].to_numpy()
    sky = sky.copy()
    sky.iloc[UPSET_DAYS * DAY_ROWS :] = np.tile(clearest, (days - UPSET_DAYS, 1))
    frame = log_of(sky, sensor=sensor, zone="UTC")
    return frame.assign(ambient_temp=frame["ambient_temp"] + np.arange(len(frame)) % 3) if sensor else frame


def draw_upsets(random, rows):
    """Up to five, each with its first row, its last, and a size. They do not overlap."""
    bounds = np.sort(random.choice(rows, 2 * random.integers(1, 6), replace=False)).reshape(-1, 2)
    for first, last in bounds.tolist():
        kind = random.choice(UPSETS)
        longest = 6 if kind == "burst" else 7 * DAY_ROWS
        if first == bounds[0, 0] and random.random() < 0.3:
            first = 0 if "scale" in kind else 22
        sizes = {
            "clock_step": [3652 * DAY_S, -200 * DAY_S, 5 * 3600, -43_200],
            "site_scale": [2, 10, 100, 1000],
            "logger_scale": [0.001, 0.1, 10, 100, 1000],
        }
        yield (
            kind,
            first,
            min(max(last, first + 1), first + longest),
            random.choice(sizes.get(kind, [3, 20, 500])),
        )


def live(site, frame, upsets, random):
    for row, (time, values) in enumerate(rows_of(frame)):
        is_clock_set, is_off = True, False
        for kind, first, last, size in upsets:
            is_during = first <= row < last
            if row in (first, last) and kind in ("site_scale", "site_change"):
                site.gain = int(size) if is_during and kind == "site_scale" else 1
                if kind == "site_change":
                    site.plant = {"mounting": "30,180", "sensor": "horizontal"} if is_during else {}
                site.restart()
            elif row == last and kind == "power_cut":
                site.start()
            if not is_during:
                continue
            is_off = kind == "power_cut"
            if kind == "clock_step":
                time += int(size)
            elif kind == "unset_clock":
                time, is_clock_set = (row - first + 1) * STEP_S, False
            elif "scale" in kind:
                values["pv_power"] *= size
            elif kind == "burst":
                values[random.choice(site.channels)] = 8000 * size * random.uniform(0.5, 1)
        if not is_off:
            latest = site.feed(time, values, is_clock_set)
    return latest


NOT_YET_HEALED = (10, 58, 74, 86, 104, 113)
KNOWN_FAULT = pytest.mark.xfail(
    reason="the plant is not called fine three weeks after these upsets", strict=True
)
LONG_SEEDS = [
    pytest.param(seed, marks=[pytest.mark.long, *[KNOWN_FAULT] * (seed in NOT_YET_HEALED)])
    for seed in range(8, 120)
]


@pytest.mark.parametrize("seed", [*range(8), *LONG_SEEDS])
def test_three_sunny_weeks_put_any_upsets_right(tmp_path, seed):
    random = np.random.default_rng(seed)
    frame = sunny_plant(UPSET_DAYS + HEALING_DAYS + 2, "in_plane" if seed % 2 else None)
    upsets = list(draw_upsets(random, UPSET_DAYS * DAY_ROWS))
    site, healed = Site(tmp_path, frame.columns), (UPSET_DAYS + HEALING_DAYS) * DAY_ROWS
    latest = live(site, frame.iloc[:healed], upsets, random)
    assert (VERDICTS[latest["verdict"]], site.stage.open_events()) == ("fine", []), upsets

    site.news, dead_day = [], frame.iloc[healed : healed + DAY_ROWS]
    site.feed_all(pd.concat([dead_day.assign(pv_power=0), frame.iloc[healed + DAY_ROWS :]]))
    assert [(event["kind"], event["state"]) for event in site.news] == [
        ("outage", "open"),
        ("outage", "closed"),
    ]
    assert site.news[-1]["lost_wh"] == pytest.approx(dead_day["pv_power"].sum() / 2, rel=0.3), upsets


@pytest.mark.parametrize("sensor", ["in_plane", None])
def test_restarts_change_nothing_while_evidence_gathers(tmp_path, sensor):
    frame = sunny_plant(50, sensor)
    frame.iloc[42 * DAY_ROWS : 47 * DAY_ROWS, 0] *= 0.92 if sensor else 0.84
    steady, restarted = Site(tmp_path / "steady", frame.columns), Site(tmp_path / "restarted", frame.columns)
    values = restarted.feed_all(frame.iloc[: 40 * DAY_ROWS])
    for first in range(40 * DAY_ROWS, len(frame), 11):
        restarted.restart()
        values += restarted.feed_all(frame.iloc[first : first + 11])
    assert (values, restarted.news) == (steady.feed_all(frame), steady.news)
    assert [event["kind"] for event in steady.news] == ["underperformance"] * 2


def test_one_interval_does_not_set_the_peak(tmp_path):
    frame = log_of(sky_of("2023-04-01", 1), sensor=None, zone="UTC")
    site, highest = Site(tmp_path, frame.columns), frame["pv_power"].max()
    frame.iloc[24, 0] = 20 * highest
    site.feed_all(frame.iloc[:30])
    assert 0 < site.stage._monitor.production.peak <= highest + 1


def test_the_sun_is_known_again_as_soon_as_the_clock_is_set(tmp_path):
    frame = log_of(sky_of("2023-04-01", 6), sensor=None, zone="UTC")
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[: 5 * DAY_ROWS])
    site.start()
    site.feed(STEP_S, {"pv_power": 0}, is_clock_set=False)
    site.feed_all(frame.iloc[5 * DAY_ROWS + 1 :].assign(pv_power=0))
    assert [event["kind"] for event in site.news] == ["outage"]
    assert site.news[0]["lost_wh"] > 0


def test_the_event_of_a_removed_part_is_closed(tmp_path):
    frame = log_of(sky_of("2023-04-01", 4), sensor=None, zone="UTC")
    frame = frame.assign(**{f"pv_power.{name}": frame["pv_power"] / 3 for name in "abc"})
    frame.iloc[3 * DAY_ROWS :, 3] = 0
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[:-1])
    assert [event["part"] for event in site.stage.open_events()] == ["c"]
    site.channels.remove("pv_power.c")
    site.restart()
    site.feed_all(frame.iloc[-1:])
    assert (site.stage.open_events(), site.news[-1]["state"]) == ([], "closed")


def test_naming_the_mounting_during_a_loss_leaves_no_event_behind(tmp_path):
    frame = sunny_plant(50)
    frame.iloc[38 * DAY_ROWS : 42 * DAY_ROWS, 0] *= 0.5
    site = Site(tmp_path, frame.columns)
    site.feed_all(frame.iloc[: 41 * DAY_ROWS])
    assert [event["kind"] for event in site.stage.open_events()] == ["underperformance"]
    site.plant = {"mounting": "30,180", "sensor": "horizontal"}
    site.restart()
    site.feed_all(frame.iloc[41 * DAY_ROWS :])
    assert "underperformance" not in [event["kind"] for event in site.stage.open_events()]
