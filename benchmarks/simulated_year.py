"""A simulated year on `pi` and `esp32`, with bus faults, clock steps, summer time and power cuts.

Usage: PYTHONPATH=tests python benchmarks/simulated_year.py [--days N] [--interval S] [--device NAME]

It prints its figures as JSON, and exits with 1 unless no value was wrong, every gap is explained, and each
day's energy, as Home Assistant's recorder would sum the MQTT counters, is within 1 % of what was polled.
That is the sum of the intervals' means. The error against single polls is given too, and grows with S.
"""

import argparse
import json
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any, get_args

import pandas as pd
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTMessage
from recorder_sum import RecorderSum

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.folder import Bundle
from pvedge_gateway.site import Plant, site_from
from pvedge_hil.demo.simulated_plant import RATED_POWER_W, simulate_plant
from pvedge_hil.emulation.faults import ClockError, Fault, Kind, PowerCut, Trouble
from pvedge_hil.replay.devices import DEFAULT_DEVICES, DEVICES
from pvedge_hil.replay.replayer import DeviceReplay, Replayer
from pvedge_hil.replay.schedule import Schedule
from pvedge_trainer.fitting.training import TrainSettings, train
from pvedge_trainer.logs import Log

INTERVAL_S = 1800  # with three polls in each, as many as a year allows in some minutes
MOST_ENERGY_ERROR = 0.01
ZONE, SUMMER_ENDS = "Europe/Madrid", pd.Timestamp("2025-10-26")
COUNTERS = ("produced_kwh", "produced_total_kwh")

_HOUR_MS = 3_600_000
_HARMLESS = ("noise", "echo", "fragments")
_BUS_FAULTS = tuple(kind for kind in get_args(Kind) if kind not in _HARMLESS)
_HARMFUL = (*_BUS_FAULTS, "power_cut", "power_cut_unset_clock", "small_clock_step", "large_clock_step")
_RECOVERY_S = 900  # a gateway's default silence beside another master, and its longest back-off
_UNSET_CLOCK_S = 946_684_800  # 2000, at which an ESP32 starts
_LOOPBACK, _TOPIC, _PATIENCE_S = "127.0.0.1", "year", 60


def simulated_log(days: int, seed: int, interval_s: int = INTERVAL_S) -> Log:
    """Its dates are moved so that summer time ends in the middle. For a year that is a move of five days."""
    frame = simulate_plant(days + 1, seed).resample(f"{interval_s}s").mean().round(1)
    first = SUMMER_ENDS - pd.Timedelta(days=(days - 1) // 2)
    frame.index = (frame.index - frame.index[0] + first).tz_localize("Etc/GMT-1").tz_convert(ZONE)
    return Log.from_frame(frame[frame.index.tz_localize(None) < first + pd.Timedelta(days=days)], "simulated")


def seeded_troubles(schedule: Schedule) -> list[Trouble]:
    """Harmful ones come singly: daily, or as often as it takes to meet each. The others overlap them."""
    chance, troubles = random.Random(0), []
    spacing_ms = min(24 * _HOUR_MS, schedule.end_ms // (len(_HARMFUL) + 1))
    for kinds in (_HARMLESS, _HARMLESS, _HARMFUL):
        due: list[str] = []
        for slot_ms in range(spacing_ms // 2, schedule.end_ms - spacing_ms, spacing_ms):
            due = due or chance.sample(kinds, len(kinds))
            length_s = chance.randint(
                schedule.interval_s // 2, spacing_ms // 1000 // chance.choice([4, 4, 16])
            )
            start_s = slot_ms // 1000 + chance.randrange(spacing_ms // 1000 - 2 * length_s)
            # Half a second keeps a clock step from falling between a poll's time and its first request.
            troubles += _trouble(due.pop(), 1000 * start_s + 500, 1000 * length_s, schedule, chance)
    return troubles


def _trouble(
    kind: Any, start_ms: int, length_ms: int, schedule: Schedule, chance: random.Random
) -> list[Trouble]:
    end_ms = start_ms + length_ms
    if kind == "power_cut":
        return [PowerCut(start_ms, end_ms + 500)]
    if kind == "power_cut_unset_clock":
        ahead_s = _UNSET_CLOCK_S - schedule.true_time_ms(end_ms) // 1000
        return [PowerCut(start_ms, end_ms + 500), ClockError(ahead_s, end_ms, end_ms + length_ms)]
    if kind.endswith("clock_step"):
        step_s = chance.randint(1, 120) if kind == "small_clock_step" else chance.randint(3600, 30 * 3600)
        return [ClockError(chance.choice([-1, 1]) * step_s, start_ms, end_ms)]
    return [Fault(kind, start_ms, end_ms)]


class HomeAssistant:
    """Subscribes to a gateway's state, and sums its counters for each of the plant's days."""

    def __init__(self, port: int) -> None:
        self.days: dict[date, dict[str, float]] = {}  # kWh, by counter
        self._recorders = {name: RecorderSum() for name in COUNTERS}
        self._before = dict.fromkeys(COUNTERS, 0.0)
        self._has_caught_up = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, message: self._take(message)
        self.client.connect(_LOOPBACK, port)
        self.client.subscribe([(f"{_TOPIC}/state", 0), ("mark", 0)])
        self.client.loop_start()
        self._catch_up()

    def _take(self, message: MQTTMessage) -> None:
        if message.topic == "mark":
            self._has_caught_up.set()
            return
        state = json.loads(message.payload)
        for name, recorder in self._recorders.items():
            recorder.add(state.get(name))

    def _catch_up(self) -> None:
        """Our own message comes back after all that the broker had taken before it."""
        self._has_caught_up.clear()
        self.client.publish("mark")
        if not self._has_caught_up.wait(_PATIENCE_S):
            raise TimeoutError("mosquitto does not answer")

    def end_day(self, day: date) -> None:
        self._catch_up()
        sums = {name: recorder.sum for name, recorder in self._recorders.items()}
        self.days[day] = {name: sums[name] - self._before[name] for name in sums}
        self._before = sums


@contextmanager
def mosquitto(folder: Path) -> Iterator[int]:
    """A broker on loopback; gives its port."""
    with socket.create_server((_LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    settings = folder / "mosquitto.conf"
    settings.write_text(
        f"listener {port} {_LOOPBACK}\nallow_anonymous true\nset_tcp_nodelay true\nlog_dest none\n"
    )
    with subprocess.Popen([find_mosquitto() or "mosquitto", "-c", settings]) as broker:
        try:
            while broker.poll() is None:
                with socket.socket() as caller:
                    if not caller.connect_ex((_LOOPBACK, port)):
                        break
                time.sleep(0.05)
            yield port
        finally:
            broker.kill()


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")


def build_with_mqtt(replayer: Replayer, name: str, port: int) -> Bundle:
    """The outputs have their defaults, so that a power cut costs what it would on site."""
    mqtt = {"host": _LOOPBACK, "port": port, "topic": _TOPIC, "discovery": False}
    tables = replayer.site.model_dump(exclude_unset=True)
    replayer.site = site_from({**tables, "wifi": {"ssid": "unused"}, "outputs": {"mqtt": mqtt}})
    bundle = replayer.build(name, DEVICES[name])
    shutil.copy(Path(__file__).with_name("prompt_mqtt.py"), bundle.directory / "pvedge_runtime/outputs")
    config = json.loads((bundle.directory / "config.json").read_text())
    config.pop("wifi", None)  # the broker is on this machine
    config["outputs"]["prompt_mqtt"] = config["outputs"].pop("mqtt")
    (bundle.directory / "config.json").write_text(json.dumps(config))
    return bundle


def gaps(
    result: DeviceReplay, schedule: Schedule, troubles: Sequence[Trouble]
) -> tuple[list[int], list[int]]:
    """The rows that lack any poll or reading, and those of them that no trouble accounts for."""
    excused, recovery_ms = set(), 1000 * (_RECOVERY_S + schedule.interval_s)
    for trouble in troubles:
        if not (isinstance(trouble, Fault) and trouble.kind in _HARMLESS):
            first, last = schedule.row_at(trouble.start_ms), schedule.row_at(trouble.end_ms + recovery_ms)
            excused.update(range(first + 1, last + 2))
    rows = result.comparison.lost_rows
    return rows, [row for row in rows if row not in excused]


def polled_kwh(result: DeviceReplay, schedule: Schedule) -> tuple[dict[date, float], dict[date, float]]:
    """For each true day: by the intervals' means, and by single polls. Replay has checked both.

    The second takes in what no mean does: the interval that a power cut ends, and one with few good polls.
    """
    by_means: dict[date, float] = defaultdict(float)
    polls: dict[int, float] = {}  # by sample, since a step of the clock can bring a further poll
    sample = 0

    def day_of(sample: int) -> date:
        return schedule.local(
            schedule.starts[min(sample // schedule.polls_per_row, len(schedule.starts) - 1)]
        ).date()

    for record in result.transcript.records:
        kw = max(record.get("values", {}).get("pv_power") or 0, 0) / 1000
        if record["kind"] == "poll":
            sample = record["moment"].sample
            polls[sample] = max(kw, polls.get(sample, 0))
        elif record["kind"] == "interval":
            by_means[day_of(sample)] += kw * schedule.interval_s / 3600
    by_polls: dict[date, float] = defaultdict(float)
    for sample, kw in polls.items():
        by_polls[day_of(sample)] += kw * schedule.poll_s / 3600
    return by_means, by_polls


def energy_errors(
    recorded: dict[date, dict[str, float]], polled: dict[date, float], counter: str
) -> dict[str, Any]:
    """As shares of what was polled, or of 1 kWh on a day with less."""
    errors = {day: abs(kwh[counter] - polled[day]) / max(polled[day], 1) for day, kwh in recorded.items()}
    worst = max(errors, key=errors.__getitem__)
    return {
        "days_over_1_percent": sum(error > MOST_ENERGY_ERROR for error in errors.values()),
        "worst_day": str(worst),
        "worst_day_error": round(errors[worst], 6),
        "whole_error": round(sum(kwh[counter] for kwh in recorded.values()) / sum(polled.values()) - 1, 6),
    }


def measure(compiled: Compiled, log: Log, name: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, mosquitto(Path(folder)) as port:
        replayer = Replayer(compiled, log.frame, Path(folder), plant=Plant(timezone=ZONE))
        schedule, listener = replayer.schedule, HomeAssistant(port)
        troubles, days = (
            seeded_troubles(schedule),
            [schedule.local(start).date() for start in schedule.starts],
        )
        today = days[0]

        def on_row(row: int) -> None:
            nonlocal today
            if days[row] != today:
                listener.end_day(today)
                today = days[row]

        try:
            result = replayer.run(DEVICES[name], build_with_mqtt(replayer, name, port), troubles, on_row)
            listener.end_day(today)
        finally:
            listener.client.loop_stop()
    gap_rows, unexplained = gaps(result, schedule, troubles)
    by_means, by_polls = (
        {counter: energy_errors(listener.days, each, counter) for counter in COUNTERS}
        for each in polled_kwh(result, schedule)
    )
    wrong = [*result.comparison.unserved, *result.comparison.mismatches]
    kinds = Counter(record["kind"] for record in result.transcript.records)
    return {
        "passed": not (
            wrong or unexplained or any(each["days_over_1_percent"] for each in by_means.values())
        ),
        "days": len(listener.days),
        "rows": result.comparison.rows,
        "scored": result.comparison.scored,
        "polls": kinds["poll"],
        "starts": kinds["start"],
        "troubles": Counter(getattr(trouble, "kind", type(trouble).__name__) for trouble in troubles),
        "utc_offsets": sorted({record["timestamp"][-6:] for record in result.records if record["timestamp"]}),
        "wrong_rows": len(wrong),
        "first_wrong": [str(each) for each in wrong[:5]],
        "rows_with_gaps": len(gap_rows),
        "unexplained_gaps": unexplained,
        "energy_against_means": by_means,
        "energy_against_single_polls": by_polls,
    }


def trained_model(interval_s: int = INTERVAL_S) -> Compiled:
    """On other weather than that which is replayed."""
    return compile_model(train(simulated_log(30, 1, interval_s), TrainSettings(rated_power=RATED_POWER_W)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=365, choices=range(2, 367), metavar="N")
    parser.add_argument("--interval", type=int, default=INTERVAL_S, choices=(300, 600, 900, 1800))
    parser.add_argument("--device", action="append", choices=DEFAULT_DEVICES)
    arguments = parser.parse_args()
    if not find_mosquitto():
        parser.error("It needs the MQTT broker mosquitto. Install it.")
    compiled, log = trained_model(arguments.interval), simulated_log(arguments.days, 0, arguments.interval)
    figures = {name: measure(compiled, log, name) for name in arguments.device or DEFAULT_DEVICES}
    print(json.dumps({**figures, "cpu_s": round(sum(os.times()[:4]))}, indent=2))
    return int(not all(each["passed"] for each in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
