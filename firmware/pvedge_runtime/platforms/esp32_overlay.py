"""Calls code that the linker has left in flash, so that it takes an ESP32's heap only while it runs.

All overlays are in one file beside the linked module: a table of where each starts, and then their bytecode.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FOLDER, _MODULE, _PATH_IN_FOLDER = "/ov", "ov", "/ov.mpy"
_START_BYTES = 4  # of each entry in the table
_A_FILE = (0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0)  # as os.stat gives it


class _OneOverlay:
    """A file system whose only module is the overlay `number`, since only an import loads bytecode."""

    number = 0

    @staticmethod
    def mount(*_: object) -> None:
        pass

    umount = mount

    @staticmethod
    def stat(path: str) -> "tuple[int, ...]":
        if path != _PATH_IN_FOLDER:
            raise OSError
        return _A_FILE

    @staticmethod
    def open(*_: object) -> "Any":
        """Bytecode says where it ends, so the import reads no further."""
        file = open(__file__[: -len("mpy")] + "overlays", "rb")  # the import closes it
        file.seek(_START_BYTES * _OneOverlay.number)
        file.seek(int.from_bytes(file.read(_START_BYTES), "little"))
        return file


def stand_in(number: int) -> "Any":
    """For the function of that overlay."""

    def from_flash(*arguments: "Any", **keywords: "Any") -> "Any":
        lent: list[tuple[Any, str]] = []
        try:
            return load_overlay(number, lent)(*arguments, **keywords)
        finally:
            drop_overlay(lent)

    return from_flash


def load_overlay(number: int, lent: "list[tuple[Any, str]]") -> "Any":
    """Gives its function. Lends its METHODS to their classes, and notes each in `lent`."""
    vfs: Any = os if hasattr(os, "mount") else __import__("vfs")  # which came with MicroPython 1.23
    _OneOverlay.number = number
    vfs.mount(_OneOverlay, _FOLDER)
    try:
        sys.path.insert(0, _FOLDER)
        module = __import__(_MODULE)
    finally:
        vfs.umount(_FOLDER)
        sys.path.remove(_FOLDER)
        sys.modules.pop(_MODULE, None)
    while module.METHODS:  # emptied, so that those which a call further out has lent are garbage
        owner, name, method = module.METHODS.pop()
        if not owner.__dict__.get(name):
            lent.append((owner, name))
            setattr(owner, name, method)
    return module.MAIN


def drop_overlay(lent: "list[tuple[Any, str]]") -> None:
    for owner, name in lent:
        setattr(owner, name, None)  # a deleted attribute's value stays in its slot, and so in the heap
        delattr(owner, name)
