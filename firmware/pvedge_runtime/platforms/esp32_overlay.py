"""Calls code that the linker has left in flash, so that it takes an ESP32's heap only while it runs."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def stand_in(overlay: str) -> "Any":
    """For the function MAIN of that module."""

    def from_flash(*arguments: "Any", **keywords: "Any") -> "Any":
        lent: list[tuple[Any, str]] = []
        try:
            return load_overlay(overlay, lent)(*arguments, **keywords)
        finally:
            drop_overlay(overlay, lent)

    return from_flash


def load_overlay(overlay: str, lent: "list[tuple[Any, str]]") -> "Any":
    """Lends its METHODS to their classes, and notes each in `lent`."""
    module = __import__(overlay)
    while module.METHODS:  # emptied, so that those which a call further out has lent are garbage
        owner, name, method = module.METHODS.pop()
        if not owner.__dict__.get(name):
            lent.append((owner, name))
            setattr(owner, name, method)
    return module.MAIN


def drop_overlay(overlay: str, lent: "list[tuple[Any, str]]") -> None:
    sys.modules.pop(overlay, None)
    for owner, name in lent:
        setattr(owner, name, None)  # a deleted attribute's value stays in its slot, and so in the heap
        delattr(owner, name)
