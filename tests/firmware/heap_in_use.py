"""Polls on 32-bit MicroPython, and prints the heap that stays in use. The test puts REPLIES first.

That interpreter can write no file, so the log's bytes are only counted. Its collector frees objects that
running calls still need, so it collects only outside them.
"""

import builtins
import gc
import sys


class Hardware:
    """The modules time, gc, machine and os, and all that they hand out."""

    now = written = 0
    reply = b""

    def sleep_ms(self, duration):
        self.now += duration

    def ticks_ms(self):
        return self.now

    def ticks_diff(self, end, start):
        return end - start

    def time_ns(self):
        return (1_717_243_200_000 + self.now) * 1_000_000

    def gmtime(self, seconds):
        return (1970,)

    def listdir(self, path):
        return []

    def read(self, most):
        reply, self.reply = self.reply, b""
        return reply

    def write(self, data):
        self.reply = REPLIES.get(data, b"")  # noqa: F821
        self.written += 0 if self.reply else len(data)

    def __enter__(self, *_, **__):
        return self

    def __exit__(self, *_):
        pass

    UART = stat = __enter__
    flush = rename = sleep_us = threshold = collect = __exit__


def run():
    from pvedge_runtime import start
    from pvedge_runtime.platforms import esp32

    config, model = start.load("/input")
    gateway = start.Gateway(config, model, esp32.Esp32Board(config, "/input"))
    gateway.links[0].open()
    for interval in range(1, 15):  # it ends with a batch nearly due
        hardware.now = 300_000 * interval
        gateway.poll()
    return gateway


hardware = sys.modules["time"] = sys.modules["gc"] = sys.modules["machine"] = sys.modules["os"] = Hardware()
read_only = open
builtins.open = lambda path, mode="r": read_only(path, mode) if "r" in mode else hardware
sys.path.insert(0, "/input")
gc.collect()
gc.disable()
before = gc.mem_alloc()
gateway = run()
gc.collect()
print(hardware.written, gc.mem_alloc() - before)
