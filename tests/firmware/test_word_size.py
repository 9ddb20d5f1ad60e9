"""The whole runtime on a 32-bit MicroPython, whose small integers and objects have an ESP32's size."""

import json

from gateway_rig import NOON, Rig, make_site, plant_model
from micropython_32 import run_32_bit

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_gateway.bundle.folder import precompile, write_bundle

HEAP_KB = 48
POLLS = 32
PROGRAM = """
import gc, sys

class Hardware:
    now, pending, replies = 0, None, %r
    ticks_ms = lambda self: self.now
    ticks_diff = lambda self, end, start: end - start
    time_ns = lambda self: (%d + self.now) * 1000000
    gmtime = lambda self, seconds: (2000,)
    threshold = UART = flush = deinit = sleep_us = lambda self, *arguments, **settings: self

    def sleep_ms(self, duration):
        self.now += duration

    def write(self, request):
        self.pending = self.replies[request]

    def read(self, most):
        reply, self.pending = self.pending, None
        return reply

# This build's collector cannot see the stack, so it may run only out here.
sys.modules["time"] = sys.modules["machine"] = sys.modules["gc"] = Hardware()
sys.path.insert(0, "/input")
gc.collect()
gc.disable()
before = gc.mem_alloc()
from pvedge_runtime.platforms.esp32 import Esp32Board
from pvedge_runtime.start import Gateway, load
config, model = load("/input")
gateway = Gateway(config, model, Esp32Board(config, "/input"))
gateway.run(%d)
gc.collect()
print(gc.mem_alloc() - before)
"""


def test_it_keeps_a_small_heap_and_prints_what_cpython_prints(tmp_path, capsys):
    site = make_site(outputs__csv_log={"enabled": False}, gateway__boot_window_s=0, buses__main__listen_s=0)
    rig = Rig(site, outputs={"json_lines": {"polls": True}})
    rig.gateway.run(POLLS)
    expected = capsys.readouterr().out.splitlines()
    replies = {request: rig.logger.answer(request) for _, request in rig.line.sent}
    write_bundle(tmp_path, compile_model(plant_model()), site, "esp32")
    precompile(tmp_path)
    program = PROGRAM % (replies, 1000 * (NOON - 946_684_800), POLLS)
    output = run_32_bit(program, tmp_path)
    *records, live_bytes = map(json.loads, output.splitlines())
    assert [record["kind"] for record in records[-3:]] == ["interval", "poll", "poll"]
    assert records == list(map(json.loads, expected))
    assert live_bytes < 1024 * HEAP_KB
