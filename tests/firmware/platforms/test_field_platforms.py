"""Silent units at dusk, time servers that lie, and a Pi that boots without the time. Each runs a bundle."""

import json
import socket
import struct
import subprocess
import sys
import threading

import pytest
from gateway_rig import make_site, plant_model

from pvedge_codegen.fixed_point.compiler import compile_model
from pvedge_codegen.toolchains import micropython
from pvedge_gateway.bundle.folder import write_bundle

INTERPRETERS = {"linux": [sys.executable, "-SB"], "esp32": micropython.command()}
BOARD = """
import json, sys
sys.path.insert(0, "")
class Board:
    now = 0
    def uptime_ms(self): return self.now
    def sleep_ms(self, duration): self.now += duration
    def read(self): return b""
    def itself(self, *_): return self
    time_ms = uptime_ms
    feed = log = write = close = maintain = open_serial = open_scorer = itself
board = Board()
"""
SILENT_UNITS = """
from pvedge_runtime.start import Gateway, load
served = [0]
class Broker:
    def idle(self): served.append(board.now)
gateway = Gateway(*load("."), board)
gateway.outputs[0].instance = Broker()
gateway.run(1)
served.append(board.now)
print(json.dumps([board.now, max(b - a for a, b in zip(served, served[1:]))]))
"""
TIME_SERVER = """
import socket as real_socket, time
class Chip:
    STA_IF = SOCK_STREAM = 0
    AF_INET, SOCK_DGRAM = real_socket.AF_INET, real_socket.SOCK_DGRAM
    dates, asked_at = [], []
    def socket(self, *kind): return real_socket.socket(*kind)
    def getaddrinfo(self, host, port, *kind):
        assert port == 123
        self.asked_at.append(board.now // 60000)
        return real_socket.getaddrinfo(host, PORT, self.AF_INET, self.SOCK_DGRAM)
    def datetime(self, date): self.dates.append(date[:3] + date[4:7])
    WLAN = RTC = isconnected = Board.itself
chip = sys.modules["machine"] = sys.modules["network"] = sys.modules["esp32"] = sys.modules["socket"] = Chip()
from pvedge_runtime.platforms.wifi import Wifi
"""
QUESTIONS = """
wifi = Wifi({"time_server": "127.0.0.1"}, board)
while len(chip.asked_at) < COUNT:
    wifi.maintain()
    board.now += 10000
print(json.dumps([chip.dates, chip.asked_at]))
"""
# The name server answers only once the loop has gone round five times, or else after ten seconds.
SLOW_NAME_SERVER = """
rounds, look_up = [], chip.getaddrinfo
def slowly(host, *others):
    for _ in range(1000):
        time.sleep(0.01 * (len(rounds) < 5))
    return look_up("127.0.0.1", *others)
chip.getaddrinfo = slowly
wifi = Wifi({"time_server": "localhost"}, board)
while not chip.dates and len(rounds) < 3000:
    wifi.maintain()
    rounds.append(time.sleep(0.01))
print(json.dumps([chip.dates, len(chip.asked_at), len(rounds)]))
"""
# A Pi with no battery clock, whose kernel has the largest error until the third poll.
UNSYNCHRONISED_PI = """
import ctypes, io, os, runpy, sys, types
exists = os.path.exists
os.path.exists = lambda path: path == "/etc/fake-hwclock.data" or exists(path)
real_open = open
__builtins__.open = lambda path, *a, **k: io.StringIO() if "/rtc" in str(path) else real_open(path, *a, **k)
errors = iter([16_000_000, 16_000_000, 40_000])
def adjtimex(state):
    ctypes.cast(state, ctypes.POINTER(ctypes.c_long))[3] = next(errors)
    return 0
ctypes.CDLL = lambda name: types.SimpleNamespace(adjtimex=adjtimex)
runpy.run_path("main.py")
"""


@pytest.fixture(scope="module")
def compiled():
    return compile_model(plant_model())


def run(platform, program, folder, *arguments):
    command = [*INTERPRETERS[platform], "-c", program, *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("platform", INTERPRETERS)
def test_outputs_are_served_between_the_reads_of_twenty_silent_units(platform, compiled, tmp_path):
    device = {"function": 3, "timeout_ms": 5000, "points": {"power": {"address": 0, "type": "s32"}}}
    devices = {f"devices__inverter{at}": {"unit": 100 + at, **device} for at in range(20)}
    site = make_site(**devices, channels__pv_power=" + ".join(f"inverter{at}.power" for at in range(20)))
    write_bundle(tmp_path, compiled, site, platform)
    poll_ms, longest_wait_ms = run(platform, BOARD + SILENT_UNITS, tmp_path)[-1]
    assert poll_ms > 15_000
    assert longest_wait_ms < 6000


def reply(request, first=0x24, stratum=2, reference=b"\0\0\0\0", seconds=3_990_000_000, origin=None):
    origin = origin or request[40:48]
    return struct.pack(">BB10x4s8x8s8xI4x", first, stratum, reference, origin, seconds)


def with_time_server(platform, program, replies, compiled, folder):
    def serve():
        for make in replies:
            request, client = server.recvfrom(99)
            server.sendto(make(request), client)

    write_bundle(folder, compiled, make_site(), "esp32")
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        threading.Thread(target=serve, daemon=True).start()
        [printed] = run(platform, f"PORT = {server.getsockname()[1]}\n{program}", folder)
    return printed


@pytest.mark.parametrize("platform", INTERPRETERS)
def test_only_a_sound_reply_sets_the_clock(platform, compiled, tmp_path):
    replies_and_minutes_after = [
        (lambda request: reply(request, 0xE4, 0, b"RATE", 0), 20),
        (lambda request: reply(request, 0xE4, 0, b"DENY"), 20),
        (lambda request: reply(request, 0xE4, 0, b"INIT"), 1),
        (lambda request: reply(request, 0xE4), 1),
        (lambda request: reply(request, stratum=16), 1),
        (lambda request: reply(request, seconds=0), 1),
        (lambda request: reply(request, seconds=2_208_988_900), 1),  # a router that has just booted, in 1970
        (lambda request: reply(request, seconds=3_629_000_000), 1),  # or at its firmware's date, in 2014
        (lambda request: reply(request, origin=b"not ours"), 1),
        (lambda request: reply(request, 0x23), 1),
        (lambda request: reply(request)[:47], 1),
        (reply, 360),
        (lambda request: reply(request, seconds=100), None),  # after the count has started again
    ]
    replies, minutes = zip(*replies_and_minutes_after, strict=True)

    program = f"COUNT = {len(replies)}" + BOARD + TIME_SERVER + QUESTIONS
    dates, asked_at = with_time_server(platform, program, replies, compiled, tmp_path)
    assert dates == [[2026, 6, 9, 13, 20, 0], [2036, 2, 7, 6, 29, 56]]
    assert asked_at == [sum(minutes[:count]) for count in range(len(replies))]


@pytest.mark.parametrize("platform", INTERPRETERS)
def test_the_loop_goes_on_while_the_time_server_is_looked_up(platform, compiled, tmp_path):
    program = BOARD + TIME_SERVER + SLOW_NAME_SERVER
    dates, look_ups, rounds = with_time_server(platform, program, [reply], compiled, tmp_path)
    assert (dates, look_ups) == ([[2026, 6, 9, 13, 20, 0]], 1)
    assert rounds >= 5


def test_a_pi_gives_no_date_until_its_clock_is_synchronised(compiled, tmp_path):
    site = make_site(buses__main__port=str(tmp_path / "absent"), gateway__poll_s=1)
    write_bundle(tmp_path, compiled, site, "linux")
    records = run("linux", UNSYNCHRONISED_PI, tmp_path, "3")
    polls = [record for record in records if record["kind"] == "poll"]
    assert [bool(poll["timestamp"]) for poll in polls] == [False, False, True]
    assert not (tmp_path / "log").exists()
