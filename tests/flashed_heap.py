"""Runs a flashed gateway on 32-bit MicroPython, and prints the heap that it takes.

esp32_heap.py puts FOLDER, WAITS_S and REGISTERS first. The plant answers every read with a value that follows
the sun, and one unit trips at 14:00. Every other server refuses the connection. That interpreter can write no
file, so files are kept in a block that is set aside beforehand.
"""

import builtins
import errno
import gc
import io
import struct
import sys

NOON_MS = 1_717_243_200_000
TRIPPING_UNIT = 8
DISK_BYTES = 25_000 + min(1300 * len(WAITS_S), 175_000)  # noqa: F821 (a poll's garbage needs the rest)
NESTINGS_BYTES = 512
FIRST_LETTER = ord(",") + 1
real_open, disk, extents = open, bytearray(DISK_BYTES), [None] * 64
for slot in range(len(extents)):
    extents[slot] = [bytearray(48), 0, 0]  # a padded name, and where its bytes start and end
disk_used = 0


def extent_of(path, may_create=False):
    name = path.encode() + bytes(48 - len(path))
    for extent in extents:
        if extent[0] == name:
            return extent
    if not may_create:
        raise OSError(errno.ENOENT)
    extent = extent_of("")
    extent[0][:], extent[1], extent[2] = name, 0, 0
    return extent


class File:
    """It copies no more than it is asked for, since garbage stays until the poll is over."""

    def __init__(self, path, mode):
        self.extent, self.at = extent_of(path, "r" not in mode), 0
        if "w" in mode:
            self.replace_from(self.extent[1], b"")

    def replace_from(self, start, data):
        """The files behind this one move."""
        global disk_used
        end = self.extent[2]
        growth = len(data) - (end - start)
        disk[end + growth : disk_used + growth] = memoryview(disk)[end:disk_used]
        disk[start : end + growth] = data
        for extent in extents:
            if extent[1] >= end and extent is not self.extent:
                extent[1], extent[2] = extent[1] + growth, extent[2] + growth
        self.extent[2], disk_used = end + growth, disk_used + growth

    def write(self, data):
        self.replace_from(self.extent[2], data)

    def seek(self, offset, whence=0):
        self.at = offset + (self.extent[2] - self.extent[1] if whence else 0)
        return self.at

    def read(self, most=DISK_BYTES):
        start = self.extent[1] + self.at
        data = bytes(memoryview(disk)[start : min(start + most, self.extent[2])])
        self.at += len(data)
        return data

    def readline(self):
        start = self.at
        line, end, _ = self.read(2048).partition(b"\n")
        self.at = start + len(line + end)
        return line + end

    def __iter__(self):
        while line := self.readline():
            yield line

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class Files:
    """The module os."""

    def listdir(self, path):
        names = [bytes(extent[0]).rstrip(b"\0").decode() for extent in extents]
        return [name[len(path) + 1 :] for name in names if name.startswith(path + "/")]

    def stat(self, path):
        _, start, end = extent_of(path)
        return (0x8000, 0, 0, 0, 0, 0, end - start)

    def mkdir(self, path):
        extent_of(path, True)

    def remove(self, path):
        File(path, "w")
        extent_of(path)[0][:] = bytes(48)

    def rename(self, path, new_path):
        self.remove(new_path)
        extent_of(path)[0][:] = new_path.encode() + bytes(48 - len(new_path))

    def urandom(self, count):
        return bytes(count)


def answer(request):
    unit, function, address, count = struct.unpack(">BBHH", request[:6])
    minute = (NOON_MS + hardware.now) // 60_000 % 1440
    light = 0 if unit == TRIPPING_UNIT and minute >= 840 else max(0, 900 - (minute - 720) ** 2 // 144)
    words = [REGISTERS.get((unit, at), light * (at % 2)) for at in range(address, address + count)]  # noqa: F821
    return struct.pack(f">BBB{count}H", unit, function, 2 * count, *words)


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + struct.pack("<H", crc)


class Socket:
    is_plant, reply = False, b""

    def __init__(self, *_):
        pass

    def connect(self, address):
        self.is_plant = address[1] == 502
        if not self.is_plant:
            raise OSError(errno.ECONNREFUSED)

    def send(self, data):
        reply = answer(data[6:])
        self.reply = data[:4] + struct.pack(">H", len(reply)) + reply
        return len(data)

    def recv(self, most):
        reply, self.reply = self.reply, b""
        return reply

    def accept(self):
        raise OSError(errno.EAGAIN)

    def poll(self, *_):
        return [(self, 1)]

    close = setblocking = settimeout = setsockopt = bind = listen = sendto = __init__
    register = modify = unregister = __init__


class Hardware:
    """The other modules that an ESP32 has, and all that they hand out."""

    AF_INET = SOCK_STREAM = SOCK_DGRAM = SOL_SOCKET = SO_REUSEADDR = STA_IF = HEAP_DATA = 0
    POLLIN, POLLOUT, POLLERR, POLLHUP = 1, 4, 8, 16
    socket = poll = Socket
    now, reply = 0, b""

    def sleep_ms(self, duration):
        self.now += duration

    def ticks_ms(self):
        return self.now

    def ticks_diff(self, end, start):
        return end - start

    def time_ns(self):
        return (NOON_MS + self.now) * 1_000_000

    def gmtime(self, seconds):
        return (1970,)

    def getaddrinfo(self, host, port, *_):
        return [(0, 0, 0, "", (host, port))]

    def idf_heap_info(self, capabilities):
        return [(34_000,) * 4]

    def read(self, most):
        reply, self.reply = self.reply, b""
        return reply

    def write(self, data):
        self.reply = with_crc(answer(data))

    def itself(self, *_, **__):
        return self

    UART = WLAN = WDT = isconnected = feed = flush = sleep_us = threshold = collect = itself


def noting_load(number, lent):
    """Notes which overlays run together, as a letter for each."""
    global depth
    running[depth] = FIRST_LETTER + number
    depth += 1
    together = bytes(sorted(running[:depth])) + b","
    if b"," + together not in nestings.getvalue():
        nestings.write(together)
    return real_load(number, lent)


def noting_drop(lent):
    global depth
    depth -= 1
    real_drop(lent)


def weigh_overlays():
    """The most that the overlays took which have run together since this was last asked."""
    most = 0
    for together in nestings.getvalue()[: nestings.tell()].split(b","):
        yield
        before, lent = gc.mem_alloc(), []
        functions = [real_load(letter - FIRST_LETTER, lent) for letter in together]
        yield
        most = max(most, gc.mem_alloc() - before)
        real_drop(lent)
        functions[:] = [None] * len(functions)
    nestings.seek(0)
    nestings.write(bytes(NESTINGS_BYTES))
    nestings.seek(0)
    return most


def on_poll(watched):
    """Stands for the launcher. The gateway stays open when its run of one poll is over."""
    global gateway
    if not gateway:
        gateway, watched.close = watched, bool
    return False


def measure():
    """Prints the most between polls, and that with overlays loaded. The test collects before each step."""
    global real_load, real_drop
    before = gc.mem_alloc()
    linked = __import__("pvedge_runtime.linked").linked
    real_load, real_drop = linked.load_overlay, linked.drop_overlay
    linked.load_overlay, linked.drop_overlay = noting_load, noting_drop
    __import__("pvedge_runtime.installed").installed.run(FOLDER, 1, on_poll)  # noqa: F821
    yield
    most = gc.mem_alloc()
    at_start = most + (yield from weigh_overlays())
    for wait_s in WAITS_S:  # noqa: F821
        hardware.now += 1000 * wait_s - hardware.now % 300_000
        gateway.board.maintain()
        gateway.recovery.mend()
        for output in gateway.outputs:
            output.call("idle")
        gateway.poll()
        yield
        most = max(most, gc.mem_alloc())
    print(gateway())
    later = most + (yield from weigh_overlays())
    print(most - before, max(at_start, later) - before)


gateway = real_load = real_drop = None
nestings, running, depth = io.BytesIO(NESTINGS_BYTES), bytearray(16), 0
hardware, sys.modules["os"] = Hardware(), Files()
for name in ("time", "gc", "machine", "network", "esp32", "socket", "select", "_thread"):
    sys.modules[name] = hardware
builtins.open = lambda path, mode="r": real_open(path, mode) if path[0] == "/" else File(path, mode)
sys.path.insert(0, FOLDER)  # noqa: F821
gc.disable()
