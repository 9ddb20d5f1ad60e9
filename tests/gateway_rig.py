"""A small plant, and a gateway that runs in this process on a virtual clock and a scripted line."""

import functools
import tomllib
from decimal import Decimal

import numpy as np
import pandas as pd
from models import model_of

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.device_config import device_config
from pvedge_gateway.bundle.folder import model_names
from pvedge_gateway.site import TEMPLATE, site_from
from pvedge_hil.emulation.logger import EmulatedLogger
from pvedge_hil.emulation.registers import Recording
from pvedge_runtime.gateway import Gateway
from pvedge_runtime.scorer import Scorer
from pvedge_trainer.fuzzy import Gaussian, Rule
from pvedge_trainer.model import Channel

NOON = 1_717_243_200  # 2024-06-01T12:00:00Z
SUNNY = {
    "irradiance": 812.3,
    "module_temp": 47.5,
    "ambient_temp": -3.2,
    "grid_power": -1500.0,
    "load_power": 29_500.0,
    "pv_power": 31_000.0,
}


def plant_model(rated=50_000, interval_s=300):
    ranges = {
        "irradiance": 1000,
        "module_temp": 70,
        "ambient_temp": 40,
        "grid_power": rated,
        "load_power": rated,
    }
    inputs = [Channel.spanning(name, -0.2 * high, high) for name, high in ranges.items()]
    rules = [
        Rule(
            memberships=[Gaussian(centre=share * high, width=0.6 * high) for high in ranges.values()],
            slopes=[share * rated / 20_000, -rated / 9000, rated / 7000, -0.95, 0.97],
            constant=share * rated / 100,
        )
        for share in (0.2, 0.7)
    ]
    return model_of(inputs, rules, rated).model_copy(update={"interval_s": interval_s})


def plant_frame(rows, rated=50_000, interval_s=300):
    """Values that differ from row to row and from channel to channel, so that any mix-up shows."""
    random = np.random.default_rng(rows)
    pv, load = random.uniform(0, rated, (2, rows))
    columns = {
        "irradiance": random.uniform(0, 1000, rows),
        "module_temp": random.uniform(-10, 70, rows),
        "ambient_temp": random.uniform(-8, 40, rows),
        "grid_power": np.maximum(load - pv, -0.1 * rated),
        "load_power": load,
        "pv_power": pv,
    }
    return pd.DataFrame(
        columns, pd.date_range("2024-06-01", periods=rows, freq=f"{interval_s}s", name="timestamp")
    )


def site_tables(**changes):
    """The site that `pvedge init` writes. devices__meter__unit=5 sets a key, and None removes one."""
    document = tomllib.loads(TEMPLATE.read_text(encoding="utf-8"), parse_float=Decimal)
    for path, value in changes.items():
        *tables, key = path.split("__")
        table = functools.reduce(lambda outer, name: outer.setdefault(name, {}), tables, document)
        if value is None:
            del table[key]
        else:
            table[key] = value
    return document


def make_site(**changes):
    return site_from(site_tables(**changes))


def logger_for(site, *rows):
    """Serves SUNNY, with the changes of each row."""
    return EmulatedLogger(Recording(site, pd.DataFrame([{**SUNNY, **row} for row in rows or [{}]])))


@functools.cache
def model_module():
    return model_names(compile_model(plant_model()))


class Line:
    """A serial port. `respond` turns a request into the bytes that follow it, as (delay in ms, bytes)."""

    def __init__(self, board, logger):
        self.board, self.logger = board, logger
        self.respond = lambda request: [(20, logger.answer(request))]
        self.sent, self.incoming = [], []

    def inject(self, delay_ms, data):
        self.incoming = sorted([*self.incoming, (self.board.now + delay_ms, data)], key=lambda each: each[0])

    def write(self, data):
        self.sent.append((self.board.now, data))
        for burst in self.respond(data):
            self.inject(*burst)

    def read(self):
        arrived = b"".join(data for due, data in self.incoming if due <= self.board.now)
        later = [each for each in self.incoming if each[0] > self.board.now]
        self.incoming = [(0, arrived[256:]), *later] if arrived[256:] else later
        return arrived[:256]

    def close(self):
        pass


class VirtualBoard:
    def __init__(self, logger=None):
        self.now, self.epoch_ms, self.messages = 0, 1000 * NOON, []
        self.line = Line(self, logger)
        self.log = self.messages.append

    def uptime_ms(self):
        return self.now

    def time_ms(self):
        return self.epoch_ms + self.now

    def sleep_ms(self, duration):
        self.now += duration

    def feed(self):
        pass

    maintain = feed

    def open_serial(self, bus):
        return self.line

    def open_scorer(self, model, name):
        return Scorer(model.ESTIMATORS[name]["table"])


class Remembering(Gateway):
    """Keeps the latest record of each kind."""

    def publish(self, record):
        super().publish(record)
        self.latest = {**getattr(self, "latest", {}), record.kind: record}


class Rig:
    """`site` configures the gateway; `logger` is the plant, which may differ from what the site says."""

    def __init__(self, site=None, logger=None, model=None, outputs=None):
        site, model = site or make_site(), model or model_module()
        self.logger = logger or logger_for(site)
        self.board = VirtualBoard(self.logger)
        self.line = self.board.line
        config = {**device_config(site, model, "linux", "python"), "outputs": outputs or {}}
        self.gateway = Remembering(config, model, self.board)
        self._poll_ms = 1000 * config["poll_s"]
        for link in self.gateway.links:
            self.board.sleep_ms(link.open())

    def poll(self):
        """The next poll's values in their units, and the qualities of those that are missing."""
        self.board.now += self._poll_ms - self.board.time_ms() % self._poll_ms
        self.gateway.poll()
        record = self.gateway.latest["poll"]
        scales = {field.name: 10**field.decimals for field in self.gateway.fields}
        values = {
            name: None if count is None else count / scales[name] for name, count in record.values.items()
        }
        return values, {name: quality for name, quality in record.quality.items() if quality != "good"}

    def requests_to(self, unit):
        return [(time, request) for time, request in self.line.sent if request[0] == unit]


def channels(values):
    return {name: values[name] for name in SUNNY}
