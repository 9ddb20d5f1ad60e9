"""Polls a site under either interpreter, on a virtual clock. The test is its line, on stdin and stdout."""

import json
import sys

runtime, buses, channels = json.loads(sys.stdin.readline())
sys.path.insert(0, runtime)

from pvedge_runtime.modbus.buses import connect  # noqa: E402
from pvedge_runtime.points import combine  # noqa: E402


def ask(*message):
    print(json.dumps(message))
    return json.loads(sys.stdin.readline() or "null")


class Board:
    def __init__(self):
        self.now, self.reply, self.due, self.messages = 0, b"", 0, []
        self.log = self.messages.append

    def uptime_ms(self):
        return self.now

    def sleep_ms(self, duration):
        self.now += duration

    def feed(self):
        pass

    def open_serial(self, bus):
        return self

    def write(self, data):
        delay_ms, reply = ask("request", list(data))
        self.reply, self.due = bytes(reply), self.now + delay_ms

    def read(self):
        reply, self.reply = (self.reply, b"") if self.now >= self.due else (b"", self.reply)
        return reply


board = Board()
links, devices = connect(buses, board)
points = {device.name: device.points for device in devices}
period = devices[0].settings["poll_ms"]
values = took_ms = None
while ask("polled", values, took_ms, board.messages):
    began = board.now = board.now + period - board.now % period
    for device in devices:
        device.poll()
    took_ms, values = board.now - began, {}
    for channel in channels:
        count, quality, _ = combine(channel["terms"], points, board.now)
        values[channel["name"]] = quality if count is None else count / 10
