"""Outputs: modules or packages with a class `Output`, loaded by the name of their table in the site file."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ON_MICROPYTHON = sys.implementation.name == "micropython"


def borrow(path: str) -> "Any":
    """Imports a module that is seldom needed. On MicroPython, it leaves the heap once the caller lets go."""
    is_borrowed = ON_MICROPYTHON and path not in sys.modules
    __import__(path)
    module = sys.modules[path]
    if is_borrowed:
        package, _, name = path.rpartition(".")
        del sys.modules[path]
        delattr(sys.modules[package], name)
    return module
