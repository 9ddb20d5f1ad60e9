"""A flash chip in a file, mounted as MicroPython's root in place of the host's."""

import os
import struct
import sys

import vfs

BLOCK = 4096
JOURNAL_ENTRY = "<II"  # where, and the length of the bytes that follow
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class FlashChip:
    """Every change also goes to a journal, from which the image can be rebuilt as of any power cut."""

    def __init__(self, image: str) -> None:
        self._blocks = os.stat(image)[6] // BLOCK
        self._image = open(image, "r+b")  # noqa: SIM115 (open for the life of the process)
        self._journal = open(image + ".journal", "ab")  # noqa: SIM115
        self._erased = b"\xff" * 256

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._image.seek(block * BLOCK + offset)
        self._image.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._image.seek(block * BLOCK + offset)
        self._image.write(data)
        self._journal.write(struct.pack(JOURNAL_ENTRY, block * BLOCK + offset, len(data)) + data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _ERASE:
            for offset in range(0, BLOCK, len(self._erased)):
                self.writeblocks(block, self._erased, offset)
        return {_BLOCK_COUNT: self._blocks, _BLOCK_SIZE: BLOCK}.get(operation, 0)


def mount_as_root(image: str) -> None:
    """Formats a blank chip, as the firmware does. No file of the host can be opened afterwards."""
    chip = FlashChip(image)
    try:
        root = vfs.VfsLfs2(chip)
    except OSError:
        vfs.VfsLfs2.mkfs(chip)
        root = vfs.VfsLfs2(chip)
    vfs.umount("/")
    vfs.mount(root, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
