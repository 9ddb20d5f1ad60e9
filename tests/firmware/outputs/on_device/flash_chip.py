"""The log on littlefs, over a flash chip whose power can fail within a write. For MicroPython."""

import json
import os
import random
import sys

import vfs
from driver import boot, publish

BLOCK = 4096
IO_ERROR = -5


class Chip:
    def __init__(self, blocks):
        self.data = bytearray(b"\xff" * (BLOCK * blocks))
        self.writes_left, self.erases = -1, 0

    def readblocks(self, block, buffer, offset=0):
        at = BLOCK * block + offset
        buffer[:] = memoryview(self.data)[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        if not self.writes_left:
            return IO_ERROR
        at, self.writes_left = BLOCK * block + offset, self.writes_left - 1
        done = len(buffer) if self.writes_left else random.randrange(len(buffer))
        self.data[at : at + done] = buffer[:done]
        return 0 if self.writes_left else IO_ERROR

    def ioctl(self, operation, block):
        if operation == 6:
            self.erases += 1
            return self.writeblocks(block, b"\xff" * BLOCK)
        return {4: len(self.data) // BLOCK, 5: BLOCK}.get(operation, 0)


def power_on(chip):
    chip.writes_left = -1
    if "/flash" in [path for _, path in vfs.mount()]:
        vfs.umount("/flash")
    else:
        vfs.VfsLfs2.mkfs(chip)
    vfs.mount(vfs.VfsLfs2(chip), "/flash")
    return boot("/flash", START)


def log_row(gateway, row):
    gateway.board.uptime += 300_000
    return publish(gateway, "interval", START + 300 * row, dict(VALUES, pv_power=row + 1))


def copy_log(folder):
    os.mkdir(folder)
    for name in os.listdir("/flash/log"):
        with open("/flash/log/" + name, "rb") as source, open(folder + "/" + name, "wb") as copy:
            copy.write(source.read())


def cuts():
    """One chip through many cuts. Reports the rows that had been flushed before each."""
    random.seed(3)
    chip, row, flushed = Chip(64), 0, []
    gateway = power_on(chip)
    for _ in range(100):
        chip.writes_left, held = random.randrange(1, 80), []
        while chip.writes_left:
            assert not gateway.board.messages, gateway.board.messages
            row, before = row + 1, chip.writes_left
            held.append(row)
            log_row(gateway, row)
            if before > chip.writes_left > 0:
                flushed, held = flushed + held, []
        gateway = power_on(chip)
    copy_log("copy")
    return flushed


def day():
    chip = Chip(64)
    gateway = power_on(chip)
    for row in range(288):
        log_row(gateway, row)
    return chip.erases


def backlog():
    """A day with the broker away, and sun for half of it."""
    chip = Chip(64)
    gateway = power_on(chip)
    for row in range(288):
        gateway.stages[0].instance.values = {
            name + "_kwh": 3 * min(row, 144) for name in ("produced", "curtailed")
        }
        log_row(gateway, row)
    return chip.erases, sum(os.stat("/flash/mqtt/" + name)[6] for name in os.listdir("/flash/mqtt"))


def full():
    gateway = power_on(Chip(16))
    for row in range(7):
        log_row(gateway, row)
    fillers = 0
    try:
        while True:
            with open(f"/flash/{fillers}", "wb") as file:
                file.write(bytes(BLOCK))
            fillers += 1
    except OSError:
        estimates = [log_row(gateway, row) for row in range(7, 100)]
    for filler in range(fillers):
        os.remove(f"/flash/{filler}")
    log_row(gateway, 100)
    copy_log("copy")
    return estimates, gateway.board.messages


START, VALUES = json.loads(sys.argv[2])
print(json.dumps(globals()[sys.argv[1]]()))
