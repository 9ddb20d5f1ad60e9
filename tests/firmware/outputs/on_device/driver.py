"""Runs a bundle's gateway, with no bus, on orders from stdin. For CPython and MicroPython."""

import json
import select
import sys
import time

if sys.implementation.name == "micropython":  # the linked runtime imports them, and this board uses none
    sys.modules["esp32"] = sys.modules["network"] = sys

from pvedge_runtime.gateway import Gateway
from pvedge_runtime.record import Record
from pvedge_runtime.scorer import Scorer
from pvedge_runtime.start import load


class Board:
    """Its time passes only when it is told to, or sleeps."""

    def __init__(self, state_directory, now):
        self.state_directory, self.now, self.uptime, self.messages = state_directory, now, 0, []
        self.log = self.messages.append

    def uptime_ms(self):
        return self.uptime

    def time_ms(self):
        return 1000 * self.now

    def sleep_ms(self, duration):
        self.uptime += duration
        time.sleep(duration / 1000)

    def feed(self):
        pass

    def open_scorer(self, model, name):
        return Scorer(model.ESTIMATORS[name]["table"])


def boot(state_directory, now):
    config, model = load(".")
    config["buses"] = []
    for channel in config["channels"]:
        channel["terms"] = []
    return Gateway(config, model, Board(state_directory, now))


def publish(gateway, kind, when, values):
    record = Record(kind, when)
    for channel in gateway.config["channels"]:
        name, value = channel["name"], values.get(channel["name"])
        record.values[name] = None if value is None else round(value * 10 ** channel["decimals"])
        record.quality[name] = "timeout" if value is None else "good"
    gateway.board.now = when
    gateway.publish(record)
    return record.values.get("estimate", True)


def idle(gateway):
    for output in gateway.outputs:
        output.call("idle")


def wait(gateway, seconds):
    gateway.board.uptime += 1000 * seconds
    idle(gateway)


def script(gateway, events, values):
    stage = gateway.stages[0].instance
    stage.news, stage.values = events, values


def deliver(gateway):
    [alerts] = [output.instance for output in gateway.outputs if output.name == "alerts"]
    while alerts.idle(20) or alerts.idle(20) or alerts._beat:  # one call ends a message, the next begins one
        pass


def flood(gateway, start, first, values):
    """Never ends. Prints each row's number once the outputs have returned."""
    for row in range(first, 10**9):
        publish(gateway, "interval", start + 300 * row, dict(values, pv_power=row + 1))
        print(row)


ORDERS = {
    "publish": publish,
    "wait": wait,
    "flood": flood,
    "script": script,
    "deliver": deliver,
    "close": Gateway.close,
    "messages": lambda gateway: gateway.board.messages,
}

if __name__ == "__main__":
    gateway, orders = boot(sys.argv[1], int(sys.argv[2])), select.poll()
    orders.register(sys.stdin, select.POLLIN)
    while True:
        if orders.poll(3):
            order = json.loads(sys.stdin.readline())
            print(json.dumps(ORDERS[order[0]](gateway, *order[1:])))
            if order[0] == "close":
                break
        else:
            idle(gateway)
