"""The installer as a process, here or at the far end of ssh.

Its code, the folder's name and the files all travel on its standard input, so no shell ever sees them.
"""

import contextlib
import json
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from typing import Any

from pvedge_gateway.flash.target import LostContact, installer_source, result_of
from pvedge_runtime.install.store import REPLY
from pvedge_trainer.errors import PvedgeError

OLDEST_PYTHON = (3, 9)
_BOOTSTRAP = (  # any Python can run it, and none imports from the working directory
    "import sys; sys.path = [each for each in sys.path if each]; import json; "
    f'print("{REPLY}" + json.dumps(dict(result=list(sys.version_info[:2])))); sys.stdout.flush(); '
    'exec(json.loads(sys.stdin.readline()), dict(__name__="installer"))'
)
_NOT_FOUND, _SSH_FAILED = 127, 255


def python_command(python: str) -> list[str]:
    return [python, "-E", "-s", "-c", _BOOTSTRAP]


def ssh_command(destination: str, config: str | None, python: str) -> list[str]:
    """Host keys, identities and ports are left to the user's own ssh configuration."""
    options = ["-T", "-o", "ConnectTimeout=30", "-o", "ServerAliveInterval=15"]
    remote = shlex.join(python_command(python))
    return ["ssh", *(["-F", config] if config else []), *options, "--", destination, remote]


class Pipe:
    def __init__(self, command: Sequence[str], name: str) -> None:
        self._name = name
        self._errors = tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace")  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors
            )
        except OSError as error:
            self._errors.close()
            raise PvedgeError(f"Cannot run {command[0]}: {error.strerror}. Install it.") from error

    def load(self, directory: str) -> None:
        version = tuple(self._receive())
        if version < OLDEST_PYTHON:
            raise PvedgeError(
                "{} has Python {}.{}, and the gateway needs {}.{} or later. ".format(
                    self._name, *version, *OLDEST_PYTHON
                )
                + "Upgrade its system, or name a newer Python with --python."
            )
        sources = map(installer_source, ("launcher", "store", "linux_store"))
        self._send(json.dumps("\n".join([*sources, f"serve({directory!r})"])))

    def call(self, method: str, *arguments: Any) -> Any:
        self._send(json.dumps([method, *arguments]))
        return self._receive()

    def become_root(self, python: str, directory: str, password: str) -> None:
        """Replaces the installer by one under sudo, over the same connection."""
        sudo = ["sudo", "-k", "-S", "-p", ""] if password else ["sudo", "-n"]
        self.call("become", [*sudo, *python_command(python)])
        if password:
            self._send(password)
        self.load(directory)

    def close(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
        with self._process, self._errors:
            pass

    def _send(self, line: str) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(line.encode() + b"\n")
            self._process.stdin.flush()
        except OSError as error:
            raise self._lost() from error

    def _receive(self) -> Any:
        assert self._process.stdout
        for line in self._process.stdout:
            if REPLY.encode() in line and line.endswith(b"\n"):
                return result_of(line.decode(errors="replace"))
        raise self._lost()

    def _lost(self) -> LostContact:
        status = self._process.wait()
        self._errors.seek(0)
        said = " ".join(self._errors.read().strip().splitlines()[-2:]).rstrip(".") or f"status {status}"
        remedy = {
            _NOT_FOUND: "Install python3 there, or name it with --python.",
            _SSH_FAILED: "Check that plain ssh can log in there, and try again.",
        }.get(status, "Try again.")
        return LostContact(f"No contact with {self._name}: {said}. {remedy}")
