"""Runs a flashed gateway on 32-bit MicroPython, and prints the most heap that stayed in use between polls.

The test puts FOLDER, STAGES, POLLS and REGISTERS first. The plant answers every read, and every other server
refuses the connection. That interpreter can write no file, so files are kept in a block that is set aside
beforehand.
"""

import builtins
import errno
import gc
import io
import struct
import sys

NOON_MS = 1_717_243_200_000
real_open, disk, extents = open, bytearray(400_000), [None] * 64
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
    def __init__(self, path, mode):
        self.extent = extent_of(path, "r" not in mode)
        self.is_changed = mode not in ("r", "rb")
        self.content = io.BytesIO(b"" if "w" in mode else disk[self.extent[1] : self.extent[2]])
        self.content.seek(0, 2 * ("a" in mode))

    def __getattr__(self, name):
        return getattr(self.content, name)

    def __iter__(self):
        return iter(list(self.content))

    def __enter__(self):
        return self

    def close(self, *_):
        """Moves every other file down, and puts this one last."""
        global disk_used
        if self.is_changed:
            data, (_, start, end) = self.content.getvalue(), self.extent
            disk[start : disk_used - (end - start)] = memoryview(disk)[end:disk_used]
            for extent in extents:
                if extent[1] >= end:
                    extent[1], extent[2] = extent[1] - (end - start), extent[2] - (end - start)
            disk_used += len(data) - (end - start)
            self.extent[1:] = [disk_used - len(data), disk_used]
            disk[disk_used - len(data) : disk_used] = data

    __exit__ = close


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
        extent_of(path)[0][:] = bytes(48)

    def rename(self, path, new_path):
        extent_of(new_path, True)[0][:] = bytes(48)
        extent_of(path)[0][:] = new_path.encode() + bytes(48 - len(new_path))

    def urandom(self, count):
        return bytes(count)


def answer(request):
    unit, function, address, count = struct.unpack(">BBHH", request[:6])
    words = [REGISTERS.get((unit, at), 500 * (at % 2)) for at in range(address, address + count)]  # noqa: F821
    return struct.pack(f">BBB{count}H", unit, function, 2 * count, *words)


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
        self.reply = sys.modules["pvedge_runtime.modbus.frames"].with_crc(answer(data))

    def itself(self, *_, **__):
        return self

    UART = WLAN = WDT = isconnected = feed = flush = sleep_us = threshold = collect = itself


def boot():
    from pvedge_runtime import installed

    config, model = installed.load(FOLDER)  # noqa: F821
    model.STAGES = [stage for stage in model.STAGES if stage[0] in STAGES]  # noqa: F821
    gateway = installed.Watched(config, model, installed.this_board(config, FOLDER).__enter__(), bool)  # noqa: F821
    gateway._on_poll = lambda _: False
    gateway.open_links()
    return gateway


def step():
    """Boots, or polls once. The test collects before each call, until one returns false."""
    global gateway, before, most, polls
    most = max(most, gc.mem_alloc())
    if not gateway:
        before, gateway = most, boot()
    elif polls == POLLS:  # noqa: F821
        print(sys.modules["pvedge_runtime.installed"].problems(gateway))
        print(most - before)
        return False
    hardware.now += 300_000 - hardware.now % 300_000
    gateway.poll()
    gateway.board.maintain()
    gateway._serve()
    polls += 1
    return True


gateway = before = most = polls = 0
hardware, sys.modules["os"] = Hardware(), Files()
for name in ("time", "gc", "machine", "network", "esp32", "socket", "select", "_thread"):
    sys.modules[name] = hardware
builtins.open = lambda path, mode="r": real_open(path, mode) if path[0] == "/" else File(path, mode)
sys.path[:0] = [FOLDER, "/input"]  # noqa: F821
gc.disable()
