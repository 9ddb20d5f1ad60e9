"""A folder on Linux as a target: on this machine, or on a Raspberry Pi through ssh."""

import base64
import json
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pvedge_codegen.fixed_point.compiled import Compiled
from pvedge_codegen.toolchains import cross, native
from pvedge_gateway.flash import unit
from pvedge_gateway.flash.pipe import Pipe, python_command, ssh_command
from pvedge_gateway.flash.release import Release, Version, build_release
from pvedge_gateway.flash.target import Activity, Notify, installer_source
from pvedge_gateway.site import Site
from pvedge_runtime.install.store import UNIT
from pvedge_trainer.errors import PvedgeError

DEFAULT_DIRECTORY = "/opt/pvedge"
_WATCH_EVERY_S = 0.2


def cpu_of(machine: str, bits: int) -> str | None:
    """`bits` is Python's: Raspberry Pi OS runs a 32-bit userland on a 64-bit kernel."""
    if machine.startswith(("arm", "aarch64")):
        return "aarch64" if bits == 64 else "armv6"
    return "x86_64" if (machine, bits) == ("x86_64", 64) else None


def system_python() -> str:
    """For a service on this machine, whose account cannot enter the home folder that holds our own Python."""
    return shutil.which("python3", path=os.defpath) or sys.executable


@contextmanager
def open_linux(
    destination: str | None,
    directory: str | None,
    notify: Notify,
    python: str | None = None,
    ssh_config: str | None = None,
) -> Iterator["LinuxTarget"]:
    """Without a destination, the folder is on this machine."""
    if destination is None and sys.platform == "win32":
        raise PvedgeError(
            "A gateway in a local folder needs Linux. Use --ssh for a Pi, or --port for an ESP32."
        )
    if destination is None:
        command = python_command(python or sys.executable)
    else:
        command = ssh_command(destination, ssh_config, python or "python3")
    with closing(Pipe(command, destination or command[0])) as pipe:
        pipe.load(directory or DEFAULT_DIRECTORY)
        yield LinuxTarget(pipe, destination, notify)


class LinuxTarget:
    chunk_bytes = 1 << 20
    launcher = installer_source("launcher")

    def __init__(self, pipe: Pipe, destination: str | None, notify: Notify) -> None:
        self._pipe, self._destination, self._notify = pipe, destination, notify
        self._machine = destination or "this machine"
        self._facts = pipe.call("facts")
        self.root = self._facts["root"]
        self.python = self._facts["python"]
        self.name = f"{destination}:{self.root}" if destination else self.root
        self.starts_gateway = False

    def call(self, method: str, *arguments: Any) -> Any:
        return self._pipe.call(method, *arguments)

    def use_systemd(self, ask_password: Callable[[], str]) -> None:
        """Has the gateway run as a service, which takes root, if the machine has systemd."""
        if not self.call("has_systemd"):
            self._notify(f"systemd is not running on {self._machine}, so no service is installed.")
            return
        if not self._facts["is_root"]:
            password = "" if self.call("sudo_accepts", "") else self._sudo_password(ask_password)
            self._pipe.become_root(self.python, self.root, password)
        self.starts_gateway = True

    def _sudo_password(self, ask: Callable[[], str]) -> str:
        password = ask()
        if not (password and self.call("sudo_accepts", password)):
            raise PvedgeError(
                f"Installing the service takes root, and sudo on {self._machine} refused. Give its "
                "password in a terminal, log in as root, or use --no-service with a --dir of your own."
            )
        return password

    def activity(self) -> Activity | None:
        found = self.call("activity", unit.RUNTIME_DIRECTORY)
        return found and Activity(
            found["number"],
            **found["report"],
            plant=found.get("plant"),
            on_trial=found.get("on_trial", False),
        )

    def prepare(self) -> dict[str, int]:
        self.call("lock")
        running = self.activity()
        room = self.call("prepare", running and running.number)
        if self.starts_gateway:
            self.call("give_state_to", unit.USER)
        return room

    def build(self, compiled: Compiled, site: Site, scorer: str | None) -> Release:
        for name, bus in site.buses.items():
            if re.fullmatch(r"(\\\\\.\\)?COM\d+", bus.port or "", re.IGNORECASE):
                raise PvedgeError(
                    f"buses.{name}.port is {bus.port}, a name that only Windows knows. Give the adapter's "
                    'name on the gateway, such as "/dev/serial/by-id/NAME" or "/dev/ttyUSB0".'
                )
        scorer = (scorer or ("onnx" if compiled.onnx_only else None)) if compiled.estimators else "python"
        compiled.check_scorer(scorer or "c")
        build_c = self._c_builder(required=scorer == "c") if scorer in (None, "c") else None
        scorer = scorer or ("c" if build_c else "python")
        release = build_release(compiled, site, "linux", scorer, build_c or (lambda _: None))
        service = unit.unit_text(self.root, self.python, release.config)
        return replace(release, python=self.python).with_file(UNIT, service)

    def _c_builder(self, required: bool) -> Callable[[Path], object] | None:
        if self._destination is None and native.find_compiler():
            return native.build_library
        cpu = cpu_of(self._facts["machine"], self._facts["bits"])
        if cpu and cross.CPUS[cpu].compiler():
            return partial(cross.cross_library, cpu=cpu)
        lack = f"There is no C compiler here for {cpu or self._facts['machine']}"
        hint = f" {cross.INSTALL_HINT}" if cpu else ""
        if required:
            raise PvedgeError(f"{lack}. Use --scorer python, which gives the same bits.{hint}")
        self._notify(f"{lack}, so the Python scorer is used. It gives the same bits, more slowly.{hint}")
        return None

    def upload(self, number: int, files: Mapping[str, bytes]) -> None:
        self.call("put", number, {name: base64.b64encode(data).decode() for name, data in files.items()})

    def self_test(self, version: Version) -> str:
        return self.call("self_test", version["number"], version["python"], json.dumps(version["tolerances"]))

    def start(self, version: Version) -> Activity | str:
        number = version["number"]
        objection = self.call("restart", number)
        deadline = time.monotonic() + version["first_poll_s"]
        while time.monotonic() < deadline:
            activity = self.activity()
            if activity and activity.number == number and activity.record and not activity.on_trial:
                return activity
            failed = self.call("survey")["failed"]
            if failed and failed["number"] == number:
                return failed["cause"]
            if objection:
                return objection
            time.sleep(_WATCH_EVERY_S)
        return f"it made no poll in {version['first_poll_s']} s; see `journalctl -u pvedge`"
