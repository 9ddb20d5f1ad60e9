"""The refusal of a command that needs Linux, given before it loads what other systems lack."""

import sys

from pvedge_trainer.errors import PvedgeError


def require_linux(command: str, remedy: str = "Run it in WSL or a virtual machine.") -> None:
    if sys.platform != "linux":
        raise PvedgeError(f"`pvedge {command}` needs Linux for its emulated serial port. {remedy}")
